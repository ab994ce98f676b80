"""Tracing profiles on an executor, in rounds that each use what the earlier ones found."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from camdl_nb.inference.if2 import ITERATION_COST
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.profile import (
    Profile,
    ProfilePoint,
    first_stride,
    profile_axis,
    swept_axis,
    terrain_of,
)
from camdl_nb.inference.profile_grid import next_positions
from camdl_nb.inference.profile_search import Climb, Effort, climb, guess, scattered_starts
from camdl_nb.inference.search import Estimand
from camdl_nb.inference.seeds import generator, stream_key
from camdl_nb.workflow.parallel.executors import Executor

MOST_ROUNDS = 30
SWEEP_BATCH = 12
CHOOSING_REPLICATES, FINAL_REPLICATES = 2, 4

Points = tuple[ProfilePoint, ...]
Held = dict[str, float]
Sweep = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Budget:
    points: int  # around the peak, for each profiled parameter
    starts: int
    init_method: str  # how starts after the second are spread over the bounds
    effort: Effort

    def cost(self, free: int) -> float:
        """Of one point, in particles through the filter."""
        search = ITERATION_COST * self.effort.particles * self.effort.iterations
        choosing = self.starts * (search + CHOOSING_REPLICATES * self.effort.scoring_particles)
        return bool(free) * choosing + FINAL_REPLICATES * self.effort.scoring_particles


@dataclass(frozen=True, eq=False)
class Subject:
    """A likelihood, and the place from which its profiles set out."""

    problem: Problem
    estimands: tuple[Estimand, ...]
    params: Mapping[str, float]  # all of them
    loglik: float = math.nan  # of the fit, if `params` come from one
    se: float = 0.0


@dataclass(eq=False)
class _Trace:
    """A profile in the making."""

    subject: Subject
    axes: tuple[Estimand, ...]
    count: int
    grid: list[Held] | None = None  # if it is not to adapt
    guides: Points = ()  # points of other profiles, to start from
    points: list[ProfilePoint] = field(default_factory=list)

    @property
    def free(self) -> tuple[Estimand, ...]:
        return tuple(each for each in self.subject.estimands if each.name not in {a.name for a in self.axes})

    def wanted(self) -> list[Held]:
        if self.grid is not None:
            return self.grid[len(self.points) :][:SWEEP_BATCH]
        [axis], estimate = self.axes, self.subject.params[self.axes[0].name]
        if not self.points:
            return [{axis.name: estimate}]
        limits = {axis.position(axis.low): axis.low, axis.position(axis.high): axis.high}
        terrain, stride = terrain_of(axis, self.points), first_stride(axis, estimate)
        positions = next_positions(terrain, (min(limits), max(limits)), stride, self.count)
        return [{axis.name: limits.get(position, axis.value(position))} for position in positions]

    def profile(self) -> Profile:
        subject, names = self.subject, [axis.name for axis in self.axes]
        shown = [*names, *(each.name for each in self.free)]
        points = [
            replace(point, params={name: point.params[name] for name in shown}) for point in self.points
        ]
        points.sort(key=lambda point: [point.params[name] for name in names])
        estimate = {name: subject.params[name] for name in shown}
        # A fit is not at fault if freeing a parameter that it held fixed does better.
        loglik = subject.loglik if len(shown) == len(subject.estimands) else math.nan
        return Profile(
            self.axes, self.free, tuple(points), estimate, self.grid is not None, loglik, subject.se
        )


@dataclass(frozen=True, eq=False)
class Tracer:
    subject: Subject
    budget: Budget
    seed: int
    executor: Executor
    remember: Callable[[str, Callable[[], Points]], Points] = lambda name, compute: compute()
    advance: Callable[[float], None] = lambda fraction: None  # of the points that are expected

    def trace(self, names: Sequence[str], sweep: Sweep) -> Profile:
        self.subject.problem.check_memory(self.budget.effort.scoring_particles, self.executor.workers)
        return (
            self._swept(sweep) if sweep else self._pair(names) if len(names) > 1 else self.singles(names)[0]
        )

    def singles(self, names: Sequence[str]) -> list[Profile]:
        """Each parameter's own profile, on a grid that adapts. They advance side by side."""
        estimands, params = {each.name: each for each in self.subject.estimands}, self.subject.params
        axes = [profile_axis(estimands[name], params[name]) for name in names]
        return self._run([_Trace(self.subject, (axis,), self.budget.points) for axis in axes])

    def _pair(self, names: Sequence[str]) -> Profile:
        """Two parameters on a grid, which spans the peaks of their own profiles."""
        count = self.budget.points
        share = 2 * count / (2 * count + count**2)
        marginals = replace(self, advance=lambda done: self.advance(share * done)).singles(names)
        sweep = {each.names[0]: _across_peak(each, count) for each in marginals}
        rest = replace(self, advance=lambda done: self.advance(share + (1 - share) * done))
        return replace(rest._swept(sweep, marginals), swept=False, marginals=tuple(marginals))

    def _swept(self, sweep: Sweep, guides: Sequence[Profile] = ()) -> Profile:
        """Every combination of the increasing values, working outwards from the estimate."""
        axes = tuple(swept_axis(name, values) for name, values in sweep.items())
        grid = [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]

        def distance(held: Held) -> float:
            return sum(abs(held[a.name] - self.subject.params[a.name]) / (a.high - a.low or 1) for a in axes)

        known = tuple(point for guide in guides for point in guide.points)
        return self._run([_Trace(self.subject, axes, len(grid), sorted(grid, key=distance), known)])[0]

    def _run(self, traces: Sequence[_Trace]) -> list[Profile]:
        kind, expected = "profile" if traces[0].grid is None else "sweep", sum(each.count for each in traces)
        for number in itertools.count():
            wanted = [(trace, held) for trace in traces for held in trace.wanted()]
            if not wanted or (number == MOST_ROUNDS and kind == "profile"):
                break
            done = sum(min(len(trace.points), trace.count) for trace in traces)
            marks = done / expected, min(1.0, (done + len(wanted)) / expected)
            found = self.remember(f"{kind}_{number}", partial(self._round, wanted, marks))
            for (trace, _), point in zip(wanted, found, strict=True):
                trace.points.append(point)
        self.advance(1.0)
        return [trace.profile() for trace in traces]

    def _round(self, wanted: Sequence[tuple[_Trace, Held]], marks: tuple[float, float]) -> Points:
        """Each point's best start is scored afresh, which frees it from the luck that made it the best."""
        searches = [self._searches(trace, held) for trace, held in wanted]
        progress = iter(np.linspace(*marks, sum(map(len, searches)) + len(wanted) + 1)[1:].tolist())

        def run(tasks: Sequence[Climb]) -> list[ProfilePoint]:
            return self.executor.map(climb, tasks, lambda *_: self.advance(next(progress)))

        ends, finals = iter(run([task for tasks in searches for task in tasks])), []
        for (_, held), tasks in zip(wanted, searches, strict=True):
            best = max(itertools.islice(ends, len(tasks)), key=lambda end: end.loglik, default=None)
            params = best.params if best else {**self.subject.params, **held}
            key = self._key(held, "final")
            finals.append(Climb(self.subject.problem, params, (), self.budget.effort, FINAL_REPLICATES, key))
        return tuple(run(finals))

    def _searches(self, trace: _Trace, held: Held) -> list[Climb]:
        """The first start roams from the best guess, the second stays near it, and the rest scatter."""
        free = trace.free
        likely = {
            **self.subject.params,
            **guess(held, trace.axes, free, [*trace.guides, *trace.points]),
            **held,
        }
        if not free:
            return []
        budget, random = self.budget, generator(self._key(held, "starts"))
        scattered = scattered_starts(free, likely, max(0, budget.starts - 2), budget.init_method, random)
        return [
            Climb(
                self.subject.problem, likely | start, free, budget.effort,
                CHOOSING_REPLICATES, self._key(held, number), roaming=number != 1,
            )
            for number, start in enumerate([{}, {}, *scattered][: budget.starts])
        ]  # fmt: skip

    def _key(self, held: Held, label: str | int) -> int:
        return stream_key(
            self.seed, "profile", *(f"{name}={value:.9g}" for name, value in held.items()), label
        )


def _across_peak(profile: Profile, count: int) -> list[float]:
    [axis], terrain = profile.axes, profile.terrain
    if not math.isfinite(profile.best.loglik):
        return [profile.estimate[axis.name]]
    edges = (terrain.edge(side) for side in (-1, 1))
    first, last = (terrain.positions[inner if outer is None else outer] for inner, outer in edges)
    return sorted({axis.value(position) for position in np.linspace(first, last, count).tolist()})
