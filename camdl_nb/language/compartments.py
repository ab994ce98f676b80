"""Compartments: their strata, initial values, derivatives and balance."""

from collections.abc import Iterator

from camdl_nb.language import limits
from camdl_nb.language.dimensions import stratification
from camdl_nb.language.expr import Expr, names_in
from camdl_nb.language.flat import Balance, Compartment
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import choice
from camdl_nb.language.scope import COMPARTMENTS, Symbol, flat_name, loops_in, too_large
from camdl_nb.language.syntax import Mistake, Node, Program
from camdl_nb.language.units import POPULATION


def declare_compartments(program: Program, lowering: Lowering) -> None:
    scope, count = lowering.scope, 0
    dims = stratification(program, scope)
    for decl in program.compartments:
        if (count := count + scope.size(dims[decl.name.text])) > limits.COPIES:
            raise too_large(decl.name, count, limits.COPIES)
    for decl in program.compartments:
        if decl.kind:
            choice(decl.kind, ("integer", "real"), "a kind of compartment")
        leaf = lowering.leaves("pop", decl.name.text)
        scope.declare(
            Symbol("compartment", decl.name, dims[decl.name.text], leaf, POPULATION), flat_names=True
        )


def expand_compartments(program: Program, lowering: Lowering) -> tuple[Compartment, ...]:
    scope = lowering.scope
    initial = _initial_values(program, lowering)
    derivatives = _derivatives(program, lowering)
    compartments = []
    for symbol in (symbol for symbol in scope.symbols if symbol.sort == "compartment"):
        for levels in scope.strata(symbol.dims, symbol.node):
            name = flat_name(symbol.name, levels)
            if symbol.name not in scope.dimensions[COMPARTMENTS] and name not in derivatives:
                cause = f"The real compartment '{name}' has no derivative."
                raise Mistake(symbol.node, cause, f"Add ode {{ {name} = ... }}.")
            value, node = initial.get(name, (lowering.algebra.zero, symbol.node))
            strata = tuple(zip(symbol.dims, levels, strict=True))
            place = scope.source.place(node)
            compartments.append(Compartment(name, symbol.name, strata, value, derivatives.get(name), place))
    return tuple(compartments)


def expand_balance(program: Program, lowering: Lowering) -> Balance | None:
    assigned = list(_assignments(program, "balance", lowering))
    if len(assigned) > 1:
        raise Mistake(assigned[1][2], "Only one compartment can be balanced.", "Keep one of them.")
    for name, value, entry in assigned:
        if lowering.scope.is_real(name):
            raise Mistake(entry.head, f"The real compartment '{name}' cannot be balanced.", "Use its ode.")
        return Balance(name, value, lowering.scope.source.place(entry))
    return None


def _assignments(program: Program, block: str, lowering: Lowering) -> Iterator[tuple[str, Expr, Node]]:
    """The compartment, value and setting of each line such as S[p in patch] = ..., written out."""
    for entry in program.entries(block):
        target, value = entry.args
        for env in lowering.loops.copies(loops_in(target)):
            yield lowering.scope.compartment(target, env), lowering.lower(value, env), entry


def _initial_values(program: Program, lowering: Lowering) -> dict[str, tuple[Expr, Node]]:
    """A later line overrides an earlier one."""
    initial = {name: (value, entry) for name, value, entry in _assignments(program, "init", lowering)}
    reads_state = bool(names_in((value for value, _ in initial.values()), "pop"))
    for name, (value, entry) in initial.items():
        if reads_state and (read := names_in([value], "pop")):
            cause = f"The initial value of '{name}' depends on the compartment '{read[0]}'."
            raise Mistake(entry.args[1], cause, "Use parameters, tables and numbers, as in S = N0 - I0.")
        if value.value < 0 and not lowering.scope.is_real(name):
            raise Mistake(entry.args[1], f"'{name}' starts at {value.value:g}.", "Start it at 0 or more.")
    return initial


def _derivatives(program: Program, lowering: Lowering) -> dict[str, Expr]:
    derivatives = {}
    for name, value, entry in _assignments(program, "ode", lowering):
        if not lowering.scope.is_real(name):
            hint = f"Declare it as {entry.text} : real, or move it by transitions."
            raise Mistake(entry.head, f"'{name}' holds whole numbers, so it cannot have a derivative.", hint)
        if name in derivatives:
            raise Mistake(entry.head, f"'{name}' is given two derivatives.", "Add them up in one line.")
        derivatives[name] = value
    return derivatives
