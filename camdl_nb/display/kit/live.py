"""A notebook output that is updated in place."""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

from camdl_nb.support.errors import CamdlWarning

SECONDS_BETWEEN = 0.4
SHARE_OF_TIME = 0.03  # a slow drawing is repeated less often, to stay under this


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this code. IPython in a terminal does not count."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


class Throttle:
    """Says when it is time to draw again, given how long drawing takes."""

    def __init__(self) -> None:
        self._next = 0.0

    def run(self, draw: Callable[[], object]) -> None:
        if time.monotonic() >= self._next:
            began = time.thread_time()
            draw()
            self._next = time.monotonic() + max(SECONDS_BETWEEN, (time.thread_time() - began) / SHARE_OF_TIME)


class LiveView:
    """Call `update` as often as you like, and `finish` once. Outside a notebook both do nothing.

    Both take a function that returns the HTML, so a skipped frame costs nothing. A fault in drawing
    gives one warning and never reaches the work being watched.

    >>> view = LiveView()
    >>> view.update(lambda: "<b>half way</b>")
    >>> view.finish()
    """

    def __init__(self) -> None:
        self._handle: Any = None
        self._working = in_notebook()
        self._throttle = Throttle()

    def update(self, render: Callable[[], str]) -> None:
        self._throttle.run(lambda: self._show(render))

    def finish(self, render: Callable[[], str] = str) -> None:
        """Leave this behind; by default, nothing."""
        self._show(render)

    def give_way_to(self, outcome: object) -> None:
        """Clear the view if the cell ends by showing `outcome`, which would be the same card twice."""
        if not self._handle:
            return
        events = sys.modules["IPython"].get_ipython().events

        def after_cell(cell: Any) -> None:
            events.unregister("post_run_cell", after_cell)
            if cell is not None and cell.result is outcome and not cell.info.raw_cell.rstrip().endswith(";"):
                self.finish()

        events.register("post_run_cell", after_cell)

    def _show(self, render: Callable[[], str]) -> None:
        if not self._working:
            return
        from IPython.display import display

        try:
            page = str(render())
            bundle = {"text/html": page, "text/plain": ""}
            if self._handle:
                self._handle.update(bundle, raw=True)
            elif page:
                self._handle = display(bundle, raw=True, display_id=True)
        except Exception as fault:
            self._working = False
            warnings.warn(f"The live view stopped ({fault!r}). The work goes on.", CamdlWarning, stacklevel=2)
