"""The dashboard of a fit that runs in this kernel's background."""

import threading
from collections.abc import Callable

from IPython.display import display

from camdl_nb.display.dashboard.app import POLL_SECONDS, Dashboard
from camdl_nb.workflow.reading import FitRecord


def watch(
    read: Callable[[], FitRecord], stop: Callable[[], None], ended: threading.Event, card: Callable[[], str]
) -> threading.Thread:
    """Show the dashboard in this cell until `ended`, and then `card`. Gives the thread that does so."""
    dashboard = Dashboard(read, stop)
    handle = display(dashboard, display_id=True)

    def follow() -> None:
        while not ended.wait(POLL_SECONDS):
            dashboard._poll()
        handle.update({"text/html": str(card()), "text/plain": ""}, raw=True)

    thread = threading.Thread(target=follow, name="camdl dashboard", daemon=True)
    thread.start()
    return thread
