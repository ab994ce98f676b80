"""The progress of one job: a meter in a notebook, and otherwise a bar or plain lines."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import count

from camdl_nb.display.kit import html
from camdl_nb.display.kit.live import LiveView, in_notebook
from camdl_nb.display.progress.bars import settled_style, terminal_gauge


@contextmanager
def gauge(label: str, style: str = "auto") -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the fraction that is done."""
    if style == "auto" and in_notebook():
        view = LiveView()
        try:
            yield lambda done: view.update(lambda: html.card("Working", label, html.meter(done)))
        finally:
            view.finish()
    else:
        with terminal_gauge(label, style) as advance:
            yield advance


@contextmanager
def counting(label: str, total: int, style: str = "auto") -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of `total` equal pieces of work."""
    done = count(1)
    with gauge(label, style) as advance:
        yield lambda: advance(next(done) / total)


def counter(style: str) -> Callable[[str, int], AbstractContextManager[Callable[[], None]]]:
    """`counting` in the style that the user asked for, which is checked at once."""
    settled_style(style, sys.stderr)
    return partial(counting, style=style)
