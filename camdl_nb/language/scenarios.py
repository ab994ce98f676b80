"""Running a model under a scenario: which pulses fire, and which value each parameter takes."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType

from camdl_nb.language.flat import FlatModel, Parameter, Scenario
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.wording import listed

_NOTHING: Mapping[str, object] = MappingProxyType({})


def under_scenario(
    model: FlatModel, scenario: str | None = None, enable: Iterable[str] = (), disable: Iterable[str] = ()
) -> FlatModel:
    """The model with pulses switched and its end moved. `enable` and `disable` override the scenario.

    A name switches one pulse, or every stratum of an indexed one.
    """
    chosen = _scenario(model, scenario)
    on, off = _pulse_names(model, enable), _pulse_names(model, disable)
    if both := sorted(on & off):
        raise CamdlError(f"'{both[0]}' is both enabled and disabled.", hint="Choose one of the two.")
    switches = ((off, False), (on, True), (set(chosen.disable), False), (set(chosen.enable), True))
    pulses = []
    for pulse in model.pulses:
        states = (state for names, state in switches if pulse.name in names or pulse.base in names)
        pulses.append(replace(pulse, enabled=next(states, pulse.enabled)))
    return replace(model, pulses=tuple(pulses), end=model.end if chosen.end is None else chosen.end)


def resolve_params(
    model: FlatModel,
    given: Mapping[str, object] = _NOTHING,
    *,
    scenario: str | None = None,
    overrides: Mapping[str, object] = _NOTHING,
    source: str | None = None,
    partial: bool = False,
) -> dict[str, float]:
    """Values in the model's order: its defaults, then `given`, the scenario, and `overrides`.

    `source` names the file that `given` came from. With `partial`, parameters may stay unassigned.
    """
    chosen, place = _scenario(model, scenario), Place(str(source)) if source else None
    values = {name: p.default for name, p in model.parameters.items() if p.default is not None}
    given, overrides = _numbers(model, given, place), _numbers(model, overrides, None)
    values |= {**given, **chosen.set}
    values |= {name: values[name] * factor for name, factor in chosen.scale.items() if name in values}
    values |= overrides
    for name, value in values.items():
        by_scenario = name not in overrides and (name in chosen.set or name in chosen.scale)
        from_file = name in given and name not in overrides and not by_scenario
        origin = f" under the scenario '{scenario}'" if by_scenario else ""
        _check_limits(model.parameters[name], value, origin, place if from_file else None)
    if not partial and (missing := [name for name in model.parameters if name not in values]):
        raise _unassigned(model, missing, place)
    return {name: values[name] for name in model.parameters if name in values}


def _scenario(model: FlatModel, name: str | None) -> Scenario:
    if name is None:
        return Scenario("")
    if not isinstance(name, str) or name not in model.scenarios:
        raise CamdlError(
            f"The model has no scenario {name!r}.", hint=did_you_mean(str(name), model.scenarios)
        )
    return model.scenarios[name]


def _pulse_names(model: FlatModel, names: Iterable[str]) -> set[str]:
    known = dict.fromkeys(name for pulse in model.pulses for name in (pulse.base, pulse.name))
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            cause = f"The model has no intervention or event {name!r}."
            raise CamdlError(cause, hint=did_you_mean(str(name), known))
    return set(names)


def _numbers(model: FlatModel, given: Mapping[str, object], place: Place | None) -> dict[str, float]:
    values = {}
    for name, value in given.items():
        if name not in model.parameters:
            strata = [p.name for p in model.parameters.values() if p.base == name]
            hint = (
                f"Give each stratum a value: {listed(strata)}."
                if strata
                else did_you_mean(str(name), model.parameters)
            )
            raise CamdlError(f"The model has no parameter {name!r}.", place, hint)
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
            raise CamdlError(
                f"{name} is {value!r:.60}, which is not a finite number.", place, "Give a number."
            )
        values[name] = float(value)
    return values


def _is_finite(value: numbers.Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def _check_limits(parameter: Parameter, value: float, origin: str, place: Place | None) -> None:
    low, high = parameter.limits
    if not (low <= value <= high and math.isfinite(value)):
        whose = "its bounds" if parameter.bounds else f"the range of its kind, {parameter.kind}:"
        change = "widen the bounds" if parameter.bounds else "change its kind"
        raise CamdlError(
            f"{parameter.name} is {value:.10g}{origin}, outside {whose} [{low:.10g}, {high:.10g}].",
            place,
            f"Give a value in that range, or {change} at {parameter.place or 'its declaration'}.",
        )


def _unassigned(model: FlatModel, missing: list[str], place: Place | None) -> CamdlError:
    hint = f"Give {'it a value' if len(missing) == 1 else 'each a value'}"
    hint += f', as in params={{"{missing[0]}": ...}} or --param {missing[0]}=...'
    if enough := [name for name, each in model.scenarios.items() if each.set.keys() >= set(missing)]:
        hint += f", or use a scenario that does: {listed(enough)}"
    return CamdlError(f"No value is given for {listed(missing)}.", place, f"{hint}.")
