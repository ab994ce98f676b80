"""Turns a model's expressions into nodes, for one state and one moment within a step."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property

from camdl_nb.engine.graph import Graph, Node, Varies
from camdl_nb.engine.kernel.layout import Op
from camdl_nb.language.expr import Expr
from camdl_nb.language.flat import FlatModel

State = Mapping[str, Node]
MOST_FACTORS = 24

_PLAIN = {op.name.lower(): op for op in Op}
_REWRITTEN: dict[str, Callable[..., Node]] = {
    "neg": lambda a: -a,
    "ceil": lambda a: -(-a).apply(Op.FLOOR),
    "gt": lambda a, b: a > b,
    "ge": lambda a, b: a >= b,
    "ne": lambda a, b: 1.0 - a.apply(Op.EQ, b),
}


class Context:
    """What all of one program's scopes share."""

    def __init__(self, model: FlatModel, dt: float, *, whole: bool) -> None:
        self.model, self.dt, self.graph = model, dt, Graph()
        self.whole = whole  # whether people come in whole numbers, as on every backend but the ODE
        self.own_params: dict[str, Node] = {}  # those that differ between particles
        self.opening: State = {c.name: self.graph.row("pop", c.name) for c in model.compartments}
        self._verdicts: dict[tuple[str, ...], bool] = {}

    def rounded(self, value: Node, op: Op = Op.ROUND) -> Node:
        return value.apply(op) if self.whole else value

    @cached_property
    def _changes(self) -> dict[str, list[tuple[int, float]]]:
        """For each compartment, (move, amount) for whatever changes it. NaN marks an unbalanced move."""
        model = self.model
        moves: list[tuple[tuple[str, float], ...]] = [transition.changes for transition in model.transitions]
        for action in (action for pulse in model.pulses if pulse.enabled for action in pulse.actions):
            moves.append(
                ((action.source, -1), (action.target, 1)) if action.source else ((action.target, math.nan),)
            )
        moves += [((c.name, math.nan),) for c in model.compartments if c.derivative is not None]
        moves += [((model.balance.target, math.nan),)] if model.balance else []
        changes = defaultdict(list)
        for index, move in enumerate(moves):
            for name, amount in move:
                changes[name].append((index, amount))
        return changes

    def conserves(self, names: tuple[str, ...]) -> bool:
        """Whether the sum of these compartments never changes, as with N = S + I + R."""
        if names not in self._verdicts:
            net: dict[int, float] = defaultdict(float)
            for name in names:
                for move, amount in self._changes[name]:
                    net[move] += amount
            self._verdicts[names] = self.whole and not any(net.values())
        return self._verdicts[names]


class Scope:
    """Call it with an expression. `offset` is the moment, in steps from the start of the step."""

    def __init__(self, context: Context, state: State | None = None, offset: float = 0.0) -> None:
        self.context, self.graph, self.offset = context, context.graph, offset
        self.state = context.opening if state is None else state
        self._nodes: dict[Expr, Node] = {}

    def __call__(self, root: Expr) -> Node:
        stack = [root]
        while stack:
            expr = stack[-1]
            if expr in self._nodes:
                stack.pop()
            elif total := self._conserved_total(expr):
                self._nodes[expr] = total
            elif missing := [arg for arg in expr.args if arg not in self._nodes]:
                stack += missing
            else:
                self._nodes[expr] = self._lower(expr, [self._nodes[arg] for arg in expr.args])
        return self._nodes[root]

    def _conserved_total(self, expr: Expr) -> Node | None:
        if expr.op not in ("add", "sum") or self.state is not self.context.opening:
            return None
        names, terms, openings = [], [expr], 0
        while terms:
            term = terms.pop()
            if term.op == "pop":
                names.append(term.name)
            elif term.op in ("add", "sum") and openings <= len(self.state):
                terms, openings = terms + list(term.args), openings + 1
            else:
                return None
        if not self.context.conserves(tuple(sorted(names))):
            return None
        total = self.graph.total(self.state[name] for name in sorted(names))
        return self.graph.node(Op.COPY, (total,), None, Varies.BY_PARTICLE)

    def _lower(self, expr: Expr, args: list[Node]) -> Node:
        graph = self.graph
        match expr.op:
            case "const":
                return graph.lift(expr.value)
            case "dt":
                return graph.lift(self.context.dt)
            case "param":
                return self.context.own_params.get(expr.name) or graph.param(expr.name)
            case "pop":
                return self.state[expr.name]
            case "time":
                return graph.clock("time", self.offset)
            case "curve":
                return graph.clock("curve", self.offset, expr.name)
            case "flow":
                return self.flow(expr.name)
            case "sum":
                return graph.total(args)
            case "pick":
                return _pick(args[0].apply(Op.FLOOR), args[1:])
            case "pow" if args[1].literal in (1.0, 2.0):
                return args[0] * args[0] if args[1].literal == 2.0 else args[0]
            case op if op in _REWRITTEN:
                return _REWRITTEN[op](*args)
        return graph.apply(_PLAIN[expr.op], *args)

    def flow(self, transition: str) -> Node:
        raise NotImplementedError("Only a stream reads flows.")

    def product(self, expr: Expr, scale: float, without: str | None = None) -> Node:
        """scale × expr, divided by the compartment `without`.

        That compartment cancels if it is a factor. The other factors are grouped by what they
        depend on, so that as few as possible are multiplied at every step.
        """
        factors = [(self(factor), power) for factor, power in _factors(expr)]
        if without is not None:
            source = self.state[without]
            if (source, 1) in factors:
                factors.remove((source, 1))
            else:
                factors.append((source.apply(Op.MAX, 1.0), -1))
        groups: dict[int, Node] = defaultdict(lambda: self.graph.lift(1.0), {0: self.graph.lift(scale)})
        for factor, power in sorted(factors, key=lambda pair: -pair[1]):
            group = min(factor.varies & ~Varies.BY_RUN.value, Varies.BY_STEP.value)
            groups[group] = groups[group] * factor if power > 0 else groups[group] / factor
        return math.prod((groups[group] for group in sorted(groups)), start=self.graph.lift(1.0))


def _factors(expr: Expr) -> list[tuple[Expr, int]]:
    """The factors of a product in written order, each with the power 1 or -1."""
    factors: list[tuple[Expr, int]] = []
    waiting = [(expr, 1)]
    while waiting:
        factor, power = waiting.pop()
        if factor.op in ("mul", "div") and len(factors) + len(waiting) < MOST_FACTORS:
            waiting += [(factor.args[1], power if factor.op == "mul" else -power), (factor.args[0], power)]
        else:
            factors.append((factor, power))
    return factors


def _pick(index: Node, options: list[Node]) -> Node:
    picked = index.graph.lift(math.nan)
    for position, option in enumerate(options):
        picked = index.apply(Op.EQ, position).choose(option, picked)
    return picked
