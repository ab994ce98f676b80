"""Holding a plan to its model: every parameter estimated or fixed, and every value within bounds."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from camdl_nb.language.flat import FlatModel, Parameter
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.support.wording import listed, span
from camdl_nb.workflow.planning.plan import Estimate, Plan

Entry = TypeVar("Entry")
# Result files put these names beside those of all the parameters, or of the estimated ones.
_TAKEN = {"provenance", "dataset", "fit_seed", "stage", "loglik", "content_hash", "gate_passed"}
_TAKEN_FROM_ESTIMATED = {
    "chain",
    "iteration",
    "se",
    "ess_mean",
    "ess_min",
    "ess_min_step",
    "n_neg_inf_incr",
    "if2_perturbed_loglik",
    "loglik_se",
    "evaluations",
    "n_evals",
    "status",
}


def partition(
    plan: Plan, model: FlatModel, given: Mapping[str, float], defaults: Mapping[str, float]
) -> tuple[dict[str, Estimate], dict[str, float]]:
    """The estimated parameters with their bounds, and the fixed values, both in the model's order.

    `given` has the values of `from_file` or `from_scenario`, and `defaults` the model's own.
    """
    estimated = _by_flat_name(plan.estimate, "estimate", plan, model)
    inline = _by_flat_name(plan.fixed, "fixed", plan, model)
    # A family's entry gives way to one that names a member.
    for name in estimated.keys() & inline.keys():
        if (name in plan.estimate) != (name in plan.fixed):
            del (inline if name in plan.estimate else estimated)[name]
    fixed = {name: value for name, value in given.items() if name not in estimated} | inline
    _check_exhaustive(plan, model, estimated.keys(), fixed.keys())
    for name in sorted(_TAKEN & model.parameters.keys() | _TAKEN_FROM_ESTIMATED & estimated.keys()):
        raise CamdlError(
            f"A fit's result files use the name '{name}' themselves.",
            model.parameters[name].place,
            "Give the parameter another name.",
        )
    parameters = model.parameters.items()
    return (
        {
            name: _bounded(estimated[name], each, plan, defaults)
            for name, each in parameters
            if name in estimated
        },
        {name: _fixed_value(fixed[name], each, plan, defaults) for name, each in parameters if name in fixed},
    )


def _by_flat_name(entries: Mapping[str, Entry], table: str, plan: Plan, model: FlatModel) -> dict[str, Entry]:
    """The name of an indexed parameter stands for all of its members."""
    flat = {name: entries[each.base] for name, each in model.parameters.items() if each.base in entries}
    bases = {each.base for each in model.parameters.values()}
    for name, entry in entries.items():
        if name in model.parameters:
            flat[name] = entry
        elif name not in bases:
            hint = did_you_mean(name, [*sorted(bases), *model.parameters])
            raise CamdlError(f"The model has no parameter '{name}'.", plan.place(table, name), hint)
    return flat


def _check_exhaustive(plan: Plan, model: FlatModel, estimated: Iterable[str], fixed: Iterable[str]) -> None:
    estimated, fixed = set(estimated), set(fixed)
    if both := [name for name in model.parameters if name in estimated and name in fixed]:
        raise CamdlError(
            f"Parameters in both [estimate] and [fixed]: {listed(both)}.",
            plan.place("fixed", both[0]),
            "Each parameter belongs in exactly one of the two.",
        )
    if missing := [name for name in model.parameters if name not in estimated and name not in fixed]:
        first = missing[0]
        ways = (
            f"To estimate it, add to [estimate]:  {first} = {{ bounds = [LOWER, UPPER] }}\n"
            f"To fix it, add to [fixed]:          {first} = VALUE   (or true, for the model's own value)"
            if plan.source
            else f"Add '{first}': (lower, upper) to estimate, or '{first}': value to fixed."
        )
        raise CamdlError(
            f"Parameters not assigned: {listed(missing)}.",
            plan.place("fixed"),
            f"Every parameter of the model must be estimated or fixed.\n{ways}",
        )


def _bounded(entry: Estimate, parameter: Parameter, plan: Plan, defaults: Mapping[str, float]) -> Estimate:
    name, limits = parameter.name, parameter.limits
    key = name if name in plan.estimate else parameter.base
    low, high = bounds = entry.bounds or limits
    if low < limits[0] or high > limits[1]:
        raise CamdlError(
            f"The fit's bounds {span(bounds)} for '{name}' extend {'below' if low < limits[0] else 'above'} "
            f"the model's, {span(limits)}.",
            plan.place("estimate", key, "bounds"),
            "A fit may only narrow the model's bounds. Narrow these, or widen those in the model.",
        )
    if entry.start is not None and not low <= entry.start <= high:
        raise CamdlError(
            f"'{name}' starts at {entry.start:g}, outside its bounds {span(bounds)}.",
            plan.place("estimate", key, "start"),
            "Move the start inside the bounds, or widen them.",
        )
    start = entry.start
    if start is None and name in defaults and low < defaults[name] < high:
        start = defaults[name]
    return replace(entry, bounds=bounds, start=start)


def _fixed_value(
    value: float | None, parameter: Parameter, plan: Plan, defaults: Mapping[str, float]
) -> float:
    name = parameter.name
    place = plan.place("fixed", name if name in plan.fixed else parameter.base)
    if value is None and name not in defaults:
        raise CamdlError(
            f"'{name}' is fixed at the model's value, but neither the model nor the scenario has one.",
            place,
            f"Write {name} = VALUE, or choose a scenario that sets it.",
        )
    value = defaults[name] if value is None else value
    if not parameter.limits[0] <= value <= parameter.limits[1]:
        raise CamdlError(
            f"'{name}' is fixed at {value:g}, outside the model's bounds {span(parameter.limits)}.",
            place,
            "Change the value, or widen the bounds in the model.",
        )
    return float(value)
