"""A model's likelihood as the samplers ask for it. A fault in the model counts as zero, and is noted."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from camdl_nb.engine.faults import ModelFault
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.target import Mask
from camdl_nb.inference.pfilter import run_filter, stream_logliks
from camdl_nb.inference.problem import Problem


class ModelLikelihood(ABC):
    """Cheap to make, so each task makes its own."""

    def __init__(self, problem: Problem, fixed: Mapping[str, float], names: Sequence[str]) -> None:
        self.problem, self.fixed, self.names = problem, fixed, names
        self.faults: list[tuple[int, str]] = []  # each one's point and message, until the caller clears them

    @abstractmethod
    def __call__(self, values: Floats, wanted: Mask, key: int) -> Floats: ...


class Filtered(ModelLikelihood):
    """A particle filter's unbiased estimate, as one part."""

    def __init__(
        self,
        problem: Problem,
        fixed: Mapping[str, float],
        names: Sequence[str],
        particles: int,
        threads: int = 1,
    ) -> None:
        super().__init__(problem, fixed, names)
        self.particles, self.threads = particles, threads

    def __call__(self, values: Floats, wanted: Mask, key: int) -> Floats:
        logliks = np.full((len(values), 1), -np.inf)
        for point in np.flatnonzero(wanted).tolist():
            params = {**self.fixed, **dict(zip(self.names, values[point].tolist(), strict=True))}
            try:
                logliks[point] = run_filter(
                    self.problem, params, self.particles, key ^ point, self.threads
                ).loglik
            except ModelFault as fault:
                self.faults.append((point, str(fault)))
        return logliks


class Simulated(ModelLikelihood):
    """One trajectory for each point, with a part for each stream. It is exact on the ode backend.

    Unwanted points are scored too: they cost nothing more, and one location's impossible value
    leaves the other locations something to decide.
    """

    def __call__(self, values: Floats, wanted: Mask, key: int) -> Floats:
        return self._scored(values, 0, key)

    def _scored(self, values: Floats, first: int, key: int) -> Floats:
        try:
            return stream_logliks(self.problem, self.fixed, self.names, values, key ^ first)
        except ModelFault as fault:  # it stops every point, so halve them until the culprits stand alone
            if half := len(values) // 2:
                halves = (
                    self._scored(values[:half], first, key),
                    self._scored(values[half:], first + half, key),
                )
                return np.concatenate(halves)
            self.faults.append((first, str(fault)))
            return np.full((1, len(self.problem.streams)), -np.inf)


def without_resampling(problem: Problem) -> Problem:
    """The problem for `Simulated`. With no particles to weigh, `ic_free` drops the first observation."""
    if not problem.ic_free:
        return problem
    first = problem.times[0] + problem.dt / 2
    data = {
        name: replace(series, values=np.where(series.times < first, np.nan, series.values))
        for name, series in problem.data.items()
    }
    return replace(problem, data=data, ic_free=False)
