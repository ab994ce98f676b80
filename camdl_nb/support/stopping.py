"""Cooperative stopping: long loops call `check_stop`, and whoever started them holds the event."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_events: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop_events", default=())


class Stopped(BaseException):
    """Unwinds work that was asked to stop. Like KeyboardInterrupt, `except Exception` lets it pass."""


@contextmanager
def stoppable(event: threading.Event) -> Iterator[None]:
    """Inside this block, `check_stop` raises once `event`, or that of an enclosing block, is set."""
    token = _events.set((*_events.get(), event))
    try:
        yield
    finally:
        _events.reset(token)


def check_stop() -> None:
    if any(event.is_set() for event in _events.get()):
        raise Stopped
