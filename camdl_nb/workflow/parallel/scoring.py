"""Replicated filters on an executor."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from camdl_nb.inference.filtering import explain_impossible
from camdl_nb.inference.pfilter import Combine, FilterRun, Score, combine, run_filter
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import Label, stream_key
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.parallel.executors import Executor, Threads


@dataclass(frozen=True)
class Point:
    """Something to score. `labels` name its random streams, such as ("rescore", stage, chain)."""

    problem: Problem
    params: Mapping[str, float]
    labels: tuple[Label, ...] = ("pfilter",)

    def key(self, seed: int, replicate: int) -> int:
        return stream_key(seed, *self.labels, replicate)


def _filter(task: tuple[Point, int, int, int]) -> FilterRun:
    point, particles, key, threads = task
    return run_filter(point.problem, point.params, particles, key, threads)


def score_points(
    executor: Executor,
    points: Sequence[Point],
    *,
    particles: int,
    replicates: int,
    seed: int,
    how: Combine = "log_mean_exp",
    on_filter: Callable[[], None] = lambda: None,
) -> list[Score]:
    """`on_filter` is called after each of the len(points) × replicates filters."""
    particles, replicates = whole_number("particles", particles), whole_number("replicates", replicates)
    filters, threads = len(points) * replicates, 1
    if points and isinstance(executor, Threads):
        points[0].problem.check_memory(particles, min(filters, executor.workers))
        threads = executor.threads_each(filters)
    tasks = [(point, particles, point.key(seed, k), threads) for point in points for k in range(replicates)]
    runs = executor.map(_filter, tasks, lambda *_: on_filter())
    return [
        combine(point.problem, runs[index * replicates : (index + 1) * replicates], particles, how)
        for index, point in enumerate(points)
    ]


def why_impossible(point: Point, score: Score, seed: int) -> CamdlError | None:
    """The observation behind a score of -inf, found by running its first filter again."""
    if score.loglik > -math.inf:
        return None
    replicate = int(score.logliks.argmin())
    return explain_impossible(point.problem, point.params, score.particles, point.key(seed, replicate))
