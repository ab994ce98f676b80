"""Fits of the same data side by side: their scores, and the differences with paired standard errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from camdl_nb.inference.prequential import Difference, Prequential, paired_mean, paired_total
from camdl_nb.support.errors import CamdlError, did_you_mean

CLEAR_ERRORS = 2.0  # a lead counts once it is this many standard errors,
CLEAR_AIC = 4.0  # and this much AIC, since a parameter that does nothing already costs 2
UNKNOWN = Difference(math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class Contender:
    name: str
    scores: Prequential
    se: float = math.nan  # the Monte Carlo error of its log-likelihood
    estimated: int | None = None  # how many parameters, if it is a fit
    holdout: Prequential | None = None
    warnings: tuple[str, ...] = ()

    @property
    def aic(self) -> float:
        return math.nan if self.estimated is None else 2 * self.estimated - 2 * self.scores.loglik


@dataclass(frozen=True, eq=False)
class Comparison:
    contenders: tuple[Contender, ...]
    baseline: Contender
    paired: bool  # false if they cover different stretches of the data
    warnings: tuple[str, ...]

    @cached_property
    def by_aic(self) -> bool:
        return all(each.estimated is not None for each in self.contenders)

    @cached_property
    def has_holdout(self) -> bool:
        first = self.baseline.holdout
        return all(
            first and each.holdout and not difference_in_data(first, each.holdout) for each in self.contenders
        )

    @cached_property
    def ranked(self) -> list[Contender]:
        """Best first: by AIC, or by log score where the parameters cannot be counted."""
        return sorted(self.contenders, key=lambda each: each.aic if self.by_aic else -each.scores.loglik)

    def shortfall(self, contender: Contender) -> Difference:
        """How far it is behind the best, on the scale of AIC."""
        best = self.ranked[0]
        gap = paired_total(best.scores.log_scores, contender.scores.log_scores)
        return Difference(contender.aic - best.aic if self.by_aic else 2 * gap.value, 2 * gap.se)

    @cached_property
    def rivals(self) -> list[Contender]:
        """The others that the data cannot tell from the best."""
        gaps = [(each, self.shortfall(each)) for each in self.ranked[1:]]
        return [each for each, gap in gaps if not gap.value > np.fmax(CLEAR_AIC, CLEAR_ERRORS * gap.se)]

    def table(self) -> pl.DataFrame:
        return pl.DataFrame([self._row(each) for each in self.contenders]).fill_nan(None)

    def _row(self, each: Contender) -> dict[str, object]:
        own, base = each.scores, self.baseline.scores
        gap = paired_total(own.log_scores, base.log_scores) if self.paired else UNKNOWN
        row: dict[str, object] = {
            "model": each.name,
            "n_scored": len(own.times),
            "n_estimated": each.estimated,
            "loglik": own.loglik,
            "loglik_se": each.se,
            **_delta("loglik", gap),
            "aic": each.aic,
            **_delta(
                "aic",
                Difference(each.aic - self.baseline.aic, 2 * gap.se)
                if self.paired and self.by_aic
                else UNKNOWN,
            ),
            "crps": float(np.nanmean(own.crps)),
            **_delta("crps", paired_mean(own.crps, base.crps) if self.paired else UNKNOWN),
            "pit_cov90": float(np.nanmean(own.pit_share(0.05, 0.95))),
        }
        if self.has_holdout and each.holdout and self.baseline.holdout:
            row["holdout"] = each.holdout.loglik
            row |= _delta("holdout", paired_total(each.holdout.log_scores, self.baseline.holdout.log_scores))
        return row


def _delta(name: str, difference: Difference) -> dict[str, float]:
    return {f"delta_{name}": difference.value, f"delta_{name}_se": difference.se}


def _by_time(scores: Prequential) -> dict[tuple[float, str], float]:
    """A lone stream's name does not matter."""
    names = scores.streams if len(scores.streams) > 1 else ("the value",)
    rows, streams = np.nonzero(~np.isnan(scores.observed))
    return {
        (round(float(scores.times[row]), 9), names[stream]): float(scores.observed[row, stream])
        for row, stream in zip(rows, streams, strict=True)
    }


def difference_in_data(first: Prequential, second: Prequential, *, shared_only: bool = False) -> str | None:
    """The first value in which they differ, in words."""
    ours, theirs = _by_time(first), _by_time(second)
    shared = ours.keys() & theirs.keys()
    for key in sorted(shared if shared_only and shared else ours.keys() | theirs.keys()):
        if ours.get(key) != theirs.get(key):
            one, other = (f"{side[key]:.12g}" if key in side else "absent" for side in (ours, theirs))
            return f"at t = {key[0]:g}, {key[1]} is {one} in the first and {other} in the second"
    return None


def check_comparable(scored: Mapping[str, Prequential], allow_mismatched_horizon: bool) -> bool:
    """Whether they can be paired, which they all can unless mismatched horizons are allowed."""
    (name, first), *others = scored.items()
    for other, second in others:
        if first.ic_free != second.ic_free:
            free, full = (name, other) if first.ic_free else (other, name)
            raise CamdlError(
                f"'{free}' was fitted with ic_free and '{full}' without, so their scores cannot be compared.",
                hint="ic_free leaves out the first observation. Fit both with it, or both without.",
            )
        clash = difference_in_data(first, second, shared_only=True)
        if difference := clash if clash or allow_mismatched_horizon else difference_in_data(first, second):
            way = "" if clash else "\nTo list their scores without differences, allow mismatched horizons."
            raise CamdlError(
                f"'{name}' and '{other}' are of different data: {difference}.",
                hint=f"Only scores of the same observations compare. Fit both to one dataset.{way}",
            )
    return not any(difference_in_data(first, second) for _, second in others)


def check_baseline(baseline: str | None, names: Sequence[str]) -> None:
    if baseline is not None and baseline not in names:
        raise CamdlError(
            f"There is no model {baseline!r} to be the baseline.", hint=did_you_mean(str(baseline), names)
        )
