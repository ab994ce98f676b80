"""The keys that every sampler takes, and the checks and setup that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from camdl_nb.inference.mcmc.target import Scales
from camdl_nb.inference.priors import Priors
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.algorithms.checks import Checks, check_fits, read_checks
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages import estimands
from camdl_nb.workflow.stages.job import Task
from camdl_nb.workflow.stages.priors import TRIAL_DRAWS, draw_from, priors_of
from camdl_nb.workflow.store.records import Setup

TRACE_COLUMNS = ("step", "log_likelihood", "log_posterior", "accepted")
USUAL_DRAWS = 8000  # that the default `thin` keeps, over all chains
FEWEST_USUAL_DRAWS = 200  # and in each
FIRST_STEP = 0.05  # as a share of the prior's interquartile range on the walking scale


@dataclass(frozen=True)
class Settings:
    chains: int
    iterations: int
    burn_in: int
    thin: int
    adapt: bool
    adapt_start: int
    init_method: str
    rw_sd: Mapping[str, float]
    checks: Checks


def read_sampling(table: Table, *, chains: int, iterations: int) -> Settings:
    """`chains` and `iterations` are the defaults."""
    chains, iterations = (
        table.integer("chains", chains, most=100_000),
        table.integer("iterations", iterations),
    )
    burn_in = table.integer("burn_in", min(5000, iterations // 3), least=0, most=iterations - 1)
    kept, steps = iterations - burn_in, table.table("rw_sd")
    return Settings(
        chains=chains,
        iterations=iterations,
        burn_in=burn_in,
        thin=table.integer("thin", max(1, kept // max(FEWEST_USUAL_DRAWS, USUAL_DRAWS // chains)), most=kept),
        adapt=table.flag("adapt", True),
        adapt_start=table.integer("adapt_start", min(300, burn_in // 4), least=0),
        init_method=table.choice("init_method", ("prior", *estimands.INIT_METHODS), "prior"),
        rw_sd={name: steps.number(name, above=0) for name in sorted(steps.names())},
        checks=read_checks(table),
    )


def check_sampling(inputs: Inputs, stage: Stage, settings: Settings, particles: int, threads: int) -> None:
    estimands.check_searchable(with_starts(inputs, priors_of(inputs)), stage)
    for name in inputs.estimated.keys() & {*TRACE_COLUMNS, "draw"}:
        cause = f"A sampled parameter cannot be called '{name}': the traces have such a column."
        raise CamdlError(cause, inputs.model.parameters[name].place, "Rename it in the model.")
    estimands.check_rw_sd(inputs, stage, settings.rw_sd)
    check_fits(inputs, stage, max(particles, settings.checks.scoring.particles), threads)


def with_starts(inputs: Inputs, priors: Priors) -> Inputs:
    """Where a parameter has neither a start nor finite bounds, its prior's median stands in."""
    medians = np.median(draw_from(priors, TRIAL_DRAWS, 0), axis=0).tolist()
    filled = {
        each.name: replace(inputs.estimated[each.name], start=median)
        for each, median in zip(priors.estimands, medians, strict=True)
        if each.middle is None and inputs.estimated[each.name].start is None
    }
    return replace(inputs, estimated={**inputs.estimated, **filled})


def prepare_sampling(task: Task, settings: Settings) -> Setup:
    inputs, priors = task.inputs, priors_of(task.inputs)
    base = estimands.base_point(replace(task, inputs=with_starts(inputs, priors)))
    quartiles = np.quantile(draw_from(priors, TRIAL_DRAWS, 0), [0.25, 0.75], axis=0)
    spreads = np.ptp(Scales(priors.estimands).positions(quartiles), axis=0)
    searched = estimands.searched_from(inputs, base)
    for each, spread in zip(priors.estimands, spreads.tolist(), strict=True):
        family = settings.rw_sd.get(
            inputs.model.parameters[each.name].base, inputs.estimated[each.name].rw_sd
        )
        given, slope = settings.rw_sd.get(each.name, family), each.slope(base[each.name])
        step = (
            min(given / slope, np.inf if each.transform == "identity" else 5)
            if given
            else FIRST_STEP * spread
        )
        searched[each.name] = replace(searched[each.name], rw_sd=step * slope, step=step, automatic=not given)
    return task.setup(searched, trace_name="trace.tsv")
