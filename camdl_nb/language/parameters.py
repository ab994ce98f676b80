"""Parameters, with their bounds and priors, and the typed constants that act as parameters."""

import graphlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from camdl_nb.language.expr import names_in, nodes
from camdl_nb.language.flat import Parameter, Prior
from camdl_nb.language.lets import is_typed_constant
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import Options, choice
from camdl_nb.language.scope import Env, Scope, Symbol, flat_name, levels_of, strata_of
from camdl_nb.language.syntax import Mistake, Node, ParameterDecl, Program
from camdl_nb.language.units import KINDS, annotated_measure, kind_of

PRIORS = {
    "uniform": ("lower", "upper"),
    "normal": ("mu", "sigma"),
    "log_normal": ("mu", "sigma"),
    "half_normal": ("sigma",),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
    "exponential": ("rate",),
}
ANY_SIGN = ("lower", "upper", "mu")  # the other arguments must be positive


def declare_parameters(program: Program, lowering: Lowering) -> None:
    for decl in program.parameters:
        implied = KINDS[kind_of(decl.kind)]
        measure = annotated_measure(decl.measure) if decl.measure else implied
        leaf = lowering.leaves("param", decl.name.text)
        symbol = Symbol("parameter", decl.name, lowering.scope.dims(decl.name.args), leaf, measure)
        lowering.scope.declare(symbol, flat_names=True)


def expand_parameters(program: Program, lowering: Lowering) -> dict[str, Parameter]:
    scope, parameters, priors = lowering.scope, {}, {}
    for decl in program.parameters:
        if decl.pooled_over:
            scope.levels(decl.pooled_over)
        for parameter in _copies(decl, lowering):
            parameters[parameter.name] = parameter
            priors[parameter.name] = decl.prior or decl.name
    for let in program.lets:
        if let.axes and is_typed_constant(let):
            parameter = replace(_bare(let.name, let.axes[0], scope), default=lowering.constant(let.body))
            _check_kind(parameter, lowering.constant(let.body), let.body)
            parameters[parameter.name] = parameter
    _refuse_circular_priors(parameters, priors)
    return parameters


def _copies(decl: ParameterDecl, lowering: Lowering) -> Iterator[Parameter]:
    bare = _bare(decl.name, decl.kind, lowering.scope)
    # In beta[patch] the dimension's name serves as its index, as if written beta[patch in patch].
    loops = [replace(item, kind="binding", args=item.args or (item,)) for item in decl.name.args]
    for env in lowering.loops.copies(loops):
        yield replace(
            bare,
            name=flat_name(bare.base, levels_of(loops, env)),
            strata=strata_of(loops, env),
            bounds=_bounds(decl.bounds, bare, env, lowering) if decl.bounds else None,
            prior=_prior(decl.prior, env, lowering) if decl.prior else None,
        )


def _bare(name: Node, kind: Node, scope: Scope) -> Parameter:
    literal: Any = kind.text
    source = scope.source
    return Parameter(
        name.text, name.text, (), literal, description=source.comment_beside(name), place=source.place(name)
    )


def _check_kind(parameter: Parameter, value: float, node: Node) -> None:
    low, high = parameter.limits
    if not low <= value <= high:
        cause = f"A parameter of kind {parameter.kind} cannot be {value:g}."
        raise Mistake(node, cause, f"Give a value in [{low:g}, {high:g}], or declare it real.")


def _bounds(node: Node, parameter: Parameter, env: Env, lowering: Lowering) -> tuple[float, float]:
    if len(node.args) != 2:
        raise Mistake(node, "Bounds are two numbers.", "Write in [lower, upper].")
    low, high = (lowering.constant(end, env) for end in node.args)
    if low > high:
        raise Mistake(node, f"The lower bound, {low:g}, is above the upper, {high:g}.", "Swap them.")
    for end, value in zip(node.args, (low, high), strict=True):
        _check_kind(parameter, value, end)
    return low, high


def _prior(call: Node, env: Env, lowering: Lowering) -> Prior:
    family = choice(call.head, PRIORS, "a family of priors")
    options = Options(call, f"the {family} prior", PRIORS[family])
    args = {key: lowering.lower(options[key], env) for key in PRIORS[family]}
    for key, value in args.items():
        if any(node.op in ("pop", "time", "dt", "curve") for node in nodes([value])):
            cause = "A prior cannot depend on compartments or time."
            raise Mistake(options[key], cause, "Use numbers and other parameters.")
        if value.op == "const" and key not in ANY_SIGN:
            lowering.positive(options[key], env)
    low, high = args.get("lower"), args.get("upper")
    if low and high and low.op == high.op == "const" and low.value >= high.value:
        raise Mistake(call, "A uniform prior needs lower below upper.", "Swap them, or widen the range.")
    return Prior(family, args)


def _refuse_circular_priors(parameters: dict[str, Parameter], priors: dict[str, Node]) -> None:
    parents = {name: names_in(p.prior.args.values(), "param") for name, p in parameters.items() if p.prior}
    try:
        graphlib.TopologicalSorter(parents).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1]
        cause = f"These priors depend on one another: {' -> '.join(circle)}."
        raise Mistake(priors[circle[0]], cause, "Give one of them a prior with fixed arguments.") from None
