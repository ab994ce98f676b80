"""Judging a stage's estimates once its chains have ended: clean scores, the dt ladder and the holdout."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import Literal, cast

import numpy as np

from camdl_nb.engine.faults import ModelFault
from camdl_nb.inference.convergence import DtCheck, Rung, judge_gate, regression_tolerance
from camdl_nb.inference.pfilter import Combine, Score, combine_logliks
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import Label
from camdl_nb.support.errors import Place
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.observations.holdout import count_observations
from camdl_nb.workflow.parallel.scoring import Point, score_points, why_impossible
from camdl_nb.workflow.stages.estimands import bounds_in_reach
from camdl_nb.workflow.stages.job import Job, NothingFound, StageFailed, Task
from camdl_nb.workflow.stages.notices import gate_notices, idle_notices
from camdl_nb.workflow.store.records import ChainResult, Ess, Holdout, Notice, Regression

MOST_BOUNDS_TRIED = 12


@dataclass(frozen=True)
class Scoring:
    """The budget of one clean score."""

    particles: int = 4000
    replicates: int = 8
    combine: Combine = "log_mean_exp"

    @property
    def cost(self) -> int:
        return self.particles * self.replicates


@dataclass(frozen=True)
class GateLimits:
    a_thresh: float
    decibans_thresh: float


@dataclass(frozen=True)
class Ladder:
    halvings: int
    threshold: float
    scoring: Scoring

    @property
    def cost(self) -> int:
        return self.scoring.cost * (2 ** (self.halvings + 1) - 1)


@dataclass(frozen=True)
class Scored:
    chain: ChainResult
    ess: Ess | None = None


def read_scoring(table: Table, usual: Scoring | None = None) -> Scoring:
    usual = usual or Scoring()
    return Scoring(
        table.integer("n_particles", usual.particles),
        table.integer("n_replicates", usual.replicates, most=100_000),
        cast(Combine, table.choice("combine", ["log_mean_exp", "mean"], usual.combine)),
    )


def read_gate(table: Table) -> GateLimits:
    return GateLimits(table.number("a_thresh", 1.01, above=1), table.number("decibans_thresh", 30.0, above=0))


def read_ladder(table: Table, scoring: Scoring) -> Ladder | None:
    enabled = table.flag("enabled", True)
    halvings, threshold = (
        table.integer("n_halvings", 2, most=10),
        table.number("threshold_nats", 2.0, above=0),
    )
    ladder = Ladder(halvings, threshold, read_scoring(table, scoring))
    return ladder if enabled else None


def scores(
    job: Job, points: Sequence[Point], scoring: Scoring, phase: str, part: tuple[float, float] = (0.0, 1.0)
) -> list[Score]:
    """Score the points, moving the progress of `phase` across `part`."""
    marks = iter(np.linspace(*part, len(points) * scoring.replicates + 1).tolist())
    job.tracker.advance(phase, next(marks))
    return score_points(
        job.executor,
        points,
        particles=scoring.particles,
        replicates=scoring.replicates,
        seed=job.task.seed,
        how=scoring.combine,
        on_filter=lambda: job.tracker.advance(phase, next(marks)),
    )


def point_at(task: Task, problem: Problem, estimates: Mapping[str, float], *labels: Label) -> Point:
    return Point(problem, task.all_params(estimates), (task.stage.name, *labels))


def scored(chain: ChainResult, score: Score) -> Scored:
    mean, least = float(score.ess.mean()), float(score.ess.min())
    step, share = int(score.ess.min(axis=0).argmin()), mean / score.particles
    verdict: Literal["healthy", "strained", "degenerate"]
    verdict = "degenerate" if share < 1 / 4 else "strained" if share < 1 / 2 else "healthy"
    by_time, logliks = (tuple(values.mean(axis=0).tolist()) for values in (score.ess, score.increments))
    impossible = int(np.isneginf(score.increments).sum())
    return Scored(
        ChainResult(chain.chain, chain.params, score.loglik, score.se, mean, least, step, impossible),
        Ess(score.particles, mean, least, step, tuple(score.times.tolist()), by_time, logliks, verdict),
    )


def rescore(job: Job, problem: Problem, chains: Sequence[ChainResult], scoring: Scoring) -> list[Scored]:
    """Each chain's clean score, a few chains at a time so that an interruption loses little."""

    def batch(first: int, last: int) -> tuple[Scored, ...]:
        alive = [chain for chain in chains[first:last] if chain.error is None]
        points = [point_at(job.task, problem, chain.params, "rescore", chain.chain) for chain in alive]
        try:
            found = iter(scores(job, points, scoring, "scoring", (first / len(chains), last / len(chains))))
        except ModelFault as fault:
            if last - first == 1:
                return (Scored(ChainResult(chains[first].chain, error=str(fault))),)
            return tuple(each for index in range(first, last) for each in batch(index, index + 1))
        return tuple(
            Scored(chain) if chain.error else scored(chain, next(found)) for chain in chains[first:last]
        )

    size = math.ceil(16 * job.executor.workers / scoring.replicates)
    results: list[Scored] = []
    for first in range(0, len(chains), size):
        last = min(first + size, len(chains))
        results += job.remember(f"scores_{first}_{last}", tuple[Scored, ...], partial(batch, first, last))
    job.tracker.advance("scoring", 1.0)
    return results


