"""Sobol indices of an output over a Saltelli design, through SALib."""

import warnings

import numpy as np

from camdl_nb.engine.kernel.layout import Floats

COLUMNS = ("S1", "S1_ci_low", "S1_ci_high", "ST", "ST_ci_low", "ST_ci_high")
RESAMPLES = 200  # enough for a standard error to within 5%
MOST_RESAMPLED = 10_000_000  # numbers held at once


def sobol_indices(values: Floats) -> Floats:
    """[parameter, COLUMNS] from [block, row], with the blocks A, B, AB_1, ..., AB_k.

    The intervals are 95% bootstrap ones. An output that never varies, or is missing, has NaN throughout.
    """
    from SALib.analyze import sobol

    (a, b, *crossed), count = values, len(values) - 2
    if not (np.isfinite(values).all() and np.ptp([a, b]) > 1e-10 * np.abs(values).max()):
        return np.full((count, len(COLUMNS)), np.nan)
    problem = {"num_vars": count, "names": [str(number) for number in range(count)]}
    # A rare event can be absent from a resample, which SALib remarks on and rightly scores as 0.
    warnings.filterwarnings("ignore", "Constant values encountered", module="SALib")
    found = sobol.analyze(
        problem,
        np.column_stack([a, *crossed, b]).ravel(),
        calc_second_order=False,
        num_resamples=min(RESAMPLES, max(30, MOST_RESAMPLED // len(a))),
        seed=1,
    )
    return np.column_stack(
        [found[index] + sign * found[f"{index}_conf"] for index in ("S1", "ST") for sign in (0, -1, 1)]
    )
