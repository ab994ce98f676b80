"""Simulations and filter results as tables."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.filtering import FilteredStates
from camdl_nb.inference.pfilter import Score
from camdl_nb.inference.simulation import Trajectories
from camdl_nb.support.errors import CamdlError


def _by_replicate(times: Floats, replicates: int, columns: Mapping[str, Floats]) -> pl.DataFrame:
    """[time, replicate] columns as rows, one replicate after another."""
    index = {
        "replicate": np.repeat(np.arange(1, replicates + 1), len(times)),
        "time": np.tile(times, replicates),
    }
    _refuse_clashes(index, columns)
    return pl.DataFrame(
        index | {name: values.T.ravel() for name, values in columns.items()}, nan_to_null=True
    )


def _refuse_clashes(index: Iterable[str], columns: Iterable[str]) -> None:
    for name in set(index).intersection(columns):
        raise CamdlError(
            f"The model's '{name}' clashes with the table's own column.", hint="Rename it in the model."
        )


def by_draw_and_replicate(frame: pl.DataFrame, replicates: int) -> pl.DataFrame:
    """A frame of runs, each draw having had `replicates` in a row, with a first column `draw`."""
    _refuse_clashes(["draw"], frame.columns)
    run = pl.col("replicate") - 1
    return frame.select((run // replicates + 1).alias("draw"), run % replicates + 1, pl.exclude("replicate"))


def trajectory_frame(simulated: Trajectories) -> pl.DataFrame:
    """replicate, time, each compartment, then each transition's flow since the row before."""
    flows = {f"flow_{name}": values for name, values in simulated.flows.items()}
    return _by_replicate(simulated.times, simulated.replicates, {**simulated.states, **flows})


def observation_frame(simulated: Trajectories) -> pl.DataFrame:
    """replicate, time, then each stream, which is null at the other streams' times."""
    times = np.unique(np.concatenate([np.empty(0), *(stream.times for stream in simulated.streams.values())]))
    columns = {name: np.full((len(times), simulated.replicates), np.nan) for name in simulated.streams}
    for name, stream in simulated.streams.items():
        columns[name][np.searchsorted(times, stream.times)] = stream.values
    return _by_replicate(times, simulated.replicates, columns)


def filter_frame(score: Score) -> pl.DataFrame:
    """replicate, time, and that observation's log-likelihood and ESS."""
    return _by_replicate(score.times, len(score.logliks), {"loglik": score.increments.T, "ess": score.ess.T})


def states_frame(states: FilteredStates) -> pl.DataFrame:
    """time, compartment, and its filtered mean, q05, median and q95."""
    low, median, high = (quantile.ravel() for quantile in states.quantiles.transpose(1, 0, 2))
    index = {
        "time": np.repeat(states.times, len(states.compartments)),
        "compartment": list(states.compartments) * len(states.times),
    }
    return pl.DataFrame(index | {"mean": states.mean.ravel(), "q05": low, "median": median, "q95": high})
