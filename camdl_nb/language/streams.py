"""The `observations` block: what each stream sees of the model, and by which likelihood."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from camdl_nb.language.expr import Expr
from camdl_nb.language.flat import FAMILIES, Stream, Transition
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import Options, choice
from camdl_nb.language.schedules import Span, read_schedule
from camdl_nb.language.scope import Env, KeyIndex, Levels, bindings_of, flat_name, levels_of, strata_of
from camdl_nb.language.syntax import Mistake, Node, Program, StreamDecl
from camdl_nb.support.errors import did_you_mean

_PROJECTIONS = ("projected", "incidence", "prevalence", "projection")
_KEYS = (*_PROJECTIONS, "likelihood", "every", "at", "data_stream")


def expand_streams(
    program: Program, lowering: Lowering, transitions: Sequence[Transition], span: Span
) -> tuple[Stream, ...]:
    streams: dict[str, Stream] = {}
    flows = _Flows(program, transitions if program.streams else (), lowering)
    for decl in program.streams:
        for stream in _copies(decl, lowering, flows, span):
            if streams.setdefault(stream.name, stream) is not stream:
                raise Mistake(decl.name.head, f"Two streams are named '{stream.name}'.", "Rename one.")
    return tuple(streams.values())


def _copies(decl: StreamDecl, lowering: Lowering, flows: "_Flows", span: Span) -> Iterator[Stream]:
    base, bindings, source = decl.name.text, bindings_of(decl.name), lowering.scope.source
    options = Options(decl.name, f"the stream '{base}'", _KEYS, entries=decl.body.args)
    projection, likelihood = options[options.one_of(*_PROJECTIONS) or "projected"], options["likelihood"]
    texts = source.quote(projection), source.quote(likelihood)
    for env in lowering.loops.copies(bindings):
        projected = flows.project(projection, env)
        family, args = _likelihood(likelihood, projected, env, lowering)
        name, strata = flat_name(base, levels_of(bindings, env)), strata_of(bindings, env)
        schedule = read_schedule(options, env, lowering, span)
        yield Stream(name, base, strata, projected, family, args, schedule, *texts, source.place(likelihood))


def _likelihood(call: Node, projected: Expr, env: Env, lowering: Lowering) -> tuple[str, dict[str, Expr]]:
    if call.kind != "call":
        raise Mistake(
            call, "A likelihood is a family with its arguments.", "Write poisson(rate = projected)."
        )
    family = choice(call.head, (*FAMILIES, "diagnostic_test"), "a family of likelihoods")
    options = Options(call, family, FAMILIES.get(family, ("base", "sens", "spec")))
    with lowering.sharing.defining({("name", "projected"): lambda node, env: projected}):
        args = {key: lowering.lower(options[key], env) for key in FAMILIES.get(family, ("sens", "spec"))}
    if family in FAMILIES:
        return family, args
    if not (options["base"].calls("binomial") or options["base"].calls("bernoulli")):
        cause = "The base of a diagnostic test is binomial( ) or bernoulli( )."
        raise Mistake(options["base"], cause, "Write base = binomial(n = tested, p = projected / N).")
    family, base = _likelihood(options["base"], projected, env, lowering)
    apply = lowering.algebra.apply
    false_positives = apply("mul", apply("sub", 1, args["spec"]), apply("sub", 1, base["p"]))
    return family, {**base, "p": apply("add", apply("mul", args["sens"], base["p"]), false_positives)}


class _Flows:
    """The transitions that `incidence` can count, by name and by stratum."""

    def __init__(self, program: Program, transitions: Sequence[Transition], lowering: Lowering) -> None:
        self._lowering = lowering
        self._dims = {decl.name.text: lowering.scope.dims(decl.name.args) for decl in program.transitions}
        self._by_prefix: dict[str, list[Transition]] = defaultdict(list)
        self._by_stratum: dict[str, dict[Levels, list[Transition]]] = {base: {} for base in self._dims}
        for transition in transitions:
            parts = transition.name.split("_")
            for length in range(len(parts)):
                self._by_prefix["_".join(parts[: length + 1])].append(transition)
            if tuple(dimension for dimension, _ in transition.strata) == self._dims[transition.base]:
                levels = tuple(level for _, level in transition.strata)
                self._by_stratum[transition.base].setdefault(levels, []).append(transition)
        self._indexes = {base: KeyIndex(strata) for base, strata in self._by_stratum.items()}

    def project(self, node: Node, env: Env) -> Expr:
        """A bare transition stands for its incidence, as a bare compartment does for its prevalence."""
        is_flow = node.text in self._dims or node.text in self._by_prefix
        if node.kind in ("name", "index") and is_flow and not self._lowering.scope.lookup(node, env):
            return self._count(node, env)
        words = {("call", "incidence"): self._incidence, ("call", "prevalence"): self._prevalence}
        with self._lowering.sharing.defining(words):
            return self._lowering.lower(node, env)

    def _incidence(self, call: Node, env: Env) -> Expr:
        if len(call.args) != 1 or call.args[0].kind not in ("name", "index"):
            hint = "Write incidence(infection), or add several: incidence(a) + incidence(b)."
            raise Mistake(call, "'incidence' takes one transition.", hint)
        return self._count(call.args[0], env)

    def _prevalence(self, call: Node, env: Env) -> Expr:
        if len(call.args) != 1:
            raise Mistake(
                call, "'prevalence' takes one argument.", "Write prevalence(I) or prevalence(E + I)."
            )
        return self._lowering.lower(call.args[0], env)

    def _count(self, node: Node, env: Env) -> Expr:
        name, scope = node.text, self._lowering.scope
        if name not in self._dims and (node.kind == "index" or name not in self._by_prefix):
            is_compartment = (found := scope.lookup(node, env)) and found[0].sort == "compartment"
            hint = (
                f"For a compartment write prevalence({name})."
                if is_compartment
                else did_you_mean(name, self._dims)
            )
            raise Mistake(node.head, f"Undeclared transition '{name}'.", hint)
        if node.kind == "index":
            strata = self._indexes[name].matching(scope.pattern(node, self._dims[name], env))
            counted = [transition for levels in strata for transition in self._by_stratum[name][levels]]
        else:
            counted = self._by_prefix.get(name, [])
            if name in self._dims and (others := sorted({each.base for each in counted} - {name})):
                scope.source.warn(
                    node, f"This also counts {', '.join(others)}, as the name starts with {name}_."
                )
        self._lowering.loops.spend(len(counted), node)
        return self._lowering.algebra.total(
            self._lowering.algebra.leaf("flow", each.name) for each in counted
        )
