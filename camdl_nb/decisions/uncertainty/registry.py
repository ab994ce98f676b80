"""The Parameter Registry: each parameter's value, 95% interval, kind and source, and their correlations."""

import difflib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from camdl_nb.decisions.laws import Correlations, Law, correlation_matrix, fixed
from camdl_nb.decisions.uncertainty import kinds
from camdl_nb.decisions.uncertainty.markdown import EXAMPLE, Section, find_section
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.files import read_source, user_path
from camdl_nb.workflow.formats.codec import plain
from camdl_nb.workflow.formats.provenance import digest

REQUIRED = ("name", "value", "kind", "source")
INTERVAL = ("ci_low", "ci_high", "ci_95")
DESCRIPTIVE = ("subgroup", "applies_to", "notes", "code_refs")
MOST_BYTES = 5_000_000
Fields = dict[str, yaml.Node]


@dataclass(frozen=True)
class Entry:
    value: float
    kind: str
    source: str
    law: Law


@dataclass(frozen=True)
class Registry:
    entries: Mapping[str, Entry]
    correlations: Correlations
    notes: tuple[str, ...] = ()

    @property
    def uncertain(self) -> list[str]:
        return [name for name, entry in self.entries.items() if entry.law.family != "fixed"]

    @property
    def hash(self) -> str:
        """Of what decides the draws, so that rewording the file changes nothing."""
        laws = {name: self.entries[name].law for name in sorted(self.entries)}
        return digest([laws, sorted(self.correlations.items())])[:16]


def load_registry(registry: Any) -> Registry:
    """From the path of a Markdown or YAML file, from such text, or from its entries as Python values."""
    if isinstance(registry, os.PathLike) or (isinstance(registry, str) and not _is_text(registry)):
        path = user_path(registry)
        needs_title = path.suffix.lower() not in (".yaml", ".yml")
        return parse_registry(read_source(path, MOST_BYTES), str(path), needs_title=needs_title)
    if not isinstance(registry, str):
        try:
            registry = yaml.safe_dump(plain(registry), sort_keys=False, default_flow_style=None)
        except yaml.YAMLError:
            cause = f"A registry cannot be read from this {type(registry).__name__}."
            raise CamdlError(cause, hint="Give the path of citations.md, or a list of entries.") from None
    return parse_registry(registry, "registry", needs_title=False)


def _is_text(text: str) -> bool:
    return "\n" in text or "name:" in text


def parse_registry(text: str, file: str, *, needs_title: bool = True) -> Registry:
    """
    >>> print(parse_registry(EXAMPLE, "example", needs_title=False).entries["mask_rr"].law)
    log_normal(mu = -0.5108, sigma = 0.1468)
    """
    return _Reader(find_section(text, file, needs_title=needs_title)).read()


