"""Lark's account of a syntax error, put into a modeller's words."""

from contextlib import suppress

from lark import Lark, Token, UnexpectedInput, UnexpectedToken

from camdl_nb.language.syntax import Mistake, Node
from camdl_nb.support.errors import did_you_mean

# Top-level names that the grammar reads as generic settings, and those that it knows itself.
BLOCKS = ("dimensions", "init", "ode", "balance", "simulate", "output", "scenarios", "timepoints")
VALUES = ("time_unit", "origin", "description")
_KEYWORDS = (
    *("compartments", "parameters", "tables", "forcing", "transitions"),
    *("observations", "interventions", "events", "let"),
)
_DECLARATIONS = (*_KEYWORDS, *BLOCKS, *VALUES, "stratify")

_CHARACTER_HINTS = {
    '"': 'Close the string with another ".',
    "'": "A unit is written like 'days, and text goes in double quotes.",
    ";": "Entries need nothing between them but space.",
    "%": "For a remainder write mod(a, b); a comment starts with #.",
    "&": "Write 'and'.",
    "→": "An arrow is written -->.",
    "−": "Type a plain minus sign: -.",
    **dict.fromkeys("“”‘’", "Type straight quotes: ' before a unit, and \" around text."),
}
_CLOSERS = {"{": "}", "(": ")", "[": "]"}


def unknown_declaration(name: Node) -> Mistake:
    if name.text in _DECLARATIONS:
        form = "stratify(by = age)" if name.text == "stratify" else "{ ... } after a block, = after a value"
        return Mistake(name, f"'{name.text}' is not written like this.", f"Write {form}.")
    hint = did_you_mean(name.text, _DECLARATIONS)
    if not hint.startswith("Did"):
        hint = f"To name a value, write: let {name.text} = ...\n{hint}"
    return Mistake(name, f"'{name.text}' is not a part of a model.", hint)


def explain(error: UnexpectedInput, text: str, parser: Lark) -> Mistake:
    if not isinstance(error, UnexpectedToken):
        start = error.pos_in_stream or 0
        character = text[start]
        cause = "This string never ends." if character == '"' else f"Unexpected character {character!r}."
        hint = _CHARACTER_HINTS.get(character, "Remove it. Names use the letters A to Z, digits and _.")
        return Mistake(Node("name", character, (), start, start + 1), cause, hint)
    token = error.token
    before = _tokens(parser, text if token.type == "$END" else text[: token.start_pos])
    unclosed = _unclosed(before)
    owner = before[unclosed[0] - 1] if unclosed and unclosed[0] else None
    if owner and owner.type == "NAME" and owner not in _DECLARATIONS and before[unclosed[0]] == "{":
        return unknown_declaration(_spot(owner))
    starts_block = token in _KEYWORDS and text[token.end_pos :].lstrip()[:1] not in (":", "=", ",")
    if unclosed and (token.type == "$END" or starts_block):
        opening = before[unclosed[-1]]
        return Mistake(_spot(opening), f"This '{opening}' is never closed.", f"Add '{_CLOSERS[opening]}'.")
    hint = _hint(token, error.expected, parser)
    if token.type == "$END":
        return Mistake(_spot(before[-1]), "The model ends in the middle of a declaration.", hint)
    return Mistake(_spot(token), f"Syntax error: {token[:40]!r} was not expected here.", hint)


def _hint(token: Token, expected: set[str], parser: Lark) -> str:
    if "NAME" in expected and token.type != "NAME" and token.isidentifier():
        return f"'{token}' is a reserved word. Choose another name, or check what comes before it."
    if "NUMBER" in expected:
        return "Expected a value: a number, a name or an expression in brackets."
    signs = sorted(
        t.pattern.value for t in parser.terminals if t.name in expected and t.pattern.type == "str"
    )
    if "-->" in signs and "@" in signs:
        return "A transition is written as   name : S --> I @ rate"
    choices = [f"'{sign}'" for sign in signs] + ["a name"] * ("NAME" in expected)
    if len(choices) > 6:
        return "Check for a missing operator, comma or bracket just before it."
    return f"Expected {' or '.join(choices)}."


def _tokens(parser: Lark, text: str) -> list[Token]:
    tokens: list[Token] = []
    with suppress(UnexpectedInput):
        tokens.extend(parser.lex(text))
    return tokens


def _unclosed(tokens: list[Token]) -> list[int]:
    """The positions of the brackets that are still open, outermost first."""
    positions = []
    for position, token in enumerate(tokens):
        if token in _CLOSERS:
            positions.append(position)
        elif token in _CLOSERS.values() and positions:
            positions.pop()
    return positions


def _spot(token: Token) -> Node:
    return Node("name", str(token), (), token.start_pos or 0, token.end_pos or 0)
