"""A fit as one HTML file, with no scripts and nothing to fetch."""

from pathlib import Path

from camdl_nb.display.cards.model import model_card
from camdl_nb.display.fit import headline
from camdl_nb.display.fit.registry import topics
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import write_atomically
from camdl_nb.workflow.review.evidence import Evidence
from camdl_nb.workflow.store.reading import FitRecord

PAGE_STYLE = (
    ":root{color-scheme:light dark}body{background:#fff;color:#1f2328}"
    "@media(prefers-color-scheme:dark){body{background:#14161a;color:#e6e8eb}}"
)
_PAGE = Html(
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    '<title>{}</title><link rel="icon" href="data:,"><style>{}'
    "body{{max-width:920px;margin:28px auto;padding:0 14px}}body>div{{margin-bottom:18px}}</style>"
    "<body>{}</body></html>"
)


def _stage_card(fit: FitRecord, evidence: Evidence) -> Html:
    """The last stage is laid open. The others keep their detail folded, and skip the slow topics."""
    is_last = evidence.stage is fit.stages[-1]
    found = topics(evidence, quick=not is_last)
    return html.card(
        "Fit" if is_last else "Stage",
        headline.fit_title(fit) if is_last else evidence.stage.name,
        headline.headline(evidence, found),
        headline.warnings_section(evidence.result),
        headline.stages_section(fit) if is_last else None,
        *(topic.section(opened=is_last) for topic in found.values()),
        note=headline.stage_note(evidence.stage),
    )


def report_page(fit: FitRecord) -> Html:
    stages = [Evidence(stage) for stage in reversed(fit.stages)]
    inputs = stages[0].inputs
    recipe = html.card("Fit file", "fit.toml", html.fold("All that was asked for", html.listing(inputs.text)))
    cards = [*(_stage_card(fit, evidence) for evidence in stages), model_card(inputs.written), recipe]
    return _PAGE.format(headline.fit_title(fit), Html(PAGE_STYLE), html.join(cards))


def write_report(fit: FitRecord, path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):  # so that a slip cannot overwrite a model or its data
        raise CamdlError("A report is an HTML file.", Place(str(path)), "Give a name that ends in .html.")
    write_atomically(path, report_page(fit))
    return path
