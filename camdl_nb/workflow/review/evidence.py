"""All that can be shown of one stage. Each part is read or computed when it is first asked for."""

import math
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from camdl_nb.inference.envelopes import PredictiveCheck, predictive_check
from camdl_nb.inference.filtering import FilteredStates, filtered_states
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import stream_key
from camdl_nb.support.cpus import thread_count
from camdl_nb.workflow.planning.inputs import Inputs, load_copies
from camdl_nb.workflow.review.audit import Finding, verify
from camdl_nb.workflow.store.draws import predictive_params
from camdl_nb.workflow.store.reading import FitRecord, StageRecord
from camdl_nb.workflow.store.traces import SCORE_COLUMNS, agreement

REPLICATES = 200
PARTICLES = 2000
QUICK_DRAWS = 2e7  # about a fifth of a second


@dataclass(frozen=True)
class Standing:
    """Where the chains have got to, from the newest row of each trace."""

    params: dict[str, float]  # the median over the chains
    agreement: dict[str, float]  # Â so far, for IF2 only
    loglik: float  # of the best chain
    ess_mean: float
    ess_min: float


def current_stage(fit: FitRecord) -> StageRecord:
    """The stage that is running, which under --force need not be the last; else the last."""
    return next((stage for stage in fit.stages if stage.state == "running"), fit.stages[-1])


class Evidence:
    def __init__(self, stage: StageRecord) -> None:
        self.stage, self.setup, self.result = stage, stage.setup, stage.result

    @cached_property
    def traces(self) -> pl.DataFrame:
        return self.stage.traces()

    @property
    def score_column(self) -> str | None:
        return next((name for name in SCORE_COLUMNS if name in self.traces.columns), None)

    @cached_property
    def standing(self) -> Standing | None:
        if self.traces.is_empty():
            return None
        newest = self.traces.group_by("chain").last()
        middle, best = (row.fill_null(math.nan).row(0, named=True) for row in (newest.median(), newest.max()))
        names = [name for name in self.setup.estimated if name in middle]
        return Standing(
            {name: middle[name] for name in names},
            agreement(self.traces, names) if self.setup.algorithm == "if2" else {},
            best.get(self.score_column or "", math.nan),
            middle.get("ess_mean", math.nan),
            middle.get("ess_min", math.nan),
        )

    @cached_property
    def edits(self) -> list[Finding]:
        return verify(self.stage)

    @cached_property
    def inputs(self) -> Inputs:
        return load_copies(self.stage.path)

    @cached_property
    def problem(self) -> Problem:
        return self.inputs.problem(self.setup.backend)

    @property
    def predicts_quickly(self) -> bool:
        """Whether `predictive` is cheap enough for a card, which nobody should wait for."""
        model = self.inputs.model
        steps = (self.problem.times[-1] - model.start) / self.setup.dt
        return steps * len(model.transitions) * REPLICATES < QUICK_DRAWS

    @cached_property
    def predictive(self) -> PredictiveCheck:
        params = predictive_params(self.stage, REPLICATES)
        return predictive_check(self.problem, params, REPLICATES, self.setup.seed, thread_count(None))

    @cached_property
    def states(self) -> FilteredStates:
        key = stream_key(self.setup.seed, "states")
        return filtered_states(self.problem, self.stage.finished().params, PARTICLES, key)
