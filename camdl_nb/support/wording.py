"""Names and users' text inside a sentence, the same in every message and report."""

import re
from collections.abc import Iterable, Sequence
from typing import Any


def listed(names: Iterable[str], most: int = 12) -> str:
    """
    >>> listed("abcde", most=3)
    'a, b, c and 2 more'
    """
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def in_words(items: Sequence[str]) -> str:
    """
    >>> in_words("abc"), in_words("a")
    ('a, b and c', 'a')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def span(ends: Sequence[float]) -> str:
    return f"[{ends[0]:g}, {ends[1]:g}]"


def printable(text: Any) -> str:
    """A user's text on one line, with nothing in it that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def slug(name: str, otherwise: str = "unnamed") -> str:
    """A user's name as part of a path."""
    return re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_")[:40] or otherwise


def markdown(text: Any) -> str:
    """A user's text, with nothing in it that Markdown would act on."""
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", printable(text))
