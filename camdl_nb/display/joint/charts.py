"""The figures of joint fits and backtests."""

import datetime
from collections.abc import Sequence

import numpy as np
import polars as pl

from camdl_nb.display.kit.chart import Axis, Band, Chart, Line, Mark, Points, Threshold
from camdl_nb.display.kit.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE
from camdl_nb.joint.store import Stored

# By signal, and by term of the loss.
NAMES = {"hospital_occupancy": "beds occupied", "hospitalizations": "admissions"}
COLOURS = {"wastewater": GREEN, "cases": ORANGE, "deaths": PURPLE, "physics": GREY}
METHOD_COLOURS = {"joint": BLUE, "last_value": GREY, "exp_smoothing": ORANGE}
SHOWN_DAYS = 210  # of a signal before its forecast, which would otherwise be a sliver
_EPOCH = datetime.date(1970, 1, 1)


def name_of(signal: str) -> str:
    return NAMES.get(signal, signal)


def _colour(signal: str) -> str:
    return COLOURS.get(signal, BLUE)


def _days(frame: pl.DataFrame) -> np.ndarray:
    return frame["date"].cast(pl.Int32).to_numpy()


def _dated(marks: Sequence[Mark], title: str, y: Axis) -> Chart:
    """A chart whose x values are days since 1970, with ticks at the starts of months."""
    days = np.concatenate([mark.reach()[0] for mark in marks])
    first, last = (_EPOCH + datetime.timedelta(int(day)) for day in (days.min(), days.max()))
    months = pl.date_range(first.replace(day=1), last, "1mo", eager=True)
    stride = next((every for every in (1, 2, 3, 6, 12, 24) if len(months) <= 5 * every), 60)
    ticks = [
        month for month in months if month >= first and (12 * month.year + month.month - 1) % stride == 0
    ]
    labels = {float((tick - _EPOCH).days): f"{tick:%b %Y}" for tick in ticks}
    return Chart(marks, x=Axis("date", ticks=labels or {float(days.min()): str(first)}), y=y, title=title)


def _from_zero(label: str) -> Axis:
    return Axis(label, limits=(0, None))


def latent_charts(stored: Stored, region: str, truth: pl.DataFrame | None = None) -> list[Chart]:
    latent = stored.table("latent").filter(region=region)

    def marks(column: str) -> list[Mark]:
        if truth is None or column not in truth.columns:
            return [Line(_days(latent), latent[column])]
        true = truth.filter(region=region)
        return [
            Line(_days(true), true[column], colour=GREY, width=1, label="true"),
            Line(_days(latent), latent[column], width=2.2, label="inferred"),
        ]

    return [
        _dated(marks("infections"), f"Hidden infections in {region}", _from_zero("new infections a day")),
        _dated([*marks("rt"), Threshold(y=1)], f"Reproduction number in {region}", Axis("Rₜ")),
    ]


def _observed(frame: pl.DataFrame, column: str, **style: str) -> Points:
    seen = frame.drop_nulls(column)
    return Points(_days(seen), seen[column], size=2.6, opacity=0.55, **style)  # type: ignore[arg-type]


def data_charts(observations: pl.DataFrame, region: str) -> list[Chart]:
    rows = observations.filter(region=region)
    return [
        _dated(
            [_observed(rows, signal, colour=_colour(signal))],
            f"{name_of(signal).capitalize()} in {region}",
            _from_zero(name_of(signal)),
        )
        for signal in rows.drop("date", "region").columns
        if rows[signal].count()
    ]


def signal_charts(stored: Stored, region: str) -> list[Chart]:
    """Each signal's latest days, the fit to them, and the forecast if the signal is still reported."""
    charts = []
    for fitted in stored.table("fitted").filter(region=region).drop_nulls("fitted").partition_by("signal"):
        signal, fitted = fitted["signal"][0], fitted.tail(SHOWN_DAYS)
        ahead, colour = stored.table("forecast").filter(region=region, signal=signal), _colour(signal)
        marks: list[Mark] = [
            _observed(fitted, "observed", colour=GREY, label="observed"),
            Line(_days(fitted), fitted["fitted"], colour=colour, label="fitted"),
        ]
        if len(ahead):
            marks += [
                Band(
                    _days(ahead),
                    ahead["lower_90"],
                    ahead["upper_90"],
                    colour=colour,
                    label="forecast",
                ),
                Band(_days(ahead), ahead["lower_50"], ahead["upper_50"], colour=colour),
                Line(_days(ahead), ahead["median"], colour=colour, dashed=True),
            ]
        charts.append(
            _dated(marks, f"{name_of(signal).capitalize()} in {region}", _from_zero(name_of(signal)))
        )
    return charts


def kernel_chart(kernels: pl.DataFrame) -> Chart:
    marks: list[Mark] = []
    for kernel in kernels.partition_by("signal"):
        signal = kernel["signal"][0]
        marks.append(Line(kernel["lag"], kernel["start"], colour=_colour(signal), dashed=True, width=1))
        marks.append(Line(kernel["lag"], kernel["weight"], colour=_colour(signal), label=name_of(signal)))
    return Chart(marks, x=Axis("lag in days"), y=_from_zero("weight"), title="Delay kernels")


def loss_charts(losses: pl.DataFrame) -> list[Chart]:
    def line(split: str, term: str, label: str, colour: str) -> Line:
        rows = losses.filter(split=split).drop_nulls(term)
        return Line(rows["step"], rows[term], colour=colour, label=label)

    terms = losses.drop("step", "split", "latent", "prior", "total").columns
    splits = {"synthetic": GREY, "train": BLUE, "held_out": ORANGE}
    totals = [line(split, "total", split.replace("_", " "), colour) for split, colour in splits.items()]
    heads = [line("held_out", term, term, _colour(term)) for term in terms]
    step = Axis("step", limits=(0, None), whole=True)
    return [
        Chart(totals, x=step, y=Axis("loss"), title="Total loss"),
        Chart(heads, x=step, y=Axis("loss", log=True), title="Held out"),
    ]


def score_charts(scores: pl.DataFrame) -> list[Chart]:
    charts = []
    for rows in scores.partition_by("signal"):
        marks: list[Mark] = []
        for method, colour in METHOD_COLOURS.items():
            own = rows.filter(method=method)
            marks += [
                Line(own["horizon"], own["mae"], colour=colour, label=method),
                Points(own["horizon"], own["mae"], colour=colour),
            ]
        x = Axis("days ahead", ticks={horizon: str(horizon) for horizon in rows["horizon"]})
        charts.append(
            Chart(
                marks, x=x, y=_from_zero("mean absolute error"), title=name_of(rows["signal"][0]).capitalize()
            )
        )
    return charts


def backtest_charts(stored: Stored, region: str, horizon: int) -> list[Chart]:
    forecasts = stored.table("forecasts").filter(method="joint", region=region, horizon=horizon)
    charts = []
    for rows in forecasts.with_columns(date=pl.col("origin") + pl.duration(days=horizon)).partition_by(
        "signal"
    ):
        signal, days = rows["signal"][0], _days(rows)
        marks = [
            Band(days, rows["lower_90"], rows["upper_90"], colour=_colour(signal), label="90% interval"),
            Line(days, rows["median"], colour=_colour(signal), label=f"{horizon} days ahead"),
            Points(days, rows["observed"], colour=INK, size=3.5, label="observed"),
        ]
        scale = "log1p" if signal == "wastewater" else "log1p per 100,000"
        charts.append(_dated(marks, f"{name_of(signal).capitalize()} in {region}", Axis(scale)))
    return charts
