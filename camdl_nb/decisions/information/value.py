"""The expected value of perfect, partial and sample information, from draws of the actions' utilities.

Utilities are [draw, action]. Every value is written as the mean gain over the action that is best
today, so it is never negative and is exactly 0 where no news could change the choice.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from camdl_nb.decisions.laws import EDGE
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.seeds import generator
from camdl_nb.support.stopping import check_stop

LIKELIHOODS = ("binomial", "normal", "log_normal")
STUDIES_LOG2 = 11  # 2048 studies are simulated for each size
KNOT_COUNTS = (0, 1, 2, 3, 5, 8, 12, 20)
DRAWS_PER_TERM = 12
WEIGHTS_AT_ONCE = 2_000_000


def gains(utilities: Floats) -> Floats:
    """Each action's utility less that of the action which is best on average."""
    return utilities - utilities[:, [utilities.mean(axis=0).argmax()]]


def mean_and_se(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def evpi(utilities: Floats) -> tuple[float, float]:
    """
    >>> evpi(np.array([[0.0, 3.0], [0.0, -1.0]]))
    (0.5, 0.5)
    """
    return mean_and_se(gains(utilities).max(axis=1))


def evpi_out_of_sample(runs: Floats) -> float:
    """From [draw, run, action]: choose on half of a draw's runs, and be paid on the other half.

    `evpi` of the runs' means is too high, since it also foresees their luck. This is too low.
    """
    today, draws = runs.mean(axis=(0, 1)).argmax(), np.arange(len(runs))
    halves = runs[:, ::2].mean(axis=1), runs[:, 1::2].mean(axis=1)
    paid = [other[draws, one.argmax(axis=1)] - other[:, today] for one, other in (halves, halves[::-1])]
    return max(0.0, float(np.mean(paid)))


def conditional_gains(parameter: Floats, utilities: Floats) -> Floats:
    """The gains' expectation given one parameter, by a regression spline (Strong, Oakley & Brennan 2014).

    This averages out the other parameters and chance. The number of knots is chosen by BIC.
    """
    from scipy.interpolate import BSpline
    from scipy.stats import rankdata

    target, count = gains(utilities), len(parameter)
    scores = special.ndtri((rankdata(parameter) - 0.5) / count)  # evenly spread, whatever the prior
    bases = [np.ones((count, 1)), np.column_stack([np.ones(count), scores])]
    for knots in KNOT_COUNTS:
        if np.ptp(scores) and DRAWS_PER_TERM * (knots + 4) <= count:
            inner = np.quantile(scores, np.linspace(0, 1, knots + 2))
            padded = np.pad(np.unique(inner), 3, mode="edge")
            bases.append(BSpline.design_matrix(scores, padded, 3).toarray())
    fits = [basis @ np.linalg.lstsq(basis, target, rcond=None)[0] for basis in bases]
    floor = 1e-20 * (target**2).sum() + 1e-300
    criteria = [
        count * math.log(((fit - target) ** 2).sum() + floor) + basis.shape[1] * math.log(count)
        for basis, fit in zip(bases, fits, strict=True)
    ]
    return fits[int(np.argmin(criteria))]


def evppi(expected: Floats, utilities: Floats) -> tuple[float, float]:
    """The value of learning one parameter exactly, from its `conditional_gains`, and a standard error."""
    realised = gains(utilities)[np.arange(len(expected)), expected.argmax(axis=1)]
    return float(expected.max(axis=1).mean()), mean_and_se(realised)[1]


@dataclass(frozen=True, eq=False)
class Trial:
    """One study at one size."""

    likelihood: str
    sample_size: int
    observation_sd: float | None
    seed: int
    parameter: Floats
    expected: Floats  # its conditional gains
    utilities: Floats


@dataclass(frozen=True, eq=False)
class Worth:
    evsi: float
    se: float
    choices: Floats  # the share of studies after which each action is best
    median_ess: float


def evsi(trial: Trial) -> Worth:
    """Simulate studies at the draws, reweight the draws by each result, and choose again."""
    from scipy.stats import qmc

    # Every size uses the same truths and the same luck, so that the curve over sizes is smooth.
    unit = qmc.Sobol(2, rng=generator(trial.seed, "voi")).random_base2(STUDIES_LOG2).clip(EDGE, 1 - EDGE)
    truths = np.argsort(trial.parameter, kind="stable")[(unit[:, 0] * len(trial.parameter)).astype(int)]
    results, slope, offset = _study(trial, truths, unit[:, 1])
    distinct, which = np.unique(results, return_inverse=True)
    posterior, ess = np.empty((len(distinct), trial.expected.shape[1])), np.empty(len(distinct))
    step = max(1, WEIGHTS_AT_ONCE // len(slope))
    for start in range(0, len(distinct), step):
        check_stop()
        logs = distinct[start : start + step, None] * slope + offset
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        posterior[start : start + step] = np.einsum("sd,da->sa", weights, trial.expected, optimize=False)
        ess[start : start + step] = 1 / (weights**2).sum(axis=1)
    chosen = posterior[which].argmax(axis=1)
    value, study_se = mean_and_se(posterior[which].max(axis=1))
    draw_se = gains(trial.utilities)[truths, chosen].std() / math.sqrt(len(slope))
    shares = np.bincount(chosen, minlength=posterior.shape[1]) / len(chosen)
    return Worth(value, math.hypot(study_se, draw_se), shares, float(np.median(ess[which])))


def _study(trial: Trial, truths: np.ndarray, luck: Floats) -> tuple[Floats, Floats, Floats]:
    """The studies' results, and by draw the terms of a log-likelihood, result × slope + offset."""
    if trial.likelihood == "binomial":
        from scipy.stats import binom

        p, n = trial.parameter.clip(EDGE, 1 - EDGE), trial.sample_size
        return binom.ppf(luck, n, p[truths]), special.logit(p), n * np.log1p(-p)
    assert trial.observation_sd is not None
    mean = np.log(trial.parameter) if trial.likelihood == "log_normal" else trial.parameter
    scaled = (mean - mean.mean()) * math.sqrt(trial.sample_size) / trial.observation_sd
    return scaled[truths] + special.ndtri(luck), scaled, -(scaled**2) / 2
