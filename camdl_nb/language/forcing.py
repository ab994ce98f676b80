"""The `forcing` block: functions of time, turned into expressions or curves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from camdl_nb.language import limits, units
from camdl_nb.language.algebra import Algebra, Unbuildable
from camdl_nb.language.covariates import method_of, read_curves
from camdl_nb.language.expr import TIME, Curve, Expr, names_in
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.model_files import ModelFiles
from camdl_nb.language.options import Options, choice, elements
from camdl_nb.language.scope import Env, Levels, Symbol, bindings_of, env_at, too_large
from camdl_nb.language.shapes import natural_spline, periodic_spline, polyline, position_in_cycle, steps
from camdl_nb.language.syntax import ForcingDecl, Mistake, Node, Program

_FILE_KEYS = ("data", "time_col", "value_col", "key_col", "method")


def declare_forcings(program: Program, lowering: Lowering, files: ModelFiles) -> dict[str, Curve]:
    curves: dict[str, Curve] = {}
    for decl in program.forcings:
        kind = choice(decl.kind, _KINDS, "a kind of forcing")
        if decl.unit is None:
            hint = f"Write {kind} 'ratio for a multiplier, or give a unit such as 'count or 'per_year."
            raise Mistake(decl.kind, "A forcing needs a unit after its kind.", hint)
        dims = lowering.scope.dims(bindings_of(decl.name))
        from_file = kind == "interpolated" and any(entry.text == "data" for entry in decl.body.args)
        keys = _FILE_KEYS if from_file else _KINDS[kind][1]
        options = Options(decl.name, f"the forcing '{decl.name.text}'", keys, entries=decl.body.args)
        if from_file:
            curves |= {c.name: c for c in read_curves(decl.name, decl.unit.text, options, lowering, files)}
            expand = lowering.leaves("curve", decl.name.text)
        else:
            expand = partial(_expand, decl, decl.unit.text, options, lowering)
        lowering.scope.declare(Symbol("forcing", decl.name, dims, expand, units.UNITS[decl.unit.text]))
    return curves


def _expand(decl: ForcingDecl, unit: str, options: Options, lowering: Lowering, levels: Levels) -> Expr:
    try:
        value = _KINDS[decl.kind.text][0](_Reader(options, lowering, env_at(decl.name.args, levels), unit))
    except Unbuildable as fault:
        raise Mistake(decl.name, *fault.args) from None
    if read := names_in([value], "pop"):
        cause = f"A forcing cannot depend on the compartment '{read[0]}'."
        raise Mistake(decl.name, cause, "Write it as a let.")
    return value


@dataclass(frozen=True)
class _Reader:
    """The settings of one stratum of a forcing, as expressions."""

    options: Options
    lowering: Lowering
    env: Env
    unit: str

    @property
    def algebra(self) -> Algebra:
        return self.lowering.algebra

    def value(self, node: Node) -> Expr:
        return self.lowering.in_unit(node, self.env, self.unit)

    def values(self, key: str, count: int | None = None, rule: str = "Give at least one.") -> list[Expr]:
        items = elements(self.options[key])
        if not items or count not in (None, len(items)):
            cause = f"'{key}' has {len(items)} entries, and needs {count or 'some'}."
            raise Mistake(self.options[key], cause, rule)
        self.lowering.loops.spend(len(items), self.options[key])
        return [self.value(item) for item in items]

    def times(self, key: str) -> list[Expr]:
        items = elements(self.options[key])
        times = [self.lowering.lower(item, self.env) for item in items]
        for item, (before, after) in zip(items[1:], pairwise(times), strict=True):
            if before.op == after.op == "const" and before.value >= after.value:
                raise Mistake(item, f"'{key}' must increase.", "Put them in order, without repeats.")
        return times

    def period(self) -> Expr:
        if (period := self.lowering.lower(self.options["period"], self.env)).op == "const":
            self.lowering.positive(self.options["period"], self.env)
        return period

    def whole(self, node: Node, low: int, high: int) -> int:
        if not (value := self.lowering.constant(node, self.env)).is_integer() or not low <= value <= high:
            raise Mistake(node, f"This is {value:g}.", f"Give a whole number from {low} to {high:,}.")
        return int(value)

    def angle(self, time: Expr) -> Expr:
        return self.algebra.apply("div", self.algebra.apply("mul", math.tau, time), self.period())


def _sinusoidal(read: _Reader) -> Expr:
    apply, options = read.algebra.apply, read.options
    wave = apply("sin", read.angle(apply("sub", TIME, read.lowering.lower(options["phase"], read.env))))
    return apply("add", read.value(options["baseline"]), apply("mul", read.value(options["amplitude"]), wave))


def _piecewise(read: _Reader) -> Expr:
    breakpoints = read.times("breakpoints")
    rule = "Give one value for before the first breakpoint, and one for after each."
    return steps(read.algebra, breakpoints, read.values("values", len(breakpoints) + 1, rule))


def _interpolated(read: _Reader) -> Expr:
    times, method = read.times("times"), method_of(read.options)
    values = read.values("values", len(times), "Give one value for each time.")
    if method == "constant" or len(times) == 1:
        return steps(read.algebra, times[1:], values)
    if method == "linear":
        return polyline(read.algebra, times, values)
    knots = [read.lowering.constant(item, read.env) for item in elements(read.options["times"])]
    read.lowering.loops.spend(4 * len(knots) ** 2, read.options["times"])
    return natural_spline(read.algebra, knots, values)


def _periodic(read: _Reader) -> Expr:
    values = _calendar(read) if read.options.one_of("values", "on") == "on" else read.values("values")
    return read.algebra.pick(position_in_cycle(read.algebra, read.period(), len(values))[0], values)


def _calendar(read: _Reader) -> list[Expr]:
    """One bin for each step of the period: 1 inside the ranges of `on`, and 0 outside."""
    period, step = (read.lowering.positive(read.options[key], read.env) for key in ("period", "step"))
    if period / step > limits.OCCURRENCES:
        raise too_large(read.options["step"], int(min(period / step, 1e18)), limits.OCCURRENCES)
    bins = [read.algebra.zero] * max(1, int(period / step + 0.5))
    inside = read.algebra.number(units.convert(1.0, read.unit, read.lowering.time_unit))
    for span in elements(read.options["on"]):
        if span.kind != "range":
            raise Mistake(span, "'on' lists ranges.", "Write on = [7:100, 115:199]; both ends are included.")
        first, last = (_bin(end, step, read) for end in span.args)
        if not 0 <= first <= last or first >= len(bins):
            cause = f"This range is not a stretch of the period, whose steps run from 0 to {len(bins) - 1}."
            raise Mistake(span, cause, "Split a range that crosses the end of the period in two.")
        if last > len(bins):
            read.lowering.scope.source.warn(
                span, f"This range is cut at the period's last step, {len(bins) - 1}."
            )
        read.lowering.loops.spend(len(bins), span)
        bins[first : last + 1] = [inside] * len(bins[first : last + 1])
    return bins


def _bin(end: Node, step: float, read: _Reader) -> int:
    """A bare number counts steps, and one with a unit is a time."""
    position = read.lowering.constant(end, read.env) / (step if end.kind == "quantity" else 1)
    return math.floor(max(-1, min(position, 1e18)) + 1e-9)


def _fourier(read: _Reader) -> Expr:
    apply, terms = read.algebra.apply, []
    for order, pair in enumerate(elements(read.options["harmonics"]), start=1):
        if pair.kind != "list" or len(pair.args) != 2:
            raise Mistake(
                pair, "A harmonic is a pair of coefficients.", "Write harmonics = [[a1, b1], [a2, b2]]."
            )
        angle = apply("mul", read.angle(TIME), order)
        for wave, weight in zip(("cos", "sin"), pair.args, strict=True):
            terms.append(apply("mul", read.value(weight), apply(wave, angle)))
    return read.algebra.total(terms)


def _periodic_spline(read: _Reader) -> Expr:
    given = read.options.get("degree")
    degree = read.whole(given, 0, limits.SPLINE_DEGREE) if given else 3
    count = read.whole(read.options["n_basis"], degree + 1, limits.OCCURRENCES)
    coefficients = read.values("coefs", count, "Give one coefficient for each of the n_basis functions.")
    return periodic_spline(read.algebra, read.period(), coefficients, degree)


_KINDS: dict[str, tuple[Callable[[_Reader], Expr], Sequence[str]]] = {
    "sinusoidal": (_sinusoidal, ("baseline", "amplitude", "period", "phase")),
    "piecewise": (_piecewise, ("breakpoints", "values")),
    "interpolated": (_interpolated, ("times", "values", "method", "data")),
    "periodic": (_periodic, ("period", "values", "on", "step")),
    "fourier": (_fourier, ("period", "harmonics")),
    "periodic_spline": (_periodic_spline, ("period", "n_basis", "degree", "coefs")),
}
