"""Progress in a terminal: a bar with the time left, or plain lines for a log file."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from camdl_nb.display.text.words import duration
from camdl_nb.support.errors import CamdlError, did_you_mean

STYLES = ("auto", "pretty", "plain", "none")
PLAIN_SECONDS = 5.0  # between plain lines on one topic
QUIET_SECONDS = 0.5  # work that is quicker than this shows no progress


def settled_style(style: str, stream: TextIO) -> str:
    """`auto` is a bar in a terminal, and plain lines in a file or a pipe."""
    if style not in STYLES:
        raise CamdlError(f"There is no progress style {style!r}.", hint=did_you_mean(str(style), STYLES))
    return style if style != "auto" else "pretty" if stream.isatty() else "plain"


def time_left(seconds: float | None) -> str:
    return "" if seconds is None else f"about {duration(seconds)} left"


class Bar:
    """One line that redraws itself, and disappears when it is closed."""

    def __init__(self, label: str, stream: TextIO) -> None:
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[detail]}", markup=False),
            console=Console(file=stream, force_terminal=True, force_jupyter=False),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task(label, total=1.0, detail="")

    def show(self, fraction: float, detail: str) -> None:
        self._progress.start()
        self._progress.update(self._task, completed=fraction, detail=detail, refresh=True)

    def say(self, text: str) -> None:
        self._progress.console.print(text, markup=False, highlight=False)

    def close(self) -> None:
        if self._progress.live.is_started:
            self._progress.stop()


@contextmanager
def terminal_gauge(label: str, style: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the fraction that is done. Progress goes to stderr."""
    style = settled_style(style, sys.stderr)
    bar = Bar(label, sys.stderr)
    first, began, due = 0.0, 0.0, 0.0

    def advance(done: float) -> None:
        nonlocal first, began, due
        now = time.monotonic()
        if not first:  # the first piece also loaded the engine, and says nothing about the pace
            first, began, due = done, now, now + QUIET_SECONDS
        if style == "none" or now < due or done <= first:
            return
        left = time_left((now - began) * (1 - done) / (done - first))
        if style == "pretty":
            bar.show(done, left)
        else:
            print(f"{label} {done:.0%}, {left}", file=sys.stderr, flush=True)
        due = now + (0.1 if style == "pretty" else PLAIN_SECONDS)

    try:
        yield advance
    finally:
        bar.close()
