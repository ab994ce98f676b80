"""Iterated filtering (Ionides et al. 2015). The caller owns the loop, and a chain's state is one array."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from camdl_nb.engine.course import Setting
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.engine.swarm import Swarm
from camdl_nb.engine.walks import Walk
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.search import Estimand

ITERATION_COST = 1.4  # against a plain filter


@dataclass(frozen=True)
class Cooling:
    """With n observations, each of an iteration's n + 1 moves multiplies the step by fraction^(2 / (T n))."""

    fraction: float
    observations: int
    target_iterations: int = 50

    def after_moves(self, moves: int) -> float:
        return float(self.fraction ** (2 * moves / (self.target_iterations * self.observations)))

    def after(self, iterations: int) -> float:
        """The share of the first step that is left."""
        return self.after_moves(iterations * (self.observations + 1))


@dataclass(frozen=True, eq=False)
class If2Settings:
    estimands: tuple[Estimand, ...]
    steps: tuple[float, ...]  # on each walk's scale, before cooling
    fixed: Mapping[str, float]
    particles: int
    cooling: Cooling


@dataclass(frozen=True)
class Iteration:
    params: dict[str, float]  # the swarm's mean, taken on the walks' scales
    loglik: float  # of the perturbed model, so not for ranking; -inf if an observation had no particle
    ess_mean: float
    ess_min: float


def first_positions(settings: If2Settings, start: Mapping[str, float]) -> Floats:
    """A chain's state, [estimand, particle], with every particle at `start`."""
    positions = [estimand.position(start[estimand.name]) for estimand in settings.estimands]
    return np.repeat(np.array(positions)[:, None], settings.particles, axis=1)


class If2:
    """Cheap to make, so each task makes its own. `iterate` depends on its arguments alone."""

    def __init__(self, problem: Problem, settings: If2Settings) -> None:
        self.problem, self.settings = problem, settings
        walks, params = [], dict(settings.fixed)
        for estimand, step in zip(settings.estimands, settings.steps, strict=True):
            walks.append(Walk(estimand.name, estimand.transform, estimand.ivp))
            bounds = [
                x if estimand.transform == "logit" else estimand.position(x)
                for x in (estimand.low, estimand.high)
            ]
            params |= walks[-1].settings(step, *bounds)
        self._setting: Setting = problem.course(scoring="weights", walks=tuple(walks)).at(params)
        # A move comes before the stretch of steps that leads to each observation, as well as at the opening.
        self._moves = np.zeros(len(problem.timeline.times) + 1)
        places = [0, 1, *(problem.observed_stops[:-1] + 2)]
        self._moves[places] = [settings.cooling.after_moves(move) for move in range(len(places))]

    def iterate(
        self, positions: Floats, iteration: int, key: int, threads: int = 1
    ) -> tuple[Floats, Iteration]:
        """`iteration` counts from 0, and `key` must be different for each."""
        problem, estimands = self.problem, self.settings.estimands
        scales = self._moves * self.settings.cooling.after(iteration)
        swarm = Swarm(self._setting, self.settings.particles, key, own=positions, scales=scales)
        swarm.run(threads)
        positions, ess = swarm.state(list(range(len(estimands)))), swarm.ess[problem.observed_stops]
        means = {
            e.name: e.value(mean) for e, mean in zip(estimands, positions.mean(axis=1).tolist(), strict=True)
        }
        loglik = problem.total(swarm.logliks[problem.observed_stops])
        return positions, Iteration(means, loglik, float(ess.mean()), float(ess.min()))
