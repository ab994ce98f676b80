"""The numbers that sum up one simulated epidemic."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.simulation import Trajectories
from camdl_nb.language.expr import names_in
from camdl_nb.language.flat import Compartment, FlatModel, Stream, Transition

Course = tuple[Floats, Floats]  # times, and values by [time, run]
_STATISTICS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "total": lambda times, values: _sum_of_rows(values),
    "peak": lambda times, values: values.max(axis=0),
    "tpeak": lambda times, values: times[values.argmax(axis=0)],
    "final": lambda times, values: values[-1],
    "integral": lambda times, values: _sum_of_rows(np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2),
}


def _sum_of_rows(values: Floats) -> Floats:
    """Row by row, because NumPy's own sum rounds differently with the number of runs."""
    return sum(values, np.zeros(values.shape[1]))


@dataclass(frozen=True)
class Quantity:
    """A compartment, a flow or a stream, summed over `members`, which are its strata."""

    kind: Literal["state", "flow", "stream"]
    members: tuple[str, ...]

    def course(self, simulated: Trajectories) -> Course:
        if self.kind != "stream":
            columns = simulated.states if self.kind == "state" else simulated.flows
            return simulated.times, sum(
                (columns[name] for name in self.members[1:]), columns[self.members[0]]
            )
        readings = [simulated.streams[name] for name in self.members]
        times = np.unique(np.concatenate([each.times for each in readings]))
        values = np.zeros((len(times), simulated.replicates))
        for each in readings:
            values[np.searchsorted(times, each.times)] += each.values
        return times, values


@dataclass(frozen=True)
class Outcome:
    statistic: str
    quantity: Quantity


def _is_transmission(transition: Transition) -> bool:
    """Whether it moves people at a rate that depends on others. Its total then leads the outcomes."""
    return len(transition.changes) > 1 and len(names_in([transition.rate], "pop")) > 1


def quantities(model: FlatModel, *, strata: bool = False) -> dict[str, Quantity]:
    """By label: `flow_infection`, `I`, `observed_cases`. With `strata`, each stratum has one too."""
    kinds: list[
        tuple[Literal["state", "flow", "stream"], str, Sequence[Transition | Compartment | Stream]]
    ] = [
        ("flow", "flow_", sorted(model.transitions, key=_is_transmission, reverse=True)),
        ("state", "", model.compartments),
        ("stream", "observed_", model.streams),
    ]
    found: dict[str, Quantity] = {}
    for kind, prefix, parts in kinds:
        members: dict[str, list[str]] = {}
        for part in parts:
            for name in dict.fromkeys([part.base, part.name] if strata else [part.base]):
                members.setdefault(name, []).append(part.name)
        found |= {prefix + name: Quantity(kind, tuple(names)) for name, names in members.items()}
    return found


def outcomes(model: FlatModel, *, strata: bool = False) -> dict[str, Outcome]:
    """By column name: total_infection; peak_I, tpeak_I, final_I, integral_I; total_observed_cases, ..."""
    statistics = {
        "flow": ("total",),
        "state": ("peak", "tpeak", "final", "integral"),
        "stream": ("total", "peak", "tpeak"),
    }
    return {
        f"{statistic}_{label.removeprefix('flow_') if quantity.kind == 'flow' else label}": Outcome(
            statistic, quantity
        )
        for label, quantity in quantities(model, strata=strata).items()
        for statistic in statistics[quantity.kind]
    }


def measure(wanted: Iterable[Outcome], simulated: Trajectories) -> Floats:
    """[run, outcome]. A stream with no time in the simulated span gives NaN."""
    courses: dict[Quantity, Course] = {}
    columns = []
    for outcome in wanted:
        if outcome.quantity not in courses:
            courses[outcome.quantity] = outcome.quantity.course(simulated)
        times, values = courses[outcome.quantity]
        statistic = _STATISTICS[outcome.statistic]
        columns.append(statistic(times, values) if len(times) else np.full(simulated.replicates, np.nan))
    return np.column_stack(columns)


def thinned_courses(
    wanted: Mapping[str, Quantity], simulated: Trajectories, runs: np.ndarray, most_times: int
) -> dict[str, Course]:
    found = {}
    for label, quantity in wanted.items():
        times, values = quantity.course(simulated)
        if len(times):
            kept = np.unique(np.linspace(0, len(times) - 1, most_times).round().astype(int))
            found[label] = times[kept], values[np.ix_(kept, runs)]
    return found
