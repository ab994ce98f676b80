"""Written expressions to flat ones: names resolved, sums written out, units converted."""

import datetime
from collections.abc import Callable, Sequence
from functools import reduce

from camdl_nb.language import limits, units
from camdl_nb.language.algebra import Algebra, Unbuildable
from camdl_nb.language.expr import DT, TIME, Expr
from camdl_nb.language.loops import Loops
from camdl_nb.language.scope import Env, Levels, Pattern, Scope, Symbol, flat_name
from camdl_nb.language.sharing import Sharing
from camdl_nb.language.show import COMPARISONS, show
from camdl_nb.language.syntax import Mistake, Node
from camdl_nb.language.vocabulary import (
    ARITY,
    CONSTANTS,
    MISPLACED,
    compares_levels,
    read_date,
    read_unchecked,
)
from camdl_nb.support.errors import did_you_mean


class Lowering:
    def __init__(self, scope: Scope, time_unit: str, origin: datetime.date | None) -> None:
        self.scope, self.time_unit, self.origin = scope, time_unit, origin
        self.algebra, self.loops, self.sharing = Algebra(), Loops(scope), Sharing()
        self._depth = 0
        self._under_way: set[tuple[Symbol, Levels]] = set()
        self._mentions: dict[Node, frozenset[str]] = {}
        self._summands: set[Node] = set()
        self.used: set[Symbol] = set()

    def lower(self, node: Node, env: Env) -> Expr:
        self._depth += 1
        try:
            if self._depth > limits.NESTING:
                cause = f"With its lets written out, this is nested more than {limits.NESTING} deep."
                raise Mistake(node, cause, "Write it more simply.")
            return _RULES.get(node.kind, Lowering._refuse)(self, node, env)
        except Unbuildable as fault:
            cause, hint = fault.args
            where = ", ".join(f"{name} = {bound.level}" for name, bound in env.items())
            raise Mistake(node, f"{cause[:-1]} at {where}." if where else cause, hint) from None
        finally:
            self._depth -= 1

    def constant(self, node: Node, env: Env | None = None) -> float:
        if (value := self.lower(node, env or {})).op != "const":
            cause = f"A constant is needed here, but this is {show(value, 60)}."
            raise Mistake(node, cause, "Use numbers, dates and tables of numbers.")
        return value.value

    def positive(self, node: Node, env: Env | None = None) -> float:
        if (value := self.constant(node, env)) <= 0:
            raise Mistake(node, f"This must be positive, but it is {value:g}.", "Give a value above 0.")
        return value

    def admits(self, guard: Node | None, env: Env) -> bool:
        if guard is None:
            return True
        if (value := self.lower(guard, env)).op != "const":
            cause = "A 'where' guard cannot depend on parameters, compartments or time."
            raise Mistake(guard, cause, "Move the condition into the rate: if ... then ... else 0")
        return value.value > 0

    def in_unit(self, node: Node, env: Env, unit: str) -> Expr:
        """A value of a table or forcing in `unit`. One that spells its own unit is converted only once."""
        value = self.lower(node, env)
        if value.op == "const" and any(part.kind == "quantity" for part in node.walk()):
            return value
        return self.algebra.apply("mul", value, units.convert(1.0, unit, self.time_unit))

    def leaves(self, op: str, base: str) -> Callable[[Levels], Expr]:
        """The expansion of a symbol whose strata are compartments or parameters."""
        return lambda levels: self.algebra.leaf(op, flat_name(base, levels))

    def cell(self, symbol: Symbol, pattern: Pattern) -> Expr:
        """One stratum of a symbol, or the total of several."""
        build = self._total if None in pattern else self._stratum
        return self.sharing.once((symbol, pattern), build, symbol, pattern)

    def _total(self, symbol: Symbol, pattern: Pattern) -> Expr:
        strata = self.scope.strata(symbol.dims, symbol.node, pattern)
        self.loops.spend(len(strata), symbol.node)
        return self.algebra.total([symbol.expand(levels) for levels in strata])

    def _stratum(self, symbol: Symbol, levels: Levels) -> Expr:
        if (symbol, levels) in self._under_way:
            cause = f"'{symbol.name}' is defined in terms of itself."
            raise Mistake(symbol.node.head, cause, "Break the circle.")
        self._under_way.add((symbol, levels))
        self.used.add(symbol)
        try:
            return symbol.expand(levels)
        finally:
            self._under_way.remove((symbol, levels))

    def _number(self, node: Node, env: Env) -> Expr:
        return self.algebra.number(float(node.text.replace("_", "")))

    def _quantity(self, node: Node, env: Env) -> Expr:
        amount = self.lower(node.args[0], env)
        if amount.op == "const":
            return self.algebra.number(units.convert(amount.value, node.text, self.time_unit))
        return self.algebra.apply("mul", amount, units.convert(1.0, node.text, self.time_unit))

    def _name(self, node: Node, env: Env) -> Expr:
        if node.text not in env:
            if meant := self.sharing.word(node, env):
                return meant
            if node.text in ("t", "dt"):
                return TIME if node.text == "t" else DT
            if node.text in CONSTANTS:
                return self.algebra.number(CONSTANTS[node.text])
            if node.text == "projected" and not self.scope.lookup(node, env):
                raise Mistake(node, "'projected' cannot be used here.", MISPLACED["projected"])
        return self.cell(*self.scope.find(node, env))

    def _index(self, node: Node, env: Env) -> Expr:
        symbol, _ = self.scope.find(node, env)
        if symbol.sort == "compartment":
            return self.cell(symbol, self.scope.pattern(node, symbol.dims, env))
        items = [item for item in self.scope.arrange(node, symbol.dims) if item]
        if len(items) < len(symbol.dims):
            hint = f"Give a level of each: {symbol.name}[{', '.join(symbol.dims)}]."
            raise Mistake(node, f"'{symbol.name}' is given too few indices.", hint)
        return self._select(symbol, items, (), env)

    def _select(self, symbol: Symbol, items: Sequence[Node], chosen: Levels, env: Env) -> Expr:
        for item, dimension in zip(items[len(chosen) :], symbol.dims[len(chosen) :], strict=True):
            levels = self.scope.dimensions[dimension]
            if symbol.sort == "table" and self._is_position(item, levels, env):
                self.loops.spend(len(levels), item)
                options = [self._select(symbol, items, (*chosen, level), env) for level in levels]
                return self.algebra.pick(self.lower(item, env), options)
            chosen += (self.scope.level(item, dimension, env),)
        return self.cell(symbol, chosen)

    def _is_position(self, item: Node, levels: dict[str, int], env: Env) -> bool:
        """Whether an index item is a computed position rather than a level."""
        if item.kind == "name":
            is_level = item.text in env or item.text in levels
            return not is_level and (item.text == "t" or self.scope.lookup(item, env) is not None)
        return item.kind != "string" and not (item.kind == "number" and item.text in levels)

    def _add(self, node: Node, env: Env) -> Expr:
        added = [self.lower(term, env) for term in node.args if term.kind != "neg"]
        taken = [self.lower(term.args[0], env) for term in node.args if term.kind == "neg"]
        return self.algebra.apply("sub", self.algebra.total(added), self.algebra.total(taken))

    def _multiply(self, node: Node, env: Env) -> Expr:
        value = self.lower(node.args[0], env)
        above = [value]
        for factor in node.args[1:]:
            if factor.kind != "divisor":
                above.append(self.lower(factor, env))
                value = self.algebra.apply("mul", value, above[-1])
                continue
            below = self.lower(factor.args[0], env)
            if node in self._summands and any(self.algebra.is_share(part, below) for part in above):
                # An empty stratum adds nothing: I[b] / N[b] is 0 / 1 there. Any other 0 / 0 stays a fault.
                below = self.algebra.apply("add", below, self.algebra.apply("eq", below, 0))
            value = self.algebra.apply("div", value, below)
        return value

    def _operator(self, node: Node, env: Env) -> Expr:
        return self.algebra.apply(node.kind, *[self.lower(arg, env) for arg in node.args])

    def _compare(self, node: Node, env: Env) -> Expr:
        if compares_levels(node, env):
            variable, other = node.args if node.args[0].text in env else node.args[::-1]
            bound = env[variable.text]
            level = (
                env[other.text].level if other.text in env else self.scope.level(other, bound.dimension, env)
            )
            return self.algebra.number((level == bound.level) == (node.text == "=="))
        return self.algebra.apply(COMPARISONS[node.text], *[self.lower(arg, env) for arg in node.args])

    def _logic(self, node: Node, env: Env) -> Expr:
        tests = [self.lower(arg, env) for arg in node.args]
        truths = [x if x.op in COMPARISONS.values() else self.algebra.apply("gt", x, 0) for x in tests]
        return reduce(lambda a, b: self.algebra.apply("max" if node.kind == "any" else "mul", a, b), truths)

    def _if(self, node: Node, env: Env) -> Expr:
        test, (then, otherwise) = self.lower(node.args[0], env), node.args[1:]
        if test.op == "const":
            return self.lower(then if test.value > 0 else otherwise, env)
        return self.algebra.either(test, self.lower(then, env), self.lower(otherwise, env))

    def _call(self, node: Node, env: Env) -> Expr:
        name = node.text
        if name in ARITY:
            if len(node.args) != ARITY[name] or any(arg.kind == "setting" for arg in node.args):
                count, usage = ("one argument", "x") if ARITY[name] == 1 else ("two arguments", "a, b")
                raise Mistake(node, f"'{name}' takes {count}.", f"Write {name}({usage}).")
            return self.algebra.apply(name, *[self.lower(arg, env) for arg in node.args])
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](self, node, env)
        if meant := self.sharing.word(node, env):
            return meant
        if found := self.scope.lookup(node, {}):
            if [(arg.kind, arg.text) for arg in node.args] not in ([], [("name", "t")]):
                raise Mistake(node, "A forcing is read at the current time only.", f"Write {name}(t).")
            return self.cell(*found)
        if name in MISPLACED:
            raise Mistake(node.head, f"'{name}' cannot be used here.", MISPLACED[name])
        forcings = [symbol for symbol in self.scope.symbols if symbol.sort == "forcing"]
        if any(symbol.name == name for symbol in forcings):
            raise Mistake(node, f"'{name}' needs an index.", f"Write {name}[level], without (t).")
        known = [*(symbol.name for symbol in forcings), *ARITY, *_FUNCTIONS, *MISPLACED]
        raise Mistake(node.head, f"Undeclared function '{name}'.", did_you_mean(name, known))

    def _sum(self, node: Node, env: Env) -> Expr:
        if len(node.args) < 2 or any(binding.kind != "binding" for binding in node.args[:-1]):
            raise Mistake(node, "A sum needs an index and a term.", "Write sum(a in age, I[a]).")
        if node not in self._mentions:
            own = {variable.text for binding in node.args[:-1] for variable in binding.args}
            self._mentions[node] = frozenset(part.text for part in node.walk()) - own
            self._summands.add(node.args[-1])
        # Strata that the sum does not mention share one copy of it.
        env = {name: bound for name, bound in env.items() if name in self._mentions[node]}
        return self.sharing.once((node, *env.values()), self._write_out, node, env)

    def _write_out(self, node: Node, env: Env) -> Expr:
        *bindings, body = node.args
        return self.algebra.total(
            [self.lower(body, inner) for inner in self.loops.terms(bindings, env, body)]
        )

    def _date(self, node: Node, env: Env) -> Expr:
        day = read_date(node)
        if self.origin is None:
            raise Mistake(
                node, "A date needs the model to have an origin.", 'Add origin = date("2020-01-01").'
            )
        return self.algebra.number(units.convert((day - self.origin).days, "days", self.time_unit))

    def _unchecked(self, node: Node, env: Env) -> Expr:
        return self.lower(read_unchecked(node)[0], env)

    def _refuse(self, node: Node, env: Env) -> Expr:
        what = {"setting": "named argument", "binding": "loop"}.get(node.kind, node.kind)
        raise Mistake(node, f"A {what} cannot be used as a number.", "Write a number, a name or a formula.")


_RULES: dict[str, Callable[[Lowering, Node, Env], Expr]] = {
    **{kind: getattr(Lowering, f"_{kind}") for kind in ("number", "quantity", "name", "index", "call")},
    **{kind: getattr(Lowering, f"_{kind}") for kind in ("add", "multiply", "compare", "if")},
    **dict.fromkeys(("neg", "pow"), Lowering._operator),
    **dict.fromkeys(("any", "all"), Lowering._logic),
}
_FUNCTIONS = {"sum": Lowering._sum, "date": Lowering._date, "unchecked_dim": Lowering._unchecked}
