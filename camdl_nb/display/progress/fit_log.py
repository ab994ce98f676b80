"""A running fit in a terminal: the banner, then a progress bar with the time left, or plain log lines."""

import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from camdl_nb.display.progress.bars import PLAIN_SECONDS, Bar, settled_style, time_left
from camdl_nb.display.text import posterior as posterior_text
from camdl_nb.display.text import words
from camdl_nb.display.text.summary import gate_lines, notice_lines
from camdl_nb.support.wording import listed, printable, span
from camdl_nb.workflow.formats.provenance import timestamp
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store.progress import Progress
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import Searched, Setup
from camdl_nb.workflow.store.traces import SCORE_COLUMNS

MOST_PARAMETERS = 24


def terminal_observer(style: str, stream: TextIO | None = None) -> Observer:
    stream = stream or sys.stderr
    style = settled_style(style, stream)
    return Observer() if style == "none" else BarLog(stream) if style == "pretty" else PlainLog(stream)


def banner(setup: Setup) -> Iterator[str]:
    budget = [
        f"{setup.keys[key]} {key}" for key in ("chains", "particles", "iterations") if key in setup.keys
    ]
    cooling = [f"cooling={setup.keys['cooling']:g}"] if setup.cooling else []
    yield ", ".join([f"running {' × '.join(budget)}", *cooling, f"dt={setup.dt:g}", f"seed={setup.seed}"])
    if origin := setup.starts_from:
        yield f"starting from {printable(origin.stage)} (loglik {origin.loglik:.1f})"
    yield from ("", "observations:", *(f"  {line}" for line in setup.streams))
    if setup.estimated:
        yield from ("", "transforms:")
    for name, searched in list(setup.estimated.items())[:MOST_PARAMETERS]:
        yield f"  {name:<12} {_transform(searched)}"
    if len(setup.estimated) > MOST_PARAMETERS:
        yield f"  and {len(setup.estimated) - MOST_PARAMETERS} more"
    if automatic := sum(each.automatic and each.rw_sd is not None for each in setup.estimated.values()):
        yield from ("", f"  {automatic}/{len(setup.estimated)} parameters using auto rw_sd.")
    if setup.cooling:
        iterations = setup.keys["iterations"]
        yield ""
        yield (
            f"cooling: cf{setup.keys['cooling_target_iters']}={setup.keys['cooling']:.2f} over {iterations} "
            f"iterations × {setup.n_times} observations"
        )
        for iteration, left in setup.cooling:
            yield f"  iter {iteration:>3}: rw_sd at {left:.1%}{' (halfway)' * (1 < iteration < iterations)}"
    yield ""


def _transform(searched: Searched) -> str:
    text = f"{searched.transform:<8} {span(searched.bounds):<14} start={words.short(searched.start):<8}"
    if searched.rw_sd is None:
        return text
    size = f"{searched.rw_sd:.4f}" if 0.01 <= searched.rw_sd < 100 else f"{searched.rw_sd:.3g}"
    notes = [f"{searched.step:.3f}/step", "auto" if searched.automatic else "given", *["ivp"] * searched.ivp]
    return f"{text} rw_sd={size} ({', '.join(notes)})"


