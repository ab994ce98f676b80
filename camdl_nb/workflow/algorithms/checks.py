"""The clean score, dt ladder and holdout of a stage that ends at one point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages import appraisal, notices
from camdl_nb.workflow.stages.job import Job
from camdl_nb.workflow.store.records import Holdout, Result

ODE_DT_NATS = 0.5


@dataclass(frozen=True)
class Checks:
    scoring: appraisal.Scoring
    ladder: appraisal.Ladder | None

    def costs(self, job: Job) -> Mapping[str, float]:
        return {
            "scoring": self.scoring.cost,
            "dt check": self.ladder.cost if self.ladder else 0,
            "holdout": self.scoring.cost * job.task.scores_holdout,
        }

    def added(self, job: Job, result: Result) -> Result:
        """With the dt ladder and the holdout, which run more filters at `result.params`."""
        params = result.params
        if self.ladder:
            result = replace(result, dt_check=appraisal.check_dt(job, params, self.ladder))
        if job.task.scores_holdout:
            score = partial(appraisal.score_holdout, job, params, self.scoring)
            result = replace(result, holdout=job.remember("holdout", Holdout, score))
        return result


def is_ode(table: Table) -> bool:
    return bool(table.resolved["backend"] == "ode")


def read_checks(table: Table) -> Checks:
    usual = appraisal.Scoring(1, 1) if is_ode(table) else appraisal.Scoring(2000, 4)
    scoring, ladder = appraisal.read_scoring(table.table("loglik_eval"), usual), table.table("dt_check")
    if is_ode(table):
        ladder.values = {"threshold_nats": ODE_DT_NATS, **ladder.values}
    return Checks(scoring, appraisal.read_ladder(ladder, scoring))


def check_fits(inputs: Inputs, stage: Stage, particles: int, threads: int, walks: int = 0) -> None:
    """The data must suit the backend and dt, and the filters the memory."""
    inputs.problem(stage.backend, with_holdout=True).check_memory(particles, threads, walks)


def checked(job: Job, result: Result, checks: Checks) -> Result:
    """With the checks, and what a user should be told of them."""
    result = checks.added(job, result)
    found = notices.dt_notices(result.dt_check) if result.dt_check else ()
    return replace(result, notices=(*result.notices, *found))
