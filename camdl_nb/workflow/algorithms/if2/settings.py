"""An IF2 stage's keys, and the steps and cooling that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass

from camdl_nb.inference.if2 import Cooling
from camdl_nb.inference.search import NEAR_BOUND, Estimand
from camdl_nb.workflow.algorithms.checks import check_fits
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.planning.inputs import Inputs, observation_times
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.profiles.options import read_budget
from camdl_nb.workflow.profiles.tracing import Budget
from camdl_nb.workflow.stages import appraisal, estimands
from camdl_nb.workflow.stages.job import Task
from camdl_nb.workflow.store.records import Searched, Setup


@dataclass(frozen=True)
class Settings:
    chains: int
    particles: int
    iterations: int
    cooling: float
    cooling_target_iters: int
    init_method: str
    start_chains: int
    rw_sd: Mapping[str, float]
    rw_sd_scale: float  # of the automatic steps
    scoring: appraisal.Scoring
    gate: appraisal.GateLimits
    ladder: appraisal.Ladder | None
    pfilter_particles: int | None  # of the precise score, which only validate takes
    profiles: Budget | None


def read_settings(table: Table) -> Settings:
    if "cooling_fraction" in table and "cooling" not in table:
        cooling = table.number("cooling_fraction", above=0, most=1)
        table.values = {**table.values, "cooling": cooling}
        del table.resolved["cooling_fraction"]
    chains = table.integer("chains", most=100_000)
    steps, scoring = table.table("rw_sd"), appraisal.read_scoring(table.table("loglik_eval"))
    return Settings(
        chains=chains,
        particles=table.integer("particles", least=2),
        iterations=table.integer("iterations"),
        cooling=table.number("cooling", above=0, most=1),
        cooling_target_iters=table.integer("cooling_target_iters", 50),
        init_method=table.choice("init_method", estimands.INIT_METHODS, "lhs"),
        start_chains=table.integer("start_chains", 1, least=0, most=chains or 100_000),
        rw_sd={name: steps.number(name, above=0) for name in sorted(steps.names())},
        rw_sd_scale=table.number("rw_sd_scale", 1.0, above=0, most=100),
        scoring=scoring,
        gate=appraisal.read_gate(table.table("gate")),
        ladder=appraisal.read_ladder(table.table("dt_check"), scoring),
        pfilter_particles=table.integer("pfilter_particles", 10_000)
        if table.path[-1] == "validate"
        else None,
        profiles=_read_profiles(table) if table.path[-1] == "validate" else None,
    )


def _read_profiles(stage: Table) -> Budget | None:
    fitted = {key: value for key, value in stage.resolved.items() if isinstance(value, int)}
    table = stage.table("profiles")
    enabled, budget = table.flag("enabled", True), read_budget(table, fitted)
    return budget if enabled else None


def check(inputs: Inputs, stage: Stage, threads: int) -> None:
    settings: Settings = stage.settings
    estimands.check_searchable(inputs, stage)
    estimands.check_rw_sd(inputs, stage, settings.rw_sd)

    ladder_particles = settings.ladder.scoring.particles if settings.ladder else 0
    largest = max(
        settings.particles, settings.scoring.particles, ladder_particles, settings.pfilter_particles or 0
    )
    check_fits(inputs, stage, largest, threads, len(inputs.estimated))


def prepare(task: Task) -> Setup:
    settings: Settings = task.stage.settings
    appraisal.admit(task, settings.gate)
    observations, base = len(observation_times(task.inputs.data)), estimands.base_point(task)
    searched = {
        each.name: _searched(task, each, base[each.name], observations)
        for each in estimands.estimands_of(task.inputs)
    }
    cooling = Cooling(settings.cooling, observations, settings.cooling_target_iters)
    shown = sorted({1, max(1, settings.iterations // 2), settings.iterations})
    return task.setup(searched, cooling=tuple((each, cooling.after(each)) for each in shown))


def _searched(task: Task, estimand: Estimand, start: float, observations: int) -> Searched:
    given = estimands.given_rw_sd(task, estimand.name, task.stage.settings.rw_sd)
    if given is None:
        step = estimand.automatic_step(start, observations, estimands.depth_of(task))
        step *= task.stage.settings.rw_sd_scale
        # A first stage's chains start all over the bounds, so its step is shown as it is in their middle.
        rw_sd = step * estimand.slope(start if task.handoff else estimand.middle or start)
    else:
        # At a logit's very end the slope vanishes, and any rw_sd would become a leap to the other end.
        margin = NEAR_BOUND * (estimand.high - estimand.low) if estimand.transform == "logit" else 0.0
        at = min(max(start, estimand.low + margin), estimand.high - margin)
        rw_sd, step = given, given / estimand.slope(at)
    return Searched(
        bounds=(estimand.low, estimand.high),
        transform=estimand.transform,
        start=start,
        ivp=estimand.ivp,
        rw_sd=rw_sd,
        step=step,
        automatic=given is None,
        rw_sd_in_fit_file=task.inputs.estimated[estimand.name].rw_sd,
    )