class Log(Observer):
    """The lines that both styles print. In a grid, only the first fit gets the full banner."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._brief = False

    def say(self, *lines: str) -> None:
        text = "\n".join(lines)
        text = words.coloured(text) if words.wants_colour(self._stream) else text
        with suppress(OSError):  # a closed pipe must not end the fit
            print(text, file=self._stream, flush=True)

    def fit_started(self, inputs: Inputs, root: Path, stages: list[str]) -> None:

        from_file, idle = inputs.plan.source is not None, inputs.idle_interventions
        self.say(
            f"fit: {printable(inputs.path if from_file else inputs.path.stem)} "
            f"({words.counted(len(stages), 'stage')})",
            *[f"  model:    {printable(inputs.locate(inputs.plan.model))}"] * from_file,
            f"  estimate: {listed(inputs.estimated, MOST_PARAMETERS) or 'nothing'}",
            f"  fixed:    {listed(inputs.fixed, MOST_PARAMETERS) or 'nothing'}",
            *[f"  off:      {listed(idle)} (interventions that no scenario or enable turns on)"] * bool(idle),
            f"  output:   {printable(root)}",
        )

    def cell_started(self, folder: Path, number: int, count: int) -> None:
        self._brief = number > 1
        if count > 1:
            self.say("", f"══ fit {number} of {count}: {folder.parent.name}/{folder.name} ══")

    def stage_started(self, stage: StageRecord, resumed: bool) -> None:
        if not self._brief:
            self.say("", f"── stage: {stage.name} (method={stage.setup.algorithm}) ──", *banner(stage.setup))
        if resumed:
            self.say(f"resuming {stage.name} from its checkpoints")

    def stage_finished(self, stage: StageRecord, cached: bool) -> None:
        result = stage.finished()
        if cached:
            self.say(
                f"\n{stage.name} already complete for these inputs (input_hash: {stage.hash[:8]}).",
                "  Use --force to re-run.",
            )
            return
        if not self._brief:
            self.say("", *(gate_lines(result.gate) if result.gate else ()))
            for block in posterior_text.blocks(result.posterior) if result.posterior else ():
                self.say(*block, "")
            if result.dt_check:
                self.say(f"dt-convergence at θ̂: {words.dt_verdict(result.dt_check)}")
        self.say(
            *(line for notice in result.notices if notice.kind != "dt" for line in notice_lines(notice)),
            *[""] * (not self._brief),
            f"{stage.name} complete in {words.duration(stage.seconds)}: {printable(stage.path)}/",
            f"  best loglik: {result.loglik:.1f} (chain {result.best_chain})"
            if result.best_chain
            else f"  loglik: {result.loglik:.1f}",
        )

    def note(self, text: str) -> None:
        self.say(text)


class PlainLog(Log):
    """One line at a time and no control characters, for log files."""

    def stage_started(self, stage: StageRecord, resumed: bool) -> None:
        super().stage_started(stage, resumed)
        self._name = stage.name
        self._last_said: dict[object, float] = {"time left": time.monotonic() - PLAIN_SECONDS + 1}

    def _due(self, topic: object) -> bool:
        due = time.monotonic() - self._last_said.get(topic, -math.inf) >= PLAIN_SECONDS
        if due:
            self._last_said[topic] = time.monotonic()
        return due

    def chain_advanced(self, chain: int, steps: int, total: int, row: Mapping[str, float]) -> None:
        score = next((row[key] for key in SCORE_COLUMNS if key in row), None)
        if not self._brief and (self._due(chain) or steps == total):
            ending = "" if score is None else f" ll={score:.1f}"
            self.say(f"[{timestamp()}] fit chain {chain} iter {steps}/{total}{ending}")

    def advanced(self, progress: Progress) -> None:
        if progress.seconds_left is not None and self._due("time left"):
            where = f"{self._name} {progress.fraction:.0%} ({progress.phase})"
            self.say(f"[{timestamp()}] {where}, {time_left(progress.seconds_left)}")


class BarLog(Log):
    _bar: Bar | None = None

    def stage_started(self, stage: StageRecord, resumed: bool) -> None:
        super().stage_started(stage, resumed)
        self._bar = Bar(stage.name, self._stream)

    def advanced(self, progress: Progress) -> None:
        if self._bar:
            detail = (
                f"{progress.phase}  {words.duration(progress.seconds)}  {time_left(progress.seconds_left)}"
            )
            self._bar.show(progress.fraction, detail)

    def stage_ended(self) -> None:
        if self._bar:
            self._bar.close()
        self._bar = None

    def note(self, text: str) -> None:
        (self._bar or self).say(text)
