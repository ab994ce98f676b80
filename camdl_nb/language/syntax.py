"""A model as it was written: syntax nodes, declarations, and the way back to their lines."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from camdl_nb.support.errors import Place


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """A stretch of text from `start` to `end`. By `kind`:

    - `name`, `number`, `string` and `unit` hold their `text`.
    - `call` and `index` hold a name as `text`, and their arguments.
    - `setting` (key = value, in a block or a call) holds the key as `text`, and (key, value).
    - `binding` holds a dimension as `text`, and one variable, or two for `consecutive`.
    - `quantity` holds a unit as `text`, and the amount. `compare` holds its sign as `text`.
    - `add` subtracts its `neg` terms, and `multiply` divides by its `divisor` factors.
    - `block`, `list`, `range`, `pow`, `if`, `any` and `all` only have `args`.
    """

    kind: str
    text: str
    args: tuple[Node, ...]
    start: int
    end: int
    depth: int = 1

    def walk(self) -> Iterator[Node]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))

    def calls(self, name: str) -> bool:
        return self.kind == "call" and self.text == name

    @property
    def head(self) -> Node:
        """The name alone, of a call, an index or a setting."""
        return Node("name", self.text, (), self.start, self.start + len(self.text))


class Mistake(Exception):
    """A fault at a node. Loading turns it into a `CamdlError` that shows the line."""

    def __init__(self, node: Node, cause: str, hint: str | None = None) -> None:
        super().__init__(cause)
        self.node, self.cause, self.hint = node, cause, hint


@dataclass(frozen=True)
class CompartmentDecl:
    name: Node
    kind: Node | None


@dataclass(frozen=True)
class ParameterDecl:
    name: Node
    kind: Node
    measure: Node | None  # the [P/T] annotation
    bounds: Node | None
    prior: Node | None
    pooled_over: Node | None


@dataclass(frozen=True)
class LetDecl:
    name: Node
    axes: Sequence[Node] | None  # a kind, or the dimensions of a shaped let
    body: Node


@dataclass(frozen=True)
class TableDecl:
    names: Sequence[Node]
    axes: Sequence[Node] | None  # dimensions, and perhaps a unit
    kind: Node | None
    body: Node


@dataclass(frozen=True)
class ForcingDecl:
    name: Node
    kind: Node
    unit: Node | None
    body: Node


@dataclass(frozen=True)
class StreamDecl:
    name: Node
    body: Node


@dataclass(frozen=True)
class TransitionDecl:
    name: Node
    sources: Sequence[Node]
    targets: Sequence[Node]
    rate: Node
    guard: Node | None
    weights: Sequence[Node] | None = None  # one for each target, if it branches


@dataclass(frozen=True)
class PulseDecl:
    name: Node
    action: Node | None  # None when the block sets compartments itself
    body: Node
    guard: Node | None
    is_event: bool = False


@dataclass
class Program:
    """The declarations by sort, each in the order written."""

    settings: list[Node] = field(default_factory=list)  # time_unit, init { }, stratify( ) and so on
    compartments: list[CompartmentDecl] = field(default_factory=list)
    parameters: list[ParameterDecl] = field(default_factory=list)
    lets: list[LetDecl] = field(default_factory=list)
    tables: list[TableDecl] = field(default_factory=list)
    forcings: list[ForcingDecl] = field(default_factory=list)
    transitions: list[TransitionDecl] = field(default_factory=list)
    streams: list[StreamDecl] = field(default_factory=list)
    pulses: list[PulseDecl] = field(default_factory=list)

    def entries(self, block: str) -> list[Node]:
        """The settings inside every top-level block of this name."""
        found = [setting for setting in self.settings if setting.text == block]
        return [entry for setting in found for entry in setting.args[1].args]

    def value(self, key: str) -> Node | None:
        found = [setting for setting in self.settings if setting.text == key]
        if len(found) > 1:
            raise Mistake(found[1].head, f"'{key}' is given twice.", "Keep one of them.")
        return found[0].args[1] if found else None


class Source:
    """The model's text, and the warnings noted against it."""

    def __init__(self, text: str, name: str, first_line: int) -> None:
        self.text, self.name, self.first_line = text, name, first_line
        self._lines = text.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines)]
        self._warnings: dict[int, str] = {}

    def place(self, node: Node) -> Place:
        row = bisect_right(self._starts, node.start) - 1
        column = node.start - self._starts[row] + 1
        return Place(self.name, row + self.first_line, column, self._lines[row], node.end - node.start)

    def quote(self, node: Node) -> str:
        """The node as written, on one line and without comments."""
        lines = self.text[node.start : node.end].split("\n")
        joined = " ".join(" ".join(line.partition("#")[0] for line in lines).split())
        return joined.replace("( ", "(").replace(" )", ")")

    def comment_beside(self, node: Node) -> str:
        return (self.place(node).text or "").partition("#")[2].strip()

    def warn(self, node: Node, message: str) -> None:
        """Note a warning, once for each spot however many strata repeat it."""
        self._warnings.setdefault(node.start, f"{self.place(node)}: {message}")

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(message for _, message in sorted(self._warnings.items()))
