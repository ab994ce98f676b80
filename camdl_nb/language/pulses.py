"""Events and interventions: what they do, and when."""

from collections.abc import Iterator, Sequence

from camdl_nb.language.flat import Action, Pulse
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import Options, choice
from camdl_nb.language.schedules import Span, read_schedule
from camdl_nb.language.scope import Env, bindings_of, flat_name, levels_of
from camdl_nb.language.syntax import Mistake, Node, Program, PulseDecl

_TIMING = ("at", "every", "from", "until", "to", "at_day")


def expand_pulses(program: Program, lowering: Lowering, span: Span) -> tuple[Pulse, ...]:
    pulses: dict[str, Pulse] = {}
    for decl in program.pulses:
        for pulse in _copies(decl, lowering, span):
            if pulses.setdefault(pulse.name, pulse) is not pulse:
                raise Mistake(
                    decl.name.head, f"Two events or interventions are named '{pulse.name}'.", "Rename one."
                )
    return tuple(pulses.values())


def _copies(decl: PulseDecl, lowering: Lowering, span: Span) -> Iterator[Pulse]:
    base, bindings, source = decl.name.text, bindings_of(decl.name), lowering.scope.source
    assignments = [] if decl.action else [entry for entry in decl.body.args if entry.text not in _TIMING]
    timing = [entry for entry in decl.body.args if entry not in assignments]
    options = Options(decl.name, f"the schedule of '{base}'", _TIMING, entries=timing)
    if not (decl.action or assignments):
        raise Mistake(
            decl.name, f"'{base}' does nothing.", "Give it an action: transfer( ), add( ) or set( )."
        )
    for env in lowering.loops.copies(bindings):
        if not lowering.admits(decl.guard, env):
            continue
        if (schedule := read_schedule(options, env, lowering, span)) is None:
            raise Mistake(decl.name, f"'{base}' has no times.", "Add at = [30, 60], or every = 30 'days.")
        yield Pulse(
            flat_name(base, levels_of(bindings, env)),
            base,
            "event" if decl.is_event else "intervention",
            decl.is_event,
            schedule,
            tuple(_call(decl.action, env, lowering) if decl.action else _assign(assignments, env, lowering)),
            source.place(decl.name),
        )


def _assign(entries: Sequence[Node], env: Env, lowering: Lowering) -> Iterator[Action]:
    for entry in entries:
        yield Action(
            "set", lowering.scope.compartment(entry.args[0], env), lowering.lower(entry.args[1], env)
        )


def _call(call: Node, env: Env, lowering: Lowering) -> Iterator[Action]:
    if choice(call.head, ("transfer", "add", "set"), "an action") == "transfer":
        yield from _transfers(call, env, lowering)
        return
    is_named = call.args and call.args[-1].kind == "setting"
    if len(call.args) != 2:
        raise Mistake(call, f"'{call.text}' takes a compartment and a number.", f"Write {call.text}(I, 10).")
    amount = Options(call, call.text, ("value",), positional=1)["value"] if is_named else call.args[1]
    target = lowering.scope.compartment(call.args[0], env)
    yield Action("add" if call.text == "add" else "set", target, lowering.lower(amount, env))


def _transfers(call: Node, env: Env, lowering: Lowering) -> Iterator[Action]:
    options, scope = Options(call, "transfer", ("from", "to", "fraction", "count")), lowering.scope
    if (kind := options.one_of("fraction", "count")) is None:
        raise Mistake(
            call.head, "This transfer does not say how many move.", "Add fraction = ... or count = ..."
        )
    amount = lowering.lower(options[kind], env)
    if amount.value < 0 or (kind == "fraction" and amount.value > 1):
        hint = "A fraction is between 0 and 1, and a count is 0 or more."
        raise Mistake(options[kind], f"The {kind} cannot be {amount.value:g}.", hint)
    (source, sources), (target, targets) = (scope.compartments(options[end], env) for end in ("from", "to"))
    if kind == "fraction" and len(sources) > 1 and sources == targets:
        lowering.loops.spend(len(sources), call)
        pairs = [(flat_name(source.name, levels), flat_name(target.name, levels)) for levels in sources]
    else:
        pairs = [(scope.compartment(options["from"], env), scope.compartment(options["to"], env))]
    for origin, destination in pairs:
        if origin == destination:
            raise Mistake(options["to"], f"This moves '{origin}' to itself.", "Name another compartment.")
        yield Action("fraction" if kind == "fraction" else "count", destination, amount, origin)
