"""Running one stage: from the cache if possible, else under a lock, resuming what was begun."""

import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.support.files import write_atomically
from camdl_nb.support.version import __version__
from camdl_nb.workflow import algorithms
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.formats.provenance import timestamp
from camdl_nb.workflow.parallel.executors import Executor
from camdl_nb.workflow.planning import bundle
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.review.audit import file_hash, result_files, run_seal, verify
from camdl_nb.workflow.stages.job import Job, NothingFound, Task
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store import layout, workspace
from camdl_nb.workflow.store.progress import Tracker
from camdl_nb.workflow.store.reading import StageRecord, read_folder


@dataclass(frozen=True)
class Session:
    """What all the stages of one command or call share."""

    executor: Executor
    observer: Observer
    force: bool = False
    label: str | None = None
    argv: tuple[str, ...] = ()
    before_running: Callable[[Inputs], None] = lambda inputs: None  # not called for a cached stage


def run_stage(task: Task, folder: Path, session: Session) -> StageRecord:
    at_rest = not (session.force or workspace.needs_recovery(folder))
    if at_rest and (stage := _cached(task, folder, session.label)):
        return _reuse(stage, session)
    session.before_running(task.inputs)
    setup = algorithms.find(task.stage.algorithm).prepare(task)
    with workspace.locked(folder, lambda: session.observer.note(f"waiting for another run of {folder}")):
        workspace.recover(folder)
        if not session.force and (stage := _cached(task, folder, None)):
            return _reuse(_relabelled(stage, session.label), session)
        partial = workspace.open_partial(folder, task.hash)
        stage = StageRecord(
            path=partial,
            setup=setup,
            sources=bundle.sources(task.inputs, task.fit_hash),
            hash=task.hash,
            version=__version__,
            created_at=timestamp(),
            declared=tuple(each.name for each in task.inputs.plan.stages),
            label=session.label or (earlier.label if (earlier := _cached(task, folder, None)) else None),
        )
        _build(task, stage, session)
        workspace.commit(folder)
        finished = read_folder(folder)
    assert finished is not None
    session.observer.stage_finished(finished, cached=False)
    return finished


def _cached(task: Task, folder: Path, label: str | None) -> StageRecord | None:
    """The stage, if it is whole and from the same inputs, and has this label unless that is None."""
    try:
        stage = read_folder(folder)
    except CamdlError:
        layout.read_run(folder)  # a newer format is still an error; a damaged file only misses the cache
        return None
    if not (stage and stage.result and stage.hash == task.hash and label in (None, stage.label)):
        return None
    return stage if all((folder / name).is_file() for name in stage.files) else None


def _reuse(stage: StageRecord, session: Session) -> StageRecord:
    if edited := [finding.file for finding in verify(stage)]:
        warnings.warn(
            f"{stage.path}: {', '.join(edited)} changed after the fit. `camdl fit status` shows how, "
            "and --force restores the fitted values.",
            CamdlWarning,
            stacklevel=2,
        )
    session.observer.stage_finished(stage, cached=True)
    return stage


def _relabelled(stage: StageRecord, label: str | None) -> StageRecord:
    if label in (None, stage.label):
        return stage
    write_atomically(
        stage.path / layout.RUN, json_text({**(layout.read_run(stage.path) or {}), "label": label})
    )
    return replace(stage, label=label)


def _build(task: Task, stage: StageRecord, session: Session) -> None:
    """Fill the partial folder. Its run.json says "completed" only once all else is on disk."""
    partial, observer = stage.path, session.observer
    resumed = _has_checkpoints(partial)
    tracker = Tracker(partial, observer.advanced)
    try:
        tracker.save()
        outside = task.handoff and task.stage.starts_from not in stage.declared
        starts = {stage.name: task.handoff.text} if task.handoff and outside else {}
        bundle.write_copies(partial, bundle.copies(task.inputs, task.seed, starts))
        _write_run(stage, task, session)
        observer.stage_started(stage, resumed)
        job = Job(task, stage, session.executor, tracker, observer)
        result = algorithms.find(task.stage.algorithm).run(job)
        stage = replace(stage, result=result, created_at=timestamp(), seconds=round(tracker.seconds, 3))
        for name, text in result_files(stage).items():
            job.write(name, text)
        files = {name: file_hash(stage, name) for name in workspace.flush(partial)}
        _write_run(replace(stage, files=files), task, session)
    except BaseException as error:
        tracker.halt(error)
        if isinstance(error, NothingFound) or (
            isinstance(error, Exception) and not _has_checkpoints(partial)
        ):
            shutil.rmtree(partial, ignore_errors=True)
        raise
    finally:
        observer.stage_ended()


def _has_checkpoints(partial: Path) -> bool:
    return any((partial / layout.CHECKPOINTS).glob("[!.]*"))


def _write_run(stage: StageRecord, task: Task, session: Session) -> None:
    setup, result = stage.setup, stage.result
    run: dict[str, Any] = {
        "format": layout.FORMAT,
        "hash": stage.hash,
        "version": stage.version,
        "created_at": stage.created_at,
        "argv": session.argv,
        "status": {"completed": {"wall_time_seconds": stage.seconds}} if result else "running",
        "label": stage.label,
        "kind": {
            "kind": "fit-stage",
            "fit_hash": stage.sources.fit_hash,
            "fit_toml_path": layout.relative_path(task.inputs.path, stage.path)
            if task.inputs.plan.source
            else None,
            "stage": stage.name,
            "stages_declared": stage.declared,
            "method": setup.algorithm,
            "backend": setup.backend,
            "seed": setup.seed,
            "n_chains": setup.keys.get("chains"),
            "algorithm": setup.keys,
            "best_loglik": result and result.loglik,
            "best_chain": result.best_chain - 1 if result and result.best_chain else None,
            "starts_from": setup.starts_from,
            "derived_from": task.inputs.plan.provenance.get("derived_from"),
        },
        "setup": setup,
        "sources": stage.sources,
        "result": result,
        "files": stage.files,
    }
    write_atomically(stage.path / layout.RUN, json_text({**run, "seal": run_seal(run)}))
