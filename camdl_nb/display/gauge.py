"""Progress that arrives as a fraction: a meter in a notebook, and otherwise a bar or plain lines."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from camdl_nb.display.bars import counting
from camdl_nb.display.kit import html
from camdl_nb.display.kit.live import LiveView, in_notebook

STEPS = 100


@contextmanager
def gauge(label: str, style: str = "auto") -> Iterator[Callable[[float], None]]:
    if style == "auto" and in_notebook():
        view = LiveView()
        try:
            yield lambda done: view.update(lambda: html.card("Working", label, html.meter(done)))
        finally:
            view.finish()
        return
    with counting(label, STEPS, style) as count:
        counted = 0

        def advance(done: float) -> None:
            nonlocal counted
            while counted < int(done * STEPS):
                counted += 1
                count()

        yield advance
