"""Charts of a batch: prediction bands, outcomes, paired differences, sweeps and Sobol indices."""

import numpy as np
import polars as pl

from camdl_nb.decisions.batches.summaries import parameter_column
from camdl_nb.display.decisions.batch_view import View, chosen
from camdl_nb.display.kit.chart import (
    Axis,
    Band,
    Boxes,
    Chart,
    HeatMap,
    Line,
    Mark,
    Points,
    Segments,
    Threshold,
)
from camdl_nb.display.kit.palette import BLUE, INK, SKY, ramp_colour, series_colour
from camdl_nb.support.errors import CamdlError

KINDS = ("trajectories", "outcomes", "differences", "sobol")
MOST_CHARTS = 4
MOST_BARS = 12


def batch_charts(view: View, kind: str, name: str | None) -> list[Chart]:
    """`name` is a series for "trajectories", and otherwise an outcome."""
    summary = view.batch.summary
    if chosen("plot", kind, list(KINDS)) == "trajectories":
        names = [chosen("series", name, view.series)] if name else view.series[:MOST_CHARTS]
        return [trajectory_chart(view, each) for each in names]
    names = [chosen("outcome", name, list(summary.outcomes))] if name else view.outcomes[:MOST_CHARTS]
    if kind == "sobol":
        if view.sobol.is_empty() or not (found := view.indices(names[0])):
            hint = 'They need a design with method = "sobol", and an outcome that varies.'
            raise CamdlError(f"There are no Sobol indices of {names[0]}.", hint=hint)
        return [sobol_chart(f"{names[0]}: {title}", rows) for title, rows in found]
    if kind == "differences" and view.differences.is_empty():
        raise CamdlError("This batch has one scenario, so it has no differences.", hint="Add another.")
    return [
        chart for each in names for chart in outcome_charts(view, each, differences=kind == "differences")
    ]


def _colour(view: View, scenario: object) -> str:
    return series_colour(view.batch.summary.scenarios.index(scenario))


def trajectory_chart(view: View, series: str) -> Chart:
    summary, rows = view.batch.summary, view.bands.filter(pl.col("series") == series)
    marks: list[Mark] = []
    if summary.swept:
        parts = rows.filter(pl.col("scenario") == summary.scenarios[-1]).partition_by("point_id")
        parts = [parts[at] for at in np.unique(np.linspace(0, len(parts) - 1, 6).round().astype(int))]
        for at, part in enumerate(parts):
            label = ", ".join(
                f"{part[parameter_column(each, summary.outcomes)][0]:.3g}" for each in summary.swept
            )
            colour = ramp_colour(0.25 + 0.65 * at / max(1, len(parts) - 1))
            marks.append(Line(part["time"], part["median"], colour=colour, label=label))
        title = f"Median in {summary.scenarios[-1]}, by {', '.join(summary.swept)}"
    else:
        for (scenario,), part in rows.partition_by("scenario", as_dict=True).items():
            colour = _colour(view, scenario)
            marks.insert(0, Band(part["time"], part["q025"], part["q975"], colour=colour, opacity=0.16))
            marks.append(Line(part["time"], part["median"], colour=colour, label=str(scenario)))
        title = "Median and 95% of runs"
    label = series if series.startswith("observed_") else f"number in {series}"
    return Chart(marks, x=Axis(summary.time_unit), y=Axis(label), title=title)


def outcome_charts(view: View, outcome: str, *, differences: bool) -> list[Chart]:
    summary = view.batch.summary
    rows = (view.differences if differences else view.intervals).filter(pl.col("output") == outcome)
    label = f"{outcome} less that of {summary.scenarios[0]}" if differences else outcome
    if summary.swept:
        return _sweep_charts(view, rows, label)
    marks: list[Mark] = [Threshold(x=0)] if differences else []
    for at, row in enumerate(rows.iter_rows(named=True)):
        colour = _colour(view, row["scenario"])
        marks += [
            Segments(row["q025"], at, row["q975"], at, colour=colour, width=2),
            Boxes(row["q25"], at - 0.13, row["q75"], at + 0.13, colour=colour),
            Points([row["median"]], [at], colour=INK),
        ]
    y = Axis.of_names(rows["scenario"].to_list())
    height = max(230, 76 + 22 * len(rows))
    return [Chart(marks, x=Axis(label), y=y, title="Median, 50% and 95% of runs", height=height)]


def _sweep_charts(view: View, rows: pl.DataFrame, label: str) -> list[Chart]:
    """A curve over one parameter, or maps over two. Any others stay at their first value."""
    summary = view.batch.summary
    columns = [parameter_column(name, summary.outcomes) for name in summary.swept]
    columns.sort(key=lambda column: -rows[column].n_unique())
    columns, held = columns[:2], {column: rows[column][0] for column in columns[2:]}
    if len(columns) == 2 and rows[columns[1]].n_unique() == 1:
        columns.pop()
    rows = rows.filter(True, **held).unique(["scenario", *columns], maintain_order=True)
    parts = {
        name: part.sort(columns[::-1])
        for (name,), part in rows.partition_by("scenario", as_dict=True).items()
    }
    where = "".join(f", {name} = {value:g}" for name, value in held.items())
    if len(columns) == 1:
        marks: list[Mark] = []
        for scenario, part in parts.items():
            x, colour = part[columns[0]], _colour(view, scenario)
            marks.insert(0, Band(x, part["q025"], part["q975"], colour=colour, opacity=0.16))
            marks += [
                Line(x, part["median"], colour=colour, label=str(scenario)),
                Points(x, part["median"], colour=colour, size=4),
            ]
        return [Chart(marks, x=Axis(columns[0]), y=Axis(label), title=f"Median and 95% of runs{where}")]
    across, down = (rows[column].unique().sort() for column in columns)
    limits = tuple(np.nanquantile(rows["median"].to_numpy(), [0, 1]))
    charts = []
    for scenario, part in parts.items():
        medians = part["median"].to_numpy().reshape(len(down), -1)
        heat = HeatMap(across, down, medians, label="median", limits=limits)
        charts.append(
            Chart([heat], x=Axis(columns[0]), y=Axis(columns[1]), title=f"{label} in {scenario}{where}")
        )
    return charts


def sobol_chart(title: str, rows: pl.DataFrame) -> Chart:
    rows = rows.head(MOST_BARS)
    at = np.arange(len(rows))
    marks: list[Mark] = []
    for index, shift, colour, label in ("S1", -0.18, BLUE, "alone"), ("ST", 0.18, SKY, "in all"):
        y = at + shift
        marks += [
            Boxes(0, y - 0.16, rows[index], y + 0.16, colour=colour, label=label),
            Segments(rows[f"{index}_ci_low"], y, rows[f"{index}_ci_high"], y, colour=INK, width=1.2),
        ]
    reach = max(1.0, *rows["ST_ci_high"], *rows["S1_ci_high"])
    x, y_axis = (
        Axis("share of the variance", limits=(None, reach)),
        Axis.of_names(rows["parameter"].to_list()),
    )
    return Chart(marks, x=x, y=y_axis, title=title, height=max(200, 86 + 32 * len(rows)))
