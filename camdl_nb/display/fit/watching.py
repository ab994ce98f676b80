"""A running fit in a notebook, as one card that is redrawn in place."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from camdl_nb.display.fit.card import unfinished_card
from camdl_nb.display.kit.live import LiveView
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store.progress import Progress
from camdl_nb.workflow.store.reading import FitRecord, StageRecord


class LiveCard(Observer):
    def __init__(self) -> None:
        self._view = LiveView()
        self._folder, self._cell, self._note = Path(), "", ""
        self._done: list[StageRecord] = []
        self._running: StageRecord | None = None

    def cell_started(self, folder: Path, number: int, count: int) -> None:
        self._folder, self._done, self._note = folder, [], ""
        self._cell = f"Fit {number} of {count}. " * (count > 1)

    def stage_started(self, stage: StageRecord, resumed: bool) -> None:
        self._running = stage
        self.advanced(Progress())

    def advanced(self, progress: Progress) -> None:
        if self._running:
            fit = FitRecord(self._folder, (*self._done, replace(self._running, progress=progress)))
            remark = f"{self._cell}{self._note or 'Interrupt the kernel to stop; what is done is kept.'}"
            self._view.update(lambda: unfinished_card(fit, remark))

    def stage_ended(self) -> None:
        self._running = None

    def stage_finished(self, stage: StageRecord, cached: bool) -> None:
        self._done.append(stage)

    def note(self, text: str) -> None:
        self._note = text
        if not self._running:
            print(text)  # no card is moving, and the user may be waiting on this

    def finish(self, outcome: Any = None) -> None:
        """Leave the card of `outcome`, or nothing if the fit ended in an error."""
        self._view.finish(getattr(outcome, "_repr_html_", str))
        self._view.give_way_to(outcome)
