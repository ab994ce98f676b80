"""The one kind of error that users see: the place, the cause and the way out."""

import difflib
import importlib
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True, slots=True)
class Place:
    """A spot in a user's `file`, `width` characters long. `line` and `column` count from 1.

    `text` is the source line, where it is known.
    """

    file: str
    line: int | None = None
    column: int | None = None
    text: str | None = None
    width: int = 1

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)

    def _excerpt(self) -> list[str]:
        """The source line and a caret under the spot, or nothing if the line is unknown."""
        if self.text is None:
            return []
        column = (self.column or 1) - 1
        start = max(0, column - 80)
        shown = self.text[start : start + 160].replace("\t", " ")
        number = str(self.line or "")
        lines = [f"  {number} | {shown}"]
        if self.column is not None:
            carets = "^" * max(1, min(self.width, len(shown) - (column - start)))
            lines.append(f"  {' ' * len(number)} | {' ' * (column - start)}{carets}")
        return lines


class CamdlError(Exception):
    """A mistake in a model, a file or an argument. The message says where it is and what to do.

    Its parts are `cause`, `place` and `hint`. The last two may be None.

    >>> print(CamdlError("dt is -1.", hint="Give a positive step."))
    dt is -1.
      Give a positive step.
    """

    def __init__(self, cause: str, place: Place | None = None, hint: str | None = None) -> None:
        super().__init__(cause, place, hint)
        self.cause, self.place, self.hint = cause, place, hint

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.cause}", *self.place._excerpt()] if self.place else [self.cause]
        lines += [f"  {line}" for line in (self.hint or "").splitlines()]
        return "\n".join(lines)

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback through our code."""
        return f"\x1b[1;31mCamdlError\x1b[0m: {self}".splitlines()


class CamdlWarning(UserWarning):
    """Something that is allowed but probably not what was meant.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=CamdlWarning):
    ...     warnings.warn("This is not shown.", CamdlWarning)
    """


@contextmanager
def blaming(place: Place | None) -> Iterator[None]:
    """Give this place to an error that has none of its own."""
    try:
        yield
    except CamdlError as error:
        if error.place or not place:
            raise
        raise CamdlError(error.cause, place, error.hint) from None


_silencing = threading.RLock()


@contextmanager
def silenced(category: type[Warning] = CamdlWarning) -> Iterator[None]:
    """Without these warnings. Threads take turns, or the last to leave could keep them off for good."""
    with _silencing, warnings.catch_warnings(action="ignore", category=category):
        yield


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint that offers the nearest known name, or else lists the choices."""
    by_lower = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    choices = list(by_lower.values())
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else ''}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as missing:
        raise CamdlError(
            f"This needs the '{extra}' extra, and {missing.name} is not installed.",
            hint=f'In this environment, run: pip install "camdl_nb[{extra}]"',
        ) from None
