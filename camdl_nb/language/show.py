"""An expression as model text, for messages."""

from collections.abc import Iterator

from camdl_nb.language.expr import Expr
from camdl_nb.language.flat import Prior

COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", ">": "gt", "<=": "le", ">=": "ge"}

# Each operator's sign, and how tightly it binds.
_INFIX = {
    **{op: (sign, 1) for sign, op in COMPARISONS.items()},
    **{"add": ("+", 2), "sum": ("+", 2), "sub": ("-", 2), "mul": ("*", 3), "div": ("/", 3), "pow": ("^", 5)},
}
_SIGNED, _ATOM = 4, 6
_LEAVES = {"param": "{}", "pop": "{}", "curve": "{}(t)", "flow": "incidence({})", "time": "t", "dt": "dt"}

_Piece = str | tuple[Expr, int]  # text, or an operand with the least binding that needs no brackets


def show(expr: Expr, limit: int = 200) -> str:
    """Readable text of at most `limit` characters. The cost follows the limit, not the graph.

    >>> show(2 * (Expr("pop", name="S") + 1))
    '2 * (S + 1)'
    """
    text = ""
    stack: list[Iterator[_Piece]] = [_pieces(expr, 0)]
    while stack and len(text) <= limit:
        piece = next(stack[-1], None)
        if piece is None:
            stack.pop()
        elif isinstance(piece, str):
            text += piece
        else:
            stack.append(_pieces(*piece))
    return text if len(text) <= limit else text[: max(0, limit - 3)] + "..."


def show_prior(prior: Prior) -> str:
    return f"{prior.family}({', '.join(f'{key} = {show(arg)}' for key, arg in prior.args.items())})"


def _pieces(expr: Expr, needed: int) -> Iterator[_Piece]:
    op, args = expr.op, expr.args
    if _binding(expr) < needed:
        yield from ("(", (expr, 0), ")")
    elif op == "const":
        yield f"{expr.value:.10g}"
    elif op in _LEAVES:
        yield _LEAVES[op].format(expr.name)
    elif op == "neg":
        yield from ("-", (args[0], _ATOM))
    elif op == "if":
        yield from ("if ", (args[0], 1), " then ", (args[1], 1), " else ", (args[2], 0))
    elif op in _INFIX:
        sign, binding = _INFIX[op]
        yield args[0], binding + (sign not in "+-*/")
        for arg in args[1:]:
            yield from (f" {sign} ", (arg, binding + (sign != "+")))
    else:
        for position, arg in enumerate(args):
            yield from (", " if position else f"{op}(", (arg, 0))
        yield ")"


def _binding(expr: Expr) -> int:
    if expr.op in _INFIX:
        return _INFIX[expr.op][1]
    if expr.op == "neg" or expr.value < 0:
        return _SIGNED
    return 0 if expr.op == "if" else _ATOM
