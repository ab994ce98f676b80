"""Running a plan into its directory, which appears only once it is whole."""

import math
import shutil
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.decisions.batches import store, summaries
from camdl_nb.decisions.batches.plan import Plan
from camdl_nb.decisions.batches.sims import Sims
from camdl_nb.decisions.batches.tasks import Done, Task, plan_tasks, run_task
from camdl_nb.decisions.progress import Counting, silently
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.engine.memory import check_fits
from camdl_nb.support.files import write_atomically, writing
from camdl_nb.support.version import __version__
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.provenance import timestamp
from camdl_nb.workflow.parallel.executors import Executor, first_finished, open_executor
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.workspace import locked

BYTES_PER_NUMBER = 80  # in the array, the frame and the text
PROGRESS_STEPS = 100
Results = dict[str | None, Floats]  # by design: [scenario, point, seed, replicate, outcome]


def cached(plan: Plan) -> store.StoredBatch | None:
    found = store.find_batch(plan.folder)
    return found if found and found.hash == plan.hash and found.is_intact() else None


def run_batch(
    plan: Plan,
    *,
    force: bool = False,
    threads: int | None = None,
    client: Any = None,
    counting: Counting = silently,
) -> tuple[store.StoredBatch, bool]:
    """The batch, and whether it was already on disk."""
    if not force and (found := cached(plan)):
        return found, True
    size = BYTES_PER_NUMBER * float(plan.runs) * (len(plan.outcomes) + 8)
    check_fits(
        size, f"A batch of {plan.runs:,} runs", "Use fewer runs, or list only the outcomes that you need."
    )
    folder, partial = plan.folder, layout.partial_folder(plan.folder)
    with locked(folder):
        if not force and (found := cached(plan)):  # another process finished it while we waited
            return found, True
        shutil.rmtree(partial, ignore_errors=True)
        try:
            with open_executor(plan.threads if threads is None else threads, client) as executor:
                _build(plan, partial, executor, counting)
            _move_in(partial, folder)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
    return store.read_batch(folder), False


def _move_in(partial: Path, folder: Path) -> None:
    """An earlier batch here had the same inputs. Whatever the user put beside its files stays."""
    with writing(folder):
        if not folder.exists():
            partial.rename(folder)
            return
        for file in sorted(
            filter(Path.is_file, partial.rglob("*")), key=lambda file: file == partial / layout.RUN
        ):
            target = folder / file.relative_to(partial)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)


def _build(plan: Plan, folder: Path, executor: Executor, counting: Counting) -> None:
    with counting(f"{plan.runs:,} simulations", PROGRESS_STEPS) as advance:
        collector = _Collector(plan, folder, advance)
        collector.take(_in_order(executor, plan_tasks(plan)))
    frames: dict[str, list[pl.DataFrame]] = {store.BANDS: collector.bands}
    for space in plan.spaces:
        results = collector.results[space.name]
        for name, made in {
            store.OUTPUTS: summaries.output_frames(plan, space, results),
            store.INTERVALS: summaries.interval_frames(plan, space, results),
            store.DIFFERENCES: summaries.difference_frames(plan, space, results),
            store.SOBOL: summaries.sobol_frames(plan, space, results, executor),
            store.points_file(space.name): [summaries.points_frame(plan, space)] * bool(space.points),
        }.items():
            frames.setdefault(name, []).extend(made)
    tables = {name: tsv_text(pl.concat(parts, how="diagonal")) for name, parts in frames.items() if parts}
    copies = {f"{layout.INPUTS}/{name}": content for name, content in plan.copies.items()}
    run = store.run_text(plan.hash, _summary(plan), tables, version=__version__, created_at=timestamp())
    files: dict[str, str | bytes] = {**copies, **tables, layout.RUN: run}
    for name, content in files.items():
        write_atomically(folder / name, content)


def _summary(plan: Plan) -> store.Summary:
    return store.Summary(
        name=plan.name,
        model=Path(plan.model.name).stem,
        time_unit=plan.model.time_unit,
        backend=plan.backend,
        dt=plan.dt,
        params=plan.params,
        origins=plan.origins,
        scenarios=tuple(scenario.name for scenario in plan.scenarios),
        seeds=plan.seeds,
        replicates=plan.replicates,
        runs=plan.runs,
        outcomes=plan.outcomes,
        swept=tuple(name for space in plan.spaces if not space.design for name in space.points),
        designs={space.name: space.design for space in plan.spaces if space.name and space.design},
        notes=plan.notes,
    )


def _in_order(executor: Executor, tasks: Iterable[Task]) -> Iterator[tuple[Task, list[Done]]]:
    """Unlike `Executor.map`, this forgets each result once it is used, for trajectories are large."""
    waiting, running = iter(tasks), deque[tuple[Task, Future[list[Done]]]]()
    while True:
        while len(running) < 3 * executor.workers and (task := next(waiting, None)):
            running.append((task, executor.submit(run_task, task)))
        if not running:
            return
        task, future = running.popleft()
        first_finished([future])
        yield task, future.result()


class _Collector:
    """Puts each task's outcomes in place, writes its trajectories and reduces its courses to bands."""

    def __init__(self, plan: Plan, folder: Path, advance: Any) -> None:
        self._plan, self._folder, self._advance, self._done = plan, folder, advance, 0
        self._sims = Sims(plan, folder)
        self._spaces = {space.name: space for space in plan.spaces}
        self._scenarios = [scenario.name for scenario in plan.scenarios]
        runs = len(plan.seeds), plan.replicates, len(plan.outcomes)
        self.results: Results = {
            each.name: np.empty((len(plan.scenarios), len(each), *runs)) for each in plan.spaces
        }
        self.bands: list[pl.DataFrame] = []

    def take(self, finished: Iterable[tuple[Task, list[Done]]]) -> None:
        groups = groupby(finished, lambda pair: (pair[0].design, pair[0].scenario, pair[0].segment.start))
        for (design, scenario, point), group in groups:
            courses = []
            for task, pieces in group:
                self._place(task, pieces)
                courses += [done.courses for done in pieces if done.courses]
            if courses:
                self.bands += summaries.band_frames(
                    self._plan, self._spaces[design], scenario, point, courses
                )
        with writing(self._folder):
            self._sims.finish()

    def _place(self, task: Task, pieces: list[Done]) -> None:
        results = self.results[task.design][self._scenarios.index(task.scenario)]
        for piece, done in zip(task.pieces, pieces, strict=True):
            point, replicate = np.divmod(
                np.arange(piece.lanes.start, piece.lanes.stop), self._plan.replicates
            )
            results[task.segment.start + point, piece.seed_index, replicate] = done.outcomes
            if done.trajectory is not None:
                with writing(self._folder):
                    self._sims.add(task, piece, done.trajectory)
            before, self._done = self._done, self._done + len(piece.lanes)
            for _ in range(
                *(math.floor(PROGRESS_STEPS * runs / self._plan.runs) for runs in (before, self._done))
            ):
                self._advance()
