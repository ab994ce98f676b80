"""Dimension checking, once for each declaration however many strata it has."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction

from camdl_nb.language import units
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.measures import Equations, Form
from camdl_nb.language.scope import Bound, Env, Symbol, loops_in
from camdl_nb.language.syntax import Mistake, Node, Program
from camdl_nb.language.transitions import branch_rates, read_draw
from camdl_nb.language.vocabulary import (
    ARITY,
    CONSTANTS,
    compares_levels,
    is_literal,
    is_zero,
    read_unchecked,
)

NUMBER, POPULATION, DURATION, RATE, FLOW = map(
    Form.of, (units.NUMBER, units.POPULATION, units.DURATION, units.RATE, units.FLOW)
)
_ESCAPE = 'If it is meant, wrap it: unchecked_dim(..., dim = population, reason = "...").'
_BARE_NUMBER_HINTS = (
    (POPULATION, "Give the number a unit, as in 0.1 'count, or name it: let iota : count = 0.1"),
    (DURATION, "Give the number a unit, as in 30 'days."),
    (RATE, "Give the number a unit, as in 0.1 'per_day."),
)
_FLOW_HINTS = (
    (RATE, "A rate is the total flow. Multiply by the people at risk, as in gamma * I."),
    (POPULATION, "Multiply by a rate: a parameter of kind rate, or a number such as 0.1 'per_day."),
    (NUMBER, "Give it units, as in 5 'count * 1 'per_day, or use a parameter declared positive [P/T]."),
    (FLOW * POPULATION, "Divide by the population, as in beta * S * I / N."),
)


def check_measures(program: Program, lowering: Lowering) -> None:
    checker = _Checker(lowering)
    for decl in program.transitions:
        env, name = checker.sample(decl.name.args, {}), decl.name.text
        for rate in branch_rates(decl):
            checker.require(rate, env, FLOW, f"The rate of '{name}'", at=read_draw(decl.rate).rate)
        if noise := read_draw(decl.rate).noise:
            checker.require(noise, env, NUMBER, f"The variance of '{name}'")
    for block, needed, role in (("balance", POPULATION, "balance"), ("ode", FLOW, "derivative")):
        for entry in program.entries(block):
            env = checker.sample(loops_in(entry.args[0]), {})
            checker.require(entry.args[1], env, needed, f"The {role} of '{entry.text}'")
    # Observation formulas are exempt, since usual variances such as m * (1 + psi * m) mix dimensions.
    for stream in program.streams:
        for call in (part for part in stream.body.walk() if part.calls("neg_binomial")):
            size = next(arg.args[1] for arg in call.args if arg.text == "r")
            if size.kind in ("name", "index") and checker.is_parameter(size):
                checker.require(size, checker.sample(stream.name.args, {}), NUMBER, "The dispersion r")
    checker.compare_claims()


class _Checker:
    """Works out the dimension of expressions. None fits anything: it is that of 0, or of 1 / 730."""

    def __init__(self, lowering: Lowering) -> None:
        self._lowering, self._scope = lowering, lowering.scope
        self._equations = Equations()
        self._symbols: dict[Symbol, Form | None] = {}

    def sample(self, bindings: Sequence[Node], env: Env) -> Env:
        """`env` with each new index at its first level, which stands for them all."""
        return {
            **env,
            **{
                variable.text: Bound(next(iter(self._scope.levels(binding)), ""), binding.text)
                for binding in bindings
                for variable in binding.args
            },
        }

    def is_parameter(self, node: Node) -> bool:
        return bool((found := self._scope.lookup(node, {})) and found[0].sort == "parameter")

    def require(self, node: Node, env: Env, needed: Form, what: str, at: Node | None = None) -> None:
        at, found = at or node, self._infer(node, env)
        if found is not None and not self._equations.equate(found, needed, at):
            resolved = self._equations.resolve(found)
            hint = next((hint for form, hint in _FLOW_HINTS if (form, FLOW) == (resolved, needed)), None)
            cause = f"{what} has the wrong dimension: it is {resolved}, and must be {needed}."
            raise self._conflict(at, found / needed, cause, hint or "Check the kinds and units of its parts.")

    def compare_claims(self) -> None:
        for symbol, found in self._symbols.items():
            if (
                symbol.claimed
                and found
                and not self._equations.equate(found, Form.of(symbol.claimed), symbol.node)
            ):
                used = self._equations.resolve(found)
                message = f"'{symbol.name}' is declared as {Form.of(symbol.claimed)}, but works as {used}."
                self._scope.source.warn(symbol.node, message)

    def _conflict(self, node: Node, ratio: Form, cause: str, hint: str) -> Mistake:
        """The mistake, blamed on a symbol if an earlier line settled its dimension."""
        for symbol in ratio.unknowns:
            if earlier := self._equations.settled_at.get(symbol):
                line, settled = (
                    self._scope.source.place(earlier).line,
                    self._equations.resolve(Form({symbol: 1})),
                )
                cause = f"'{symbol.name}' has conflicting dimensions: line {line} makes it {settled}. {cause}"
                break
        return Mistake(node, cause, hint)

    def _infer(self, node: Node, env: Env) -> Form | None:
        match node.kind:
            case "number":
                return None if is_zero(node) else NUMBER
            case "quantity":
                amount = self._infer(node.args[0], env) if not is_literal(node.args[0]) else NUMBER
                return amount and amount * Form.of(units.UNITS[node.text])
            case "name" if node.text not in env and node.text in ("t", "dt", *CONSTANTS):
                return {"t": DURATION, "dt": DURATION, "null": None}.get(node.text, NUMBER)
            case "name" | "index":
                return self._symbol(self._scope.find(node, env)[0])
            case "add" | "neg":
                return self._alike(node.args, env)
            case "multiply":
                return self._product(node.args, env)
            case "pow":
                return self._power(node, env)
            case "if":
                self._infer(node.args[0], env)
                return self._alike(node.args[1:], env)
            case "compare" if not compares_levels(node, env):
                self._alike(node.args, env)
            case "any" | "all":
                for test in node.args:
                    self._infer(test, env)
            case "call":
                return self._call(node, env)
        return NUMBER

    def _symbol(self, symbol: Symbol) -> Form | None:
        if symbol not in self._symbols:
            self._symbols[symbol] = None  # a let may refer to another stratum of itself
            self._symbols[symbol] = self._declared(symbol)
        return self._symbols[symbol]

    def _declared(self, symbol: Symbol) -> Form | None:
        if symbol.measure:
            return Form.of(symbol.measure)
        if symbol.body:
            return self._infer(symbol.body, self.sample(symbol.node.args, {}))
        formulas = [cell for cell in symbol.cells if not is_literal(cell)]
        if symbol.sort == "let":
            with suppress(Mistake):  # unlike a table's, its cells may differ
                return self._alike(formulas, {})
            return None
        return self._alike(formulas, {}) if formulas and not symbol.claimed else Form({symbol: 1})

    def _alike(self, terms: Iterable[Node], env: Env) -> Form | None:
        """The dimension that terms must share, if they are to be added or compared."""
        known = [(term, form) for term in terms if (form := self._infer(term, env))]
        for term, form in known[1:]:
            if not self._equations.equate(known[0][1], form, term):
                raise self._mismatch(*known[0], term, form)
        return known[0][1] if known else None

    def _mismatch(self, first: Node, first_form: Form, second: Node, second_form: Form) -> Mistake:
        first, second = (term.args[0] if term.kind == "neg" else term for term in (first, second))
        left, right = map(self._equations.resolve, (first_form, second_form))
        quote = self._scope.source.quote
        cause = f"Dimension mismatch: {quote(first):.60} is {left}, but {quote(second):.60} is {right}."
        hints = (
            hint for form, hint in _BARE_NUMBER_HINTS if (left, right) in ((form, NUMBER), (NUMBER, form))
        )
        general = "Only quantities of one dimension can be added or compared. Check their kinds."
        hint = next(hints, general) if self._is_bare(first) or self._is_bare(second) else general
        return self._conflict(second, first_form / second_form, cause, hint)

    def _is_bare(self, node: Node, lets_left: int = 8) -> bool:
        """Whether this is a number without a unit, perhaps by way of a let."""
        if node.kind == "name" and lets_left and (found := self._scope.lookup(node, {})) and found[0].body:
            return self._is_bare(found[0].body, lets_left - 1)
        return is_literal(node) and all(part.kind != "quantity" for part in node.walk())

    def _product(self, factors: Sequence[Node], env: Env) -> Form | None:
        forms = [self._infer(f.args[0] if f.kind == "divisor" else f, env) for f in factors]
        if factors[1].kind == "divisor" and self._is_bare(factors[0]) and self._is_bare(factors[1].args[0]):
            return None
        product = NUMBER
        for factor, form in zip(factors, forms, strict=True):
            if form is None:
                return None
            product = product / form if factor.kind == "divisor" else product * form
        return product

    def _power(self, node: Node, env: Env) -> Form | None:
        base, exponent = self._infer(node.args[0], env), node.args[1]
        self.require(exponent, env, NUMBER, "An exponent")
        if base and self._is_bare(exponent):
            return base ** Fraction(self._lowering.constant(exponent)).limit_denominator(1000)
        if base is None or (base := self._equations.resolve(base)).unknowns:
            return None
        if base != NUMBER:
            raise Mistake(
                node, f"Only a pure number can have a variable exponent, and this base is {base}.", _ESCAPE
            )
        return NUMBER

    def _call(self, node: Node, env: Env) -> Form | None:
        match node.text:
            case "abs" | "floor" | "ceil" | "mod" | "min" | "max":
                return self._alike(node.args, env)
            case "sqrt" if node.args:
                inside = self._infer(node.args[0], env)
                return inside and inside ** Fraction(1, 2)
            case name if name in ARITY and node.args:
                self.require(node.args[0], env, NUMBER, f"The argument of {name}")
                return NUMBER
            case "sum" if node.args:
                return self._infer(node.args[-1], self.sample(loops_in(node), env))
            case "date":
                return DURATION
            case "unchecked_dim":
                return Form.of(read_unchecked(node)[1])
        return self._symbol(self._scope.find(node, env, "forcing")[0])
