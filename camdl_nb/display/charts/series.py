"""Charts over time: data, envelopes and filtered states."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from camdl_nb.display.kit.chart import Axis, Band, Chart, Line, Mark, Points, Threshold, floats
from camdl_nb.display.kit.palette import BLUE, INK, RED, series_colour
from camdl_nb.inference.convergence import LOW_ESS
from camdl_nb.inference.envelopes import Envelope, PredictiveCheck
from camdl_nb.language.flat import FlatModel
from camdl_nb.tables.series import Dataset

if TYPE_CHECKING:
    from camdl_nb.inference.filtering import FilteredStates

MOST_PANELS = 24
LONG = 120  # a series with more points than this takes a whole row
FULL_WIDTH, THIRD_WIDTH = 854, 276
Item = TypeVar("Item")


def _first(items: Iterable[Item]) -> list[Item]:
    return list(islice(items, MOST_PANELS))


def over_time(model: FlatModel, marks: list[Mark], title: str, y: str | Axis) -> Chart:
    since = f" since {model.origin}" if model.origin else ""
    points = max((len(floats(mark.x)) for mark in marks if isinstance(mark, Line | Points)), default=0)
    lowest = np.nanmin(floats(0, *(mark.reach()[1] for mark in marks)))
    return Chart(
        marks,
        x=Axis(f"time ({model.time_unit}{since})"),
        y=y if isinstance(y, Axis) else Axis(y, limits=(0 if lowest >= 0 else None, None)),
        title=title,
        width=FULL_WIDTH if points > LONG else Chart.width,
    )


def in_rows(charts: list[Chart]) -> list[Chart]:
    """Narrowed to three a row, where that fills the rows better than two."""
    if len(charts) in (1, 2, 4):
        return charts
    return [
        replace(each, width=THIRD_WIDTH, height=200) if each.width == Chart.width else each for each in charts
    ]


def _dots(times: ArrayLike, values: ArrayLike, label: str = "data") -> Points:
    return Points(times, values, colour=INK, label=label, size=6 if len(floats(times)) <= LONG else 2.6)


def _spread(
    envelope: Envelope, colour: str = BLUE, labels: tuple[str, str] = ("5–95%", "median")
) -> list[Mark]:
    median = Line(envelope.times, envelope.median, colour=colour, label=labels[1])
    if np.array_equal(envelope.low, envelope.high):  # one replicate, or no noise
        return [median]
    return [Band(envelope.times, envelope.low, envelope.high, colour=colour, label=labels[0]), median]


def data_charts(model: FlatModel, data: Dataset) -> list[Chart]:
    charts = []
    for name, series in _first(data.items()):
        line = Line(series.times, series.values, width=1.4)
        dotted = len(series.times) <= LONG or np.isnan(series.values).any()  # a lone value draws no line
        dots = [_dots(series.times, series.values, "")] if dotted else []
        charts.append(over_time(model, [line, *dots], name, "observed"))
    return in_rows(charts)


def state_chart(model: FlatModel, envelopes: Mapping[str, Envelope]) -> Chart:
    marks = [
        mark
        for index, (name, envelope) in enumerate(_first(envelopes.items()))
        for mark in _spread(envelope, series_colour(index), ("", name))
    ]
    peaks = [each.high.max() for each in envelopes.values() if each.high.any()]
    dwarfed = bool(peaks) and max(peaks) > 100 * min(peaks) > 0
    return over_time(model, marks, "Compartments", Axis("number", log=True) if dwarfed else "number")


def stream_charts(model: FlatModel, envelopes: Mapping[str, Envelope], replicates: int) -> list[Chart]:
    labels = ("5–95%", "median" * (replicates > 1))
    return [
        over_time(model, _spread(envelope, labels=labels), name, "simulated reading")
        for name, envelope in _first(envelopes.items())
    ]


def predictive_charts(model: FlatModel, check: PredictiveCheck) -> list[Chart]:
    charts = []
    for name, envelope in _first(check.envelopes.items()):
        observed, missed = check.observed[name], check.missed(name)
        dots = _dots(envelope.times, observed)
        marks = [*_spread(envelope), dots]
        if missed.any():
            at = envelope.times[missed], observed[missed]
            marks.append(Points(*at, colour=RED, label="miss", size=2 * dots.size, hollow=True))
        charts.append(over_time(model, marks, name, "reading"))
    return in_rows(charts)


def filtered_charts(model: FlatModel, states: "FilteredStates") -> list[Chart]:
    charts = [
        over_time(
            model,
            _spread(Envelope(states.times, *states.quantiles[:, :, index].T), series_colour(index)),
            name,
            "number",
        )
        for index, name in _first(enumerate(states.compartments))
    ]
    return in_rows(charts)


def ess_charts(
    model: FlatModel, data: Dataset, times: ArrayLike, ess: ArrayLike, particles: int
) -> list[Chart]:
    """The ESS by observation, and beside it the data with the hardest observation marked."""
    times, ess = floats(times), floats(ess)
    hardest = Threshold(x=times[ess.argmin()], label="lowest ESS")
    marks: list[Mark] = [Threshold(y=LOW_ESS * particles, label="5% of the particles", colour=RED)]
    marks += [Line(times, ess, width=1.4), *[Points(times, ess)] * (len(times) <= LONG)]
    observed: list[Mark] = [
        Line(series.times, series.values, colour=series_colour(index), label=name, width=1.4)
        for index, (name, series) in enumerate(islice(data.items(), 8))
    ]
    if len(data) == 1 and len(times) <= LONG:
        observed += [_dots(series.times, series.values, "") for series in data.values()]
    return [
        over_time(
            model, marks, "ESS by observation", Axis("effective particles", limits=(0, 1.04 * particles))
        ),
        over_time(model, [*observed, hardest], "Data", "observed"),
    ]
