"""The `scenarios` block, with what each scenario extends or composes merged into it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from camdl_nb.language import limits
from camdl_nb.language.expr import Expr
from camdl_nb.language.flat import Parameter, Pulse, Scenario
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import Options, block_entries, choice, elements, word
from camdl_nb.language.schedules import check_end
from camdl_nb.language.scope import Env, flat_name
from camdl_nb.language.syntax import Mistake, Node, Program
from camdl_nb.support.errors import did_you_mean

_KEYS = ("label", "set", "scale", "enable", "disable", "extends", "compose", "simulate")


class ScenarioReader:
    def __init__(
        self,
        program: Program,
        lowering: Lowering,
        parameters: Mapping[str, Parameter],
        pulses: Sequence[Pulse],
        start: float,
    ) -> None:
        self._lowering, self._start = lowering, start
        self._switches = dict.fromkeys([decl.name.text for decl in program.pulses] + [p.name for p in pulses])
        self._members: dict[str, list[str]] = defaultdict(list)  # beta, and each of its strata by itself
        for parameter in parameters.values():
            self._members[parameter.base].append(parameter.name)
        self._members = {**self._members, **{name: [name] for name in parameters}}
        self._blocks: dict[str, Node] = {}
        for entry in program.entries("scenarios"):
            if self._blocks.setdefault(word(entry.args[0]), entry) is not entry:
                raise Mistake(entry.head, f"Two scenarios are named '{entry.text}'.", "Rename one.")
        self._done: dict[str, Scenario] = {}

    def read_all(self) -> dict[str, Scenario]:
        scenarios = (self._merged(entry.args[0], ()) for entry in self._blocks.values())
        return {each.name: replace(each, label=each.label or each.name) for each in scenarios}

    def _merged(self, reference: Node, chain: tuple[str, ...]) -> Scenario:
        name = choice(reference, self._blocks, "a scenario")
        if name in chain:
            cause = f"These scenarios build on one another: {' -> '.join((*chain, name))}."
            raise Mistake(reference, cause, "Break the circle.")
        if len(chain) > limits.NESTING:
            raise Mistake(reference, f"Scenarios are nested more than {limits.NESTING} deep.", "Merge some.")
        if name not in self._done:
            self._done[name] = self._read(self._blocks[name], (*chain, name))
        return self._done[name]

    def _read(self, block: Node, chain: tuple[str, ...]) -> Scenario:
        entries = block_entries(block.args[1])
        loose = [entry for entry in entries if entry.text in self._members and entry.text not in _KEYS]
        keyed = [entry for entry in entries if entry not in loose]
        options = Options(block.head, f"the scenario '{block.text}'", _KEYS, entries=keyed)
        given = {key: node for key in _KEYS if (node := options.get(key))}
        merged = self._merged(given["extends"], chain) if "extends" in given else Scenario("")
        inherited_scale, merged = merged.scale, replace(merged, scale={})
        for part in elements(given["compose"]) if "compose" in given else ():
            merged = _composed(merged, self._merged(part, chain))
        sets, scales = (block_entries(given[key]) if key in given else () for key in ("set", "scale"))
        own = Scenario(
            block.text,
            set=self._values([*sets, *loose], merged.set),
            scale=self._values(scales, inherited_scale),
            enable=self._switched(options.get("enable")),
            disable=self._switched(options.get("disable")),
            end=self._end(options.get("simulate")),
        )
        return replace(_composed(merged, own), name=own.name, label=self._label(options.get("label"), merged))

    def _values(self, entries: Sequence[Node], inherited: Mapping[str, float]) -> dict[str, float]:
        """Each value may use those before it, as in beta = beta * 1.5."""
        values, number = dict(inherited), self._lowering.algebra.number

        def earlier(node: Node, env: Env) -> Expr:
            return number(values[node.text])

        for entry in entries:
            target, value = entry.args
            name = flat_name(target.text, (item.text for item in target.args))
            if name not in self._members:
                raise Mistake(target, f"Undeclared parameter '{name}'.", did_you_mean(name, self._members))
            mentioned = [("name", part.text) for part in value.walk() if part.text in values]
            with self._lowering.sharing.defining(dict.fromkeys(mentioned, earlier)):
                values |= dict.fromkeys(self._members[name], self._lowering.constant(value))
        return values

    def _switched(self, node: Node | None) -> tuple[str, ...]:
        items = elements(node) if node else ()
        return tuple(choice(item, self._switches, "an intervention or an event") for item in items)

    def _end(self, block: Node | None) -> float | None:
        if block is None:
            return None
        options = Options(block, "a scenario's simulate", ("to", "from"), entries=block_entries(block))
        if (start := options.get("from")) and self._lowering.constant(start) != self._start:
            raise Mistake(
                start, "A scenario cannot move the start.", "Change the model's own simulate { from }."
            )
        check_end(options["to"], (self._start, end := self._lowering.constant(options["to"])))
        return end

    def _label(self, node: Node | None, parent: Scenario) -> str:
        return parent.label if node is None else node.text if node.kind == "number" else word(node)


def _composed(first: Scenario, second: Scenario) -> Scenario:
    """One scenario after another: later values win, and scales multiply."""
    return replace(
        first,
        set={**first.set, **second.set},
        scale={
            name: first.scale.get(name, 1) * second.scale.get(name, 1)
            for name in {**first.scale, **second.scale}
        },
        enable=tuple(dict.fromkeys(first.enable + second.enable)),
        disable=tuple(dict.fromkeys(first.disable + second.disable)),
        end=first.end if second.end is None else second.end,
    )
