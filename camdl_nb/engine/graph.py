"""Values in terms of the kernel's operations. Equal values are one node, and constants fold."""

from __future__ import annotations

import hashlib
import math
import operator
import sys
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from enum import IntFlag
from functools import reduce

from camdl_nb.engine.kernel.layout import Op
from camdl_nb.language.expr import Expr
from camdl_nb.support.errors import Place


class Varies(IntFlag):
    """What a value depends on, which decides how often it is computed."""

    NEVER = 0
    BY_RUN = 1  # on parameters that all particles share
    BY_TIME = 2
    BY_PARTICLE = 4  # on a particle's own parameters, or on a total that its steps conserve
    BY_STEP = 8


@dataclass(frozen=True, slots=True)
class Blame:
    """What to tell the user when a line faults."""

    subject: str  # "The rate of 'infection'"
    expr: Expr | None = None
    place: Place | None = None
    problem: str = "is negative or not a finite number"
    hint: str = "Look for a division by zero, or the log or root of a negative number, at these values."


class Node:
    """An operation on other nodes, or a leaf: a `literal`, `param`, `clock` input or `row` of state."""

    __slots__ = ("args", "blame", "graph", "key", "op", "varies")

    def __init__(
        self, graph: Graph, op: Op | str, args: tuple[Node, ...], key: Hashable, varies: int
    ) -> None:
        self.graph, self.op, self.args, self.key, self.varies = graph, op, args, key, varies
        self.blame: Blame | None = None

    @property
    def literal(self) -> float | None:
        return self.key if self.op == "literal" and isinstance(self.key, float) else None

    def __add__(self, other: Value) -> Node:
        return self.graph.apply(Op.ADD, self, other)

    def __sub__(self, other: Value) -> Node:
        return self.graph.apply(Op.SUB, self, other)

    def __rsub__(self, other: Value) -> Node:
        return self.graph.apply(Op.SUB, other, self)

    def __mul__(self, other: Value) -> Node:
        return self.graph.apply(Op.MUL, self, other)

    def __truediv__(self, other: Value) -> Node:
        return self.graph.apply(Op.DIV, self, other)

    def __rtruediv__(self, other: Value) -> Node:
        return self.graph.apply(Op.DIV, other, self)

    def __neg__(self) -> Node:
        return 0.0 - self

    def __lt__(self, other: Value) -> Node:
        return self.graph.apply(Op.LT, self, other)

    def __le__(self, other: Value) -> Node:
        return self.graph.apply(Op.LE, self, other)

    def __gt__(self, other: Value) -> Node:
        return self.graph.apply(Op.LT, other, self)

    def __ge__(self, other: Value) -> Node:
        return self.graph.apply(Op.LE, other, self)

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, op: Op, *others: Value) -> Node:
        return self.graph.apply(op, self, *others)

    def choose(self, then: Value, otherwise: Value) -> Node:
        """`then` where this is positive."""
        return self.graph.apply(Op.IF, self, then, otherwise)


Value = Node | float

# Only what Python rounds exactly as the kernel does. Other constants are computed once per run.
_FOLDS: dict[Op, Callable[..., float]] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: lambda a, b: a / b if b else a * math.inf,
    Op.LT: operator.lt,
    Op.LE: operator.le,
    Op.EQ: operator.eq,
}
_NEUTRAL = {Op.ADD: 0.0, Op.SUB: 0.0, Op.MUL: 1.0, Op.DIV: 1.0}


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}

    def node(self, op: Op | str, args: tuple[Node, ...], key: Hashable, varies: int) -> Node:
        identity = (op, args, key)
        if (node := self._nodes.get(identity)) is None:
            node = self._nodes[identity] = Node(self, op, args, key, int(varies))
        return node

    def lift(self, value: Value) -> Node:
        return value if isinstance(value, Node) else self.node("literal", (), float(value), Varies.NEVER)

    def param(self, name: str) -> Node:
        return self.node("param", (), name, Varies.BY_RUN)

    def clock(self, *key: Hashable) -> Node:
        """A column that the timeline supplies for each step or stop."""
        return self.node("clock", (), key, Varies.BY_TIME)

    def row(self, *key: Hashable, varies: Varies = Varies.BY_STEP) -> Node:
        """A row of the particles' state, as it is when a section begins."""
        return self.node("row", (), key, varies)

    def apply(self, op: Op, *values: Value) -> Node:
        args = tuple(map(self.lift, values))
        literals = [arg.literal for arg in args]
        if op in _FOLDS and None not in literals:
            return self.lift(_FOLDS[op](*literals))
        if op in _NEUTRAL:
            if literals[1] == _NEUTRAL[op]:
                return args[0]
            if literals[0] == _NEUTRAL[op] and op in (Op.ADD, Op.MUL):
                return args[1]
        if op == Op.IF and literals[0] is not None:
            return args[1] if literals[0] > 0 else args[2]
        varies = 0
        for arg in args:
            varies |= arg.varies
        return self.node(op, args, None, varies)

    def total(self, values: Iterable[Value]) -> Node:
        return reduce(operator.add, values, self.lift(0.0))

    def snapshot(self, value: Node) -> Node:
        """A copy that is made afresh in its own section, before any row changes."""
        return self.node(Op.COPY, (value,), "snapshot", Varies.BY_STEP)

    def draw(self, op: Op, site: str, *values: Value, blame: Blame | None = None) -> Node:
        """A random draw. Its stream follows from `site` alone, so scenarios share their randomness."""
        stream = int.from_bytes(hashlib.blake2b(site.encode(), digest_size=8).digest(), "little", signed=True)
        node = self.node(op, tuple(map(self.lift, values)), stream, Varies.BY_STEP)
        node.blame = blame
        return node

    def require(
        self, value: Node, blame: Blame, *, least: float = -sys.float_info.max, when: Value = 1.0
    ) -> Node:
        """A check that `value` is finite and at least `least`, in the lanes where `when` is positive."""
        node = self.apply(Op.REQUIRE, value, least, when)
        node.blame = node.blame or blame
        return node
