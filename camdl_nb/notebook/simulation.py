"""Simulated epidemics, as a user holds them."""

import polars as pl

from camdl_nb.inference.simulation import Trajectories
from camdl_nb.workflow.frames import observation_frame, trajectory_frame
from camdl_nb.workflow.params import Conditions


class Simulation:
    """What `Model.simulate` returns."""

    def __init__(self, conditions: Conditions, seed: int, simulated: Trajectories) -> None:
        self._conditions, self._seed, self._simulated = conditions, seed, simulated

    @property
    def trajectories(self) -> pl.DataFrame:
        """replicate, time, each compartment, and each `flow_<transition>` since the row before."""
        return trajectory_frame(self._simulated)

    @property
    def observations(self) -> pl.DataFrame:
        """replicate, time and each stream's noisy readings. One replicate's rows can be fitted as they are."""
        return observation_frame(self._simulated)
