"""The bootstrap particle filter, and replicates of it combined into a score."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.engine.swarm import Swarm
from camdl_nb.inference.problem import Problem

Combine = Literal["log_mean_exp", "mean"]


@dataclass(frozen=True, eq=False)
class FilterRun:
    loglik: float
    increments: Floats  # [observation]; -inf where no particle explains it
    ess: Floats  # [observation], before resampling


@dataclass(frozen=True, eq=False)
class Score:
    loglik: float
    se: float
    particles: int
    logliks: Floats  # [replicate]
    times: Floats  # [observation]
    increments: Floats  # [replicate, observation]
    ess: Floats  # [replicate, observation]

    @property
    def first_impossible(self) -> int | None:
        """The first observation that no particle of some replicate explains."""
        return next(iter(np.flatnonzero(np.isneginf(self.increments).any(axis=0)).tolist()), None)


def run_filter(
    problem: Problem, params: Mapping[str, float], particles: int, key: int, threads: int = 1
) -> FilterRun:
    """One filter. On the ode backend all particles would be alike, so one stands for them all."""
    count = 1 if problem.backend == "ode" else particles
    swarm = Swarm(problem.course(scoring="weights").at(params), count, key)
    swarm.run(threads)
    increments = swarm.logliks[problem.observed_stops]
    return FilterRun(
        problem.total(increments), increments, swarm.ess[problem.observed_stops] * (particles / count)
    )


def combine_logliks(logliks: Sequence[float] | Floats, how: Combine = "log_mean_exp") -> tuple[float, float]:
    """A log-likelihood and its standard error, which is 0 for one replicate."""
    values, root = np.asarray(logliks, float), math.sqrt(len(logliks))
    if not math.isfinite(values.mean() if how == "mean" else values.max()):
        return -math.inf, 0.0
    if len(values) == 1:
        return float(values[0]), 0.0
    if how == "mean":
        return float(values.mean()), float(values.std(ddof=1) / root)
    # NumPy's exp rounds differently on different processors.
    weights = np.array([math.exp(value - values.max()) for value in values])
    return float(values.max() + math.log(weights.mean())), float(weights.std(ddof=1) / weights.mean() / root)


def combine(
    problem: Problem, runs: Sequence[FilterRun], particles: int, how: Combine = "log_mean_exp"
) -> Score:
    logliks = np.array([run.loglik for run in runs])
    increments, ess = np.array([run.increments for run in runs]), np.array([run.ess for run in runs])
    return Score(*combine_logliks(logliks, how), particles, logliks, problem.times, increments, ess)


def stream_logliks(
    problem: Problem, params: Mapping[str, float], names: Sequence[str], points: Floats, key: int = 0
) -> Floats:
    """[point, stream] log-likelihoods of one trajectory for each row of `points` [point, name].

    There is no resampling: this is the likelihood on the ode backend, and a single simulation's
    stand-in for it on the others. Up to 32 points cost the same as one. It ignores `ic_free`.
    """
    course = problem.course(scoring="totals", own=tuple(names))
    swarm = Swarm(course.at(params), len(points), key, own=np.asarray(points, float).T)
    swarm.run()
    return swarm.state([course.program.state_index("loglik", stream) for stream in problem.streams]).T
