"""The built-in functions and constants, and the forms of expression that mean something special."""

import datetime
import math

from camdl_nb.language import units
from camdl_nb.language.expr import UNARY
from camdl_nb.language.options import Options, choice, word
from camdl_nb.language.scope import Env
from camdl_nb.language.syntax import Mistake, Node

ARITY = {**{op: 1 for op in UNARY if op != "neg"}, "mod": 2, "min": 2, "max": 2}
CONSTANTS = {"pi": math.pi, "e": math.e, "null": 0.0}
# Words that have one proper place, with the hint for finding them elsewhere.
MISPLACED = {
    "overdispersed": "It wraps the whole rate of a transition: @ overdispersed(rate, variance).",
    "deterministic": "It wraps the whole rate of a transition: @ deterministic(rate).",
    "incidence": "It belongs in an observation: projected = incidence(infection).",
    "prevalence": "It belongs in an observation: projected = prevalence(I).",
    "projected": "It belongs in the likelihood of an observation.",
}


def is_zero(node: Node) -> bool:
    return node.kind == "number" and not node.text.strip("0.")


def compares_levels(node: Node, env: Env) -> bool:
    """Whether a comparison is about strata, as in p != q or a == child."""
    words = all(side.kind in ("name", "string") for side in node.args)
    return words and node.text in ("==", "!=") and any(side.text in env for side in node.args)


def is_literal(node: Node) -> bool:
    """Whether an expression is made of numbers alone."""
    return all(
        part.kind not in ("name", "index", "string", "list") and (part.kind != "call" or part.text in ARITY)
        for part in node.walk()
    )


def read_date(node: Node) -> datetime.date:
    hint = 'Write date("2020-03-31"): year, month, day.'
    if not node.calls("date") or [arg.kind for arg in node.args] != ["string"]:
        raise Mistake(node, "A date is needed here.", hint)
    try:
        return datetime.datetime.strptime(node.args[0].text, "%Y-%m-%d").date()
    except ValueError:
        raise Mistake(node.args[0], f"'{node.args[0].text}' is not a date.", hint) from None


def read_unchecked(node: Node) -> tuple[Node, units.Measure]:
    """The inside of unchecked_dim( ), and the dimension that it asserts."""
    options = Options(node, "unchecked_dim", ("dim", "reason"), positional=1)
    word(options["reason"])
    return options.positional[0], units.NAMED_MEASURES[
        choice(options["dim"], units.NAMED_MEASURES, "a dimension")
    ]