def best_of(job: Job, problem: Problem, results: Sequence[Scored], scoring: Scoring) -> Scored:
    """The highest score, the earlier chain winning a tie; or an error that says why there is none."""
    alive = [each for each in results if each.chain.error is None]
    name = job.task.stage.name
    if not alive:
        raise NothingFound(
            f"Every chain of stage '{name}' failed.", hint=f"Chain 1: {results[0].chain.error}"
        )
    best = max(alive, key=lambda each: each.chain.loglik)
    if best.chain.loglik == -math.inf:
        point = point_at(job.task, problem, best.chain.params, "rescore", best.chain.chain)
        reason = why_impossible(point, scores(job, [point], scoring, "scoring")[0], job.task.seed)
        assert reason is not None
        raise NothingFound(
            f"{reason.cause} No chain of stage '{name}' did better.", reason.place, reason.hint
        )
    return best


def loglik_at(job: Job, problem: Problem, estimates: Mapping[str, float], particles: int) -> float:
    """One filter's score of a starting point, which may well be a bad one."""
    try:
        point = point_at(job.task, problem, estimates, "start")
        return scores(job, [point], Scoring(particles, 1), "scoring", (1.0, 1.0))[0].loglik
    except ModelFault:
        return math.nan


def pressed_bounds(job: Job, estimates: Mapping[str, float], scoring: Scoring) -> dict[str, float]:
    """The nearby bounds at which the data are no less likely than at the estimate."""
    problem, pressed = job.task.problem(), {}

    @cache
    def score(**moved: float) -> Score:
        point = point_at(job.task, problem, {**estimates, **moved}, "bound")
        return scores(job, [point], scoring, "scoring", (1.0, 1.0))[0]

    for name, bound in islice(bounds_in_reach(job.task.inputs, estimates).items(), MOST_BOUNDS_TRIED):
        with suppress(ModelFault):
            here, there = score(), score(**{name: bound})
            if there.loglik > here.loglik - math.hypot(here.se, there.se):
                pressed[name] = bound
    return pressed


def check_dt(job: Job, estimates: Mapping[str, float], ladder: Ladder) -> DtCheck:
    def rung(halvings: int) -> Rung:
        dt = job.setup.dt / 2**halvings
        whole = 2 ** (ladder.halvings + 1) - 1
        part = ((2**halvings - 1) / whole, (2 ** (halvings + 1) - 1) / whole)
        point = point_at(job.task, job.task.problem(dt=dt), estimates, "dt", halvings)
        try:
            [score] = scores(job, [point], ladder.scoring, "dt check", part)
        except ModelFault as fault:
            job.observer.note(f"at dt = {dt:g} the model fails: {fault}")
            return Rung(dt, -math.inf, 0.0)
        return Rung(dt, score.loglik, score.se)

    rungs = [job.remember(f"rung_{each}", Rung, partial(rung, each)) for each in range(ladder.halvings + 1)]
    return DtCheck(tuple(rungs), ladder.threshold)


def score_holdout(job: Job, estimates: Mapping[str, float], scoring: Scoring) -> Holdout:
    """One filter runs on through the holdout, so that each held-out row is forecast from all before it."""
    problem, seen = job.task.problem(with_holdout=True), job.setup.n_times
    [score] = scores(job, [point_at(job.task, problem, estimates, "holdout")], scoring, "holdout")
    train, _ = combine_logliks([problem.total(row[:seen]) for row in score.increments], scoring.combine)
    loglik, se = combine_logliks(score.increments[:, seen:].sum(axis=1), scoring.combine)
    return Holdout(train, loglik, se, count_observations(job.task.inputs.holdout))


def admit(task: Task, limits: GateLimits) -> tuple[Notice, ...]:
    """Judge the earlier stage by this stage's gate. Gives a notice if it fails but is let through."""
    handoff = task.handoff
    if not (handoff and handoff.agreement and handoff.logliks):
        return ()
    gate = judge_gate(
        handoff.agreement, handoff.logliks, handoff.ses, limits.a_thresh, limits.decibans_thresh, handoff.ivp
    )
    if gate.passed:
        return ()
    earlier = handoff.origin.stage
    reasons = gate_notices(gate, len(handoff.logliks), list(bounds_in_reach(task.inputs, handoff.values)))
    why = " ".join(reason.message for reason in reasons)
    if task.allow_nonconverged or handoff.origin.budgets.get(earlier, {}).get("chains") == 1:
        return (Notice("start", f"This stage started from {earlier}, which had not converged. {why}"),)
    idle = [each.text for each in idle_notices(task.inputs.idle_interventions)]
    override = "--allow-nonconverged-scout, or allow_nonconverged_scout=True in Python"
    look = f"To see its traces, use cn.load({str(handoff.path.parent)!r}), or camdl dashboard on that folder."
    raise StageFailed(
        f"Stage '{task.stage.name}' cannot start, because '{earlier}' has not converged. {why}",
        Place(str(handoff.path.parent)),
        "\n".join(
            [*idle, *(reason.advice for reason in reasons), look, f"To go on regardless, use {override}."]
        ),
    )


def check_regression(job: Job, loglik: float) -> Regression | None:
    """A stage must not end far below the one it started from, where their scores can be compared."""
    handoff = job.task.handoff
    if not (handoff and handoff.likelihood_hash == job.setup.likelihood_hash):
        return None
    change, tolerance = loglik - handoff.origin.loglik, regression_tolerance(handoff.logliks)
    if change < -tolerance:
        raise StageFailed(
            f"Stage '{job.setup.name}' ended {-change:.1f} nats below '{handoff.origin.stage}' "
            f"({loglik:.1f} against {handoff.origin.loglik:.1f}), and at most {tolerance:.1f} is allowed.",
            Place(str(job.folder)),
            "Its random walk is probably too wide to settle; its traces are in that folder.\n"
            "Give it a smaller rw_sd (or none), a smaller cooling, or more particles.",
        )
    return Regression(handoff.origin.stage, change, tolerance, passed=True)
