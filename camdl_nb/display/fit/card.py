"""A fit's card, finished or not."""

from dataclasses import replace

from camdl_nb.display.charts.diagnostics import trace_charts
from camdl_nb.display.fit import headline, sampling
from camdl_nb.display.fit.registry import topics
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.html import Html
from camdl_nb.workflow.review.evidence import Evidence, current_stage
from camdl_nb.workflow.store.reading import FitRecord

LIVE_CHARTS = 6


def fit_card(fit: FitRecord) -> Html:
    evidence = Evidence(current_stage(fit))
    if not evidence.result:
        return unfinished_card(fit)
    found = topics(evidence, quick=True)
    waiting = f"{', '.join(fit.pending)} has not run.", "Run the same fit again to go on from here."
    return html.card(
        "Fit",
        headline.fit_title(fit),
        html.verdict("warn", *waiting) if fit.pending else None,
        headline.headline(evidence, found),
        html.row(*_pictures(found)),
        headline.warnings_section(evidence.result),
        *(topic.section() for topic in found.values()),
        headline.stages_section(fit),
        note=headline.stage_note(evidence.stage),
    )


def _pictures(found: dict[str, Topic]) -> list[Chart]:
    """The model against the data, and beside it whatever went wrong, or else the dt ladder."""
    troubled = [key for status in ("fail", "warn") for key, topic in found.items() if topic.status == status]
    keys = dict.fromkeys(
        key
        for key in ("predictive", "acceptance", *troubled, "pairs", "posterior", "dt", "traces")
        if key in found
    )
    charts = [chart for key in list(keys)[:3] for chart in found[key].charts(None)[:1]][:2]
    if charts and charts[0].width > Chart.width:
        return charts[:1]
    return [replace(chart, width=Chart.width, height=Chart.height) for chart in charts]


def unfinished_card(fit: FitRecord, remark: str = "") -> Html:
    """The latest stage's progress and traces. It reads files, and runs no model."""
    evidence = Evidence(current_stage(fit))
    return html.card(
        "Fitting" if evidence.stage.state == "running" else "Fit",
        headline.fit_title(fit),
        headline.headline(evidence, {}),
        html.row(*trace_charts(evidence, most=LIVE_CHARTS)),
        html.row(*acceptance.charts(None)) if (acceptance := sampling.acceptance(evidence)) else None,
        html.explain(remark) if remark else None,
        note=headline.stage_trail(fit),
    )
