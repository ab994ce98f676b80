"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

# Given a label and a number of pieces, it gives a function to call after each piece.
Counting = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def silently(label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)
