"""A plan cut into tasks, which can run anywhere, and the work of one task."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.decisions.batches import outcomes
from camdl_nb.decisions.batches.outcomes import Course, Outcome, Quantity
from camdl_nb.decisions.batches.plan import Plan, Scenario, Space
from camdl_nb.engine.faults import ModelFault
from camdl_nb.engine.kernel.layout import WIDTH, Floats
from camdl_nb.inference.simulation import Trajectories, simulate
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.errors import CamdlError
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.simulating.frames import trajectory_frame

NUMBERS_PER_TASK = 2_000_000  # recorded at once, which bounds a task's memory
SEEDS_PER_TASK = 16
BANDED_RUNS, BANDED_TIMES = 2000, 400


@dataclass(frozen=True, eq=False)
class Piece:
    """Some runs of one seed. Run r of point p is lane (p - segment.start) × replicates + r."""

    seed_index: int
    seed: int
    lanes: range
    banded: np.ndarray  # those of its lanes, from 0, that go into the prediction bands


@dataclass(frozen=True, eq=False)
class Job:
    """What all the tasks of a batch have in common."""

    backend: str
    dt: float
    replicates: int
    outcomes: tuple[Outcome, ...]
    banded: Mapping[str, Quantity]
    trajectories: bool


@dataclass(frozen=True, eq=False)
class Task:
    job: Job
    design: str | None
    scenario: str
    segment: range
    model: FlatModel
    params: Mapping[str, Any]  # a design's are arrays, with a value for each lane
    pieces: tuple[Piece, ...]  # all with the same lanes


@dataclass(frozen=True, eq=False)
class Done:
    outcomes: Floats  # [lane, outcome]
    courses: Mapping[str, Course]
    trajectory: str | None


def plan_tasks(plan: Plan) -> Iterator[Task]:
    """In an order that keeps together the pieces of each trajectory file and of each band."""
    known = outcomes.outcomes(plan.model, strata=True)
    banded = {label: each for label, each in outcomes.quantities(plan.model).items() if each.kind != "flow"}
    job = Job(
        plan.backend,
        plan.dt,
        plan.replicates,
        tuple(map(known.__getitem__, plan.outcomes)),
        banded,
        plan.trajectories,
    )
    for space, scenario in product(plan.spaces, plan.scenarios):
        size = _lanes_per_task(scenario.model)
        for segment in space.segments():
            count = len(segment) * plan.replicates
            together = min(SEEDS_PER_TASK, max(1, size // max(count, WIDTH)))
            for first_seed, start in product(range(0, len(plan.seeds), together), range(0, count, size)):
                lanes = range(start, min(start + size, count))
                seeds = enumerate(plan.seeds[first_seed : first_seed + together], first_seed)
                pieces = [
                    Piece(at, seed, lanes, _banded(plan, space, segment, at, lanes)) for at, seed in seeds
                ]
                params = _params(plan, space, scenario, segment, lanes)
                yield Task(job, space.name, scenario.name, segment, scenario.model, params, tuple(pieces))


def _lanes_per_task(model: FlatModel) -> int:
    times = len(model.output.between(model.start, model.end)) + 1
    numbers = times * (len(model.compartments) + len(model.transitions) + 2 * len(model.streams))
    return WIDTH * min(128, max(1, NUMBERS_PER_TASK // (numbers * WIDTH)))


def _banded(plan: Plan, space: Space, segment: range, seed_index: int, lanes: range) -> np.ndarray:
    """A sweep point's first runs, or one run from each of a design's first independent points."""
    lane = np.arange(lanes.start, lanes.stop)
    if space.design is None:
        return np.flatnonzero(seed_index * plan.replicates + lane < BANDED_RUNS)
    early = (lane % plan.replicates == 0) & (lane // plan.replicates < BANDED_RUNS)
    return np.flatnonzero(early & (seed_index == segment.start == 0))


def _params(plan: Plan, space: Space, scenario: Scenario, segment: range, lanes: range) -> dict[str, Any]:
    if space.design is None:
        own: dict[str, Any] = {name: float(values[segment.start]) for name, values in space.points.items()}
    else:
        points = segment.start + np.arange(lanes.start, lanes.stop) // plan.replicates
        own = {name: values[points] for name, values in space.points.items()}
    return scenario.applied({**plan.params, **own})


def run_task(task: Task) -> list[Done]:
    return [_run_piece(task, piece) for piece in task.pieces]


def _run_piece(task: Task, piece: Piece) -> Done:
    job = task.job
    try:
        simulated = simulate(
            task.model, task.params, backend=job.backend, dt=job.dt,
            seed=piece.seed, first=piece.lanes.start, replicates=len(piece.lanes),
        )  # fmt: skip
    except ModelFault as fault:
        cause = f"In the scenario '{task.scenario}' with seed {piece.seed}: {fault.cause}"
        raise CamdlError(cause, fault.place, fault.hint) from None
    banded = job.banded if len(piece.banded) else {}
    return Done(
        outcomes.measure(job.outcomes, simulated),
        outcomes.thinned_courses(banded, simulated, piece.banded, BANDED_TIMES),
        _trajectory_text(task, piece, simulated) if job.trajectories else None,
    )


def _trajectory_text(task: Task, piece: Piece, simulated: Trajectories) -> str:
    """The columns of `camdl simulate`, with point_id for a design. Only a file's first piece has a header."""
    frame, replicates = trajectory_frame(simulated), task.job.replicates
    lane = pl.col("replicate") - 1 + piece.lanes.start
    index = [(task.segment.start + lane // replicates).alias("point_id")] * (task.design is not None)
    index += [(lane % replicates + 1).alias("replicate")] * (replicates > 1)
    text = tsv_text(frame.select(*index, pl.col("time").alias("t"), pl.exclude("replicate", "time")))
    return text.partition("\n")[2] if piece.lanes.start else text