class _Reader:
    def __init__(self, section: Section) -> None:
        self.section, self.error = section, section.error
        self.entries: dict[str, Entry] = {}
        self.notes: list[str] = []

    def read(self) -> Registry:
        root = self.section.root
        top: Fields = {"parameters": root} if root else {}
        if isinstance(root, yaml.MappingNode):
            top = self.fields(root, "The registry", ("parameters",), ("correlations",))
        for node in self.items(top.get("parameters"), f"parameters, such as\n{EXAMPLE}"):
            self.add_entry(node)
        if not self.entries:
            hint = f"Add an entry for each parameter, such as\n{EXAMPLE}"
            raise CamdlError("The Parameter Registry is empty.", Place(self.section.file), hint)
        return Registry(self.entries, self.correlations(top.get("correlations")), tuple(self.notes))

    def items(self, node: yaml.Node | None, expected: str) -> list[yaml.Node]:
        if node is None or _is_null(node):
            return []
        if not isinstance(node, yaml.SequenceNode):
            raise self.error(node, "This is not a list.", f"Give a list of {expected}")
        return node.value

    def fields(self, node: yaml.Node, what: str, required: Sequence[str], optional: Sequence[str]) -> Fields:
        if not isinstance(node, yaml.MappingNode):
            raise self.error(
                node, f"{what} is not a set of keys and values.", f"Give it {', '.join(required)}."
            )
        known, found = [*required, *optional], {}
        for key_node, value in node.value:
            key = self.text(key_node, "A key")
            if key in found:
                raise self.error(key_node, f"{what} has {key} twice.", "Keep one.")
            # An entry may describe itself as it likes, but a misspelt key would silently change its draws.
            if key not in known and ("kind" not in required or _resembles_a_number_key(key)):
                raise self.error(key_node, f"Unknown key '{key}'.", did_you_mean(key, known))
            if key not in known:
                self.note(f"The registry's key '{key}' is not used.")
            found[key] = value
        found = {key: value for key, value in found.items() if not _is_null(value) or key == "parameters"}
        if missing := [key for key in required if key not in found]:
            raise self.error(node, f"{what} lacks {', '.join(missing)}.", "Add it.")
        return found

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def text(self, node: yaml.Node, what: str) -> str:
        if not (isinstance(node, yaml.ScalarNode) and node.value.strip()):
            raise self.error(node, f"{what} is not a single value.", "Give one word or number.")
        return node.value.strip()

    def number(self, node: yaml.Node, what: str) -> float:
        text = self.text(node, what)
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not abs(number) < 1e150:
            cause = f"{what} is {text[:60]!r}, which is not a usable number."
            raise self.error(node, cause, "Write it without units or separators, as in 0.35 or 3.2e6.")
        return number

    def add_entry(self, node: yaml.Node) -> None:
        fields = self.fields(node, "This entry", REQUIRED, (*INTERVAL, *DESCRIPTIVE))
        name, kind = self.text(fields["name"], "name"), self.text(fields["kind"], "kind")
        if name in self.entries:
            raise self.error(fields["name"], f"{name} is registered twice.", "Remove or rename one entry.")
        if kind not in kinds.KINDS:
            raise self.error(fields["kind"], f"There is no kind '{kind}'.", did_you_mean(kind, kinds.KINDS))
        value, interval = self.number(fields["value"], f"The value of {name}"), self.interval(name, fields)
        if objection := kinds.objection(kind, value, interval):
            raise self.error(fields["value"], f"{name} {objection[0]}.", objection[1])
        law = fixed(value)
        if interval and interval[0] < interval[1]:
            law = kinds.law_of(kind, value, *interval)
            if ends := kinds.misfit(law, *interval):
                self.note(
                    f"{name} is stated as {interval[0]:g} to {interval[1]:g}, but its {law.family} law "
                    f"around {value:g} spans {ends[0]:.3g} to {ends[1]:.3g}. Check its value and kind."
                )
        cited = fields["source"]
        keys = cited.value if isinstance(cited, yaml.SequenceNode) else [cited]
        self.entries[name] = Entry(value, kind, ", ".join(self.text(key, "source") for key in keys), law)

    def interval(self, name: str, fields: Fields) -> tuple[float, float] | None:
        if "ci_95" in fields and fields.keys() & {"ci_low", "ci_high"}:
            raise self.error(
                fields["ci_95"], f"{name} has two intervals.", "Keep ci_95, or ci_low and ci_high."
            )
        bullets = self.section.bullets.get(name, {})
        given = {**self.ends(bullets), **self.ends(fields)}
        if len(given) == 1:
            self.note(f"{name} has {next(iter(given))} alone, so it is held constant. Give both ends.")
        if len(given) < 2:
            return None
        low, high = (self.number(given[key], f"{key} of {name}") for key in INTERVAL[:2])
        return low, high

    def ends(self, fields: Fields) -> Fields:
        if "ci_95" not in fields:
            return {key: fields[key] for key in INTERVAL[:2] if key in fields and not _is_null(fields[key])}
        return dict(zip(INTERVAL[:2], self.pair(fields["ci_95"], "[low, high]"), strict=True))

    def pair(self, node: yaml.Node, form: str) -> list[yaml.Node]:
        if not (isinstance(node, yaml.SequenceNode) and len(node.value) == 2):
            raise self.error(node, "This is not a pair.", f"Write it as {form}.")
        return node.value

    def correlations(self, block: yaml.Node | None) -> Correlations:
        found: dict[tuple[str, str], float] = {}
        for node in self.items(block, "correlations, such as\n- {between: [a, b], rho: 0.6}"):
            fields = self.fields(node, "This correlation", ("between", "rho"), ("source", "notes"))
            first, second = sorted(map(self.uncertain_name, self.pair(fields["between"], "[name, name]")))
            if first == second or (first, second) in found:
                cause = f"The correlation of {first} with {second} is already settled."
                raise self.error(node, cause, "Name two different parameters, and each pair once.")
            found[first, second] = rho = self.number(fields["rho"], "rho")
            if abs(rho) > 1:
                raise self.error(fields["rho"], f"rho is {rho:g}.", "Give a number from -1 to 1.")
        if block and found and np.linalg.eigvalsh(correlation_matrix(found)[1])[0] < -1e-9:
            hint = "A pair that is not declared counts as 0. Declare the missing pairs, or weaken these."
            raise self.error(block, "These correlations cannot all hold at once.", hint)
        return found

    def uncertain_name(self, node: yaml.Node) -> str:
        name = self.text(node, "A name")
        if name not in self.entries:
            raise self.error(node, f"{name} is not in the registry.", did_you_mean(name, self.entries))
        if self.entries[name].law.family == "fixed":
            raise self.error(
                node, f"{name} is held constant, so it has no correlation.", "Give it an interval."
            )
        return name


def _is_null(node: yaml.Node) -> bool:
    return node.tag.endswith(":null")


def _resembles_a_number_key(key: str) -> bool:
    key = key.lower()
    interval_words = ("ci", "low", "high", "lower", "upper", "min", "max", "range", "interval", "sd", "se")
    return key.split("_")[0] in interval_words or bool(
        difflib.get_close_matches(key, [*REQUIRED, *INTERVAL], cutoff=0.75)
    )
