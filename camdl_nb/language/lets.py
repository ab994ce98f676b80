"""Named expressions: plain, indexed, shaped like a table, or typed constants."""

from functools import partial

from camdl_nb.language.expr import Expr
from camdl_nb.language.lookup_tables import written_table
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.options import word
from camdl_nb.language.scope import Levels, Symbol, bindings_of, env_at
from camdl_nb.language.syntax import LetDecl, Mistake, Node, Program
from camdl_nb.language.units import KINDS, kind_of
from camdl_nb.language.vocabulary import is_literal


def is_typed_constant(decl: LetDecl) -> bool:
    """Whether a let, such as `let iota : count = 0.1`, is a parameter with a default."""
    return _is_typed(decl) and not decl.name.args and is_literal(decl.body)


def _is_typed(decl: LetDecl) -> bool:
    return len(decl.axes or ()) == 1 and decl.body.kind != "list"


def declare_lets(program: Program, lowering: Lowering) -> None:
    for decl in program.lets:
        lowering.scope.declare(_symbol(decl, lowering))
    for entry in program.entries("timepoints"):
        name, value = entry.args
        word(name)
        lowering.scope.declare(
            Symbol("timepoint", name, (), partial(_body, name, value, lowering), body=value)
        )


def _symbol(decl: LetDecl, lowering: Lowering) -> Symbol:
    if decl.axes and not _is_typed(decl):
        if decl.name.args:
            raise Mistake(decl.name, "A let has indices or a shape, not both.", "Remove one of them.")
        return written_table("let", decl.name, lowering.scope.dims(decl.axes), decl.body, "ratio", lowering)
    measure = KINDS[kind_of(decl.axes[0])] if decl.axes else None
    if is_typed_constant(decl):
        return Symbol("parameter", decl.name, (), lowering.leaves("param", decl.name.text), measure)
    dims = lowering.scope.dims(bindings_of(decl.name))
    expand = partial(_body, decl.name, decl.body, lowering)
    return Symbol("let", decl.name, dims, expand, claimed=measure, body=decl.body)


def _body(name: Node, body: Node, lowering: Lowering, levels: Levels) -> Expr:
    return lowering.lower(body, env_at(name.args, levels))
