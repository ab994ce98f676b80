"""What the names of a model mean: its dimensions, its declared symbols and their strata."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from camdl_nb.language import limits
from camdl_nb.language.expr import Expr
from camdl_nb.language.flat import Strata
from camdl_nb.language.syntax import Mistake, Node, Source
from camdl_nb.language.units import Measure
from camdl_nb.support.errors import did_you_mean

Levels = tuple[str, ...]
Pattern = tuple[str | None, ...]  # None stands for every level

COMPARTMENTS = "compartments"  # can be looped over like a dimension
RESERVED = ("t", "dt", "t_start", "t_end", "pi", "e", "null")

# When declarations of different sorts share a name, the first of these is meant.
_PLAIN_ORDER = ("let", "compartment", "parameter", "forcing", "table", "timepoint")
_INDEXED_ORDER = ("table", "let", "forcing", "parameter", "compartment")


class Bound(NamedTuple):
    """The current level of an index variable."""

    level: str
    dimension: str
    among: int = 1  # how many levels its loop is sure to visit


Env = Mapping[str, Bound]


class KeyIndex:
    """Finds the keys that fit a pattern, in time proportional to their number."""

    def __init__(self, keys: Iterable[Levels]) -> None:
        self._keys = keys
        self._groups: dict[tuple[int, ...], dict[Pattern, list[Levels]]] = {}

    def matching(self, pattern: Pattern) -> list[Levels]:
        fixed = tuple(axis for axis, level in enumerate(pattern) if level is not None)
        if fixed not in self._groups:
            groups = self._groups[fixed] = defaultdict(list)
            for key in self._keys:
                groups[tuple([key[axis] for axis in fixed])].append(key)
        return self._groups[fixed].get(tuple([pattern[axis] for axis in fixed]), [])


@dataclass(eq=False)
class Symbol:
    """A declared name, with one expression for each combination of its dimensions' levels."""

    sort: str  # "compartment", "parameter", "let", "table", "forcing" or "timepoint"
    node: Node
    dims: tuple[str, ...]
    expand: Callable[[Levels], Expr]
    measure: Measure | None = None  # as declared
    claimed: Measure | None = None  # declared too, but only worth a warning if its use disagrees
    body: Node | None = None  # of a let
    cells: Sequence[Node] = ()  # of a table that is written out
    nonzero: KeyIndex | None = None  # of a table whose other cells are zero
    sparse: bool = False  # read with default = 0

    @property
    def name(self) -> str:
        return self.node.text


def flat_name(base: str, levels: Iterable[str]) -> str:
    return "_".join((base, *levels))


def bindings_of(declared: Node) -> tuple[Node, ...]:
    """The loops in a declared name such as infection[a in age]."""
    for item in declared.args:
        if item.kind != "binding":
            raise Mistake(item, "An index variable is needed here.", f"Write {declared.text}[a in age].")
    return declared.args


def loops_in(target: Node) -> list[Node]:
    """The loops in a reference that may also fix levels, such as S[p in patch, child]."""
    return [item for item in target.args if item.kind == "binding"]


def env_at(bindings: Sequence[Node], levels: Levels) -> Env:
    return {loop.args[0].text: Bound(level, loop.text) for loop, level in zip(bindings, levels, strict=True)}


def strata_of(bindings: Sequence[Node], env: Env) -> Strata:
    return tuple(zip((binding.text for binding in bindings), levels_of(bindings, env), strict=True))


def levels_of(bindings: Iterable[Node], env: Env) -> Levels:
    return tuple(env[binding.args[0].text].level for binding in bindings)


