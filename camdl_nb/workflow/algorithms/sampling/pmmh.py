"""The pmmh stage: particle-marginal Metropolis-Hastings, which on the ode backend is plain Metropolis."""

from dataclasses import dataclass
from functools import partial

from camdl_nb.engine.backends import BACKENDS
from camdl_nb.engine.kernel.layout import WIDTH
from camdl_nb.inference.mcmc.likelihoods import Filtered, Simulated, without_resampling
from camdl_nb.inference.mcmc.metropolis import plain_metropolis
from camdl_nb.workflow.algorithms.checks import is_ode
from camdl_nb.workflow.algorithms.sampling.chains import Method
from camdl_nb.workflow.algorithms.sampling.running import files, run_sampler
from camdl_nb.workflow.algorithms.sampling.settings import (
    Settings,
    check_sampling,
    prepare_sampling,
    read_sampling,
)
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages.job import Job, Task
from camdl_nb.workflow.store.records import Result, Setup

__all__ = ["BACKENDS", "check", "files", "prepare", "read_settings", "run"]


@dataclass(frozen=True)
class PmmhSettings:
    sampling: Settings
    particles: int | None  # None on the ode backend


def read_settings(table: Table) -> PmmhSettings:
    if "rho" in table:
        hint = "Remove rho, and use as many particles as the stage advises."
        raise table.error("rho", "pmmh does not correlate one filter with the next.", hint)
    if not is_ode(table):
        return PmmhSettings(
            read_sampling(table, chains=4, iterations=4000), table.integer("particles", 256, least=2)
        )
    if "particles" in table:
        raise table.error(
            "particles", "On the ode backend the likelihood is exact, with no particles.", "Remove the key."
        )
    return PmmhSettings(read_sampling(table, chains=16, iterations=15_000), None)


def check(inputs: Inputs, stage: Stage, threads: int) -> None:
    check_sampling(inputs, stage, stage.settings.sampling, stage.settings.particles or 1, threads)


def prepare(task: Task) -> Setup:
    return prepare_sampling(task, task.stage.settings.sampling)


def run(job: Job) -> Result:
    task, settings = job.task, job.task.stage.settings
    problem, parameters = task.problem(), (task.inputs.fixed, tuple(task.inputs.estimated))
    if settings.particles is None:
        method = Method(
            partial(Simulated, without_resampling(problem), *parameters), plain_metropolis, WIDTH, WIDTH
        )
    else:
        threads = job.executor.threads_each(settings.sampling.chains)
        likelihood = partial(Filtered, problem, *parameters, settings.particles, threads)
        method = Method(likelihood, partial(plain_metropolis, noisy=True), 1, settings.particles)
    return run_sampler(job, settings.sampling, method, settings.particles)
