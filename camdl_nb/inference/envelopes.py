"""The spread of simulated replicates, and whether observations lie inside it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.filtering import QUANTILES
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.simulation import Trajectories, simulate
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.checks import whole_number

MISS_RATE = 0.1  # of a 5-95% envelope
FEWEST_REPLICATES = 20  # with fewer, none lies outside it


@dataclass(frozen=True, eq=False)
class Envelope:
    """The 5% point, the median and the 95% point at each time."""

    times: Floats
    low: Floats
    median: Floats
    high: Floats

    def excludes(self, values: Floats) -> np.ndarray:
        """Which of `values` [..., time] lie outside. A missing value does not."""
        return (values < self.low) | (values > self.high)


def envelope(times: Floats, draws: Floats) -> Envelope:
    """From [time, replicate] draws."""
    return Envelope(times, *np.quantile(draws, QUANTILES, axis=1).reshape(3, len(times)))


def stream_envelopes(simulated: Trajectories) -> dict[str, Envelope]:
    return {name: envelope(stream.times, stream.values) for name, stream in simulated.streams.items()}


def state_envelopes(model: FlatModel, simulated: Trajectories) -> dict[str, Envelope]:
    """Of each compartment's total over its strata."""
    totals: dict[str, Floats] = {}
    for each in model.compartments if simulated.states else ():
        totals[each.base] = totals.get(each.base, 0) + simulated.states[each.name]
    return {name: envelope(simulated.times, total) for name, total in totals.items()}


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """Forward simulations, observation noise included, against the data."""

    envelopes: Mapping[str, Envelope]  # by stream
    observed: Mapping[str, Floats]  # at each envelope's times; NaN where missing
    replicate_misses: np.ndarray  # how many of each replicate's own readings lie outside

    def missed(self, stream: str) -> np.ndarray:
        return self.envelopes[stream].excludes(self.observed[stream])

    @property
    def observations(self) -> int:
        return sum(int(np.isfinite(values).sum()) for values in self.observed.values())

    @property
    def misses(self) -> int:
        return sum(int(self.missed(stream).sum()) for stream in self.envelopes)

    @property
    def expected_misses(self) -> float:
        return MISS_RATE * self.observations

    @property
    def misses_sd(self) -> float:
        """If misses were independent."""
        return math.sqrt(self.expected_misses * (1 - MISS_RATE))

    @property
    def share_as_bad(self) -> float:
        """The share of the model's own replicates that miss at least as often as the data do."""
        return float((self.replicate_misses >= self.misses).mean())

    @property
    def verdict(self) -> Literal["pass", "marginal", "fail"]:
        """An epidemic that runs early misses on many days together, so only the replicates can fail it."""
        if self.misses <= self.expected_misses + 2 * self.misses_sd:
            return "pass"
        return "marginal" if self.share_as_bad >= 0.05 else "fail"


def predictive_check(
    problem: Problem, params: Mapping[str, float | Floats], replicates: int, seed: int, threads: int = 1
) -> PredictiveCheck:
    simulated = simulate(
        problem.model,
        params,
        backend=problem.backend,
        dt=problem.dt,
        replicates=whole_number("replicates", replicates, least=FEWEST_REPLICATES),
        seed=seed,
        times=(),
        stream_times={name: series.times for name, series in problem.timeline.series.items()},
        threads=threads,
    )
    envelopes = stream_envelopes(simulated)
    observed = {name: problem.timeline.series[name].values for name in envelopes}
    outside = [
        (envelopes[name].excludes(stream.values.T) & np.isfinite(observed[name])).sum(axis=1)
        for name, stream in simulated.streams.items()
    ]
    return PredictiveCheck(envelopes, observed, np.sum(outside, axis=0))
