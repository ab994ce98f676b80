"""How each backend turns a model's rates into the flows of one step."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from camdl_nb.engine import draws
from camdl_nb.engine.graph import Blame, Node, Varies
from camdl_nb.engine.kernel.layout import Op
from camdl_nb.engine.scope import Context, Scope, State
from camdl_nb.language.flat import FlatModel, Transition
from camdl_nb.support.errors import CamdlError, did_you_mean

BACKENDS = ("chain_binomial", "tau_leap", "gillespie", "ode")
LONGEST_RK4_STEP = 0.5  # for real compartments beside whole ones
MOST_RK4_STEPS = 200
INSIDE = 1e-7  # keeps RK4's first and last moments on this step's side of a jump in a forcing
TINY = 1e-300


@dataclass
class Motion:
    """What a step does before any event: flows by transition, and the state that they leave."""

    flows: dict[str, Node]
    state: dict[str, Node]
    checks: list[Node] = field(default_factory=list)
    at_risk: set[str] = field(default_factory=set)  # compartments that the flows could overdraw


def check_backend(model: FlatModel, backend: str) -> None:
    if backend not in BACKENDS:
        raise CamdlError(f"There is no backend {backend!r}.", hint=did_you_mean(str(backend), BACKENDS))
    for transition in model.transitions:
        if transition.noise is not None and backend in ("gillespie", "ode"):
            reason = "is overdispersed, and that noise is drawn once for each step"
        elif transition.deterministic and backend == "gillespie":
            reason = "is deterministic, which moves a fixed number in each step"
        else:
            continue
        raise CamdlError(
            f"The {backend} backend cannot run this model: '{transition.name}' {reason}.",
            transition.place,
            "Use the chain_binomial backend, or give the transition a plain rate.",
        )


def _blame(transition: Transition) -> Blame:
    return Blame(f"The rate of '{transition.name}'", transition.rate, transition.place)


def _source(transition: Transition) -> str | None:
    return next((name for name, change in transition.changes if change < 0), None)


def _moved(state: State, transitions: Iterable[Transition], flows: State) -> dict[str, Node]:
    """The state after these flows, with gains added before losses are taken."""
    moved = dict(state)
    changes = [(name, change, flows[t.name]) for t in transitions for name, change in t.changes]
    for name, change, flow in sorted(changes, key=lambda entry: entry[1] < 0):
        moved[name] = moved[name] + flow * change if change > 0 else moved[name] - flow * -change
    return moved


def _noise(scope: Scope, transition: Transition, checks: list[Node]) -> Node:
    """A gamma multiplier with mean 1 and variance noise / dt."""
    if transition.noise is None:
        return scope.graph.lift(1.0)
    variance, dt = scope(transition.noise), scope.context.dt
    blame = Blame(
        f"The variance of '{transition.name}'", transition.noise, transition.place, "is not a finite number"
    )
    checks.append(scope.graph.require(variance, blame))
    noisy = (variance > dt * TINY) * (variance <= dt * 1e6)
    shape = noisy.choose(dt / variance, 1.0)
    return noisy.choose(draws.gamma(f"noise {transition.name}", shape) * (1.0 / shape), 1.0)


def _draw_exits(scope: Scope, source: str, exits: list[Transition], motion: Motion) -> None:
    """Draw everyone who leaves once, then share them out between the competing exits."""
    graph, dt, present = scope.graph, scope.context.dt, scope.state[source]
    for transition in (t for t in exits if t.deterministic):
        wanted = scope.product(transition.rate, dt)
        motion.checks.append(graph.require(wanted, _blame(transition), least=0.0))
        motion.flows[transition.name] = wanted.apply(Op.ROUND).apply(Op.MIN, present.apply(Op.MAX, 0.0))
        present = present - motion.flows[transition.name]
    if not (exits := [t for t in exits if not t.deterministic]):
        return
    hazards = [scope.product(t.rate, dt, without=source) for t in exits]
    if len(exits) > 1:  # a sum could hide a bad rate, and would not say which it was
        for transition, hazard in zip(exits, hazards, strict=True):
            when = present if hazard.varies & Varies.BY_STEP else 1.0
            motion.checks.append(graph.require(hazard, _blame(transition), least=0.0, when=when))
    hazards = [hazard * _noise(scope, t, motion.checks) for t, hazard in zip(exits, hazards, strict=True)]
    before = [hazards[0]]
    for hazard in hazards[1:]:
        before.append(before[-1] + hazard)
    left = graph.draw(Op.LEAVERS, f"leave {source}", present, before.pop(), blame=_blame(exits[0]))
    # Later exits tend to be the rare ones, such as death, and a rare count is the quickest to draw.
    for transition, hazard, others in reversed(list(zip(exits[1:], hazards[1:], before, strict=True))):
        odds = hazard / others.apply(Op.MAX, TINY)
        taken = graph.draw(Op.BINOMIAL, f"take {transition.name}", left, odds, blame=_blame(transition))
        motion.flows[transition.name], left = taken, left - taken
    motion.flows[exits[0].name] = left


def chain_binomial(context: Context) -> Motion:
    scope, motion = Scope(context), Motion({}, {})
    exits: dict[str, list[Transition]] = defaultdict(list)
    for transition in context.model.transitions:
        source = _source(transition)
        motion.at_risk |= {name for name, n in transition.changes if n < 0 and (name, n) != (source, -1)}
        if source is not None:
            exits[source].append(transition)
            continue
        mean, blame = scope.product(transition.rate, context.dt), _blame(transition)
        if transition.deterministic:
            motion.checks.append(context.graph.require(mean, blame, least=0.0))
            motion.flows[transition.name] = mean.apply(Op.ROUND)
        else:
            mean = mean * _noise(scope, transition, motion.checks)
            motion.flows[transition.name] = context.graph.draw(
                Op.POISSON, f"in {transition.name}", mean, blame=blame
            )
    for source, transitions in exits.items():
        _draw_exits(scope, source, transitions, motion)
    motion.state = _moved(context.opening, context.model.transitions, motion.flows)
    _advance_reals(context, motion)
    return motion


def gillespie_event(context: Context, elapsed: Node) -> tuple[Motion, Node]:
    """The next event of the direct method, if it falls within this step, and the share of the step gone.

    Whatever depends on time is held at its mid-step value. Waiting times have no memory, so
    starting afresh at each step changes nothing.
    """
    scope, graph, motion = Scope(context, offset=0.5), context.graph, Motion({}, {})
    reached = [graph.lift(0.0)]
    for transition in context.model.transitions:
        rate = scope.product(transition.rate, context.dt)
        motion.checks.append(graph.require(rate, _blame(transition), least=0.0))
        motion.at_risk |= {name for name, change in transition.changes if change < 0}
        reached.append(reached[-1] + rate)
    elapsed = elapsed - graph.draw(Op.UNIFORM, "wait").apply(Op.LOG) / reached[-1].apply(Op.ABS)
    mark = (elapsed < 1.0).choose(graph.draw(Op.UNIFORM, "which") * reached[-1], math.inf)
    for transition, low, high in zip(context.model.transitions, reached, reached[1:], strict=False):
        motion.flows[transition.name] = (mark < high) - (mark < low)
    motion.state = _moved(context.opening, context.model.transitions, motion.flows)
    return motion, elapsed


def after_gillespie_events(context: Context) -> Motion:
    motion = Motion({}, dict(context.opening))
    _advance_reals(context, motion)
    return motion


def _runge_kutta(
    context: Context,
    state: State,
    span: tuple[float, float],
    changes: Callable[[Scope], dict[str, Node]],
    apply: Callable[[State, State], dict[str, Node]],
) -> dict[str, Node]:
    """The RK4 average of `changes` over `span` of the step, where `apply` adds changes to a state."""
    begin, middle, end = span[0] + INSIDE, sum(span) / 2, span[1] - INSIDE
    slopes = [changes(Scope(context, state, begin))]
    for offset, share in (middle, 0.5), (middle, 0.5), (end, 1.0):
        trial = apply(state, {name: slope * share for name, slope in slopes[-1].items()})
        slopes.append(changes(Scope(context, trial, offset)))
    a, b, c, d = slopes
    return {name: ((b[name] + c[name]) * 2.0 + a[name] + d[name]) * (1 / 6) for name in a}


def _real_changes(scope: Scope, duration: float) -> dict[str, Node]:
    compartments = scope.context.model.compartments
    return {f"d {c.name}": scope.product(c.derivative, duration) for c in compartments if c.derivative}


def _with_real_changes(state: State, changes: State) -> dict[str, Node]:
    return {name: value + changes.get(f"d {name}", 0.0) for name, value in state.items()}


def _settle_reals(context: Context, state: dict[str, Node], checks: list[Node]) -> None:
    for compartment in (c for c in context.model.compartments if c.derivative):
        subject, value = f"The derivative of '{compartment.name}'", state[compartment.name]
        blame = Blame(subject, compartment.derivative, compartment.place, "is not a finite number")
        checks.append(context.graph.require(value, blame))
        state[compartment.name] = value.apply(Op.MAX, 0.0)


def _advance_reals(context: Context, motion: Motion) -> None:
    reals = [c.name for c in context.model.compartments if c.derivative]
    if not reals:
        return
    parts = math.ceil(context.dt / LONGEST_RK4_STEP)
    if parts > MOST_RK4_STEPS:
        raise CamdlError(
            f"dt = {context.dt:g} is too long for the real compartment '{reals[0]}'.",
            hint=f"Use a dt of at most {LONGEST_RK4_STEP * MOST_RK4_STEPS:g}.",
        )
    state = dict(context.opening)
    for part in range(parts):
        span = part / parts, (part + 1) / parts
        changes = _runge_kutta(
            context, state, span, lambda s: _real_changes(s, context.dt / parts), _with_real_changes
        )
        state = _with_real_changes(state, changes)
        _settle_reals(context, state, motion.checks)
    motion.state |= {name: state[name] for name in reals}


def ode(context: Context) -> Motion:
    """One RK4 step of the whole model, with flows integrated alongside."""
    transitions, graph = context.model.transitions, context.graph

    def changes(scope: Scope) -> dict[str, Node]:
        return {t.name: scope.product(t.rate, context.dt) for t in transitions} | _real_changes(
            scope, context.dt
        )

    def apply(state: State, changes: State) -> dict[str, Node]:
        moved = _with_real_changes(_moved(state, transitions, changes), changes)
        # A trial state may overshoot 0, where a power or a root would be undefined.
        return {name: value.apply(Op.MAX, 0.0) for name, value in moved.items()}

    flows = _runge_kutta(context, context.opening, (0.0, 1.0), changes, apply)
    motion = Motion(flows, _with_real_changes(_moved(context.opening, transitions, flows), flows))
    motion.checks += [graph.require(flows[t.name], _blame(t), least=-1e-9) for t in transitions]
    motion.at_risk = {name for t in transitions for name, change in t.changes if change < 0}
    _settle_reals(context, motion.state, motion.checks)
    return motion
