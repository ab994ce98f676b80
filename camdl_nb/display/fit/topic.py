"""One thing to know about a stage: a section of the card and the report, and a tab of the dashboard."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.palette import Status


@dataclass(frozen=True)
class Topic:
    title: str
    explanation: str  # a line for someone who has never met this diagnostic
    note: str = ""  # the finding in a few words, in view while the section is folded
    status: Status | None = None  # "warn" and "fail" lower the fit's verdict
    concern: str = ""  # the verdict's headline, should this be the worst topic
    charts: Callable[[int | None], Sequence[Chart]] = lambda chain: ()  # given the chain to highlight, if any
    details: Html | None = None  # tables, after the charts

    def body(self, chain: int | None = None) -> Html:
        return html.join([html.explain(self.explanation), html.row(*self.charts(chain), self.details)])

    def section(self, *, opened: bool = False) -> Html:
        return html.fold(self.title, self.body(), note=self.note, status=self.status, opened=opened)
