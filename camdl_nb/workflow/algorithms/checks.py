"""The clean score, dt ladder and holdout of a stage that ends at one point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from camdl_nb.inference.problem import Problem
from camdl_nb.workflow import appraisal, notices
from camdl_nb.workflow.holdout import joined
from camdl_nb.workflow.inputs import Inputs
from camdl_nb.workflow.job import Job
from camdl_nb.workflow.keys import Table
from camdl_nb.workflow.plan import Stage
from camdl_nb.workflow.records import Holdout, Result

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


def is_ode(table: Table) -> bool:
    return bool(table.resolved["backend"] == "ode")


def read_checks(table: Table) -> Checks:
    usual = appraisal.Scoring(1, 1) if is_ode(table) else appraisal.Scoring(2000, 4)
    scoring, ladder = appraisal.read_scoring(table.table("loglik_eval"), usual), table.table("dt_check")
    if is_ode(table):
        ladder.values = {"threshold_nats": ODE_DT_NATS, **ladder.values}
    return Checks(scoring, appraisal.read_ladder(ladder, scoring))


def check_fits(inputs: Inputs, stage: Stage, particles: int, threads: int) -> None:
    """The data must suit the backend and dt, and the filters the memory."""
    problem = Problem(inputs.model, joined(inputs.data, inputs.holdout), stage.backend, inputs.plan.dt)
    problem.check_memory(particles, threads)


def checked(job: Job, result: Result, checks: Checks) -> Result:
    """Add the checks that run more filters at `result.params`."""
    if checks.ladder:
        found = appraisal.check_dt(job, result.params, checks.ladder)
        result = replace(result, dt_check=found, notices=(*result.notices, *notices.dt_notices(found)))
    if job.task.scores_holdout:
        holdout = job.remember(
            "holdout", Holdout, lambda: appraisal.score_holdout(job, result.params, checks.scoring)
        )
        result = replace(result, holdout=holdout)
    return result
