"""Building each let and sum once, even though some words change their meaning from stream to stream."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from camdl_nb.language.expr import Expr
from camdl_nb.language.scope import Env
from camdl_nb.language.syntax import Node

# By (kind of node, name), as in ("name", "projected") or ("call", "incidence").
Words = Mapping[tuple[str, str], Callable[[Node, Env], Expr]]


class Sharing:
    def __init__(self) -> None:
        self._words: Words = {}
        self._lasting: dict[Hashable, Expr] = {}
        self._passing: dict[Hashable, Expr] = {}  # built from the words, and forgotten with them
        self._uses = 0

    @contextmanager
    def defining(self, words: Words) -> Iterator[None]:
        self._words = words
        try:
            yield
        finally:
            self._words, self._passing = {}, {}

    def word(self, node: Node, env: Env) -> Expr | None:
        """What the node means for the time being, if anything."""
        if (meaning := self._words.get((node.kind, node.text))) is None:
            return None
        self._uses += 1
        return meaning(node, env)

    def once(self, key: Hashable, build: Callable[..., Expr], *args: Any) -> Expr:
        if (found := self._lasting.get(key)) is not None:
            return found
        if key in self._passing:
            self._uses += 1
            return self._passing[key]
        uses = self._uses
        value = build(*args)
        (self._lasting if self._uses == uses else self._passing)[key] = value
        return value
