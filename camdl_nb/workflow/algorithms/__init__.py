"""The algorithms that a stage can name. Each is one module that fits `Algorithm`, and one line below.

Planning and reading import these modules too, so importing one must not load Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from camdl_nb.support.errors import CamdlError, Place, did_you_mean

if TYPE_CHECKING:
    from camdl_nb.workflow.formats.keys import Table
    from camdl_nb.workflow.planning.inputs import Inputs
    from camdl_nb.workflow.planning.plan import Stage
    from camdl_nb.workflow.stages.job import Job, Task
    from camdl_nb.workflow.store.reading import StageRecord
    from camdl_nb.workflow.store.records import Result, Setup

MODULES = {
    "if2": "if2",
    "pmmh": "sampling.pmmh",
    "chimeric": "sampling.chimeric",
    "pfilter": "pfilter",
    "nl-sbplx": "nl",
    "nl-bobyqa": "nl",
}


class Algorithm(Protocol):
    BACKENDS: tuple[str, ...]

    def read_settings(self, table: "Table") -> Any:
        """Ask `table` for each of the algorithm's keys. The answer becomes `stage.settings`."""

    def check(self, inputs: "Inputs", stage: "Stage", threads: int) -> None:
        """Refuse what cannot work. Every stage is checked before the first one runs."""

    def prepare(self, task: "Task") -> "Setup":
        """What the stage is about to do, from `task.setup`. Nothing has been written yet."""

    def run(self, job: "Job") -> "Result":
        """Do the work, through `job`, which supplies the executor, checkpoints and progress."""

    def files(self, stage: "StageRecord") -> dict[str, str]:
        """The text of its own result files by name, made from the record alone so that edits can be named."""


def find(name: str, place: Place | None = None) -> Algorithm:
    if name == "pgas":
        hint = 'Use algorithm = "pmmh", which samples the same posterior. Its sweeps are called iterations.'
        raise CamdlError("camdl_nb does not have the algorithm pgas.", place, hint)
    if name not in MODULES:
        raise CamdlError(f"There is no algorithm '{name}'.", place, did_you_mean(name, MODULES))
    return cast(Algorithm, import_module(f"{__name__}.{MODULES[name]}"))
