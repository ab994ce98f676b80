"""When things happen: the simulated span, the output times, and listed or repeating schedules."""

import math

from camdl_nb.language import limits
from camdl_nb.language.flat import Schedule
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import Options, block_entries, choice, elements
from camdl_nb.language.scope import Env
from camdl_nb.language.syntax import Mistake, Node, Program

Span = tuple[float, float]
_DEFAULT_SPAN = (0.0, 100.0)


def simulated_span(program: Program, lowering: Lowering) -> Span:
    if (block := program.value("simulate")) is None:
        return _DEFAULT_SPAN
    options = Options(block, "simulate", ("from", "to"))
    start, end = (
        lowering.constant(node) if (node := options.get(key)) else default
        for key, default in zip(("from", "to"), _DEFAULT_SPAN, strict=True)
    )
    check_end(options.get("to") or block, (start, end))
    return start, end


def check_end(node: Node, span: Span) -> None:
    if span[1] < span[0]:
        raise Mistake(
            node, f"This ends at {span[1]:g}, before it starts at {span[0]:g}.", "Give a later end."
        )


def output_schedule(program: Program, lowering: Lowering, span: Span) -> Schedule:
    every = 1.0
    for section in program.entries("output"):
        name = choice(section.args[0], ("trajectories", "flows", "summary"), "a section of output")
        for entry in block_entries(section.args[1]):
            if (name, entry.text) == ("trajectories", "every"):
                every = _interval(entry.args[1], {}, lowering, span)
            else:
                message = f"'{entry.text}' has no effect. Of output, only trajectories {{ every }} is used."
                lowering.scope.source.warn(entry, message)
    return Schedule(every=every, start=span[0])


def read_schedule(options: Options, env: Env, lowering: Lowering, span: Span) -> Schedule | None:
    """The times given by `at`, or by `every` and its bounds. With no end, a repeat never stops."""
    opening, closing = options.one_of("at", "from", "at_day"), options.one_of("at", "until", "to")
    if options.one_of("at", "every") == "at":
        items = elements(options["at"])
        lowering.loops.spend(len(items), options["at"])
        return Schedule(tuple(sorted({lowering.constant(item, env) for item in items})))
    if not (options.get("every") or opening or closing):
        return None
    start = lowering.constant(options[opening], env) if opening else span[0]
    end = lowering.constant(options[closing], env) if closing else math.inf
    if closing:
        check_end(options[closing], (start, end))
    every = _interval(options["every"], env, lowering, (max(start, span[0]), min(end, span[1])))
    return Schedule(every=every, start=start, end=end)


def _interval(node: Node, env: Env, lowering: Lowering, span: Span) -> float:
    every = lowering.positive(node, env)
    if (count := (span[1] - span[0]) / every) > limits.OCCURRENCES:
        cause = f"This repeats {count:.3g} times, and the limit is {limits.OCCURRENCES:,}."
        raise Mistake(node, cause, "Check its unit.")
    return every
