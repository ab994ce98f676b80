"""Expressions of a flat model: a graph of small immutable nodes, shared by identity."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

UNARY = ("neg", "exp", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tanh")
BINARY = ("add", "sub", "mul", "div", "pow", "mod", "min", "max", "eq", "ne", "lt", "gt", "le", "ge")


@dataclass(frozen=True, slots=True, eq=False)
class Expr:
    """One node. By `op`:

    - `const` holds `value`; `time` and `dt` hold nothing.
    - `param`, `pop` (a compartment) and `curve` (a `Curve` at the current time) hold `name`.
    - `flow` holds the `name` of a transition: its count over a stream's window. Streams only.
    - `UNARY` and `BINARY` take one and two `args`. Comparisons give 1 or 0; `mod` is never negative.
    - `sum` adds any number of `args`, which keeps large models shallow.
    - `if` takes (test, then, else), and the test holds when it is positive.
    - `pick` takes (index, *options) and gives option floor(index), or NaN out of range.
    """

    op: str
    args: tuple[Expr, ...] = ()
    value: float = 0.0
    name: str = ""

    def __add__(self, other: Operand) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return apply("div", other, self)

    def __neg__(self) -> Expr:
        return apply("neg", self)


Operand = Expr | float
TIME, DT = Expr("time"), Expr("dt")


def const(value: float) -> Expr:
    return Expr("const", value=float(value))


def apply(op: str, *operands: Operand) -> Expr:
    return Expr(op, tuple(x if isinstance(x, Expr) else const(x) for x in operands))


def nodes(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Every node under `roots` once, arguments first, without recursion."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def names_in(roots: Iterable[Expr], op: str) -> list[str]:
    """The distinct names of the `op` leaves under `roots`, in order of appearance."""
    return list(dict.fromkeys(node.name for node in nodes(roots) if node.op == op))


@dataclass(frozen=True, eq=False)
class Curve:
    """A covariate: a function of time alone, in the model's units, known from `first` to `last`."""

    name: str
    at: Callable[[NDArray[np.float64]], NDArray[np.float64]]  # picklable, for remote workers
    first: float
    last: float
    source: str  # the file that it came from, for messages
    first_line: int | None = None
    last_line: int | None = None
