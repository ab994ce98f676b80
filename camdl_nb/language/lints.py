"""Warnings about text that is allowed but seldom meant, and errors in what nothing uses."""

import re
from collections.abc import Iterator

from camdl_nb.language.lowering import Lowering
from camdl_nb.language.syntax import Mistake, Node, Program

_THOUSANDS = re.compile(r"\d+(_\d{3})*(?![\d_])")


def lint(program: Program, lowering: Lowering) -> None:
    for formula in _formulas(program):
        for node in formula.walk():
            if message := _doubt(node):
                lowering.scope.source.warn(node, message)
    _try_unused(lowering)


def _formulas(program: Program) -> Iterator[Node]:
    yield from program.settings
    yield from (decl.rate for decl in program.transitions)
    yield from (decl.action for decl in program.pulses if decl.action)
    yield from (decl.bounds for decl in program.parameters if decl.bounds)
    for decls in (program.lets, program.tables, program.forcings, program.streams, program.pulses):
        yield from (decl.body for decl in decls)


def _doubt(node: Node) -> str | None:
    if node.kind == "number" and "_" in node.text and not _THOUSANDS.match(node.text):
        return f"The digits of {node.text} are not grouped in threes. Check for a missing or extra one."
    if node.kind == "pow" and (base := node.args[0]).kind == "neg" and base.end == base.args[0].end:
        return "A minus sign binds before ^, so -x ^ 2 means (-x) ^ 2. Write -(x ^ 2) or (-x) ^ 2."
    if node.kind == "add" and len(node.args) == 2 and _is_fixed_step_probability(*node.args):
        return "1 - exp(-rate * a fixed time) is right only when the step is that long. Did you mean dt?"
    return None


def _is_fixed_step_probability(one: Node, rest: Node) -> bool:
    if not (one.kind == "number" and one.text.rstrip("0") in ("1", "1.") and rest.kind == "neg"):
        return False
    if not rest.args[0].calls("exp") or len(rest.args[0].args) != 1:
        return False
    exponent = rest.args[0].args[0]
    product = exponent.args[0] if exponent.kind == "neg" else exponent
    is_pair = product.kind == "multiply" and len(product.args) == 2
    return is_pair and any(f.kind == "quantity" and not f.text.startswith("per_") for f in product.args)


def _try_unused(lowering: Lowering) -> None:
    """Expand one stratum of whatever was never expanded, so that a slip in it is still reported."""
    scope = lowering.scope
    for symbol in scope.symbols:
        if symbol.sort in ("let", "table", "forcing") and symbol not in lowering.used:
            first = tuple(next(iter(scope.dimensions[dimension]), "") for dimension in symbol.dims)
            try:
                lowering.cell(symbol, first)
            except Mistake as mistake:
                if symbol.sort == "forcing":
                    raise
                scope.source.warn(
                    mistake.node, f"{mistake.cause} Nothing uses '{symbol.name}', so the model still loads."
                )
