"""Forward simulation, with draws of each stream at its times."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from camdl_nb.engine.course import Course
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.engine.memory import check_fits
from camdl_nb.engine.program import Purpose, Record, compile_model
from camdl_nb.engine.swarm import Swarm
from camdl_nb.engine.timeline import Timeline, check_dt
from camdl_nb.inference.seeds import stream_key
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlWarning
from camdl_nb.tables.series import Series

PROGRESS_STEPS = 100  # how often `on_progress` is called


@dataclass(frozen=True, eq=False)
class Readings:
    times: Floats
    projected: Floats  # [time, replicate]
    values: Floats  # [time, replicate], with observation noise


@dataclass(frozen=True, eq=False)
class Trajectories:
    replicates: int
    times: Floats
    states: Mapping[str, Floats]  # by compartment: [time, replicate]
    flows: Mapping[str, Floats]  # by transition: [time, replicate], since the time before
    streams: Mapping[str, Readings]


def _default_outputs(model: FlatModel, dt: float) -> Floats:
    """The model's output times, each at the end of its nearest step."""
    steps = np.rint((np.array(model.output.between(model.start, model.end)) - model.start) / dt)
    times = model.start + np.unique(steps) * dt
    return times[times <= model.end + 1e-6 * dt]


def _stream_series(
    model: FlatModel, times: Mapping[str, Floats] | None, outputs: Floats
) -> dict[str, Series]:
    if times is None:
        times = {
            stream.name: np.array(stream.schedule.between(model.start, model.end))
            if stream.schedule
            else outputs
            for stream in model.streams
        }
    return {name: Series(np.asarray(at, float), np.zeros(len(at)), model.name) for name, at in times.items()}


def simulate(
    model: FlatModel,
    params: Mapping[str, float | Floats],
    *,
    backend: str = "chain_binomial",
    dt: float = 1.0,
    replicates: int = 1,
    seed: int = 1,
    times: Sequence[float] | Floats | None = None,
    stream_times: Mapping[str, Floats] | None = None,
    threads: int = 1,
    first: int = 0,
    on_progress: Callable[[], None] = lambda: None,
) -> Trajectories:
    """Replicate k depends on the seed and k alone, and scenarios with one seed share their random numbers.

    A parameter may be an array with a value for each replicate. `times` and `stream_times` default
    to the model's schedules; pass them empty to leave out the trajectory or the streams. With
    `first`, a multiple of 32, that many replicates are skipped, so a large job can run in parts.
    """
    dt, replicates = check_dt(dt), whole_number("replicates", replicates)
    outputs = _default_outputs(model, dt)
    series = _stream_series(model, stream_times, outputs)
    timeline = Timeline(model, dt, series, outputs if times is None else times)
    if uncovered := timeline.uncovered():
        message = f"{uncovered[1]}: {uncovered[0]} Beyond its ends it keeps its end values."
        warnings.warn(message, CamdlWarning, stacklevel=2)
    own = {name: value for name, value in params.items() if isinstance(value, np.ndarray)}
    shared = {name: value for name, value in params.items() if not isinstance(value, np.ndarray)}
    kinds: tuple[Record, ...] = ("state", "flow") if len(timeline.output_stops) else ()
    purpose = Purpose(backend, dt, tuple(series), records=(*kinds, "projected", "draw"), own=tuple(own))
    program = compile_model(model, purpose)
    shape = len(timeline.times), len(program.outputs), replicates
    check_fits(16.0 * np.prod(shape, dtype=float), f"{replicates:,} replicates", "Simulate fewer at a time.")
    values = np.array(list(own.values()), float).reshape(len(own), replicates)
    swarm = Swarm(
        Course(program, timeline).at(shared),
        replicates,
        stream_key(seed, "simulate"),
        own=values,
        first=first,
    )
    records = np.empty(shape)
    for stop, batch in swarm.stages(threads):
        records[stop : stop + len(batch)] = batch
        for _ in range(*(PROGRESS_STEPS * done // len(records) for done in (stop, stop + len(batch)))):
            on_progress()
    columns = dict(zip(program.outputs, records.transpose(1, 0, 2), strict=True))
    return _gather(model, timeline, replicates, columns)


def _gather(
    model: FlatModel, timeline: Timeline, replicates: int, columns: Mapping[tuple[Record, str], Floats]
) -> Trajectories:
    at = timeline.output_stops
    states = {name: column[at] for (kind, name), column in columns.items() if kind == "state"}
    flows = {
        name: np.diff(col[at], axis=0, prepend=0) for (kind, name), col in columns.items() if kind == "flow"
    }
    streams = {
        name: Readings(timeline.times[stops], columns["projected", name][stops], columns["draw", name][stops])
        for name, stops in timeline.row_stops.items()
    }
    if states and model.balance and (negative := (states[model.balance.target] < 0).any(axis=1)).any():
        message = (
            f"The balance makes '{model.balance.target}' negative at t = {timeline.times[at][negative][0]:g}."
        )
        warnings.warn(message, CamdlWarning, stacklevel=2)
    return Trajectories(replicates, timeline.times[at], states, flows, streams)
