"""How a running fit tells whoever is watching it. Every call comes on the thread that started the fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from camdl_nb.workflow.store.progress import Progress
from camdl_nb.workflow.store.reading import StageRecord

if TYPE_CHECKING:
    from camdl_nb.workflow.planning.inputs import Inputs


class Observer:
    """Hears nothing. Override what you want to show."""

    def fit_started(self, inputs: "Inputs", root: Path, stages: list[str]) -> None:
        """Once, before anything is written."""

    def cell_started(self, folder: Path, number: int, count: int) -> None:
        """For each seed and dataset. `folder` will hold its stages."""

    def stage_started(self, stage: StageRecord, resumed: bool) -> None:
        """The stage is about to compute, and its folder can now be read."""

    def advanced(self, progress: Progress) -> None:
        """A few times a second at most."""

    def chain_advanced(self, chain: int, steps: int, total: int, row: Mapping[str, float]) -> None:
        """After each of a chain's turns, with the newest row of its trace."""

    def stage_ended(self) -> None:
        """After `stage_started`, however the stage ended."""

    def stage_finished(self, stage: StageRecord, cached: bool) -> None:
        """The stage is whole."""

    def note(self, text: str) -> None:
        """Anything else worth a line, such as a wait for another process."""
