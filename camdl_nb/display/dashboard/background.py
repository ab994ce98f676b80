"""The dashboard of a fit that runs in this kernel's background.

It is made of ipywidgets, as `cn.start` must return at once and Panel takes seconds to load.
"""

import threading
from collections.abc import Callable

import ipywidgets as widgets
from IPython.display import display

from camdl_nb.display.dashboard.board import POLL_SECONDS, Board, Page
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.palette import RED
from camdl_nb.workflow.store.reading import FitRecord


def watch(
    read: Callable[[], FitRecord], stop: Callable[[], None], ended: threading.Event, card: Callable[[], str]
) -> threading.Thread:
    """Show the dashboard in this cell until `ended`, and then `card`. Gives the thread that does so."""
    header, body = widgets.HTML(), widgets.HTML()
    selectors = [
        widgets.Dropdown(
            description=name,
            style={"description_width": "auto"},
            layout={"width": "auto", "margin": "2px 18px 2px 2px"},
        )
        for name in ("Stage", "Chain", "Show")
    ]
    button = widgets.Button(
        description="Stop",
        icon="stop",
        style={"button_color": RED, "text_color": "white"},
        layout={"width": "90px"},
    )
    button.on_click(lambda _: stop())

    def show(top: Html, page: Page) -> None:
        header.value = str(top)
        body.value = str(html.themed(page.text, html.row(*page.charts, page.details)))

    stage, chain, tab = selectors
    board = Board(read, stage, chain, tab, show)
    board.redraw(follow=True)
    for selector in selectors:
        selector.observe(lambda _: board.redraw(), "value")
    controls = widgets.HBox([*selectors, button], layout={"margin": "6px 0"})
    handle = display(widgets.VBox([header, controls, body], layout={"max_width": "924px"}), display_id=True)

    def follow() -> None:
        try:
            while not ended.wait(POLL_SECONDS):
                board.poll()
        finally:
            ended.wait()
            handle.update({"text/html": str(card()), "text/plain": ""}, raw=True)

    thread = threading.Thread(target=follow, name="camdl dashboard", daemon=True)
    thread.start()
    return thread
