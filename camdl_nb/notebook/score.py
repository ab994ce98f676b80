"""A particle filter's result, as a user holds it."""

from functools import cached_property

import polars as pl

from camdl_nb.inference import pfilter
from camdl_nb.inference.filtering import filtered_states
from camdl_nb.workflow.frames import filter_frame, states_frame
from camdl_nb.workflow.scoring import Point


class Score:
    """What `Model.pfilter` returns."""

    def __init__(self, point: Point, seed: int, score: pfilter.Score) -> None:
        self._point, self._seed, self._score = point, seed, score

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

    @cached_property
    def states(self) -> pl.DataFrame:
        """Each compartment given the data so far, in the first replicate: mean, q05, median and q95."""
        point = self._point
        key = point.key(self._seed, 0)
        return states_frame(filtered_states(point.problem, point.params, self._score.particles, key))
