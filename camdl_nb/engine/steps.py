"""The order of a step: flows, events, the check for overdrafts, interventions, then the balance."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from camdl_nb.engine.backends import Motion
from camdl_nb.engine.graph import Blame, Node, Value, Varies
from camdl_nb.engine.kernel.layout import Op
from camdl_nb.engine.scope import Context, Scope
from camdl_nb.language.flat import Action, Pulse

ROUNDING_BELOW_ZERO = 1e-6
NOT_FINITE = "is not a finite number"


@dataclass
class Body:
    """One section of a tape: new values for rows of state, checks, and values to record."""

    commits: dict[Node, Node] = field(default_factory=dict)
    checks: list[Node] = field(default_factory=list)
    outputs: list[Node] = field(default_factory=list)


class Stepper:
    """Builds steps for a program.

    `tallies` gives each row that accumulates flows and the transitions that it counts. With
    `forgiving`, an overdraft marks the particle dead instead of stopping the run.
    """

    def __init__(self, context: Context, tallies: Mapping[Node, tuple[str, ...]], *, forgiving: bool) -> None:
        self.context, self.graph, self.tallies, self.forgiving = context, context.graph, tallies, forgiving
        self.model = context.model
        self.dead: Node | None = None  # the row, once some step can overdraw
        self._reals = {c.name for c in self.model.compartments if c.derivative}

    def initial_state(self) -> Body:
        scope, body = Scope(self.context, {}), Body()
        values = {c.name: scope(c.initial) for c in self.model.compartments}
        constant = all(value.literal is not None for value in values.values())
        for compartment in self.model.compartments:
            value = values[compartment.name]
            if self.context.whole and compartment.name not in self._reals:
                value = (value + 1e-9).apply(Op.FLOOR) if constant else value.apply(Op.ROUND)
            blame = Blame(
                f"The initial value of '{compartment.name}'",
                compartment.initial,
                compartment.place,
                hint="Change these values, or the bounds that allow them.",
            )
            body.commits[self.context.opening[compartment.name]] = self._guarded(value, blame, body)
        return body

    def step(self, motion: Motion, *, pulses: bool = False, closing: bool = True) -> Body:
        """`closing` is false for a single Gillespie event, which is only part of a step."""
        state, at_risk, body = dict(motion.state), set(motion.at_risk), Body(checks=list(motion.checks))
        due = [pulse for pulse in self.model.pulses if pulse.enabled and pulses]
        opening = Scope(self.context, offset=1.0)
        for pulse in (pulse for pulse in due if pulse.kind == "event"):
            for action in pulse.actions:
                at_risk.add(action.source or action.target)
                self._act(pulse, action, opening, state, body)
        for compartment in self.model.compartments:
            if compartment.name in at_risk:
                self._guard_overdraft(compartment.name, state, body)
        for pulse in (pulse for pulse in due if pulse.kind == "intervention"):
            for action in pulse.actions:
                self._act(pulse, action, Scope(self.context, state, 1.0), state, body)
                if action.source is None:
                    self._guard_overdraft(action.target, state, body)
        if closing and (balance := self.model.balance):
            value = self._rounded(balance.target, Scope(self.context, state, 1.0)(balance.value))
            blame = Blame(f"The balance of '{balance.target}'", balance.value, balance.place, NOT_FINITE)
            body.checks.append(self.graph.require(value, blame))
            state[balance.target] = value
        for row, names in self.tallies.items():
            body.commits[row] = self.graph.total([row, *(motion.flows.get(name, 0.0) for name in names)])
        body.commits |= {self.context.opening[name]: value for name, value in state.items()}
        return body

    def _rounded(self, compartment: str, value: Node, op: Op = Op.ROUND) -> Node:
        return value if compartment in self._reals else self.context.rounded(value, op)

    def _act(self, pulse: Pulse, action: Action, scope: Scope, state: dict[str, Node], body: Body) -> None:
        """Work the action out on the scope's state, and add its changes to `state`."""
        fires, amount = self.graph.clock("fires", pulse.name), scope(action.amount)
        blame = Blame(f"The amount of '{pulse.name}'", action.amount, pulse.place, NOT_FINITE)
        body.checks.append(self.graph.require(amount, blame, when=fires))
        if action.source is None:
            change = self._rounded(action.target, amount)
            if action.kind == "set":
                change = change - scope.state[action.target]
        else:
            present, amount = scope.state[action.source].apply(Op.MAX, 0.0), amount.apply(Op.MAX, 0.0)
            whole = action.target if action.source in self._reals else action.source
            wanted = self._rounded(whole, present * amount, Op.FLOOR)
            if action.kind == "count":
                wanted = self._rounded(whole, amount)
            change = wanted.apply(Op.MIN, self._rounded(whole, present, Op.FLOOR))
            state[action.source] = state[action.source] - fires.choose(change, 0.0)
        state[action.target] = state[action.target] + fires.choose(change, 0.0)

    def _guard_overdraft(self, name: str, state: dict[str, Node], body: Body) -> None:
        if self.model.balance and name == self.model.balance.target:
            return
        blame = Blame(
            f"Compartment '{name}'",
            problem="would go below zero",
            hint="More is taken from it in one step than it holds. Use a smaller dt, or check the\n"
            "events and transitions that take from it.",
        )
        state[name] = self._guarded(state[name], blame, body)

    def _guarded(self, count: Node, blame: Blame, body: Body) -> Node:
        """A negative count is an error or kills the particle. Only then is it set to zero."""
        # A count that all particles share is the model's fault.
        if self.forgiving and count.varies > Varies.BY_RUN:
            self.dead = self.graph.row("dead")
            overdrawn: Value = count < -ROUNDING_BELOW_ZERO
            body.commits[self.dead] = body.commits.get(self.dead, self.dead) + overdrawn
            body.checks.append(self.graph.require(count, blame))
        else:
            body.checks.append(self.graph.require(count, blame, least=-ROUNDING_BELOW_ZERO))
        return count.apply(Op.MAX, 0.0)
