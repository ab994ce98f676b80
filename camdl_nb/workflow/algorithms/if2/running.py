"""An IF2 stage from its first iteration to its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.inference.convergence import judge_gate, unsettled_gap
from camdl_nb.inference.if2 import ITERATION_COST, Cooling, If2Settings
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.search import Estimand
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.algorithms.checks import Checks
from camdl_nb.workflow.algorithms.if2.chains import CLEAN_EVERY, CLEAN_PARTICLES, If2Chains
from camdl_nb.workflow.algorithms.if2.lookout import Lookout
from camdl_nb.workflow.algorithms.if2.profiling import profiles_cost, with_profiles
from camdl_nb.workflow.algorithms.if2.settings import Settings
from camdl_nb.workflow.profiles.findings import profile_notices
from camdl_nb.workflow.stages import appraisal, notices
from camdl_nb.workflow.stages.estimands import depth_of, estimands_of, starting_points
from camdl_nb.workflow.stages.job import Job
from camdl_nb.workflow.store.records import ChainResult, Notice, Result
from camdl_nb.workflow.store.traces import agreement, good_chains, spread

_DIAGNOSTICS = ("chain", "iteration", "loglik", "if2_perturbed_loglik", "ess_mean", "ess_min")


def run(job: Job) -> Result:
    task, problem = job.task, job.task.problem()
    settings: Settings = task.stage.settings
    job.tracker.expect(_costs(job, settings))
    starts = starting_points(task, settings.chains, settings.init_method, settings.start_chains)
    ends = job.run_chains(_chains(job, problem, starts), Lookout(job, problem))
    traces = job.stage.traces()
    job.write("diagnostics.tsv", tsv_text(traces.select(_DIAGNOSTICS)))

    last_rows = {row["chain"]: row for row in traces.group_by("chain").last().to_dicts()}
    estimates = [
        ChainResult(end.chain, error=end.error)
        if end.error
        else ChainResult(end.chain, {name: last_rows[end.chain][name] for name in job.setup.estimated})
        for end in ends
    ]
    rescored = appraisal.rescore(job, problem, estimates, settings.scoring)
    best = appraisal.best_of(job, problem, rescored, settings.scoring)
    regression = appraisal.check_regression(job, best.chain.loglik)
    chains = tuple(each.chain for each in rescored)
    alive = traces.filter(pl.col("chain").is_in([chain.chain for chain in chains if not chain.error]))

    result = _judged(job, problem, chains, _precise(job, problem, best), alive)
    result = _checked(job, replace(result, regression=regression))
    return replace(
        result,
        notices=tuple(_notices(job, result, alive)),
        details={**result.details, "chain_starts": starts},
    )


def _costs(job: Job, settings: Settings) -> dict[str, float]:
    per_iteration = (
        ITERATION_COST * settings.particles + min(settings.particles, CLEAN_PARTICLES) / CLEAN_EVERY
    )
    precise = _precise_scoring(settings).cost
    return {
        "chains": settings.chains * settings.iterations * per_iteration,
        "scoring": settings.chains * settings.scoring.cost,
        "final score": precise if settings.pfilter_particles else 0,
        "dt check": settings.ladder.cost if settings.ladder else 0,
        "holdout": precise * job.task.scores_holdout,
        "profiles": profiles_cost(settings.profiles, len(job.setup.estimated)),
    }


def _chains(job: Job, problem: Problem, starts: Sequence[Mapping[str, float]]) -> If2Chains:
    task, settings = job.task, job.task.stage.settings
    walk = If2Settings(
        estimands_of(task.inputs),
        tuple(each.step or 0.0 for each in job.setup.estimated.values()),
        task.inputs.fixed,
        settings.particles,
        Cooling(settings.cooling, job.setup.n_times, settings.cooling_target_iters),
    )
    threads = job.executor.threads_each(len(starts))
    return If2Chains(problem, walk, starts, settings.iterations, task.seed, task.stage.name, threads)


def _precise_scoring(settings: Settings) -> appraisal.Scoring:
    return replace(settings.scoring, particles=settings.pfilter_particles or settings.scoring.particles)


def _precise(job: Job, problem: Problem, best: appraisal.Scored) -> appraisal.Scored:
    """Validate scores the winner afresh, which also frees its score from the luck that made it win."""
    settings: Settings = job.task.stage.settings
    if not settings.pfilter_particles:
        return best

    def score() -> appraisal.Scored:
        point = appraisal.point_at(job.task, problem, best.chain.params, "final")
        [found] = appraisal.scores(job, [point], _precise_scoring(settings), "final score")
        return appraisal.scored(best.chain, found)

    return job.remember("final_score", appraisal.Scored, score)


def _judged(
    job: Job, problem: Problem, chains: tuple[ChainResult, ...], best: appraisal.Scored, traces: pl.DataFrame
) -> Result:
    settings: Settings = job.task.stage.settings
    estimands, alive = estimands_of(job.task.inputs), [chain for chain in chains if not chain.error]
    a_hats = agreement(traces, job.setup.estimated)
    gate = judge_gate(
        a_hats,
        [chain.loglik for chain in alive],
        [chain.se for chain in alive],
        settings.gate.a_thresh,
        settings.gate.decibans_thresh,
        [each.name for each in estimands if each.ivp],
    )
    base = {name: each.start for name, each in job.setup.estimated.items()}
    details: dict[str, Any] = {
        "n_good_chains": good_chains(
            np.array([list(chain.params.values()) for chain in alive]),
            np.array([chain.loglik for chain in alive]),
        ),
        "parameters": {each.name: spread(traces, each) for each in estimands},
    }
    return Result(
        params=job.task.all_params(best.chain.params),
        loglik=best.chain.loglik,
        se=best.chain.se,
        best_chain=best.chain.chain,
        chains=chains,
        initial_loglik=appraisal.loglik_at(job, problem, base, settings.scoring.particles),
        agreement=a_hats,
        gate=gate,
        ess=best.ess,
        next_rw_sd={each.name: _next_rw_sd(job, each, best.chain.params[each.name]) for each in estimands},
        details=details,
    )


def _next_rw_sd(job: Job, estimand: Estimand, value: float) -> float:
    searched = job.setup.estimated[estimand.name]
    if searched.rw_sd and not searched.automatic:
        return searched.rw_sd
    return estimand.automatic_step(value, job.setup.n_times, depth_of(job.task) + 1) * estimand.slope(value)


def _checked(job: Job, result: Result) -> Result:
    """Add the checks that run more filters at the estimate."""
    settings: Settings = job.task.stage.settings
    result = Checks(_precise_scoring(settings), settings.ladder).added(job, result)
    return with_profiles(job, result, settings.profiles) if settings.profiles else result


def _notices(job: Job, result: Result, traces: pl.DataFrame) -> Iterator[Notice]:
    assert result.gate and result.ess
    inputs = job.task.inputs
    pressed = appraisal.pressed_bounds(job, result.params, job.task.stage.settings.scoring)
    if not result.gate.passed or result.ess.verdict == "degenerate":
        yield from notices.idle_notices(inputs.idle_interventions)
    yield from notices.gate_notices(result.gate, traces["chain"].n_unique(), list(pressed))
    yield from notices.dt_notices(result.dt_check) if result.dt_check else ()
    yield from notices.chain_notices(result.chains)
    yield from appraisal.admit(job.task, job.task.stage.settings.gate)
    yield from notices.bound_notices(inputs.model, estimands_of(inputs), result.params, pressed)
    yield from notices.ess_notices(result.ess)
    for profile in result.profiles.values():
        yield from profile_notices(profile)
    # A stage that only finds a start for another is meant to keep walking.
    if not any(stage.starts_from == job.setup.name for stage in inputs.plan.stages):
        perturbed = traces.filter(chain=result.best_chain)["if2_perturbed_loglik"].to_list()
        if (gap := unsettled_gap(perturbed, result.loglik)) is not None:
            yield Notice(
                "unsettled",
                "The random walk is still too wide to have settled: "
                f"it scores {gap:+.1f} nats against the estimate.",
                "The maximum may be well above this. Add a stage, or use a smaller rw_sd or cooling.",
            )
