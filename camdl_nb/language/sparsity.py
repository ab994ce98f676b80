"""Which levels of a loop can give a value other than zero, so that the rest need no visit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from camdl_nb.language.scope import Env, Scope, Symbol
from camdl_nb.language.syntax import Node
from camdl_nb.language.vocabulary import is_zero

_Found = set[str] | None  # None: any level may matter


@dataclass(frozen=True)
class Search:
    """A search for the zeros that tables force on an expression, as `variable` runs over `dimension`."""

    scope: Scope
    variable: str
    dimension: str
    sparse_only: bool  # heed only the tables that are read with default = 0
    lets_left: int = 3  # how many more lets to look through

    def levels(self, node: Node, env: Env) -> _Found:
        """Variables that are missing from `env` belong to inner loops, and may take any level."""
        match node.kind:
            case "multiply":
                found = (self.levels(factor, env) for factor in node.args)
                return min((levels for levels in found if levels is not None), key=len, default=None)
            case "add" | "neg" | "quantity":
                return self._union(node.args, env)
            case "if":
                return self._union(node.args[1:], env)
            case "number" if is_zero(node):
                return set()
            case "call" if node.text == "sum":
                return self._inside_sum(node, env)
            case "index" if found_symbol := self.scope.lookup(node, env):
                return self._lookup(node, found_symbol[0], env)
        return None

    def _union(self, terms: Iterable[Node], env: Env) -> _Found:
        union: set[str] = set()
        for term in terms:
            if (levels := self.levels(term, env)) is None:
                return None
            union |= levels
        return union

    def _inside_sum(self, node: Node, env: Env) -> _Found:
        inner = {variable.text for binding in node.args[:-1] for variable in binding.args}
        if not inner or self.variable in inner:
            return None
        return self.levels(node.args[-1], {name: env[name] for name in env if name not in inner})

    def _lookup(self, node: Node, symbol: Symbol, env: Env) -> _Found:
        items = self.scope.arrange(node, symbol.dims)
        names = [item.text if item and item.kind == "name" else "" for item in items]
        if self.variable not in names or symbol.dims[axis := names.index(self.variable)] != self.dimension:
            return None
        known = [None if name == self.variable else env.get(name) for name in names]
        for bound, dimension in zip(known, symbol.dims, strict=True):
            if bound and bound.level not in self.scope.dimensions[dimension]:
                return None  # a mistake, which the visit will report
        if symbol.nonzero and (symbol.sparse or not self.sparse_only):
            pattern = tuple(bound.level if bound else None for bound in known)
            return {key[axis] for key in symbol.nonzero.matching(pattern)}
        if symbol.body and self.lets_left:
            formals = [binding.args[0].text for binding in symbol.node.args]
            inside = {formal: bound for formal, bound in zip(formals, known, strict=True) if bound}
            deeper = replace(self, variable=formals[axis], lets_left=self.lets_left - 1)
            return deeper.levels(symbol.body, inside)
        return None
