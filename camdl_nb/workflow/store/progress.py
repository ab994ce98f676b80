"""How far a stage has got: measured here, saved for other processes, and told to an observer."""

import json
import os
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import replace_quickly
from camdl_nb.workflow.formats.codec import json_text, rebuild
from camdl_nb.workflow.store.layout import PROGRESS

REPORT_SECONDS = 0.2
SILENCE_SECONDS = 300  # after this long without news, a run on another machine counts as stopped


@dataclass(frozen=True)
class Progress:
    state: Literal["running", "stopped", "failed"] = "running"
    phase: str = "starting"  # such as "chains", "scoring" or "dt check"
    fraction: float = 0.0  # of the whole stage's work
    seconds: float = 0.0  # spent so far, earlier attempts included
    seconds_left: float | None = None
    chain_steps: tuple[int, ...] = ()  # iterations done, chain by chain
    error: str | None = None
    host: str = ""
    pid: int = 0
    updated: float = 0.0  # Unix time


def read_progress(folder: Path) -> Progress:
    """The saved progress, marked as stopped if the process that wrote it has gone."""
    try:
        progress = rebuild(Progress, json.loads((folder / PROGRESS).read_bytes()))
    except (OSError, ValueError, TypeError, AttributeError):
        return Progress(state="stopped")
    if progress.state == "running" and not _writer_lives(progress):
        return replace(progress, state="stopped", seconds_left=None)
    return progress


def _writer_lives(progress: Progress) -> bool:
    import psutil

    if progress.host != socket.gethostname():
        return time.time() - progress.updated < SILENCE_SECONDS
    try:
        process = psutil.Process(progress.pid)
        # A younger process has merely inherited the number.
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() < progress.updated + 2
    except psutil.Error:
        return False


def _begun() -> Progress:
    return Progress(host=socket.gethostname(), pid=os.getpid(), updated=time.time())


@contextmanager
def announced(folder: Path) -> Iterator[None]:
    """Mark a seed's folder as running, so that a watcher does not take the gap between stages for a stop."""
    with suppress(OSError, CamdlError):  # a cached fit may be on a read-only disk
        folder.mkdir(parents=True, exist_ok=True)
        replace_quickly(folder / PROGRESS, json_text(_begun()).encode())
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / PROGRESS).unlink(missing_ok=True)
            folder.rmdir()  # if nothing came of it


class Tracker:
    """Adds up a stage's phases, weighted by their cost, into one fraction and a time left."""

    def __init__(self, folder: Path, report: Callable[[Progress], None]) -> None:
        self._path, self._report = folder / PROGRESS, report
        self._began = time.monotonic() - read_progress(folder).seconds
        self._costs: Mapping[str, float] = {}
        self._done: dict[str, float] = {}
        self._pace_from: tuple[float, float] | None = None
        self._progress = _begun()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def expect(self, costs: Mapping[str, float]) -> None:
        """Name the phases and their costs, in any one unit, such as particle-steps."""
        self._costs = costs

    def advance(self, phase: str, done: float, chain_steps: tuple[int, ...] | None = None) -> None:
        """Say that the fraction `done` of `phase` is behind us."""
        fresh = phase not in self._done
        # A phase's first report is of work restored from checkpoints, which says nothing about the pace.
        restored = fresh and done > 0
        self._done[phase] = done
        total = sum(self._costs.values()) or 1.0
        fraction = sum(self._costs.get(name, 0.0) * part for name, part in self._done.items()) / total
        if restored:
            self._pace_from = None
        elif self._pace_from is None and fraction > self._progress.fraction:
            self._pace_from = (self.seconds, fraction)  # the first task also loaded the engine
        self._progress = replace(
            self._progress,
            phase=phase,
            fraction=fraction,
            chain_steps=chain_steps or self._progress.chain_steps,
        )
        if fresh or time.time() - self._progress.updated >= REPORT_SECONDS:
            self.save()
            self._report(self._progress)

    def halt(self, error: BaseException) -> None:
        """Record why the stage ended early, if the disk allows."""
        failed = isinstance(error, Exception)
        self._progress = replace(
            self._progress, state="failed" if failed else "stopped", error=str(error) if failed else None
        )
        self._pace_from = None
        with suppress(CamdlError):
            self.save()
            return
        with suppress(OSError):
            self._path.unlink()  # or it would go on saying "running"

    def save(self) -> None:
        self._progress = replace(
            self._progress, seconds=self.seconds, seconds_left=self._seconds_left(), updated=time.time()
        )
        replace_quickly(self._path, json_text(self._progress).encode())

    def _seconds_left(self) -> float | None:
        if self._pace_from is None or self._progress.fraction <= self._pace_from[1]:
            return None
        pace = (self.seconds - self._pace_from[0]) / (self._progress.fraction - self._pace_from[1])
        return max(0.0, pace * (1 - self._progress.fraction))