class Scope:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.dimensions: dict[str, dict[str, int]] = {}  # each level's position
        self.symbols: list[Symbol] = []
        self._plain: dict[str, list[tuple[Symbol, Pattern]]] = defaultdict(list)
        self._indexed: dict[str, list[tuple[Symbol, Pattern]]] = defaultdict(list)

    def levels(self, dimension: Node) -> dict[str, int]:
        if dimension.text not in self.dimensions:
            known = [name for name in self.dimensions if name != COMPARTMENTS]
            hint = did_you_mean(dimension.text, known) if known else "Declare it in dimensions { }."
            raise Mistake(dimension, f"Undeclared dimension '{dimension.text}'.", hint)
        return self.dimensions[dimension.text]

    def dims(self, nodes: Sequence[Node]) -> tuple[str, ...]:
        """The dimensions that some names or loops refer to."""
        for node in nodes:
            if node.kind not in ("name", "binding"):
                raise Mistake(node, "A dimension is needed here.", "Name one from dimensions { }.")
            self.levels(node)
        return tuple(node.text for node in nodes)

    def size(self, dims: Iterable[str]) -> int:
        return math.prod(len(self.dimensions[dimension]) for dimension in dims)

    def strata(self, dims: Sequence[str], node: Node, pattern: Pattern | None = None) -> list[Levels]:
        """Every combination of levels that fits the pattern, with the last dimension changing fastest."""
        fixed = pattern or (None,) * len(dims)
        axes = [
            self.dimensions[d] if level is None else (level,) for d, level in zip(dims, fixed, strict=True)
        ]
        if (count := math.prod(map(len, axes))) > limits.COPIES:
            raise too_large(node, count, limits.COPIES)
        return list(product(*axes))

    def declare(self, symbol: Symbol, *, flat_names: bool = False) -> None:
        """With `flat_names`, each stratum also goes by a name such as S_child."""
        if symbol.name in RESERVED:
            raise Mistake(symbol.node.head, f"The name '{symbol.name}' is reserved.", "Choose another.")
        self.symbols.append(symbol)
        everything = (None,) * len(symbol.dims)
        if symbol.dims:
            self._enter(self._indexed, _INDEXED_ORDER, symbol.name, symbol, everything)
        if not symbol.dims or symbol.sort == "compartment":
            self._enter(self._plain, _PLAIN_ORDER, symbol.name, symbol, everything)
        if symbol.dims and flat_names:
            for levels in self.strata(symbol.dims, symbol.node):
                self._enter(self._plain, _PLAIN_ORDER, flat_name(symbol.name, levels), symbol, levels)

    def _enter(
        self,
        table: dict[str, list[tuple[Symbol, Pattern]]],
        order: tuple[str, ...],
        name: str,
        symbol: Symbol,
        pattern: Pattern,
    ) -> None:
        rivals = table[name]
        sorts = [rival.sort for rival, _ in rivals]
        if symbol.sort in sorts or (sorts and "compartment" in (symbol.sort, *sorts)):
            first, second = sorted((rivals[0][0].node, symbol.node), key=lambda node: node.start)
            hint = f"Rename this one, or the one on line {self.source.place(first).line}."
            raise Mistake(second.head, f"'{name}' is declared twice.", hint)
        rivals.append((symbol, pattern))
        if sorts:
            rivals.sort(key=lambda rival: order.index(rival[0].sort))
            meant, hidden = rivals[0][0], rivals[1][0]
            self.source.warn(meant.node, f"The {meant.sort} '{name}' hides the {hidden.sort} of that name.")

    def lookup(self, node: Node, env: Env) -> tuple[Symbol, Pattern] | None:
        """The symbol that a name, an index or a call refers to, and the levels that its name fixes."""
        name = env[node.text].level if node.text in env else node.text
        rivals = (self._indexed if node.kind == "index" else self._plain).get(name, ())
        if node.kind == "call":
            return next((rival for rival in rivals if rival[0].sort == "forcing"), None)
        return rivals[0] if rivals else None

    def find(self, node: Node, env: Env, what: str = "name") -> tuple[Symbol, Pattern]:
        if found := self.lookup(node, env):
            return found
        name = env[node.text].level if node.text in env else node.text
        if node.kind == "index" and name in self._plain:
            raise Mistake(node, f"'{name}' has no dimensions.", f"Write {node.text} without an index.")
        if name in self._indexed:
            dims = ", ".join(self._indexed[name][0][0].dims)
            raise Mistake(node.head, f"'{name}' needs an index.", f"Give a level of each: {name}[{dims}].")
        if node.text in env:
            raise Mistake(
                node.head, f"'{node.text}' is an index, not a value.", f"Use it as in S[{node.text}]."
            )
        known = (symbol.name for symbol in self.symbols if what in ("name", symbol.sort))
        hint = did_you_mean(name, [*known, *self._flat_names_like(name)])
        if not hint.startswith("Did"):
            hint = f"Declare it, or check the spelling. {hint}"
        raise Mistake(node.head, f"Undeclared {what} '{name}'.", hint)

    def _flat_names_like(self, name: str) -> list[str]:
        prefix = name.partition("_")[0] + "_"
        return [known for known in self._plain if known.startswith(prefix)][:5000] if "_" in name else []

    def arrange(self, node: Node, dims: Sequence[str]) -> Sequence[Node | None]:
        """The items of an index in the order of `dims`, with None where one is left out."""
        items = node.args
        if len(items) > len(dims):
            cause = f"'{node.text}' is given too many indices."
            raise Mistake(items[len(dims)], cause, f"Its dimensions are: {', '.join(dims) or 'none'}.")
        arranged: list[Node | None] = [None if item.kind == "setting" else item for item in items]
        arranged += [None] * (len(dims) - len(items))
        for item in items:
            if item.kind == "setting":
                free = [axis for axis, dim in enumerate(dims) if dim == item.text and arranged[axis] is None]
                if not free:
                    cause = f"'{node.text}' has no dimension '{item.text}' left to index."
                    raise Mistake(item.head, cause, did_you_mean(item.text, dims))
                arranged[free[0]] = item.args[1]
        return arranged

    def level(self, item: Node, dimension: str, env: Env) -> str:
        """The level of `dimension` that an index item stands for."""
        name = item.args[0].text if item.kind == "binding" else item.text
        bound = env.get(name) if item.kind != "string" else None
        level = bound.level if bound else name
        if level in self.dimensions[dimension] and item.kind in ("name", "string", "number", "binding"):
            return level
        if bound:
            cause = f"'{name}' runs over {bound.dimension}, but a level of {dimension} is needed here."
            raise Mistake(item, cause, "Check the order of the indices.")
        cause = f"'{self.source.quote(item)}' is not a level of {dimension}."
        raise Mistake(item, cause, did_you_mean(name, [*self.dimensions[dimension], *env]))

    def pattern(self, node: Node, dims: Sequence[str], env: Env) -> Pattern:
        items = zip(self.arrange(node, dims), dims, strict=True)
        return tuple([self.level(item, dimension, env) if item else None for item, dimension in items])

    def compartments(self, node: Node, env: Env) -> tuple[Symbol, list[Levels]]:
        """The strata that a reference to a compartment covers."""
        if node.kind not in ("name", "index"):
            raise Mistake(node, "A compartment is needed here.", "Name one, such as S or S[child].")
        symbol, pattern = self.find(node, env, "compartment")
        if symbol.sort != "compartment":
            known = [other.name for other in self.symbols if other.sort == "compartment"]
            cause = f"'{node.text}' is a {symbol.sort}, not a compartment."
            raise Mistake(node.head, cause, did_you_mean(node.text, known))
        if node.kind == "index":
            pattern = self.pattern(node, symbol.dims, env)
        return symbol, self.strata(symbol.dims, node, pattern)

    def is_real(self, compartment: str) -> bool:
        return self._plain[compartment][0][0].name not in self.dimensions[COMPARTMENTS]

    def compartment(self, node: Node, env: Env) -> str:
        """The flat name of exactly one compartment."""
        symbol, strata = self.compartments(node, env)
        if len(strata) > 1:
            cause = f"'{symbol.name}' is stratified, and one stratum is needed here."
            raise Mistake(node, cause, f"Give a level of each: {symbol.name}[{', '.join(symbol.dims)}].")
        return flat_name(symbol.name, strata[0])


def too_large(node: Node, count: int, limit: int) -> Mistake:
    return Mistake(
        node,
        f"Written out, this would have about {count:,} parts, and the limit is {limit:,}.",
        "Use fewer strata, or couple them through a table that is read with default = 0.",
    )
