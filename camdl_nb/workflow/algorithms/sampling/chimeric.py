"""The chimeric stage: MCMC for many locations, in either order of decisions."""

from dataclasses import dataclass
from functools import partial

from camdl_nb.engine.backends import BACKENDS
from camdl_nb.engine.kernel.layout import WIDTH
from camdl_nb.inference.mcmc.chimeric import ChimericFirst, GlobalFirst, Locations
from camdl_nb.inference.mcmc.likelihoods import Simulated, without_resampling
from camdl_nb.support.errors import CamdlError, did_you_mean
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
class ChimericSettings:
    sampling: Settings
    exact: bool  # whether the chimeric decisions come first
    location: str | None  # a dimension of the model; None if only one can be meant


def read_settings(table: Table) -> ChimericSettings:
    exact = table.choice("order", ("global_first", "chimeric_first"), "global_first") == "chimeric_first"
    if exact and not is_ode(table):
        raise table.error(
            "order",
            "The order chimeric_first needs a likelihood without noise, which only the ode backend has.",
            'Set backend = "ode". For a stochastic model, use order = "global_first", or pmmh.',
        )
    sampling = read_sampling(table, chains=16 if exact else 32, iterations=6000)
    return ChimericSettings(sampling, exact, table.text("location", None))


def check(inputs: Inputs, stage: Stage, threads: int) -> None:
    locations_of(inputs, stage)
    check_sampling(inputs, stage, stage.settings.sampling, 2 * WIDTH, threads)


def prepare(task: Task) -> Setup:
    return prepare_sampling(task, task.stage.settings.sampling)


def run(job: Job) -> Result:
    task, settings = job.task, job.task.stage.settings
    locations = locations_of(task.inputs, task.stage)
    method = Method(
        partial(
            Simulated, without_resampling(task.problem()), task.inputs.fixed, tuple(task.inputs.estimated)
        ),
        partial(ChimericFirst if settings.exact else GlobalFirst, locations=locations),
        together=WIDTH,
        cost=WIDTH * (5 if settings.exact else 1),
        locations=locations.names,
        exact=settings.exact,
    )
    return run_sampler(job, settings.sampling, method)


def locations_of(inputs: Inputs, stage: Stage) -> Locations:
    """A parameter or a stream belongs to the first level of the location dimension that it is indexed by."""
    model = inputs.model
    estimated = [model.parameters[name].strata for name in inputs.estimated]
    observed = [stream.strata for stream in model.streams if stream.name in inputs.data]
    in_estimates, in_data = (
        {dimension for strata in group for dimension, _ in strata} for group in (estimated, observed)
    )
    dimension = _dimension(
        inputs, stage, [each for each in model.dimensions if each in in_estimates & in_data]
    )
    of_estimands, of_streams = (
        [dict(reversed(strata)).get(dimension) for strata in group] for group in (estimated, observed)
    )
    owning = set(of_estimands)
    numbers: dict[str | None, int] = {}
    for level in model.dimensions[dimension]:
        if level in owning:
            numbers[level] = len(numbers)
    return Locations(
        list(map(str, numbers)),
        *([numbers.get(level, -1) for level in levels] for levels in (of_estimands, of_streams)),
    )


def _dimension(inputs: Inputs, stage: Stage, suitable: list[str]) -> str:
    given, place = stage.settings.location, inputs.plan.place("stages", stage.name, "location")
    if given in suitable or (given is None and len(suitable) == 1):
        return given or suitable[0]
    if not suitable:
        cause = "chimeric needs a dimension that indexes both an estimated parameter and a stream."
        hint = "Declare parameters such as beta[patch] and streams such as cases[p in patch], or use pmmh."
    elif given is None:
        cause, hint = (
            f"Any of {', '.join(suitable)} could be the locations.",
            f'Choose one: location = "{suitable[0]}".',
        )
    else:
        cause = f"No dimension '{given}' indexes both an estimated parameter and a stream."
        hint = did_you_mean(given, suitable)
    raise CamdlError(cause, place, hint)
