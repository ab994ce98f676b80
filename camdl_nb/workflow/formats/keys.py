"""Reading a TOML table key by key, so that a wrong or unknown key is an error at its line."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.files import parse_toml, read_source

KeyPath = tuple[str, ...]
REQUIRED: Any = object()

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER = re.compile(rf"\s*\[\[?\s*({_DOTTED})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")


@dataclass(frozen=True)
class Source:
    """The text that a document came from. tomllib keeps no positions, so they are looked up here."""

    name: str
    text: str

    @cached_property
    def _lines(self) -> dict[KeyPath, int]:
        found: dict[KeyPath, int] = {}
        table: KeyPath = ()
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                path = table = _split_key(header[1])
            elif assignment := _ASSIGNMENT.match(line):
                path = table + _split_key(assignment[1])
            else:
                continue
            for depth in range(1, len(path) + 1):
                found.setdefault(path[:depth], number)
        return found

    def place(self, path: KeyPath) -> Place:
        """The key's own spot, or else that of the nearest table around it."""
        depth = next((n for n in range(len(path), 0, -1) if path[:n] in self._lines), 0)
        if not depth:
            return Place(self.name)
        number = self._lines[path[:depth]]
        line = self.text.split("\n")[number - 1]
        column, width, start = None, 1, 0
        for key in path[depth - 1 :]:  # the deeper keys are in an inline table, if anywhere
            if not (match := re.compile(rf"(?<![\w-]){re.escape(key)}(?![\w-])").search(line, start)):
                break
            column, width, start = match.start() + 1, len(key), match.end()
        return Place(self.name, number, column, line, width)


def _split_key(dotted: str) -> KeyPath:
    try:
        nested = tomllib.loads(f"{dotted} = 0")
    except tomllib.TOMLDecodeError:  # a line inside a multi-line string
        return (dotted,)
    path = []
    while isinstance(nested, dict):
        ((key, nested),) = nested.items()
        path.append(key)
    return tuple(path)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


class Table:
    """One table of a document. Ask for each key that it may hold, then call `finish`.

    A default of None makes a key optional. `resolved` collects the answers, defaults included.
    """

    def __init__(self, values: Mapping[str, Any], source: Source | None = None, path: KeyPath = ()) -> None:
        self.values, self.source, self.path = values, source, path
        self.resolved: dict[str, Any] = {}
        self._known: set[str] = set()
        self._missing: list[str] = []
        self._children: list[Table] = []

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def names(self) -> list[str]:
        """The keys, for a table whose keys the user chooses."""
        return list(self.values)

    def place(self, key: str | None = None) -> Place | None:
        path = self.path if key is None else (*self.path, key)
        return self.source.place(path) if self.source else None

    def error(self, key: str | None, cause: str, hint: str) -> CamdlError:
        return CamdlError(cause, self.place(key), hint)

    def wrong(self, key: str, expected: str) -> CamdlError:
        value = self.values[key]
        shown = str(value).lower() if isinstance(value, bool) else repr(value)
        return self.error(key, f"{'.'.join((*self.path, key))} is {shown[:80]}.", f"Give {expected}.")

    def raw(self, key: str, default: Any = None) -> Any:
        """The value as written. A missing required key waits for `finish`, since a typo may explain it."""
        self._known.add(key)
        value = self.values.get(key, default)
        if value is REQUIRED:
            self._missing.append(key)
            return None
        if value is not None:
            self.resolved[key] = value
        return value

    def integer(self, key: str, default: Any = REQUIRED, *, least: int = 1, most: int = 10**9) -> int:
        value = self.raw(key, default)
        if key in self:
            if not (is_number(value) and value == int(value) and least <= value <= most):
                raise self.wrong(key, f"a whole number from {least} to {most:,}")
            value = self.resolved[key] = int(value)
        return value

    def number(
        self, key: str, default: Any = REQUIRED, *, above: float = -math.inf, most: float = math.inf
    ) -> float:
        value = self.raw(key, default)
        if key in self:
            if not (is_number(value) and above < value <= most):
                limits = [f" above {above:g}"] * math.isfinite(above) + [f" at most {most:g}"] * (
                    most < math.inf
                )
                raise self.wrong(key, "a number" + " and".join(limits))
            value = self.resolved[key] = float(value)
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self.raw(key, default)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def text(self, key: str, default: Any = REQUIRED) -> str:
        value = self.raw(key, default)
        if key in self and not (isinstance(value, str) and value and "\0" not in value):
            raise self.wrong(key, "some text in quotes")
        return value

    def choice(self, key: str, choices: Iterable[str], default: Any = REQUIRED) -> str:
        value, choices = self.text(key, default), list(choices)
        if key in self and value not in choices:
            raise self.error(key, f"There is no {key} '{value}'.", did_you_mean(value, choices))
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        values = self.raw(key)
        if key in self and not (_is_list(values) and all(isinstance(value, str) for value in values)):
            raise self.wrong(key, 'a list of names, such as ["a", "b"]')
        return tuple(values or ())

    def interval(self, key: str) -> tuple[float, float] | None:
        ends = self.raw(key)
        if key not in self:
            return None
        numeric = _is_list(ends) and all(is_number(end) or end in (math.inf, -math.inf) for end in ends)
        if not (numeric and len(ends) == 2 and ends[0] < ends[1]):
            raise self.wrong(key, "[lower, upper], with lower less than upper")
        self.resolved[key] = [float(end) for end in ends]
        return float(ends[0]), float(ends[1])

    def table(self, key: str) -> "Table":
        """A table inside this one, empty if it is absent. It is finished along with this one."""
        values = self.raw(key, {})
        if not (isinstance(values, Mapping) and all(isinstance(name, str) for name in values)):
            raise self.wrong(key, "a table of keys and values")
        child = Table(values, self.source, (*self.path, key))
        self.resolved[key] = child.resolved
        self._children.append(child)
        return child

    def finish(self, elsewhere: Mapping[str, str] | None = None) -> None:
        """Refuse keys that nobody asked for. `elsewhere` has hints for keys that are known to stray."""
        where = f"[{'.'.join(self.path)}]" if self.path else "the top level"
        for key in self.values:
            if key not in self._known:
                hint = (elsewhere or {}).get(key) or did_you_mean(key, sorted(self._known))
                raise self.error(key, f"Unknown key '{key}' in {where}.", hint)
        if self._missing:
            raise self.error(None, f"{where} lacks {', '.join(self._missing)}.", "Add a line for each.")
        for child in self._children:
            child.finish(elsewhere)


def read_document(path: Path) -> Table:
    """The top table of a TOML file."""
    text = read_source(path)
    return Table(parse_toml(text, str(path)), Source(str(path), text))


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both_tables else value
    return result
