"""A particle filter's result, as a user holds it."""

from functools import cached_property
from typing import Any

import polars as pl

from camdl_nb.display.cards.results import score_card
from camdl_nb.display.charts.series import ess_charts, filtered_charts
from camdl_nb.display.kit.chart import Chart, plot
from camdl_nb.inference import pfilter
from camdl_nb.inference.filtering import FilteredStates, filtered_states
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.workflow.parallel.scoring import Point
from camdl_nb.workflow.simulating.frames import filter_frame, states_frame


class Score:
    """What `Model.pfilter` returns."""

    def __init__(self, point: Point, seed: int, score: pfilter.Score) -> None:
        self._point, self._seed, self._score = point, seed, score

    def __repr__(self) -> str:
        budget = f"{len(self.logliks)} × {self._score.particles} particles"
        lowest = self._score.ess.min()
        return f"Score: loglik {self.loglik:.2f} ± {self.se:.2f} ({budget}), lowest ESS {lowest:.0f}"

    def _repr_html_(self) -> str:
        return score_card(
            self._point.problem, self._point.params, self._score, self._ess_charts(), self._seed
        )

    def _ess_charts(self) -> list[Chart]:
        problem, score = self._point.problem, self._score
        return ess_charts(problem.model, problem.data, score.times, score.ess.mean(axis=0), score.particles)

    @cached_property
    def _states(self) -> FilteredStates:
        point = self._point
        return filtered_states(point.problem, point.params, self._score.particles, point.key(self._seed, 0))

    def plot(self, kind: str = "ess") -> Any:
        """A HoloViews plot of "ess", by observation beside the data, or of the filtered "states"."""
        if kind not in ("ess", "states"):
            raise CamdlError(f"There is no plot {kind!r}.", hint=did_you_mean(str(kind), ["ess", "states"]))
        return plot(
            *(
                self._ess_charts()
                if kind == "ess"
                else filtered_charts(self._point.problem.model, self._states)
            )
        )

    @property
    def loglik(self) -> float:
        """The log of the replicates' mean likelihood."""
        return self._score.loglik

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of `loglik`; 0 for a single replicate, which cannot show it."""
        return self._score.se

    @property
    def logliks(self) -> tuple[float, ...]:
        """Each replicate's log-likelihood."""
        return tuple(self._score.logliks.tolist())

    @property
    def ess(self) -> pl.DataFrame:
        """replicate, time, and that observation's `loglik` and effective sample size, `ess`."""
        return filter_frame(self._score)

    @property
    def states(self) -> pl.DataFrame:
        """Each compartment given the data so far, in the first replicate: mean, q05, median and q95."""
        return states_frame(self._states)
