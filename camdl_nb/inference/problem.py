"""A model, its data and a step size: everything that defines a likelihood."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from camdl_nb.engine.backends import check_backend
from camdl_nb.engine.course import Course
from camdl_nb.engine.kernel.layout import Floats, Integers
from camdl_nb.engine.memory import check_fits
from camdl_nb.engine.program import Purpose, compile_model
from camdl_nb.engine.swarm import bytes_needed
from camdl_nb.engine.timeline import Timeline
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.errors import CamdlError
from camdl_nb.tables.series import Dataset


@dataclass(frozen=True, eq=False)
class Problem:
    """Making one checks the backend, and the data against the grid of steps.

    An observation here is a time at which any stream has a value. With `ic_free`, the first one
    weighs the particles but stays out of the total.
    """

    model: FlatModel
    data: Dataset
    backend: str = "chain_binomial"
    dt: float = 1.0
    ic_free: bool = False

    def __post_init__(self) -> None:
        check_backend(self.model, self.backend)
        if not len(self.observed_stops):
            raise CamdlError("The data hold no value to score.", hint="Give at least one row that is not NA.")
        if uncovered := self.timeline.uncovered():
            raise CamdlError(*uncovered, "Extend the covariate, or shorten the data.")

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.model, self.dt, self.data)

    @cached_property
    def observed_stops(self) -> Integers:
        return np.flatnonzero(self.timeline.observed)

    @property
    def times(self) -> Floats:
        return self.timeline.times[self.observed_stops]

    @cached_property
    def streams(self) -> tuple[str, ...]:
        """The streams that have data, in the model's order."""
        return tuple(stream.name for stream in self.model.streams if stream.name in self.data)

    def values(self, stream: str) -> Floats:
        """A stream's value at each observation, NaN where it has none."""
        by_stop = np.full(len(self.timeline.times), np.nan)
        by_stop[self.timeline.row_stops[stream]] = self.timeline.series[stream].values
        return by_stop[self.observed_stops]

    def total(self, increments: Floats) -> float:
        return float(increments[int(self.ic_free) :].sum())

    @cached_property
    def _courses(self) -> dict[Purpose, Course]:
        return {}

    def course(self, **purpose: Any) -> Course:
        """The compiled model on this timeline, for the given fields of `Purpose`."""
        key = Purpose(self.backend, self.timeline.dt, self.streams, **purpose)
        if key not in self._courses:
            self._courses[key] = Course(compile_model(self.model, key), self.timeline)
        return self._courses[key]

    def check_memory(self, particles: int, workers: int, estimated: int = 0) -> None:
        """Refuse at once what `workers` filters at a time could not hold."""
        each = bytes_needed(self.course(scoring="weights").program, particles) + 48 * estimated * particles
        what = f"Running {particles:,} particles on {workers} thread{'s' * (workers > 1)}"
        check_fits(each * workers, what, "Use fewer particles, or fewer threads.")
