"""The pfilter stage: replicated filters at an earlier stage's estimate, or at the given values."""

import math
from dataclasses import dataclass

from camdl_nb.engine.backends import BACKENDS
from camdl_nb.inference.prequential import Prequential, run_prequential
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.algorithms.checks import Checks, check_fits, checked, is_ode
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.parallel.scoring import Point, why_impossible
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages import appraisal, estimands, notices
from camdl_nb.workflow.stages.files import fitted_params_text, table_text
from camdl_nb.workflow.stages.job import Job, NothingFound, Task
from camdl_nb.workflow.store.prequential import prequential_files
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import ChainResult, Result, Setup

__all__ = ["BACKENDS", "check", "files", "prepare", "read_settings", "run"]


@dataclass(frozen=True)
class Settings:
    scoring: appraisal.Scoring
    record_prequential: bool


def read_settings(table: Table) -> Settings:
    if table.flag("record_ancestry", False):
        hint = 'Remove the key. fit.plot("states") shows the filtered compartments.'
        raise table.error("record_ancestry", "A pfilter stage does not record ancestry.", hint)
    replicates = table.integer("replicates", 1 if is_ode(table) else 8, most=100_000)
    scoring = appraisal.Scoring(table.integer("particles", 4000), replicates)
    return Settings(scoring, table.flag("record_prequential", True))


def check(inputs: Inputs, stage: Stage, threads: int) -> None:
    for name, entry in inputs.estimated.items():
        if entry.start is None and not stage.starts_from:
            raise CamdlError(
                f"Stage '{stage.name}' scores one point, and has no value of '{name}'.",
                inputs.plan.place("stages", stage.name),
                f"Set starts_from to an earlier stage, or give {name} a start.",
            )
    check_fits(inputs, stage, stage.settings.scoring.particles, threads)


def prepare(task: Task) -> Setup:
    return task.setup(estimands.searched_from(task.inputs, estimands.base_point(task)))


def run(job: Job) -> Result:
    task, settings = job.task, job.task.stage.settings
    checks = Checks(settings.scoring, None)
    job.tracker.expect(checks.costs(job))
    point = appraisal.point_at(task, task.problem(), estimands.base_point(task), "pfilter")
    [score] = appraisal.scores(job, [point], settings.scoring, "scoring")
    if reason := why_impossible(point, score, task.seed):
        raise NothingFound(reason.cause, reason.place, reason.hint)
    if settings.record_prequential:
        [forecasts] = job.executor.map(_first_replicate, [(point, score.particles, task.seed)])
        for suffix, text in prequential_files(forecasts).items():
            job.write(f"prequential{suffix}", text)
    ess, logliks = appraisal.scored(ChainResult(1), score).ess, score.logliks
    assert ess is not None
    sd = float(logliks.std(ddof=1)) if len(logliks) > 1 and math.isfinite(logliks.min()) else math.nan
    result = Result(
        dict(point.params),
        score.loglik,
        score.se,
        ess=ess,
        notices=tuple(notices.ess_notices(ess)),
        details={"logliks": logliks.tolist(), "loglik_mean": float(logliks.mean()), "loglik_sd": sd},
    )
    return checked(job, result, checks)


def _first_replicate(task: tuple[Point, int, int]) -> Prequential:
    point, particles, seed = task
    return run_prequential(point.problem, point.params, particles, point.key(seed, 0))


def files(stage: StageRecord) -> dict[str, str]:
    logliks = enumerate(stage.finished().details["logliks"], 1)
    return {
        "logliks.tsv": table_text([{"replicate": number, "loglik": float(each)} for number, each in logliks]),
        "final_params.toml": fitted_params_text(stage),
    }
