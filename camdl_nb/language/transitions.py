"""Transitions: one for each stratum and branch, with their net changes and rates."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from camdl_nb.language.flat import Transition
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.scope import Env, Scope, bindings_of, flat_name, levels_of, strata_of
from camdl_nb.language.syntax import Mistake, Node, Program, TransitionDecl


class Draw(NamedTuple):
    """A rate as written, taken out of its wrapper."""

    rate: Node
    noise: Node | None = None
    deterministic: bool = False


def read_draw(node: Node) -> Draw:
    for wrapper, usage in (("overdispersed", ("rate", "variance")), ("deterministic", ("rate",))):
        if node.calls(wrapper) and (
            len(node.args) != len(usage) or any(a.kind == "setting" for a in node.args)
        ):
            hint = f"Write {wrapper}({', '.join(usage)}), without naming the arguments."
            raise Mistake(node, f"'{wrapper}' is given the wrong arguments.", hint)
    if node.calls("overdispersed"):
        return Draw(node.args[0], noise=node.args[1])
    return Draw(node.args[0], deterministic=True) if node.calls("deterministic") else Draw(node)


def branch_rates(decl: TransitionDecl) -> list[Node]:
    """The rate of each branch, or the one rate of a transition that does not branch."""
    rate = read_draw(decl.rate).rate
    if decl.weights is None:
        return [rate]
    return [Node("multiply", "", (weight, rate), weight.start, weight.end) for weight in decl.weights]


def expand_transitions(program: Program, lowering: Lowering) -> tuple[Transition, ...]:
    transitions: dict[str, Transition] = {}
    for decl in program.transitions:
        before = len(transitions)
        for transition in _copies(decl, lowering):
            if transitions.setdefault(transition.name, transition) is not transition:
                raise Mistake(
                    decl.name.head, f"Two transitions are named '{transition.name}'.", "Rename one."
                )
        if len(transitions) == before:
            lowering.scope.source.warn(
                decl.name, f"'{decl.name.text}' applies to no stratum, so it never happens."
            )
    return tuple(transitions.values())


def _copies(decl: TransitionDecl, lowering: Lowering) -> Iterator[Transition]:
    scope, base, bindings = lowering.scope, decl.name.text, bindings_of(decl.name)
    draw, rates = read_draw(decl.rate), branch_rates(decl)
    place, written = scope.source.place(decl.rate), scope.source.quote(decl.rate)
    texts = [f"({scope.source.quote(weight)}) * ({written})" for weight in decl.weights or ()] or [written]
    for env in lowering.loops.copies(bindings, draw.rate):
        if not lowering.admits(decl.guard, env):
            continue
        name, strata = flat_name(base, levels_of(bindings, env)), strata_of(bindings, env)
        noise = lowering.lower(draw.noise, env) if draw.noise else None
        for (suffix, targets), rate, text in zip(_branches(decl, env, scope), rates, texts, strict=True):
            if (value := lowering.lower(rate, env)).value < 0:
                raise Mistake(rate, f"The rate of '{name}' is {value.value:g}.", "A rate cannot be negative.")
            changes = _changes(decl, targets, env, scope)
            yield Transition(
                name + suffix, base, strata, changes, value, noise, draw.deterministic, text, place
            )


def _branches(decl: TransitionDecl, env: Env, scope: Scope) -> list[tuple[str, Sequence[Node]]]:
    """Each branch's targets, and what it adds to the name: the target, with its stratum if need be."""
    if decl.weights is None:
        return [("", decl.targets)]
    bases = [target.text for target in decl.targets]
    return [
        ("_" + (target.text if bases.count(target.text) == 1 else scope.compartment(target, env)), [target])
        for target in decl.targets
    ]


def _changes(
    decl: TransitionDecl, targets: Sequence[Node], env: Env, scope: Scope
) -> tuple[tuple[str, int], ...]:
    net: Counter[str] = Counter()
    for sign, side, opposite in ((-1, decl.sources, targets), (1, targets, decl.sources)):
        for member in side:
            if not _is_named_catalyst(member, opposite, env, scope):
                net[scope.compartment(member, env)] += sign
    changes = tuple((name, change) for name, change in net.items() if change)
    if not changes:
        hint = "Check its two sides. A move between strata may need a guard: where p != q"
        raise Mistake(
            decl.name, f"'{flat_name(decl.name.text, levels_of(decl.name.args, env))}' changes nothing.", hint
        )
    for name, _ in changes:
        if scope.is_real(name):
            cause = f"A transition cannot change the real compartment '{name}'."
            raise Mistake(decl.name, cause, "Put the change in its derivative, in ode { }.")
    return changes


def _is_named_catalyst(member: Node, opposite: Sequence[Node], env: Env, scope: Scope) -> bool:
    """Whether this is a let on both sides, as in `Sv + infectious --> Ev + infectious`."""
    found = scope.lookup(member, env)
    if not found or found[0].sort != "let":
        return False
    return scope.source.quote(member) in map(scope.source.quote, opposite)
