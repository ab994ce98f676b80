"""Keeping later observations from the fitting, and putting them back to score them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.tables.series import Dataset, Series


def _rows(series: Series, chosen: NDArray[np.bool_]) -> Series:
    lines = None if series.lines is None else series.lines[chosen]
    return replace(series, times=series.times[chosen], values=series.values[chosen], lines=lines)


def count_observations(data: Dataset) -> int:
    return sum(int((~np.isnan(series.values)).sum()) for series in data.values())


def split_after(data: Dataset, time: float, place: Place | None) -> tuple[Dataset, Dataset]:
    """The rows up to and including `time`, and those after it."""
    early = {name: _rows(each, each.times <= time) for name, each in data.items() if each.times[0] <= time}
    late = {name: _rows(each, each.times > time) for name, each in data.items() if each.times[-1] > time}
    if not (count_observations(early) and count_observations(late)):
        raise CamdlError(
            f"holdout_after = {time:g} leaves no data {'after' if count_observations(early) else 'to fit'}.",
            place,
            "Choose a time between the first observation and the last.",
        )
    return early, late


def last_time(data: Dataset) -> float:
    return max(float(series.times[-1]) for series in data.values())


def check_follows(data: Dataset, holdout: Dataset) -> None:
    for series in holdout.values():
        if series.times[0] <= last_time(data):
            raise CamdlError(
                f"The holdout starts at {series.times[0]:g}, but the fitted data run to {last_time(data):g}.",
                series.place(0),
                "A holdout is scored as a forecast, so all of it must come after the fitted data.",
            )


def joined(data: Dataset, holdout: Dataset) -> Dataset:
    both = {**holdout, **data}
    for name in data.keys() & holdout.keys():
        times = np.concatenate([data[name].times, holdout[name].times])
        values = np.concatenate([data[name].values, holdout[name].values])
        both[name] = Series(times, values, holdout[name].source)
    return both
