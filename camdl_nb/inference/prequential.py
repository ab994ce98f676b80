"""One-step-ahead scores: how well each observation was forecast from all that came before it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.filtering import QUANTILES, snapshots
from camdl_nb.inference.problem import Problem


@dataclass(frozen=True, eq=False)
class Prequential:
    """The scored observations, which under `ic_free` are all but the first.

    Arrays by stream hold NaN where it has no value. A count's PIT is not a point but the stretch from
    `pit_low` to `pit_high`, over which it is spread evenly (Czado, Gneiting & Held 2009).
    """

    streams: tuple[str, ...]
    ic_free: bool
    times: Floats  # [observation]
    log_scores: Floats  # [observation], of all streams together; they add up to the log-likelihood
    ess: Floats  # [observation]
    observed: Floats  # [observation, stream]
    crps: Floats  # [observation, stream]
    pit_low: Floats  # [observation, stream]: the forecast's chance of less than was observed
    pit_high: Floats  # [observation, stream]: of no more than was observed
    quantiles: Floats  # [observation, stream, quantile]: the forecast at QUANTILES

    @property
    def loglik(self) -> float:
        return float(self.log_scores.sum())

    def rows(self, chosen: slice) -> "Prequential":
        arrays = {each.name: getattr(self, each.name) for each in fields(self) if each.type is Floats}
        return replace(self, **{name: values[chosen] for name, values in arrays.items()})

    def pit_share(self, low: float, high: float) -> Floats:
        """[observation, stream]: how much of each PIT lies between two levels."""
        return self._pit_below(high) - self._pit_below(low)

    def _pit_below(self, level: float) -> Floats:
        if level in (0, 1):
            return np.where(np.isnan(self.observed), np.nan, level)
        return np.clip((level - self.pit_low) / np.maximum(self.pit_high - self.pit_low, 1e-12), 0, 1)

    def pit_histogram(self, bins: int) -> Floats:
        """The share of PITs in each of equal bins: flat if the forecasts are calibrated."""
        return np.array([np.nanmean(self.pit_share(k / bins, (k + 1) / bins)) for k in range(bins)])


def crps(ordered: Floats, value: float) -> float:
    """E|X − value| − E|X − X′| / 2 from sorted draws, in the form that is unbiased for their law."""
    count = len(ordered)
    spread = (ordered * np.arange(1 - count, count, 2)).sum() / max(1, count * (count - 1))
    return float(np.abs(ordered - value).mean() - spread)


def run_prequential(problem: Problem, params: Mapping[str, float], particles: int, key: int) -> Prequential:
    """The scores of one filter, which has the same particles as `run_filter` with this key."""
    observed = np.column_stack([problem.values(stream) for stream in problem.streams])
    log_scores, ess = np.empty((2, len(observed)))
    distances, below, at_most = np.full((3, *observed.shape), np.nan)
    quantiles = np.full((*observed.shape, len(QUANTILES)), np.nan)
    ranks = (np.array(QUANTILES) * particles).astype(int)
    for seen in snapshots(problem, params, particles, key):
        log_scores[seen.index], ess[seen.index] = seen.increment, seen.ess
        for stream in np.flatnonzero(~np.isnan(observed[seen.index])):
            at, ordered = (seen.index, stream), np.sort(seen.forecasts[stream])
            distances[at], quantiles[at] = crps(ordered, observed[at]), ordered[ranks]
            below[at] = ordered.searchsorted(observed[at], "left") / particles
            at_most[at] = ordered.searchsorted(observed[at], "right") / particles
    whole = Prequential(
        problem.streams, problem.ic_free, problem.times, log_scores, ess,
        observed, distances, below, at_most, quantiles,
    )  # fmt: skip
    return whole.rows(slice(int(problem.ic_free), None))


def pool(runs: Sequence[Prequential]) -> Prequential:
    """Replicates as one, with log scores that add up to the log of their mean likelihood."""
    terms = np.array([run.log_scores for run in runs])
    totals = np.logaddexp.reduce(terms.cumsum(axis=1)) - math.log(len(runs))
    with np.errstate(invalid="ignore"):
        steps = np.diff(totals, prepend=0.0)
    # Past an impossible observation there is no total left to divide up.
    steps = np.where(np.isnan(steps), np.logaddexp.reduce(terms) - math.log(len(runs)), steps)
    averaged = ("ess", "crps", "pit_low", "pit_high", "quantiles")
    means = {name: np.mean([getattr(run, name) for run in runs], axis=0) for name in averaged}
    return replace(runs[0], log_scores=steps, **means)


@dataclass(frozen=True)
class Difference:
    value: float
    se: float


def paired_total(terms: Floats, others: Floats) -> Difference:
    """The difference of two sums over the same T observations. Its standard error is √(T var)."""
    with np.errstate(invalid="ignore"):
        gaps = terms - others
        spread = math.sqrt(len(gaps) * gaps.var(ddof=1)) if len(gaps) > 1 else math.nan
        return Difference(float(gaps.sum()), spread)


def paired_mean(terms: Floats, others: Floats) -> Difference:
    """The difference of two means over [observation, stream]. Streams at one time are not independent."""
    total = paired_total(np.nansum(terms, axis=1), np.nansum(others, axis=1))
    count = int((~np.isnan(terms)).sum())
    return Difference(total.value / count, total.se / count)
