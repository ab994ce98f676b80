"""The Panel app of a fit: its verdict, selectors for stage and chain, and a tab for each topic."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from camdl_nb.display.dashboard.board import POLL_SECONDS, Board, Page
from camdl_nb.display.fit.card import fit_card
from camdl_nb.display.fit.headline import fit_title
from camdl_nb.display.kit import html, interactive
from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.palette import BLUE, FONT
from camdl_nb.workflow.store.reading import FitRecord

_INHERIT = ":host { color: inherit; }"
_CONTROLS = f"""
:host {{ color: inherit; font: 13px {FONT}; }}
label {{ font-size: 12px; opacity: .72; }}
select.bk-input.bk-input:not([multiple]) {{
  appearance: auto; color: inherit; background: #8881; border: 1px solid #8885; border-radius: 6px;
  font: inherit; padding: 0 6px; }}
option {{ color: #1f2328; background: #fff; }}
.bk-btn-group {{ flex-wrap: wrap; }}
.bk-btn-group > .bk-btn.bk-btn, .bk-btn-group > .bk-btn.bk-btn:hover {{
  flex: 1 0 auto; color: inherit !important; background: none !important; box-shadow: none !important;
  border: 0; border-radius: 0; outline: 0;
  border-bottom: 2px solid #8883 !important; margin: 0; padding: 7px 10px; font: 13px {FONT}; opacity: .8; }}
.bk-btn-group > .bk-btn.bk-btn.bk-active, .bk-btn-group > .bk-btn.bk-btn:focus-visible {{
  border-bottom-color: {BLUE} !important; opacity: 1; background: {BLUE}18 !important; }}
"""
_ALONE: dict[str, Any] = {"width": 700, "height": 300}
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "stylesheets": [_INHERIT]}


class _Html(pn.pane.HTML):
    def _update(self, ref: str, model: Any) -> None:
        """Only the text. Panel would also swap the inlined style sheets for those on the internet."""
        model.text = self._get_properties(model.document)["text"]


def _pane(*blocks: object) -> pn.pane.HTML:
    return _Html(str(html.themed(*blocks)), margin=(4, 0), disable_math=True, **_WIDE)


class Dashboard(pn.viewable.Viewer):
    """Show it in a notebook, or put it in a Panel layout of your own."""

    def __init__(self, read: Callable[[], FitRecord]) -> None:
        super().__init__()
        interactive.load_extension()
        look: dict[str, Any] = {"stylesheets": [_CONTROLS], "options": {}}
        self._stage = pn.widgets.Select(label="Stage", width=150, margin=(4, 12, 8, 0), **look)
        self._chain = pn.widgets.Select(label="Chain", width=110, margin=(4, 12, 8, 0), **look)
        self._tab = pn.widgets.RadioButtonGroup(sizing_mode="stretch_width", margin=(0, 0, 4, 0), **look)
        self._header, self._text, self._figure = _pane(), _pane(), pn.Column(**_WIDE)
        selectors = pn.Row(self._stage, self._chain, **_WIDE)
        parts = self._header, selectors, self._tab, self._text, self._figure
        self._layout = pn.Column(*parts, max_width=920, min_height=560, **_WIDE)
        self._board = Board(read, self._stage, self._chain, self._tab, self._show)
        self._board.redraw(follow=True)
        for selector in (self._stage, self._chain, self._tab):
            selector.param.watch(lambda _: self._board.redraw(), "value")
        self._follower = threading.Thread(target=self._follow, name="camdl dashboard", daemon=True)

    def __panel__(self) -> pn.Column:
        if pn.state.curdoc and pn.state.curdoc.session_context:  # served, so the session's loop polls
            pn.state.add_periodic_callback(self._board.poll, period=round(1000 * POLL_SECONDS))
        elif self._follower.ident is None:  # a thread keeps the view moving while other cells run
            self._follower.start()
        return self._layout

    def __repr__(self) -> str:
        return f"Dashboard of {fit_title(self._board.fit)}"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        live = partial(self.__panel__()._repr_mimebundle_, include, exclude)
        data, metadata = interactive.with_still(live, lambda: fit_card(self._board.fit))
        return data | {"text/plain": repr(self)}, metadata

    def _follow(self) -> None:
        while (state := self._board.fit.state) != "complete" and self._board.fit.path.exists():
            time.sleep(POLL_SECONDS if state == "running" else 4 * POLL_SECONDS)
            self._board.poll()

    def _show(self, header: Html, page: Page) -> None:
        self._header.object, self._text.object = str(header), str(html.themed(page.text))
        alone = len(page.charts) == 1 and page.charts[0].width < _ALONE["width"]
        charts = [replace(page.charts[0], **_ALONE)] if alone and not page.details else page.charts
        plots = [
            pn.pane.HoloViews(interactive.overlay(chart), linked_axes=False, margin=(4, 0))
            for chart in charts
        ]
        parts = [pn.FlexBox(*plots) if plots else None, _pane(page.details) if page.details else None]
        if plots or page.details or self._figure.objects:
            self._figure.objects = [part for part in parts if part is not None]
