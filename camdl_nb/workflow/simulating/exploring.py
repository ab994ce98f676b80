"""Trying parameter values by hand: what each may range over, and a quick look at any one point."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from camdl_nb.engine.timeline import Timeline
from camdl_nb.inference.envelopes import PredictiveCheck, predictive_check
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import stream_key
from camdl_nb.language.flat import FlatModel, Parameter
from camdl_nb.language.scenarios import resolve_params
from camdl_nb.support.errors import CamdlError, did_you_mean, silenced
from camdl_nb.workflow.simulating.params import Conditions, read_params, settle_conditions

MOST_DIALS = 16
REPLICATES = 200
_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025)


@dataclass(frozen=True)
class Dial:
    low: float
    high: float
    whole: bool = False

    @property
    def log(self) -> bool:
        return self.high >= 50 * self.low > 0

    @property
    def exponents(self) -> tuple[float, float]:
        return math.log10(self.low), math.log10(self.high)


@dataclass(frozen=True)
class Trial:
    check: PredictiveCheck
    loglik: float
    lowest_ess: float
    particles: int


def is_bounded(parameter: Parameter) -> bool:
    return all(map(math.isfinite, parameter.limits))


def _middle_values(model: FlatModel) -> dict[str, float]:
    """A value for each bounded parameter: the middle of its bounds, in logs where they are positive."""
    values = {}
    for name, parameter in model.parameters.items():
        if is_bounded(parameter):
            low, high = parameter.limits
            middle = float(f"{math.sqrt(low * high) if low > 0 else (low + high) / 2:.3g}")
            values[name] = min(high, max(low, round(middle) if parameter.kind == "count" else middle))
    return values


def opening_conditions(model: FlatModel, params: Any, **options: Any) -> Conditions:
    """As for a simulation, but a bounded parameter without a value starts in the middle of its bounds."""
    given = read_params(params)
    known = resolve_params(model, given.values, source=given.source, partial=True)
    return settle_conditions(model, replace(given, values=_middle_values(model) | known), **options)


def dials_for(model: FlatModel, values: Mapping[str, float], vary: Iterable[str] | None) -> dict[str, Dial]:
    """A range for each name in `vary`, which may be that of an indexed parameter; by default, for all."""
    parameters = model.parameters.values()
    if vary is None:
        chosen = sorted(parameters, key=lambda each: not is_bounded(each))[:MOST_DIALS]
    else:
        names = [vary] if isinstance(vary, str) else list(vary)
        known = {name for each in parameters for name in (each.name, each.base)}
        if unknown := [name for name in names if name not in known]:
            raise CamdlError(
                f"The model has no parameter {unknown[0]!r}.",
                hint=did_you_mean(str(unknown[0]), sorted(known)),
            )
        chosen = [each for each in parameters if each.name in names or each.base in names]
    return {each.name: _dial(each, values[each.name]) for each in chosen}


def _dial(parameter: Parameter, value: float) -> Dial:
    """An open end stops at three times the present value's distance from it."""
    (low, high), reach = parameter.limits, 3 * abs(value) or 10.0
    low, high = (
        (low if math.isfinite(low) else value - reach),
        (high if math.isfinite(high) else value + reach),
    )
    if parameter.kind == "count" and value == round(value):
        return Dial(math.ceil(low), math.floor(high), whole=True)
    return Dial(low, high)


def usable_steps(problem: Problem) -> list[float]:
    """The problem's dt and the usual ones whose grid meets every observation, coarsest first."""

    def meets(dt: float) -> bool:
        try:
            with silenced():
                Timeline(problem.model, dt, problem.data)
        except CamdlError:
            return False
        return True

    return sorted({problem.dt, *filter(meets, _STEPS)}, reverse=True)


def try_point(problem: Problem, params: Mapping[str, float], particles: int, seed: int) -> Trial:
    """The seed is the same at every point, so that a small move makes a small change."""
    run = run_filter(problem, params, particles, stream_key(seed, "explore"))
    return Trial(
        predictive_check(problem, params, REPLICATES, seed), run.loglik, float(run.ess.min()), particles
    )
