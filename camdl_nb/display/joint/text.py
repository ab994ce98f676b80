"""Joint fits and backtests in plain text, and the sentences that their cards share."""

import math
import sys
import time
from collections.abc import Iterator
from typing import TextIO

from camdl_nb.display.progress.bars import settled_style
from camdl_nb.display.text import words
from camdl_nb.joint.records import Check, Observer, Outline, Progress, Record
from camdl_nb.joint.store import Stored
from camdl_nb.joint.verdict import CHECKED_HORIZON
from camdl_nb.support.wording import printable

LOG_SECONDS = 5.0


def extent(outline: Outline) -> str:
    return f"{words.counted(len(outline.regions), 'region')}, {outline.first_date} to {outline.last_date}"


def headline(record: Record) -> str:
    if record.warnings:
        return f"Use this with care: {words.counted(len(record.warnings), 'warning')}."
    if record.kind == "fit":
        return "The signals agree on one epidemic, and its forecasts beat the last value on held-out days."
    return (
        f"At {CHECKED_HORIZON} days the joint forecasts beat both simple methods, and their intervals hold."
    )


def level_note(record: Record) -> str:
    """No signal says how many infections it stands for, so every fit says what it assumed."""
    if record.anchor.startswith("hospital"):
        assumed = f"that {100 * record.settings.hospital_risk:.3g}% of them lead to hospital (hospital_risk)"
    else:
        assumed = f"a typical scale for {record.anchor}"
    return f"The number of infections assumes {assumed}. Trust their shape more than their level."


def gain(error: float, last_value_error: float) -> str:
    if math.isnan(error) or not last_value_error:
        return "–"
    return f"{abs(error / last_value_error - 1):.0%} {'better' if error < last_value_error else 'worse'}"


def outline_lines(outline: Outline) -> Iterator[str]:
    yield extent(outline)
    for part in outline.parts:
        yield f"  {part.name:<19} {'on ' if part.on else 'off'}  {printable(part.detail)}"


def result_lines(stored: Stored) -> Iterator[str]:
    record = stored.record
    yield f"joint {record.kind}: {printable(stored.folder)}"
    yield from outline_lines(record.outline)
    yield ""
    yield from _check_lines(record) if record.kind == "fit" else _score_lines(stored)
    yield from ("", headline(record), *(f"  - {warning}" for warning in record.warnings))
    if record.kind == "fit":
        yield level_note(record)


def _check_lines(record: Record) -> Iterator[str]:
    def line(check: Check) -> str:
        if math.isnan(check.error) or not check.last_value_error:
            return "nothing to check against"
        return f"{check.error:.3f}  {gain(check.error, check.last_value_error)} than the last value"

    yield f"error {CHECKED_HORIZON} days ahead, on the days held out from {record.held_out_from}:"
    yield from (f"  {check.signal:<19} {line(check)}" for check in record.checks)


def _score_lines(stored: Stored) -> Iterator[str]:
    yield f"errors on log1p per 100,000, from {stored.record.options['start']}:"
    yield f"  {'signal':<19} horizon  {'method':<14}   mae    wis  coverage90"
    scores = stored.table("scores").sort("signal", "horizon", maintain_order=True)
    for method, signal, horizon, mae, wis, coverage in scores.iter_rows():
        yield f"  {signal:<19} {horizon:>7}  {method:<14} {mae:.3f}  {wis:.3f}  {coverage:>10.0%}"


def terminal_observer(style: str) -> Observer:
    return (lambda progress: None) if settled_style(style, sys.stderr) == "none" else TerminalLog(sys.stderr)


class TerminalLog:
    """A line for each new phase, and one every few seconds, with each head's loss on the held-out days."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._phase, self._said_at = stream, "", -math.inf

    def __call__(self, progress: Progress) -> None:
        if progress.phase == self._phase and time.monotonic() - self._said_at < LOG_SECONDS:
            return
        self._phase, self._said_at = progress.phase, time.monotonic()
        line = f"step {progress.step:>{len(str(progress.steps))}}/{progress.steps}  {progress.phase}"
        if progress.phase.startswith("training") and progress.losses is not None:
            latest = progress.losses.drop("step", "split", "latent", "prior", "total").row(-1, named=True)
            line += "  held out: " + ", ".join(f"{term} {loss:.3f}" for term, loss in latest.items() if loss)
        print(line, file=self._stream, flush=True)
