"""Seeds and sweeps: the ways in which an experiment file lists numbers."""

import math
from collections.abc import Mapping

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.workflow.formats.keys import Table, is_number
from camdl_nb.workflow.planning.fit_file import LARGEST_SEED, is_seed

MOST_POINTS = 2_000_000
MOST_SEEDS = 1_000_000


def read_seeds(config: Table) -> tuple[int, ...]:
    given, forms = config.raw("seeds", [1]), "[1, 2, 3], { n = 200 } or { from = 1, to = 200 }"
    if isinstance(given, Mapping):
        table = config.table("seeds")
        listed = table.raw("list")
        start, n = (
            table.integer("start", 1, least=0, most=LARGEST_SEED),
            table.integer("n", 1, most=MOST_SEEDS),
        )
        first = table.integer("from", 1, least=0)
        last = table.integer("to", first, least=first, most=first + MOST_SEEDS)
        table.finish()
        if set(given) not in ({"list"}, {"n"}, {"n", "start"}, {"from", "to"}):
            raise config.wrong("seeds", forms)
        given = (
            listed
            if "list" in given
            else [*(range(first, last + 1) if "to" in given else range(start, start + n))]
        )
    whole = isinstance(given, list) and all(map(is_seed, given))
    if not (whole and given and len(set(given)) == len(given)):
        raise config.wrong("seeds", f"different whole numbers, as in {forms}")
    return tuple(given)


def spelled_seeds(seeds: tuple[int, ...]) -> dict[str, object]:
    consecutive = seeds == tuple(range(seeds[0], seeds[0] + len(seeds))) and len(seeds) <= MOST_SEEDS
    return {"start": seeds[0], "n": len(seeds)} if consecutive else {"list": seeds}


def read_sweep(sweep: Table) -> dict[str, Floats]:
    """Each swept parameter's own values, in the order of their names."""
    axes = {name: _axis(sweep, name) for name in sorted(sweep.names())}
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise sweep.error(None, f"The sweep has {count:,} points.", "Use fewer values, or a design.")
    return axes


def crossed(axes: Mapping[str, Floats]) -> dict[str, Floats]:
    return dict(zip(axes, (grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")), strict=True))


def _axis(sweep: Table, name: str) -> Floats:
    given = sweep.raw(name)
    if isinstance(given, list) and given and all(map(is_number, given)):
        return np.array(given, float)
    if not (isinstance(given, Mapping) and len(given) == 1):
        raise sweep.wrong(name, "a list of numbers, or one of linspace, logspace and range")
    outer, form = sweep.table(name), next(iter(given))
    table = outer.table(form if form in ("logspace", "range") else "linspace")
    low = table.number("min", above=0 if form == "logspace" else -math.inf)
    high = table.number("max")
    size = table.number("step", 1.0, above=0) if form == "range" else table.integer("n", most=MOST_POINTS)
    outer.finish()
    if high < low:
        raise table.error("max", f"max is {high:g}, below min.", "Swap them.")
    values: np.ndarray
    if form != "range":
        values = (np.geomspace if form == "logspace" else np.linspace)(low, high, int(size))
    elif (steps := (high - low) / size) <= MOST_POINTS:
        values = low + size * np.arange(math.floor(steps + 1e-9) + 1)
    else:
        raise table.error("step", f"This range has over {MOST_POINTS:,} values.", "Use a larger step.")
    return np.array([float(f"{value:.14g}") for value in values])  # 0.3, not 0.30000000000000004
