"""One app for a fit: its verdict, selectors for stage and chain, and a tab for each topic.

It only ever reads the fit's directory, so the fit may be finished, or running in any process.
"""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from camdl_nb.display.fit import headline
from camdl_nb.display.fit.card import fit_card
from camdl_nb.display.fit.registry import TOPICS, slow_titles, topics
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html, interactive
from camdl_nb.display.kit.live import Throttle
from camdl_nb.display.kit.palette import BLUE, FONT, RED
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.evidence import Evidence, current_stage
from camdl_nb.workflow.reading import FitRecord

POLL_SECONDS = 0.25
WIDTH = 900
_CONTROLS = f"""
:host {{ color: inherit; font: 13px {FONT}; }}
label {{ font-size: 12px; opacity: .72; }}
select.bk-input, select.bk-input:focus {{
  color: inherit; background-color: #8881; border: 1px solid #8885; border-radius: 6px; font: inherit; }}
option {{ color: #1f2328; background: #fff; }}
.bk-btn-group {{ flex-wrap: wrap; }}
.bk-btn-group > .bk-btn.bk-btn, .bk-btn-group > .bk-btn.bk-btn:hover {{
  flex: none; color: inherit; background: none; border: 0; border-radius: 0; box-shadow: none; outline: none;
  border-bottom: 2px solid #8883; margin: 0; padding: 7px 10px; font: 13px {FONT}; opacity: .8; }}
.bk-btn-group > .bk-btn.bk-btn.bk-active, .bk-btn-group > .bk-btn.bk-btn:focus-visible {{
  border-bottom-color: {BLUE}; opacity: 1; background: {BLUE}18; }}
"""
_STOP = f"""
.bk-btn.bk-btn, .bk-btn.bk-btn:hover {{
  background: {RED}; border: 0; border-radius: 6px; color: #fff; font: 600 13px {FONT}; }}
"""
_INHERIT = ":host { color: inherit; }"


def _pane(*blocks: object) -> pn.pane.HTML:
    return pn.pane.HTML(
        str(html.themed(*blocks)),
        sizing_mode="stretch_width",
        margin=(2, 0),
        disable_math=True,
        stylesheets=[_INHERIT],
    )


