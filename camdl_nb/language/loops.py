"""Running index variables over their levels, within the limits on a model's size."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from camdl_nb.language import limits
from camdl_nb.language.scope import Bound, Env, Scope, too_large
from camdl_nb.language.sparsity import Search
from camdl_nb.language.syntax import Mistake, Node


class Loops:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._spent = 0

    def spend(self, count: int, node: Node) -> None:
        self._spent += count
        if self._spent > limits.TERMS:
            raise too_large(node, self._spent, limits.TERMS)

    def copies(self, bindings: Sequence[Node], rate: Node | None = None) -> Iterator[Env]:
        """One environment for each copy of a declaration, except where a sparse table zeroes `rate`."""
        seen = set()
        for variable in (variable for binding in bindings for variable in binding.args):
            if variable.text in seen:
                raise Mistake(variable, f"The index '{variable.text}' is used twice.", "Rename one.")
            seen.add(variable.text)
        return self._nest(bindings, {}, rate, is_sum=False)

    def terms(self, bindings: Sequence[Node], env: Env, body: Node) -> Iterator[Env]:
        """One environment for each term of a sum, except where a table zeroes it."""
        return self._nest(bindings, env, body, is_sum=True)

    def _nest(self, bindings: Sequence[Node], env: Env, body: Node | None, is_sum: bool) -> Iterator[Env]:
        if not bindings:
            yield env
            return
        passes, spent_after_first = self._passes(bindings[0], env, body, is_sum), 0
        for repeats, bound in enumerate(passes):
            yield from self._nest(bindings[1:], {**env, **bound}, body, is_sum)
            # The first pass builds what the others share, so only later ones foretell the total.
            if not repeats:
                spent_after_first = self._spent
                continue
            cost = self._spent - spent_after_first
            if cost > limits.TERMS // 50 and (foretold := cost * len(passes) // repeats) > 2 * limits.TERMS:
                raise too_large(bindings[0], foretold, limits.TERMS)

    def _passes(self, binding: Node, env: Env, body: Node | None, is_sum: bool) -> list[Env]:
        dimension, levels = binding.text, self.scope.levels(binding)
        first, last = binding.args[0].text, binding.args[-1].text
        if body and len(binding.args) == 1:
            found = Search(self.scope, first, dimension, sparse_only=not is_sum).levels(body, env)
            if found is not None:
                self.spend(len(found), binding)
                return [{first: Bound(level, dimension)} for level in sorted(found, key=levels.__getitem__)]
        # The loops around this one will repeat it, so an oversized model is known on the first pass.
        limit = limits.TERMS if is_sum else limits.COPIES
        if (count := len(levels) * math.prod(bound.among for bound in env.values())) > limit:
            raise too_large(binding, count, limit)
        self.spend(len(levels), binding)
        if len(binding.args) == 1:
            return [{first: Bound(level, dimension, len(levels))} for level in levels]
        return [
            {first: Bound(level, dimension, len(levels)), last: Bound(after, dimension)}
            for level, after in pairwise(levels)
        ]
