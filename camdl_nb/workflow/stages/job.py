"""What the shared machinery gives an algorithm: a `Task` to prepare, and then a `Job` to run."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from camdl_nb.inference.problem import Problem
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import write_atomically
from camdl_nb.support.version import __version__
from camdl_nb.workflow.formats.codec import json_text, rebuild
from camdl_nb.workflow.formats.provenance import digest
from camdl_nb.workflow.observations.data import describe_streams
from camdl_nb.workflow.parallel.executors import Executor
from camdl_nb.workflow.planning import bundle
from camdl_nb.workflow.planning.inputs import Inputs, observation_times
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages.chains import ChainEnd, ChainSet, Turn, run_chains
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store.handoff import Handoff
from camdl_nb.workflow.store.layout import CHECKPOINTS
from camdl_nb.workflow.store.progress import Tracker
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import Searched, Setup

Value = TypeVar("Value")


class StageFailed(CamdlError):
    """This seed and dataset went wrong. The rest of a grid goes on."""


class NothingFound(StageFailed):
    """The stage has nothing worth keeping, so its folder is removed."""


@dataclass(frozen=True, eq=False)
class Task:
    """One stage, for one seed and one dataset."""

    inputs: Inputs
    stage: Stage
    seed: int
    handoff: Handoff | None  # from the stage that it starts from
    fit_hash: str
    allow_nonconverged: bool = False

    @cached_property
    def hash(self) -> str:
        """Covers all that can change this stage's numbers, so other stages' settings are left out."""
        document = bundle.standard_document(self.inputs)
        document["stages"] = {self.stage.name: {**self.stage.keys, "starts_from": None}}
        start = self.handoff and self.handoff.identity()
        return digest([document, start, self.seed, self.scores_holdout, __version__])

    @property
    def likelihood_hash(self) -> str:
        return bundle.likelihood_hash(self.inputs, self.stage.backend)[:8]

    @property
    def scores_holdout(self) -> bool:
        """That is the job of validate, or of the last stage if there is no validate."""
        names = [stage.name for stage in self.inputs.plan.stages]
        return bool(self.inputs.holdout) and self.stage.name == (
            "validate" if "validate" in names else names[-1]
        )

    def problem(self, *, dt: float | None = None, with_holdout: bool = False) -> Problem:
        return self.inputs.problem(self.stage.backend, dt=dt, with_holdout=with_holdout)

    def all_params(self, estimates: Mapping[str, float]) -> dict[str, float]:
        """`estimates` with the fixed values, in the model's order."""
        values = {**self.inputs.fixed, **estimates}
        return {name: float(values[name]) for name in self.inputs.model.parameters}

    def setup(self, estimated: Mapping[str, Searched], **particulars: Any) -> Setup:
        inputs = self.inputs
        return Setup(
            name=self.stage.name,
            algorithm=self.stage.algorithm,
            backend=self.stage.backend,
            dt=inputs.plan.dt,
            seed=self.seed,
            ic_free=inputs.plan.ic_free,
            scenario=inputs.plan.scenario,
            likelihood_hash=self.likelihood_hash,
            keys=self.stage.keys,
            estimated=estimated,
            fixed=inputs.fixed,
            n_times=len(observation_times(inputs.data)),
            streams=tuple(describe_streams(inputs.model, inputs.data)),
            starts_from=self.handoff.origin if self.handoff else None,
            **particulars,
        )


@dataclass(frozen=True, eq=False)
class Job:
    task: Task
    stage: StageRecord  # as yet without a result
    executor: Executor
    tracker: Tracker
    observer: Observer

    @property
    def setup(self) -> Setup:
        return self.stage.setup

    @property
    def folder(self) -> Path:
        return self.stage.path

    def run_chains(
        self, chains: ChainSet, watch: Callable[[int], None] = lambda steps: None
    ) -> list[ChainEnd]:
        """Run or resume the stage's chains, writing chain_N/<setup.trace_name> as they go.

        `watch` hears how many steps the least advanced chain has taken, and may raise to end the stage.
        """

        def on_turn(chain: int, turn: Turn) -> None:
            if turn.error:
                self.observer.note(f"chain {chain} failed and the others go on: {turn.error}")
            elif turn.rows:
                row = dict(zip(chains.columns, turn.rows[-1], strict=True))
                self.observer.chain_advanced(chain, turn.steps, chains.steps, row)

        def on_progress(done: float, steps: tuple[int, ...]) -> None:
            self.tracker.advance("chains", done, steps)
            watch(min(steps))

        return run_chains(chains, self.folder, self.setup.trace_name, self.executor, on_progress, on_turn)

    def remember(self, name: str, kind: type[Value], compute: Callable[[], Value]) -> Value:
        """`compute()`, or what it gave before this run was interrupted. `kind` is its record type."""
        path = self.folder / CHECKPOINTS / f"{name}.json"
        try:
            return rebuild(kind, json.loads(path.read_bytes()))
        except (OSError, ValueError):
            value = compute()
        write_atomically(path, json_text(value))
        return value

    def write(self, name: str, text: str) -> None:
        """Add a result file that cannot be made from the stage's record, such as a table of draws."""
        write_atomically(self.folder / name, text)