class Dashboard(pn.viewable.Viewer):
    """A Panel app: show it in a notebook, or put it in a Panel layout of your own."""

    def __init__(self, read: Callable[[], FitRecord], stop: Callable[[], object] | None = None) -> None:
        super().__init__()
        interactive.load_extension()
        self._read, self._fit = read, read()
        self._evidence = Evidence(current_stage(self._fit))
        self._topics: dict[str, Topic] = {}
        self._lock = threading.RLock()  # clicks and the poll arrive on different threads
        self._drawing = False
        self._throttle = Throttle()
        look = {"stylesheets": [_CONTROLS], "margin": (0, 12, 6, 0)}
        self._stage = pn.widgets.Select(name="Stage", width=150, **look)
        self._chain = pn.widgets.Select(name="Chain", width=110, **look)
        self._tab = pn.widgets.RadioButtonGroup(sizing_mode="stretch_width", **look)
        self._stop = pn.widgets.Button(
            name="Stop", width=90, align="end", visible=bool(stop), stylesheets=[_STOP], margin=(0, 0, 6, 0)
        )
        self._stop.on_click(lambda _: stop and stop())
        self._header, self._text = _pane(), _pane()
        self._figure = pn.Column(sizing_mode="stretch_width", stylesheets=[_INHERIT])
        self._layout = pn.Column(
            self._header,
            pn.Row(self._stage, self._chain, self._stop, stylesheets=[_INHERIT]),
            self._tab,
            self._text,
            self._figure,
            max_width=WIDTH + 20,
            min_height=560,
            sizing_mode="stretch_width",
            stylesheets=[_INHERIT],
        )
        self._redraw(follow=True)
        for widget in (self._stage, self._chain, self._tab):
            widget.param.watch(lambda _: self._redraw(), "value")

    def __panel__(self) -> pn.Column:
        return self._layout

    def __repr__(self) -> str:
        return f"Dashboard of {headline.fit_title(self._fit)}"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        if self._fit.state != "complete" and not self._stop.visible:  # whoever can stop it also polls
            threading.Thread(target=self._follow, name="camdl dashboard", daemon=True).start()
        live = partial(self._layout._repr_mimebundle_, include, exclude)
        data, metadata = interactive.with_still(live, lambda: fit_card(self._fit))
        return data | {"text/plain": repr(self)}, metadata

    def _follow(self) -> None:
        """On a thread, so that the view moves while other cells run."""
        while self._fit.state != "complete":
            time.sleep(POLL_SECONDS if self._fit.state == "running" else 4 * POLL_SECONDS)
            self._poll()

    def _poll(self) -> None:
        self._throttle.run(self._catch_up)

    def _catch_up(self) -> None:
        with self._lock:
            before, self._fit = self._fit, self._read()
            if repr(before.stages) != repr(self._fit.stages):  # NaN != NaN
                self._redraw(follow=self._stage.value == current_stage(before).name)

    def _redraw(self, follow: bool = False) -> None:
        """Bring every part into line with the fit and the selectors. `follow` moves to the latest stage."""
        with self._lock:
            if self._drawing:  # setting a selector below comes back here
                return
            self._drawing = True
            try:
                self._choose_stage(follow)
                self._draw_header()
                self._draw_tab()
            except CamdlError as error:
                self._show(html.verdict("fail", "This cannot be shown.", *str(error).splitlines()))
            finally:
                self._drawing = False

    def _choose_stage(self, follow: bool) -> None:
        names = [stage.name for stage in self._fit.stages]
        _offer(self._stage, {name: name for name in names}, current_stage(self._fit).name if follow else None)
        stage = self._fit[self._stage.value]
        if not self._topics or repr(stage) != repr(self._evidence.stage):
            self._evidence = Evidence(stage)
            self._topics = topics(self._evidence, quick=True)
        chains = range(1, stage.setup.keys.get("chains", 0) + 1)
        _offer(self._chain, {"all": 0, **{str(chain): chain for chain in chains}})
        titles = slow_titles(self._evidence) | {key: topic.title for key, topic in self._topics.items()}
        _offer(self._tab, {titles[key]: key for key in TOPICS if key in titles} or {"Traces": "traces"})

    def _draw_header(self) -> None:
        stage = self._evidence.stage
        card = html.card(
            "Fitting" if stage.state == "running" else "Fit",
            headline.fit_title(self._fit),
            headline.headline(self._evidence, self._topics),
            headline.warnings_section(stage.result),
            note=headline.stage_trail(self._fit),
        )
        self._header.object = str(html.Html('<div style="margin-bottom:8px">{}</div>').format(card))

    def _draw_tab(self) -> None:
        key, chain = self._tab.value, self._chain.value or None
        topic = self._topics.get(key) or TOPICS[key].make(self._evidence)
        if topic is None:
            self._show(html.explain("There is nothing to show yet."))
        elif not self._evidence.result:
            self._show(topic.body(chain))  # SVG redraws in a fraction of the time that a Bokeh plot takes
        else:
            note = html.badge(topic.status, topic.note) if topic.status else None
            charts = topic.charts(chain)
            self._show(html.join([note, html.explain(topic.explanation)]), charts, topic.details)

    def _show(self, text: html.Html, charts: Any = (), details: html.Html | None = None) -> None:
        self._text.object = str(html.themed(text))
        plots = [
            pn.pane.HoloViews(interactive.overlay(chart), linked_axes=False, margin=(4, 0))
            for chart in charts
        ]
        parts = [pn.FlexBox(*plots)] * bool(plots) + [_pane(details)] * bool(details)
        if parts or self._figure.objects:
            self._figure.objects = parts


def _offer(widget: Any, options: dict[str, Any], value: Any = None) -> None:
    """Set a selector's choices, keeping the user's own where it is still among them."""
    kept = widget.value if widget.value in options.values() else next(iter(options.values()))
    value = kept if value is None else value
    if (widget.options, widget.value) != (options, value):
        widget.param.update(options=options, value=value)
