"""Maximising a deterministic likelihood with NLopt, in a way that can stop and carry on."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.search import Estimand

METHODS = {"nl-sbplx": "LN_SBPLX", "nl-bobyqa": "LN_BOBYQA"}
IMPOSSIBLE = -1e30  # NLopt's arithmetic needs a number
FIRST_STEP = 0.3  # in logs, or in quarters of the range


@dataclass(frozen=True, eq=False)
class Climb:
    logliks: Floats  # of every evaluation so far
    best: dict[str, float]
    status: str  # "converged", "roundoff" or "max_evals"


def climb(
    loglik: Callable[[Mapping[str, float]], float],
    estimands: Sequence[Estimand],
    start: Mapping[str, float],
    *,
    method: str,
    tolerance: float,
    max_evals: int,
    known: Sequence[float] = (),
) -> Climb:
    """It ends when no position, on its parameter's own scale, still moves by `tolerance`.

    NLopt cannot save its state, but it always asks the same questions. So a longer climb repeats a
    shorter one, answering from that one's `known` log-likelihoods.
    """
    import nlopt

    estimands = [_reaching_bounds(each) for each in estimands]
    logliks: list[float] = []
    best, highest = dict(start), -math.inf

    def objective(position: Floats, _: Floats) -> float:
        nonlocal best, highest
        point = {each.name: each.value(at) for each, at in zip(estimands, position.tolist(), strict=True)}
        logliks.append(known[len(logliks)] if len(logliks) < len(known) else loglik(point))
        if logliks[-1] > highest:
            best, highest = point, logliks[-1]
        return max(logliks[-1], IMPOSSIBLE)

    low, first, high = np.array(
        [[each.position(value) for value in (each.low, start[each.name], each.high)] for each in estimands]
    ).T
    steps = np.array([_first_step(each, start[each.name]) for each in estimands])
    optimiser = nlopt.opt(getattr(nlopt, METHODS[method]), len(estimands))
    optimiser.set_max_objective(objective)
    optimiser.set_lower_bounds(low)
    optimiser.set_upper_bounds(high)
    optimiser.set_initial_step(np.minimum(steps, (high - low) / 4))
    optimiser.set_xtol_abs(tolerance * steps / FIRST_STEP)
    optimiser.set_maxeval(max_evals)
    try:
        optimiser.optimize(first)
        status = "max_evals" if optimiser.last_optimize_result() == nlopt.MAXEVAL_REACHED else "converged"
    except nlopt.RoundoffLimited:
        status = "roundoff"
    return Climb(np.array(logliks), best, status)


def _reaching_bounds(estimand: Estimand) -> Estimand:
    """NLopt keeps to bounds itself. A logit would put them endlessly far away, across a plateau."""
    if estimand.transform != "logit":
        return estimand
    return replace(estimand, transform="log" if estimand.low > 0 else "identity")


def _first_step(estimand: Estimand, value: float) -> float:
    width = estimand.high - estimand.low
    unit = (
        1.0 if estimand.transform != "identity" else width / 4 if math.isfinite(width) else max(abs(value), 1)
    )
    return FIRST_STEP * unit
