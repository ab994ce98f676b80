"""A sampler's stage from its first step to its result."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from camdl_nb.engine.faults import ModelFault
from camdl_nb.inference.mcmc.posterior import Noise, Posterior
from camdl_nb.inference.mcmc.target import Target
from camdl_nb.language.show import show_prior
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.algorithms.checks import checked
from camdl_nb.workflow.algorithms.sampling import notices, summaries
from camdl_nb.workflow.algorithms.sampling.chains import Method, SamplerChains
from camdl_nb.workflow.algorithms.sampling.settings import Settings
from camdl_nb.workflow.algorithms.sampling.starts import find_starts
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.stages import appraisal
from camdl_nb.workflow.stages.files import fitted_params_text
from camdl_nb.workflow.stages.job import Job
from camdl_nb.workflow.stages.priors import priors_of
from camdl_nb.workflow.store.draws import DRAWS, posterior_of
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import ChainResult, Result

NOISE_FILTERS = 48


def run_sampler(job: Job, settings: Settings, method: Method, particles: int | None = None) -> Result:
    """`particles` is that of the filter behind the likelihood, if there is one."""
    task, priors = job.task, priors_of(job.task.inputs)
    stacks = math.ceil(settings.chains / method.together)
    costs = {"chains": stacks * settings.iterations * method.cost, "noise": NOISE_FILTERS * (particles or 0)}
    job.tracker.expect({**costs, **settings.checks.costs(job)})
    starts = find_starts(job, settings, Target(priors, method.likelihood()))
    if particles and task.handoff:  # a start this good can warn before the hours are spent
        at_start = _noise(
            job, {name: each.start for name, each in job.setup.estimated.items()}, particles, 0.0
        )
        for notice in notices.noise_notices(at_start):
            job.observer.note(notice.text)
    ends = job.run_chains(SamplerChains(job, settings, priors, method, starts))

    kept = summaries.after_burn_in(job.stage.traces(), settings.burn_in)
    draws = kept if method.exact else kept.filter(step=settings.iterations)
    fixed = {name: pl.lit(value) for name, value in task.inputs.fixed.items()}
    job.write(DRAWS, tsv_text(draws.select(priors.names).with_columns(**fixed)))
    marginals = {name: summaries.marginal(kept, draws, name) for name in priors.names}
    medians = {name: each.median for name, each in marginals.items()}
    posterior = Posterior(
        marginals,
        method.exact,
        settings.chains,
        len(draws),
        float(kept["accepted"].to_numpy().mean()),
        _noise(job, medians, particles, 1.0) if particles else None,
        summaries.by_location(kept),
    )
    result = Result(
        task.all_params(medians),
        *_score(job, medians, settings),
        chains=_chains(kept, priors.names),
        posterior=posterior,
        notices=(
            *notices.posterior_notices(posterior, kept, started_cold=not task.handoff),
            *notices.bound_notices(task.inputs.model, priors.estimands, draws),
            *notices.fault_notices([end.state["all"] for end in ends]),
        ),
        details={"priors": {name: show_prior(law) for name, law in priors.laws.items()}},
    )
    return checked(job, result, settings.checks) if math.isfinite(result.loglik) else result


def _chains(kept: pl.DataFrame, names: tuple[str, ...]) -> tuple[ChainResult, ...]:
    medians = kept.group_by("chain", maintain_order=True).median().to_dicts()
    return tuple(
        ChainResult(row["chain"], {name: row[name] for name in names}, row["log_likelihood"])
        for row in medians
    )


def _noise(job: Job, point: Mapping[str, float], particles: int, done: float) -> Noise:
    at = appraisal.point_at(job.task, job.task.problem(), point, "noise")
    try:
        [score] = appraisal.scores(
            job, [at], appraisal.Scoring(particles, NOISE_FILTERS), "noise", (0.0, done)
        )
    except ModelFault:
        return Noise(particles, math.nan)
    return Noise(
        particles, float(score.logliks.std(ddof=1)) if np.isfinite(score.logliks).all() else math.inf
    )


def _score(job: Job, medians: Mapping[str, float], settings: Settings) -> tuple[float, float]:
    """No chain need have visited the medians, so the model may fail there."""
    point = appraisal.point_at(job.task, job.task.problem(), medians, "median")
    try:
        [score] = appraisal.scores(job, [point], settings.checks.scoring, "scoring")
    except ModelFault:
        return math.nan, math.nan
    return score.loglik, score.se


def files(stage: StageRecord) -> dict[str, str]:
    result, algorithm = stage.finished(), stage.setup.algorithm
    head = {
        "stage": stage.name,
        "seed": stage.setup.seed,
        "input_hash": stage.hash[:8],
        "settings": stage.setup.keys,
    }
    return {
        "final_params.toml": fitted_params_text(stage),
        f"{algorithm}_summary.json": json_text({**head, **result.details, "posterior": posterior_of(stage)}),
        "diagnostics.json": json_text(result.notices),
    }
