"""Simulated epidemics, as a user holds them."""

from functools import cached_property
from typing import Any

import polars as pl

from camdl_nb.display.cards.results import simulation_card
from camdl_nb.display.charts.series import in_rows, state_chart, stream_charts
from camdl_nb.display.kit.chart import Chart, plot
from camdl_nb.display.text import words
from camdl_nb.inference.envelopes import Envelope, state_envelopes, stream_envelopes
from camdl_nb.inference.simulation import Trajectories
from camdl_nb.support.wording import printable
from camdl_nb.workflow.simulating.frames import observation_frame, trajectory_frame
from camdl_nb.workflow.simulating.params import Conditions


class Simulation:
    """What `Model.simulate` returns."""

    def __init__(self, conditions: Conditions, seed: int, simulated: Trajectories) -> None:
        self._conditions, self._seed, self._simulated = conditions, seed, simulated

    def __repr__(self) -> str:
        at, count = self._conditions, words.counted(self._simulated.replicates, "replicate")
        method = f"{at.backend}, dt = {at.dt:g}, seed {self._seed}"
        return f"Simulation of {printable(at.model.name)}: {count} ({method})"

    def _repr_html_(self) -> str:
        return simulation_card(
            self._conditions, self._seed, self._simulated.replicates, self._charts(), self._streams
        )

    @cached_property
    def _streams(self) -> dict[str, Envelope]:
        return stream_envelopes(self._simulated)

    def _charts(self) -> list[Chart]:
        model, simulated = self._conditions.model, self._simulated
        states = state_chart(model, state_envelopes(model, simulated))
        return in_rows([states, *stream_charts(model, self._streams, simulated.replicates)])

    def plot(self) -> Any:
        """Medians and 5-95% bands of the compartments and the streams, as a HoloViews plot."""
        return plot(*self._charts())

    @property
    def trajectories(self) -> pl.DataFrame:
        """replicate, time, each compartment, and each `flow_<transition>` since the row before."""
        return trajectory_frame(self._simulated)

    @property
    def observations(self) -> pl.DataFrame:
        """replicate, time and each stream's noisy readings. One replicate's rows can be fitted as data."""
        return observation_frame(self._simulated)
