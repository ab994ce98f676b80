"""The validate stage's profiles, one for each estimated parameter."""

from collections.abc import Callable
from dataclasses import replace

from camdl_nb.workflow.profiles.tracing import Budget, Points, Subject, Tracer
from camdl_nb.workflow.stages.estimands import estimands_of
from camdl_nb.workflow.stages.job import Job
from camdl_nb.workflow.store.records import Result

PHASE = "profiles"


def profiles_cost(budget: Budget | None, estimated: int) -> float:
    return estimated * budget.points * budget.cost(estimated - 1) if budget else 0


def with_profiles(job: Job, result: Result, budget: Budget) -> Result:
    def remember(name: str, compute: Callable[[], Points]) -> Points:
        return job.remember(name, Points, compute)

    task, names = job.task, list(job.setup.estimated)
    subject = Subject(task.problem(), estimands_of(task.inputs), result.params, result.loglik, result.se)
    job.tracker.advance(PHASE, 0.0)
    tracer = Tracer(
        subject, budget, task.seed, job.executor, remember, lambda at: job.tracker.advance(PHASE, at)
    )
    profiles = dict(zip(names, tracer.singles(names), strict=True))
    intervals = {name: profile.interval for name, profile in profiles.items() if profile.interval}
    return replace(result, profiles=profiles, intervals=intervals)
