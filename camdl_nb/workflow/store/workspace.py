"""Building a stage beside its final place, under a lock, and moving it there once it is whole."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import writing
from camdl_nb.support.stopping import check_stop
from camdl_nb.workflow.store.layout import (
    CHECKPOINTS,
    PROFILES,
    PROGRESS,
    RUN,
    is_stage,
    partial_folder,
    read_run,
    retired_folder,
)


@contextmanager
def locked(path: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Be the only writer of `path`. The system frees the lock if this process dies."""
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if not _acquired(lock, 0):
            on_wait()
            while not _acquired(lock, 0.1):
                check_stop()
    try:
        yield
    finally:
        lock.release()


def _acquired(lock: filelock.BaseFileLock, seconds: float) -> bool:
    try:
        lock.acquire(timeout=seconds)
    except filelock.Timeout:
        return False
    return True


def _awaits_commit(stage: Path) -> bool:
    run = read_run(partial_folder(stage))
    return run is not None and run.get("status") != "running"


def needs_recovery(stage: Path) -> bool:
    return _awaits_commit(stage) or retired_folder(stage).exists()


def recover(stage: Path) -> None:
    """Finish a `commit` that was cut short. Call with the lock held."""
    with writing(stage):
        if _awaits_commit(stage):
            commit(stage)
        elif retired_folder(stage).exists():
            _dismiss_retired(stage)


def open_partial(stage: Path, stage_hash: str) -> Path:
    """The folder to build in, with the checkpoints of an unfinished run of the same inputs if any."""
    if stage.exists() and not _is_ours(stage):
        raise CamdlError(
            "This is in the way of the stage's results, and is not a stage that camdl_nb wrote.",
            Place(str(stage)),
            "Move it, or choose another output_dir.",
        )
    partial = partial_folder(stage)
    run = read_run(partial)
    with writing(partial):
        if partial.exists() and not (run and run["hash"] == stage_hash):
            shutil.rmtree(partial)
        for draft in partial.rglob(".*.tmp"):
            draft.unlink()
        (partial / CHECKPOINTS).mkdir(parents=True, exist_ok=True)
    return partial


def _is_ours(stage: Path) -> bool:
    return stage.is_dir() and (is_stage(stage) or not any(stage.iterdir()))


def flush(partial: Path) -> list[str]:
    """Make sure that the results have reached the disk, and give their paths within the stage."""
    names = []
    for path in sorted(partial.rglob("*")):
        relative = path.relative_to(partial)
        if path.is_file() and relative.parts[0] not in (CHECKPOINTS, PROGRESS, RUN):
            with writing(path), path.open("r+b") as file:
                os.fsync(file.fileno())
            names.append(relative.as_posix())
    return names


def commit(stage: Path) -> None:
    """Put the whole stage in place. At every moment the earlier result or the new one can be read."""
    partial = partial_folder(stage)
    with writing(stage):
        shutil.rmtree(partial / CHECKPOINTS, ignore_errors=True)
        (partial / PROGRESS).unlink(missing_ok=True)
        if stage.exists():
            stage.rename(retired_folder(stage))
        partial.rename(stage)
        if retired_folder(stage).exists():
            _dismiss_retired(stage)


def _dismiss_retired(stage: Path) -> None:
    """Delete the earlier result, but keep whatever the user had put beside it."""
    retired = retired_folder(stage)
    if not stage.exists():
        retired.rename(stage)
        return
    if run := read_run(retired):
        ours = {name.split("/")[0] for name in run.get("files", ())}
        if run.get("hash") != (read_run(stage) or {}).get("hash"):
            ours.add(PROFILES)  # they are of another likelihood or estimate, and would pass for this one's
        for entry in retired.iterdir():
            if entry.name not in ours and not (stage / entry.name).exists():
                entry.rename(stage / entry.name)
    shutil.rmtree(retired)
