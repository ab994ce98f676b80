"""Puts times on the grid of steps: where a run stops, when windows open, and when pulses fire."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from camdl_nb.engine.kernel.layout import Floats, Integers
from camdl_nb.language.expr import names_in
from camdl_nb.language.flat import FlatModel, Pulse, Stream
from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.tables.series import Series

MOST_STEPS = 10_000_000
OFF_GRID = 1e-6  # in steps
TRANSITION_STEPS_BETWEEN_STOPS = 200_000  # keeps one block's kernel call to a few hundredths of a second


def check_dt(dt: Any) -> float:
    if isinstance(dt, bool) or not isinstance(dt, int | float | np.number) or not 0 < dt < math.inf:
        raise CamdlError(f"dt is {dt!r}.", hint="Give a positive number, in the model's time unit.")
    return float(dt)


def _rows_that_matter(stream: Stream, series: Series) -> Series:
    """NA means the same as no row, unless the data's own rows are all that marks the windows."""
    known = ~np.isnan(series.values)
    if stream.schedule is None or known.all():
        return series
    lines = None if series.lines is None else series.lines[known]
    return Series(series.times[known], series.values[known], series.source, lines)


class Timeline:
    """The stops of one run. A stream is `due` at each row of its series that has a value."""

    def __init__(
        self, model: FlatModel, dt: float, series: Mapping[str, Series], outputs: Iterable[float] = ()
    ) -> None:
        self.model, self.dt = model, check_dt(dt)
        streams = [stream for stream in model.streams if stream.name in series]
        self._given = series
        self.series = series = {
            stream.name: _rows_that_matter(stream, series[stream.name]) for stream in streams
        }
        self._row_steps = {stream.name: self._steps(series[stream.name], "observation") for stream in streams}
        self._openings = {stream.name: self._window_openings(stream) for stream in streams}
        output_steps = self._steps(Series(np.array(list(outputs), float), np.empty(0), model.name), "output")
        steps = np.concatenate([[0], output_steps, *self._row_steps.values(), *self._openings.values()])
        self.steps = int(steps.max())
        pause = max(1, TRANSITION_STEPS_BETWEEN_STOPS // (len(model.transitions) + 1))
        self.stop_steps: Integers = np.union1d(steps, np.arange(0, self.steps, pause)).astype(np.int64)
        self.times = self._time_at(self.stop_steps)
        self.output_stops = np.searchsorted(self.stop_steps, output_steps)
        self.row_stops = {name: np.searchsorted(self.stop_steps, at) for name, at in self._row_steps.items()}
        self.observed = np.zeros(len(self.stop_steps), np.int64)
        for name, stops in self.row_stops.items():
            self.observed[stops[~np.isnan(series[name].values)]] = 1
        self._firings = {pulse.name: self._firing_steps(pulse) for pulse in model.pulses if pulse.enabled}
        self.pulses = np.zeros(self.steps + 1, np.int64)
        for firings in self._firings.values():
            self.pulses[firings] = 1

    def _time_at(self, steps: Floats | Integers) -> Floats:
        # Rounded, so that 30 steps of 0.1 compare equal to 3.
        return np.round(self.model.start + steps * self.dt, 9 - min(0, math.floor(math.log10(self.dt))))

    def _steps(self, series: Series, what: str) -> Integers:
        start, dt = self.model.start, self.dt
        exact = (series.times - start) / dt
        steps = np.rint(exact)
        for row in np.flatnonzero((np.abs(exact - steps) > OFF_GRID) | (steps < 0) | (steps > MOST_STEPS))[
            :1
        ]:
            time, place = f"The {what} at t = {series.times[row]:.10g}", series.place(row)
            if exact[row] < 0:
                hint = "Leave it out, or set an earlier `from` in the model's simulate block."
                raise CamdlError(f"{time} comes before the model starts, at t = {start:g}.", place, hint)
            if steps[row] > MOST_STEPS:
                cause = f"{time} is {steps[row]:.3g} steps of dt = {dt:g} away. The limit is {MOST_STEPS:,}."
                raise CamdlError(cause, place, "Use a larger dt, or check the time's unit.")
            after = f" after the start at {start:g}" if start else ""
            raise CamdlError(
                f"{time} is not a multiple of dt = {dt:g}{after}.",
                place,
                f"States exist only at the ends of steps. Choose a dt that divides every {what} time.",
            )
        return steps.astype(np.int64)

    def _window_openings(self, stream: Stream) -> Integers:
        """The steps at which a stream starts to count flows afresh."""
        steps, every = self._row_steps[stream.name], stream.schedule.every if stream.schedule else None
        series = self.series[stream.name]
        gaps, counts_flows = np.diff(steps), bool(names_in([stream.projected, *stream.args.values()], "flow"))
        if every is None or not counts_flows:
            self._check_gaps(stream, gaps, 1)
            if not counts_flows or not len(steps):
                return steps[:0]
            listed = stream.schedule.between(self.model.start, series.times[-1]) if stream.schedule else []
            return np.union1d(
                steps, self._steps(Series(np.array(listed), np.empty(0), self.model.name), "observation")
            )
        width = round(every / self.dt)
        if not width or abs(every / self.dt - width) > OFF_GRID:
            raise CamdlError(
                f"'{stream.name}' has windows of {every:g}, which is not a multiple of dt = {self.dt:g}.",
                stream.place,
                "Choose a dt that divides `every`.",
            )
        self._check_gaps(stream, gaps, width)
        apart = np.diff(self._given[stream.name].times)
        if len(apart) and apart.min() > every + self.dt / 2:
            message = (
                f"{series.source}: the rows of '{stream.base}' are at least "
                f"{apart.min():g} apart, but each counts only the last {every:g}. "
                "If they are totals since the row before, change `every` in the model."
            )
            warnings.warn(message, CamdlWarning, stacklevel=2)
        return np.maximum(steps - width, 0)

    def _check_gaps(self, stream: Stream, gaps: Integers, width: int) -> None:
        series = self.series[stream.name]
        for row in np.flatnonzero(gaps < width)[:1]:
            raise CamdlError(
                f"The rows of '{stream.name}' at t = {series.times[row]:g} and t = {series.times[row + 1]:g} "
                f"overlap, because each covers {width * self.dt:g} {self.model.time_unit}.",
                series.place(row + 1),
                "Add the rows up into whole windows, or change `every` in the model.",
            )

    def _firing_steps(self, pulse: Pulse) -> Integers:
        """The steps at whose end it fires: the nearest to each time. What is due at the start never fires."""
        start, dt, every = self.model.start, self.dt, pulse.schedule.every
        too_often = every is not None and every < dt * (1 - OFF_GRID)
        times = np.array([] if too_often else pulse.schedule.between(start, start + (self.steps + 1) * dt))
        ends = np.floor((times[times > start] - start) / dt + 0.5 + OFF_GRID).astype(np.int64).clip(1)
        if too_often or (np.diff(ends) == 0).any():
            raise CamdlError(
                f"'{pulse.name}' would fire twice within one step of dt = {dt:g}.",
                pulse.place,
                "Use a dt no longer than the time between firings.",
            )
        if start in pulse.schedule.times:
            message = (
                f"'{pulse.name}' is due at the start, t = {start:g}, where nothing fires. Put it in `init`."
            )
            warnings.warn(message, CamdlWarning, stacklevel=2)
        return ends[ends <= self.steps] - 1

    def uncovered(self) -> tuple[str, Place] | None:
        """The first covariate that does not span this run, if there is one."""
        first, last, slack = self.times[0], self.times[-1], self.dt * OFF_GRID
        for curve in self.model.curves.values():
            early = curve.first > first + slack
            if early or curve.last < last - slack:
                cause = (
                    f"The covariate '{curve.name}' covers t = {curve.first:g} to {curve.last:g}, "
                    f"but this run needs {first:g} to {last:g}."
                )
                return cause, Place(curve.source, curve.first_line if early else curve.last_line)
        return None

    def column(self, key: tuple[Any, ...], *, by_step: bool) -> Floats:
        """The values of a `Graph.clock` input at every step, or at every stop."""
        steps = np.arange(self.steps) if by_step else self.stop_steps
        column = np.zeros(len(steps))
        match key:
            case ("time", offset):
                return self._time_at(steps + offset)
            case ("curve", offset, name):
                return self.model.curves[name].at(self._time_at(steps + offset))
            case ("fires", name):
                column[self._firings[name]] = 1.0
            case ("due", name):
                column[self.row_stops[name]] = ~np.isnan(self.series[name].values)
            case ("value", name):
                column[self.row_stops[name]] = np.nan_to_num(self.series[name].values)
            case ("opens", name):
                column[np.searchsorted(self.stop_steps, self._openings[name])] = 1.0
        return column
