"""One point of a profile: hold its parameters still, and maximise the likelihood over the others."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from camdl_nb.engine.faults import ModelFault
from camdl_nb.inference.if2 import Cooling, If2, If2Settings, first_positions
from camdl_nb.inference.pfilter import combine_logliks, run_filter
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.profile import ProfilePoint
from camdl_nb.inference.search import Estimand
from camdl_nb.inference.seeds import stream_key

NARROWING = 0.6  # the share of a roaming search in which its steps shrink to a refining stage's
SETTLED = 0.25  # the share of the iterations that are averaged into the estimate
LONGEST_LEAP = 3.0  # times the gap between the two points that a guess is extrapolated from


@dataclass(frozen=True)
class Effort:
    particles: int
    iterations: int
    cooling: float  # what is left of the steps halfway, apart from the narrowing
    scoring_particles: int
    steps: Mapping[str, float] = field(default_factory=dict)  # chosen by the user, on each walk's scale


@dataclass(frozen=True, eq=False)
class Climb:
    """A task for an executor. With nothing `free`, it only scores."""

    problem: Problem
    params: Mapping[str, float]  # all of them; the free ones start here
    free: tuple[Estimand, ...]
    effort: Effort
    replicates: int
    key: int
    roaming: bool = False  # begin with a first stage's wide steps, which can follow a ridge a long way


def climb(task: Climb) -> ProfilePoint:
    params = dict(task.params)
    try:
        if task.free:
            params |= _simplex(task) if task.problem.backend == "ode" else _iterate(task)
        keys = [stream_key(task.key, "score", replicate) for replicate in range(task.replicates)]
        runs = [run_filter(task.problem, params, task.effort.scoring_particles, key) for key in keys]
    except ModelFault as fault:
        return ProfilePoint(params, -math.inf, error=fault.cause)
    return ProfilePoint(params, *combine_logliks([run.loglik for run in runs]))


def _steps(task: Climb, wideness: float) -> tuple[float, ...]:
    """From a refining stage's steps at 0 to a first stage's at 1."""
    steps = []
    for each in task.free:
        wide, narrow = (
            each.automatic_step(task.params[each.name], len(task.problem.times), d) for d in (0, 1)
        )
        steps.append(task.effort.steps.get(each.name) or narrow * (wide / narrow) ** wideness)
    return tuple(steps)


def _iterate(task: Climb) -> dict[str, float]:
    effort, names = task.effort, {each.name for each in task.free}
    fixed = {name: value for name, value in task.params.items() if name not in names}
    cooling = Cooling(effort.cooling, len(task.problem.times), effort.iterations)

    def settings(iteration: int) -> If2Settings:
        wideness = task.roaming * max(0.0, 1 - iteration / (NARROWING * effort.iterations))
        return If2Settings(task.free, _steps(task, wideness), fixed, effort.particles, cooling)

    positions, means = first_positions(settings(0), task.params), []
    for iteration in range(effort.iterations):
        key = stream_key(task.key, "if2", iteration)
        positions, _ = If2(task.problem, settings(iteration)).iterate(positions, iteration, key)
        means.append(positions.mean(axis=1))
    return _values(task.free, np.mean(means[-math.ceil(SETTLED * len(means)) :], axis=0).tolist())


def _simplex(task: Climb) -> dict[str, float]:
    """The ode backend's likelihood has no noise, so an ordinary optimiser will do."""
    from scipy.optimize import minimize

    def loss(positions: np.ndarray) -> float:
        params = {**task.params, **_values(task.free, positions.tolist())}
        return min(-run_filter(task.problem, params, 1, task.key).loglik, 1e300)

    start = np.array([each.position(task.params[each.name]) for each in task.free])
    bounds = [(each.position(each.low), each.position(each.high)) for each in task.free]
    simplex = np.vstack([start, start + np.diag(_steps(task, task.roaming))])
    options = {"initial_simplex": simplex, "fatol": 1e-4, "adaptive": len(start) > 2}
    found = minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
    return _values(task.free, found.x.tolist())


def _values(estimands: Sequence[Estimand], positions: Sequence[float]) -> dict[str, float]:
    return {each.name: each.value(position) for each, position in zip(estimands, positions, strict=True)}


def scattered_starts(
    free: Sequence[Estimand], base: Mapping[str, float], count: int, method: str, random: np.random.Generator
) -> list[dict[str, float]]:
    """Across the bounds: "lhs" on the walks' scales, "uniform" on the natural one, "single" not at all."""
    starts: list[dict[str, float]] = [{} for _ in range(count)]
    for each in free if method != "single" and count else ():
        shares = (random.permutation(count) + random.random(count)) / count
        scale = each if method == "lhs" else replace(each, transform="identity")
        for start, share in zip(starts, shares.tolist(), strict=True):
            start[each.name] = scale.spread(share, base[each.name])
    return starts


def guess(
    held: Mapping[str, float],
    axes: Sequence[Estimand],
    free: Sequence[Estimand],
    known: Sequence[ProfilePoint],
) -> dict[str, float]:
    """Where the free parameters probably peak: as at the nearest point, moved along the ridge through it."""
    known = [point for point in known if math.isfinite(point.loglik)]
    if not known:
        return {}

    def place(params: Mapping[str, float]) -> np.ndarray:
        widths = [axis.position(axis.high) - axis.position(axis.low) or 1.0 for axis in axes]
        return np.array([axis.position(params[axis.name]) for axis in axes]) / widths

    offsets = np.array([place(point.params) for point in known]) - place(held)
    nearest = int(np.linalg.norm(offsets, axis=1).argmin())
    near = {each.name: known[nearest].params[each.name] for each in free}
    if len(axes) > 1:
        return near
    # A slope from two points that lie close together would be mostly noise.
    gaps = offsets[:, 0] - offsets[nearest, 0]
    apart = np.flatnonzero((LONGEST_LEAP * np.abs(gaps) >= abs(offsets[nearest, 0])) & (gaps != 0))
    if not len(apart):
        return near
    other = int(apart[np.abs(offsets[apart, 0]).argmin()])
    share = float(-offsets[nearest, 0] / gaps[other])
    ends = [(each.position(near[each.name]), each.position(known[other].params[each.name])) for each in free]
    return _values(free, [first + share * (second - first) for first, second in ends])
