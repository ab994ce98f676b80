"""What a dashboard shows, given the fit's directory and the chosen stage, chain and tab.

It only ever reads, so the fit may be finished, or running in any process.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from camdl_nb.display.fit import headline
from camdl_nb.display.fit.registry import TOPICS, slow_titles, topics
from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.live import Throttle
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.review.evidence import Evidence, current_stage
from camdl_nb.workflow.store.reading import FitRecord

POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Page:
    """A tab's content, from the top."""

    text: Html
    charts: Sequence[Chart] = ()
    details: Html | None = None


class Selector(Protocol):
    """The part of a widget that Panel and ipywidgets have in common."""

    options: Any
    value: Any


class Board:
    """Call `redraw` when a selector changes, and `poll` every so often."""

    def __init__(
        self,
        read: Callable[[], FitRecord],
        stage: Selector,
        chain: Selector,
        tab: Selector,
        show: Callable[[Html, Page], None],
    ) -> None:
        self.fit = read()
        self._read, self._stage, self._chain, self._tab, self._show = read, stage, chain, tab, show
        self._evidence = Evidence(current_stage(self.fit))
        self._topics = topics(self._evidence, quick=True)
        self._lock = threading.RLock()  # clicks and polls arrive on different threads
        self._drawing = False
        self._throttle = Throttle()

    def poll(self) -> None:
        self._throttle.run(self._catch_up)

    def _catch_up(self) -> None:
        with self._lock:
            before, self.fit = self.fit, self._read()
            if _differ(before, self.fit):
                self.redraw(follow=self._stage.value == current_stage(before).name)

    def redraw(self, *, follow: bool = False) -> None:
        """`follow` moves on to the latest stage."""
        with self._lock:
            if self._drawing:  # setting a selector comes back here
                return
            self._drawing = True
            try:
                self._choose(follow)
                self._show(self._header(), self._page())
            finally:
                self._drawing = False

    def _choose(self, follow: bool) -> None:
        names = {stage.name: stage.name for stage in self.fit.stages}
        _offer(self._stage, names, current_stage(self.fit).name if follow else self._stage.value)
        stage = self.fit[self._stage.value]
        if _differ(stage, self._evidence.stage):
            self._evidence = Evidence(stage)
            self._topics = topics(self._evidence, quick=True)
        chains = range(1, stage.setup.keys.get("chains", 0) + 1)
        _offer(self._chain, {"all": 0, **{str(chain): chain for chain in chains}}, self._chain.value)
        titles = slow_titles(self._evidence) | {key: topic.title for key, topic in self._topics.items()}
        tabs = {titles[key]: key for key in TOPICS if key in titles}
        _offer(self._tab, tabs or {"Traces": "traces"}, self._tab.value)

    def _header(self) -> Html:
        stage = self._evidence.stage
        return html.card(
            "Fitting" if stage.state == "running" else "Fit",
            headline.fit_title(self.fit),
            headline.headline(self._evidence, self._topics),
            headline.warnings_section(stage.result),
            note=headline.stage_trail(self.fit),
        )

    def _page(self) -> Page:
        key, chain = self._tab.value, self._chain.value or None
        try:
            topic = self._topics.get(key) or TOPICS[key].make(self._evidence)
        except CamdlError as error:
            return Page(html.verdict("fail", "This cannot be shown.", *str(error).splitlines()))
        if topic is None:
            return Page(html.explain("There is nothing to show yet."))
        if not self._evidence.result:
            return Page(topic.body(chain))  # as SVG, which redraws in a fraction of a Bokeh plot's time
        finding = html.badge(topic.status, topic.note) if topic.status else None
        return Page(html.join([finding, html.explain(topic.explanation)]), topic.charts(chain), topic.details)


def _differ(old: object, new: object) -> bool:
    return old is not new and repr(old) != repr(new)  # records hold NaN, which never equals itself


def _offer(selector: Selector, options: dict[str, Any], wanted: Any) -> None:
    """Set a selector's choices, and its value to `wanted` if that is among them."""
    if dict(selector.options) != options:
        selector.options = options
    selector.value = wanted if wanted in options.values() else next(iter(options.values()))
