"""Building expressions: constants fold, zeros vanish, and equal expressions are one object."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence

from camdl_nb.language import limits
from camdl_nb.language.expr import Expr, Operand
from camdl_nb.language.show import show

_FOLD: dict[str, Callable[..., float]] = {
    **{op: getattr(math, op) for op in ("exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tanh", "pow")},
    **{
        op: getattr(operator, op)
        for op in ("neg", "abs", "add", "sub", "mul", "eq", "ne", "lt", "gt", "le", "ge")
    },
    "div": operator.truediv,
    "mod": lambda a, b: a % abs(b),
    "min": min,
    "max": max,
}


class Unbuildable(Exception):
    """An expression that has no value or is too deep. Its arguments are the cause and the way out."""


class Algebra:
    def __init__(self) -> None:
        self._known: dict[object, Expr] = {}
        self._depths: dict[Expr, int] = {}
        self._headcounts: dict[Expr, frozenset[str]] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def number(self, value: float) -> Expr:
        if (found := self._known.get(value)) is None:
            if not math.isfinite(value):
                raise Unbuildable("This number is too large.", "Numbers go up to about 1e308.")
            found = self._known[value] = Expr("const", value=float(value))
        return found

    def leaf(self, op: str, name: str) -> Expr:
        if (found := self._known.get((op, name))) is None:
            found = self._known[op, name] = Expr(op, name=name)
        return found

    def apply(self, op: str, *operands: Operand) -> Expr:
        """A `UNARY` or `BINARY` operation."""
        args = tuple(x if isinstance(x, Expr) else self.number(x) for x in operands)
        left, right = args[0], args[-1]
        if op in ("div", "mod") and right is self.zero:
            raise Unbuildable("This divides by zero.", "Guard it: if x > 0 then ... / x else 0")
        if left.op == right.op == "const":
            return self._fold(op, args)
        if op in ("mul", "div") and self.zero in args:
            return self.zero
        if right is (
            self.one if op in ("mul", "div", "pow") else self.zero if op in ("add", "sub") else None
        ):
            return left
        if left is self.zero and op == "sub":
            return self._node("neg", (right,))
        if left is (self.one if op == "mul" else self.zero if op == "add" else None):
            return right
        return self._node(op, args)

    def total(self, terms: Iterable[Expr]) -> Expr:
        kept, constant = [], 0.0
        for term in terms:
            if term.op == "const":
                constant += term.value
            else:
                kept.append(term)
        if constant or not kept:
            kept.append(self.number(constant))
        return kept[0] if len(kept) == 1 else self._node("add" if len(kept) == 2 else "sum", tuple(kept))

    def either(self, test: Expr, then: Expr, otherwise: Expr) -> Expr:
        return then if then is otherwise else self._node("if", (test, then, otherwise))

    def pick(self, index: Expr, options: Sequence[Expr]) -> Expr:
        if index.op != "const":
            return self._node("pick", (index, *options))
        if not 0 <= index.value < len(options):
            raise Unbuildable(
                f"Position {index.value:g} is outside the table.", f"Count from 0 to {len(options) - 1}."
            )
        return options[int(index.value)]

    def is_share(self, part: Expr, whole: Expr) -> bool:
        """Whether both are plain totals of compartments, and the whole includes the part."""
        return frozenset() < self._headcount(part) <= self._headcount(whole)

    def _headcount(self, expr: Expr) -> frozenset[str]:
        """The compartments that an expression adds up, or none if it does anything else."""
        if expr.op not in ("add", "sum"):
            return frozenset([expr.name] if expr.op == "pop" else [])
        if expr not in self._headcounts:
            parts = [self._headcount(term) for term in expr.args]
            self._headcounts[expr] = frozenset().union(*parts) if all(parts) else frozenset()
        return self._headcounts[expr]

    def _fold(self, op: str, args: tuple[Expr, ...]) -> Expr:
        try:
            return self.number(float(_FOLD[op](*(arg.value for arg in args))))
        except (ValueError, OverflowError):
            raise Unbuildable(f"{show(Expr(op, args))} has no finite value.", "Check its numbers.") from None

    def _node(self, op: str, args: tuple[Expr, ...]) -> Expr:
        if (found := self._known.get((op, args))) is None:
            depth = 1 + max(self._depths.get(arg, 0) for arg in args)
            if depth > limits.NESTING:
                cause = f"Written out, this is nested more than {limits.NESTING} deep."
                raise Unbuildable(cause, "Write it more simply.")
            found = self._known[op, args] = Expr(op, args)
            self._depths[found] = depth
        return found
