"""The [decision] and [study.NAME] tables of voi.toml, checked against the draws that will answer them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from camdl_nb.decisions.information.value import LIKELIHOODS
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.errors import did_you_mean
from camdl_nb.workflow.formats.keys import Table, is_number

LARGEST_STUDY = 10**9


@dataclass(frozen=True)
class Decision:
    actions: tuple[str, ...]
    reference: str
    weights: Mapping[str, float]  # what one unit of each outcome is worth
    direction: str
    costs: Mapping[str, float]

    def utilities(self, outcomes: Floats) -> Floats:
        """From weighted outcomes by [..., action]: the gain over the reference, less the action's cost."""
        sign = -1 if self.direction == "minimize" else 1
        gain = sign * (outcomes - outcomes[..., [self.actions.index(self.reference)]])
        return gain - np.array([self.costs.get(action, 0.0) for action in self.actions]) + 0.0


@dataclass(frozen=True)
class Study:
    name: str
    parameter: str
    likelihood: str
    sample_sizes: tuple[int, ...]
    observation_sd: float | None
    cost: float | None  # None, with cost_per_sample, if the study has no price
    cost_per_sample: float | None

    def price(self, sample_size: int) -> float | None:
        if self.cost is None and self.cost_per_sample is None:
            return None
        return (self.cost or 0.0) + (self.cost_per_sample or 0.0) * sample_size


def _known(table: Table, key: str, name: str, what: str, known: Sequence[str]) -> str:
    if name not in known:
        raise table.error(key, f"There is no {what} '{name}'.", did_you_mean(name, known))
    return name


def read_decision(table: Table, candidates: Sequence[str], outcomes: Sequence[str] | None) -> Decision:
    """Without `outcomes`, each candidate is itself an action's value, so there is no utility to choose."""
    what = "output" if outcomes is None else "scenario"
    actions = tuple(_known(table, "actions", name, what, candidates) for name in table.texts("actions"))
    actions = actions or tuple(() if outcomes is None else candidates)
    reference = table.text("reference", None)
    weights = {} if outcomes is None else _read_weights(table, outcomes)
    direction = table.choice("direction", ("minimize", "maximize"), "minimize")
    cost = table.table("cost")
    costs = {_known(cost, name, name, "action", actions): cost.number(name) for name in cost.names()}
    table.finish()
    if len(set(actions)) != len(actions) or len(actions) < 2:
        hint = f"List two or more of these as actions: {', '.join(candidates[:12])}."
        raise table.error("actions", "A decision needs at least two different actions.", hint)
    if outcomes is not None and not weights:
        hint = f'Name an outcome, as in utility = "{outcomes[0]}", or give each a weight.'
        raise table.error("utility", "The decision has no utility.", hint)
    reference = _known(table, "reference", reference or actions[0], "action", actions)
    return Decision(actions, reference, weights, direction, costs)


def _read_weights(table: Table, outcomes: Sequence[str]) -> dict[str, float]:
    if isinstance(name := table.raw("utility"), str):
        return {_known(table, "utility", name, "outcome", outcomes): 1.0}
    weights = table.table("utility")
    return {
        _known(weights, name, name, "outcome", outcomes): weights.number(name) for name in weights.names()
    }


def read_study(name: str, table: Table, parameters: Mapping[str, Floats]) -> Study:
    parameter, likelihood = table.text("parameter"), table.choice("likelihood", LIKELIHOODS)
    sizes, sd = table.raw("sample_sizes", [1]), table.number("observation_sd", None, above=1e-100)
    costs = table.number("cost", None), table.number("cost_per_sample", None)
    table.finish()
    if likelihood == "binomial" and (sd is not None or "sample_sizes" not in table):
        cause = f"The binomial study '{name}' needs sample_sizes alone."
        raise table.error(None, cause, "Give it those, and no observation_sd.")
    if likelihood != "binomial" and sd is None:
        hint = f"Give that of one observation{' on the log scale' * (likelihood == 'log_normal')}."
        raise table.error(None, f"The study '{name}' has no observation_sd.", hint)
    values = parameters[_known(table, "parameter", parameter, "uncertain parameter", list(parameters))]
    low, high = values.min(), values.max()
    if not {"binomial": low >= 0 and high <= 1, "log_normal": low > 0, "normal": True}[likelihood]:
        cause = f"{parameter} runs from {low:.3g} to {high:.3g}, which a {likelihood} study cannot measure."
        raise table.error("likelihood", cause, 'Use likelihood = "normal".')
    if not (isinstance(sizes, list) and sizes and all(map(_is_sample_size, sizes))):
        raise table.wrong("sample_sizes", "a list of whole numbers, such as [50, 200, 800]")
    return Study(name, parameter, likelihood, tuple(sorted(set(map(int, sizes)))), sd, *costs)


def _is_sample_size(size: float) -> bool:
    return is_number(size) and size == int(size) and 1 <= size <= LARGEST_STUDY
