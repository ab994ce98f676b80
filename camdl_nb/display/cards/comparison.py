"""A comparison's card and charts."""

import numpy as np

from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Axis, Band, Boxes, Chart, Line, Mark, Points, Segments, Threshold
from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.palette import INK, series_colour
from camdl_nb.display.text.comparison import cells, verdict_words
from camdl_nb.inference.prequential import Prequential
from camdl_nb.workflow.review.comparison import CLEAR_ERRORS, Comparison

WIDTH, HEIGHT = 278, 190  # three to a row
MOST_STREAMS = 3


def _coloured(comparison: Comparison) -> list[tuple[str, Prequential, str]]:
    return [(each.name, each.scores, series_colour(k)) for k, each in enumerate(comparison.contenders)]


def score_charts(comparison: Comparison) -> list[Chart]:
    """How far each is behind the best, and at which observations."""
    if not comparison.paired:
        return []
    base, gaps, leads = comparison.baseline, list[Mark](), list[Mark]()
    for row, (each, (name, scores, colour)) in enumerate(
        zip(comparison.contenders, _coloured(comparison), strict=True)
    ):
        gap = comparison.shortfall(each)
        low, high = gap.value - CLEAR_ERRORS * gap.se, gap.value + CLEAR_ERRORS * gap.se
        gaps += [
            Segments(low, row, high, row, colour=colour, width=2.4),
            Points(gap.value, row, colour=colour, size=8),
        ]
        with np.errstate(invalid="ignore"):
            lead = np.cumsum(scores.log_scores - base.scores.log_scores)
        leads.append(Line(scores.times, lead, colour=colour, label=name, dashed=each is base))
    measure, names = "AIC" if comparison.by_aic else "deviance", [each.name for each in comparison.contenders]
    return [
        Chart(
            [Threshold(x=0), *gaps],
            x=Axis(f"{measure} above the best, ± 2 se"),
            y=Axis.of_names(names),
            title="How far behind",
        ),
        Chart(leads, x=Axis("time"), y=Axis("running log score − baseline's"), title="Where"),
    ]


def pit_charts(comparison: Comparison) -> list[Chart]:
    bins = 5 if len(comparison.baseline.scores.times) < 50 else 10
    edges, models = np.linspace(0, 1, bins + 1), _coloured(comparison)
    heights = [bins * scores.pit_histogram(bins) for _, scores, _ in models]
    x, y = Axis("PIT", limits=(0, 1)), Axis("density", limits=(0, 1.1 * max(map(max, heights))))
    charts = []
    for (name, _, colour), height in zip(models, heights, strict=True):
        bars = Boxes(edges[:-1] + 0.004, 0, edges[1:] - 0.004, height, colour=colour, opacity=0.7)
        charts.append(Chart([bars, Threshold(y=1)], x=x, y=y, title=name, width=WIDTH, height=HEIGHT))
    return charts


def forecast_charts(comparison: Comparison) -> list[Chart]:
    charts = []
    for name, scores, colour in _coloured(comparison):
        for index, stream in enumerate(scores.streams[:MOST_STREAMS]):
            seen = ~np.isnan(scores.observed[:, index])
            times, (low, median, high) = scores.times[seen], scores.quantiles[seen, index].T
            marks = [
                Band(times, low, high, colour=colour),
                Line(times, median, colour=colour, width=1.4),
                Points(times, scores.observed[seen, index], colour=INK, size=4.5 if len(times) < 60 else 1.5),
            ]
            charts.append(
                Chart(marks, x=Axis("time"), y=Axis(stream), title=name, width=WIDTH, height=HEIGHT)
            )
    return charts


def comparison_card(comparison: Comparison) -> Html:
    status, headline, detail = verdict_words(comparison)
    headers, rows = cells(comparison)
    keyed = [[html.swatch(series_colour(k), name), *rest] for k, (name, *rest) in enumerate(rows)]
    base = comparison.baseline
    return html.card(
        "Comparison",
        f"{len(rows)} models",
        html.verdict(
            "warn" if comparison.warnings and status != "fail" else status,
            headline,
            detail,
            *comparison.warnings,
        ),
        html.table(headers, keyed),
        html.explain(
            f"Each Δ is against {base.name}. A higher log-likelihood is better, and a lower AIC or CRPS."
        ),
        html.row(*score_charts(comparison)),
        html.fold(
            "Forecasts",
            html.explain("Each observation beside its 5–95% forecast from all the earlier ones."),
            html.row(*forecast_charts(comparison)),
        ),
        html.fold(
            "Calibration",
            html.explain("Where each fell in its forecast. Flat is right; a U is too sure, a hump too wary."),
            html.row(*pit_charts(comparison)),
        ),
        note=f"{len(base.scores.times)} observation times",
    )
