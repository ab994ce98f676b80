"""What a filter sees along the way: the filtered states, and its forecast of each next observation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.engine.swarm import Swarm
from camdl_nb.inference.problem import Problem
from camdl_nb.support.errors import CamdlError

QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The particles at one observation, before resampling. The arrays last until the next one."""

    index: int
    increment: float
    ess: float
    weights: Floats  # [particle], not normalised
    states: Floats  # [compartment, particle]
    forecasts: Floats  # [stream, particle]: equally weighted draws from the one-step-ahead law


@dataclass(frozen=True, eq=False)
class FilteredStates:
    times: Floats
    compartments: tuple[str, ...]
    mean: Floats  # [observation, compartment]
    quantiles: Floats  # [observation, quantile, compartment], at QUANTILES


def snapshots(problem: Problem, params: Mapping[str, float], particles: int, key: int) -> Iterator[Snapshot]:
    """The same particles as `run_filter` has with this key."""
    swarm = Swarm(problem.course(scoring="weights", records=("state", "draw")).at(params), particles, key)
    indices = {stop: index for index, stop in enumerate(problem.observed_stops.tolist())}
    for stop, records in swarm.stages(singly=True):
        if stop in indices:
            states, forecasts = np.split(records[0], [len(problem.model.compartments)])
            increment, ess = float(swarm.logliks[stop]), float(swarm.ess[stop])
            yield Snapshot(indices[stop], increment, ess, swarm.weights, states, forecasts)


def filtered_states(
    problem: Problem, params: Mapping[str, float], particles: int, key: int
) -> FilteredStates:
    means, quantiles = [], []
    for seen in snapshots(problem, params, particles, key):
        means.append(np.average(seen.states, axis=1, weights=seen.weights))
        quantiles.append(
            np.quantile(seen.states, QUANTILES, axis=1, weights=seen.weights, method="inverted_cdf")
        )
    names = tuple(compartment.name for compartment in problem.model.compartments)
    return FilteredStates(problem.times, names, np.array(means), np.array(quantiles))


def explain_impossible(
    problem: Problem, params: Mapping[str, float], particles: int, key: int
) -> CamdlError | None:
    """The first observation that no particle explains, beside what the particles predicted; else None."""
    seen = next((seen for seen in snapshots(problem, params, particles, key) if seen.ess == 0), None)
    if seen is None:
        return None
    values = np.array([problem.values(stream)[seen.index] for stream in problem.streams])
    lows, highs = seen.forecasts.min(axis=1), seen.forecasts.max(axis=1)
    worst = int(np.nanargmax(np.maximum(lows - values, values - highs) / (highs - lows + 1e-9)))
    stream, time = problem.streams[worst], problem.times[seen.index]
    series = problem.data[stream]
    return CamdlError(
        f"No particle can explain {stream} = {values[worst]:g} at t = {time:g}. "
        f"The {particles:,} particles predicted {lows[worst]:g} to {highs[worst]:g}.",
        series.place(int(np.abs(series.times - time).argmin())),
        "Check that row, the initial state and the likelihood. If the epidemic only died out in every\n"
        "particle, try other parameter values or more particles.",
    )
