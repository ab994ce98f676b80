"""What a user should be told about a result, and what to do about each thing."""

import math
from collections.abc import Iterator, Mapping, Sequence

from camdl_nb.inference.convergence import LOW_ESS, DtCheck, Gate
from camdl_nb.inference.search import Estimand
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.wording import listed
from camdl_nb.workflow.store.records import ChainResult, Ess, Notice


def gate_notices(gate: Gate, chains: int, near_bounds: Sequence[str]) -> list[Notice]:
    """`near_bounds` names the estimates that lie close to a bound."""
    otherwise = f"widen the bounds of {listed(near_bounds)}" if near_bounds else "narrow the bounds"
    notices = []
    if chains < 2:
        notices.append(Notice("gate", "With one chain, Â is undefined.", "Run at least 4 chains."))
    elif math.isnan(gate.a_hat):
        message = f"Â is undefined for {gate.worst}: it never moved, or there were under 4 iterations."
        notices.append(Notice("gate", message, "Give it a larger rw_sd, or run more iterations.", gate.worst))
    elif not gate.agreement_passed:
        message = (
            f"The chains disagree on {gate.worst}: Â = {gate.a_hat:.3f}, and the limit is {gate.a_thresh:g}."
        )
        advice = f"Run more iterations. If that does not help, the data may not identify {gate.worst}."
        notices.append(Notice("gate", message, advice, gate.worst))
    if math.isinf(gate.decibans):
        message = "Some chains ended where no particle explains the data."
        notices.append(Notice("gate", message, f"Use more particles, or {otherwise}."))
    elif not gate.decibans_passed:
        message = (
            f"The chains' scores span {gate.decibans:.1f} dB, and the limit is {gate.decibans_thresh:.1f}."
        )
        advice = f"Some chains ended on lower ground. Run more iterations, cool faster, or {otherwise}."
        notices.append(Notice("gate", message, advice))
    return notices


def bound_notices(
    model: FlatModel, estimands: Sequence[Estimand], params: Mapping[str, float], pressed: Mapping[str, float]
) -> Iterator[Notice]:
    """`pressed` has the bounds that were found to score no worse than the estimate."""
    for each in estimands:
        value, (floor, ceiling) = params[each.name], model.parameters[each.name].limits
        side, finding = each.near_bound(value), "is within 1% of"
        if not side and each.name in pressed:
            side, finding = "lower" if pressed[each.name] == each.low else "upper", "fits no better than"
        if not side:
            continue
        bound, reach = each.low if side == "lower" else each.high, each.high - each.low
        if side == "lower":
            wider = max(floor, bound / 2 if bound > 0 else bound - min(reach, 1 + abs(bound))), each.high
        else:
            wider = each.low, min(ceiling, bound * 2 if bound > 0 else bound + min(reach, 1 + abs(bound)))
        way_out = (
            "That is the model's own bound: widen it there, if a value beyond it makes sense."
            if wider == (each.low, each.high)
            else f"Consider widening: {each.name} = {{ bounds = [{wider[0]:g}, {wider[1]:g}] }}"
        )
        yield Notice(
            f"{side}_bound",
            f"{each.name} = {value:.4g} {finding} its {side} bound ({bound:g}).",
            f"The maximum may lie outside the search region.\n{way_out}",
            each.name,
        )


def ess_notices(ess: Ess) -> Iterator[Notice]:
    if ess.verdict == "degenerate":
        yield Notice(
            "ess",
            f"The filter is degenerate: its ESS averages {ess.mean:.0f} of {ess.particles} particles.",
            "Possible causes:\n"
            "  - the observation model is too tight (estimate its dispersion)\n"
            "  - there is too little process noise (try overdispersed transmission)\n"
            "  - the model cannot produce dynamics like these",
        )
    elif ess.min < LOW_ESS * ess.particles:
        yield Notice(
            "ess",
            f"The ESS falls to {ess.min:.0f} of {ess.particles} at t = {ess.times[ess.min_step]:g}.",
            "The model finds that observation surprising. If the scores are noisy, use more particles.",
        )


def dt_notices(check: DtCheck) -> Iterator[Notice]:
    if impossible := [rung.dt for rung in check.ladder if math.isinf(rung.loglik)]:
        message = f"At dt = {impossible[0]:g}, no particle explains the data at the estimate."
        yield Notice("dt", message, f"Fit again with dt = {check.suggested_dt:g}, or with more particles.")
    elif check.verdict != "pass":
        yield Notice(
            "dt",
            f"The estimate {'depends' if check.verdict == 'fail' else 'may depend'} on dt: "
            f"its log-likelihood moves by {max(abs(check.leg1), abs(check.leg2)):.1f} nats "
            f"between dt = {check.ladder[0].dt:g} and {check.ladder[-1].dt:g}.",
            f"Fit again with dt = {check.suggested_dt:g} or less.",
        )


def chain_notices(chains: Sequence[ChainResult]) -> Iterator[Notice]:
    if failed := [chain for chain in chains if chain.error]:
        yield Notice(
            "chain",
            f"{len(failed)} of {len(chains)} chains failed, and the result rests on the others.",
            f"Chain {failed[0].chain}: {failed[0].error}",
        )


def idle_notices(interventions: Sequence[str]) -> Iterator[Notice]:
    """For a fit that has gone badly, of which this is an easy cause to overlook."""
    if interventions:
        yield Notice(
            "intervention",
            f"The model's interventions are off in this fit: {listed(interventions)}.",
            "If they happened in the data, give the fit a scenario that enables them, "
            f'or put enable = ["{interventions[0]}"] at the top of fit.toml.',
        )
