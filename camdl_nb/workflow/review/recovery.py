"""What a grid of seeds or synthetic datasets shows, worked out for its card and plot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from camdl_nb.workflow.store.grid import coverage_table, summary_table
from camdl_nb.workflow.store.reading import FitRecord, StageRecord

ENOUGH_DATASETS = 8  # n sound estimates all fall on one side of the truth with chance 2^(1 − n)
SAME_HEIGHT = 1.0  # nats, beyond the Monte Carlo error


@dataclass(frozen=True, eq=False)
class Recovery:
    """Arrays have an entry for each finished fit."""

    fits: Sequence[FitRecord]
    truth: Mapping[str, float]

    @cached_property
    def finished(self) -> list[FitRecord]:
        """Those that got furthest, as in coverage.tsv."""
        reached = [(fit.final.declared.index(fit.final.name), fit) for fit in self.fits if fit.final.result]
        furthest = max((depth for depth, _ in reached), default=0)
        return [fit for depth, fit in reached if depth == furthest]

    @property
    def _stages(self) -> list[StageRecord]:
        return [fit.final for fit in self.finished]

    @property
    def estimated(self) -> list[str]:
        return list(self.fits[0].final.setup.estimated)

    @cached_property
    def estimates(self) -> pl.DataFrame:
        return summary_table(self.finished)

    @cached_property
    def coverage(self) -> pl.DataFrame:
        return coverage_table(self.finished, self.truth)

    @cached_property
    def converged(self) -> np.ndarray:
        return np.array([not (gate := stage.finished().gate) or gate.passed for stage in self._stages], bool)

    @cached_property
    def _labels(self) -> list[str]:
        column = self.estimates["dataset" if self.truth else "fit_seed"]
        return [str(label).removeprefix("ds_").lstrip("0") or "0" for label in column]

    @property
    def place_names(self) -> list[str]:
        return list(dict.fromkeys(self._labels))

    @property
    def places(self) -> np.ndarray:
        """Each fit's index among `place_names`: its dataset, or for real data its seed."""
        index = {name: place for place, name in enumerate(self.place_names)}
        return np.array([index[label] for label in self._labels], float)

    @property
    def loglik_spread(self) -> float:
        return float(np.ptp(self.estimates["loglik"].to_numpy()))

    @property
    def seeds_agree(self) -> bool:
        return self.loglik_spread < SAME_HEIGHT + 4 * math.sqrt(2) * max(
            each.finished().se for each in self._stages
        )

    def intervals(self, name: str) -> np.ndarray | None:
        """[fit, end], with the bound for an open end; None unless every fit has profiled it."""
        ends = []
        for stage in self._stages:
            if (interval := stage.finished().intervals.get(name)) is None:
                return None
            low, high = stage.setup.estimated[name].bounds
            ends.append(
                (
                    low if interval.low is None else interval.low,
                    high if interval.high is None else interval.high,
                )
            )
        return np.array(ends)

    def intervals_holding(self, name: str) -> tuple[int, int] | None:
        """How many hold the true value, and how many there are."""
        if (ends := self.intervals(name)) is None:
            return None
        return int(((ends[:, 0] <= self.truth[name]) & (self.truth[name] <= ends[:, 1])).sum()), len(ends)
