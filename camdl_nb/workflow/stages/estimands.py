"""From [estimate] and the earlier stage to what a search needs: scales, starts and steps."""

import math
from collections.abc import Iterable, Mapping
from typing import cast

from camdl_nb.inference.search import Estimand, Transform, chain_starts, default_transform
from camdl_nb.inference.seeds import generator
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages.job import Task
from camdl_nb.workflow.store.records import Searched

INIT_METHODS = ("lhs", "uniform", "single")


def estimands_of(inputs: Inputs) -> tuple[Estimand, ...]:
    estimands = []
    for name, entry in inputs.estimated.items():
        assert entry.bounds is not None
        transform = entry.transform or default_transform(inputs.model.parameters[name].kind, *entry.bounds)
        estimands.append(Estimand(name, *entry.bounds, cast(Transform, transform), entry.ivp))
    return tuple(estimands)


def check_searchable(inputs: Inputs, stage: Stage) -> None:
    """Each estimated parameter needs a scale that suits its bounds, and somewhere to start."""
    if not inputs.estimated:
        raise CamdlError(
            f"Stage '{stage.name}' has nothing to estimate.",
            inputs.plan.place("estimate"),
            "Move at least one parameter from fixed to estimate.",
        )
    for each in estimands_of(inputs):
        start = inputs.estimated[each.name].start
        if each.low == each.high:
            cause, hint = f"is held at {each.low:g} by the model's bounds", "Fix it, or widen them."
        elif each.transform == "log" and each.low < 0:
            cause, hint = "has the log transform, but may be negative", "Raise its lower bound to 0 or more."
        elif each.transform == "logit" and each.middle is None:
            cause, hint = "has the logit transform, but an infinite bound", "Give it bounds = [LOWER, UPPER]."
        elif each.transform == "log" and start == 0:
            cause, hint = "moves on the log scale, so it cannot start at 0", "Give it a start above 0."
        elif each.middle is None and start is None and not stage.starts_from:
            cause, hint = (
                "has neither finite bounds nor a start",
                "Give it bounds = [LOWER, UPPER], or a start.",
            )
        else:
            continue
        raise CamdlError(f"'{each.name}' {cause}.", inputs.plan.place("estimate", each.name), hint)


def base_point(task: Task) -> dict[str, float]:
    """The earlier stage's estimate, or else each parameter's start, or else the middle of its bounds."""
    point = {}
    handed = task.handoff.values if task.handoff else {}
    for each in estimands_of(task.inputs):
        choices = (handed.get(each.name), task.inputs.estimated[each.name].start, each.middle)
        value = next((choice for choice in choices if choice is not None), math.nan)
        if task.handoff and not (each.low <= value <= each.high and math.isfinite(each.position(value))):
            raise CamdlError(
                f"The earlier stage has no value of '{each.name}' to start from."
                if math.isnan(value)
                else f"The earlier stage left '{each.name}' at {value:g}, which is not inside its bounds.",
                Place(str(task.handoff.path)),
                f"The bounds are [{each.low:g}, {each.high:g}]. Change them, or start from another stage.",
            )
        point[each.name] = value
    return point


def bounds_in_reach(inputs: Inputs, values: Mapping[str, float]) -> dict[str, float]:
    return {
        each.name: bound
        for each in estimands_of(inputs)
        if each.name in values and (bound := each.bound_in_reach(values[each.name])) is not None
    }


def searched_from(inputs: Inputs, point: Mapping[str, float]) -> dict[str, Searched]:
    """How a stage with no random walk treats each estimated parameter."""
    return {
        each.name: Searched((each.low, each.high), each.transform, point[each.name], each.ivp)
        for each in estimands_of(inputs)
    }


def starting_points(task: Task, chains: int, method: str, start_chains: int = 1) -> list[dict[str, float]]:
    """Where each chain begins. Under `lhs`, `start_chains` of them begin at the given starts, if any."""
    base, estimands = base_point(task), estimands_of(task.inputs)
    if task.handoff or method == "single":
        return [base] * chains
    random = generator(task.seed, "starts", task.stage.name)
    if method == "uniform":
        flat = [Estimand(each.name, each.low, each.high, "identity") for each in estimands]
        draws = [
            {each.name: each.spread(random.random(), base[each.name]) for each in flat} for _ in range(chains)
        ]
        return [base, *draws[1:]]
    starts = [entry.start for entry in task.inputs.estimated.values()]
    if all(start is None for start in starts):
        return chain_starts(estimands, starts, chains, random)
    first, *spread = chain_starts(estimands, starts, chains - start_chains + 1, random)
    return [first] * start_chains + spread


def check_rw_sd(inputs: Inputs, stage: Stage, names: Iterable[str]) -> None:
    """A stage's own steps are for estimated parameters, or for a whole indexed family of them."""
    bases = {inputs.model.parameters[name].base for name in inputs.estimated}
    for name in sorted(set(names) - inputs.estimated.keys() - bases):
        raise CamdlError(
            f"There is an rw_sd for '{name}', which is not estimated.",
            inputs.plan.place("stages", stage.name, "rw_sd"),
            did_you_mean(name, inputs.estimated),
        )


def given_rw_sd(task: Task, name: str, in_stage: Mapping[str, float]) -> float | None:
    """The step that the user chose, if any.

    The stage's own wins. Next comes the earlier stage's, unless [estimate] has been changed since.
    """
    in_file, handoff = task.inputs.estimated[name].rw_sd, task.handoff
    if own := in_stage.get(name) or in_stage.get(task.inputs.model.parameters[name].base):
        return own
    if handoff is None or in_file != handoff.rw_sd_in_fit_file.get(name):
        return in_file
    handed = handoff.rw_sd.get(name)
    return in_file if handed in (None, handoff.rw_sd_automatic.get(name)) else handed


def depth_of(task: Task) -> int:
    """How many stages led to this one."""
    return max(1, len(task.handoff.origin.budgets)) if task.handoff else 0
