"""Text to declarations, by Lark's LALR parser and the grammar beside this file."""

import re
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import platformdirs
from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from camdl_nb.language import limits, syntax
from camdl_nb.language.options import Options, block_entries
from camdl_nb.language.syntax import Mistake, Node, Program
from camdl_nb.language.syntax_errors import BLOCKS, VALUES, explain, unknown_declaration
from camdl_nb.language.units import UNITS
from camdl_nb.support.errors import did_you_mean

Part = Node | Token
_ESCAPES = {'\\"': '"', "\\\\": "\\", "\\n": "\n", "\\t": "\t"}


def parse(text: str) -> Program:
    try:
        program: Any = _parser().parse(text)
    except UnexpectedInput as error:
        raise explain(error, text, _parser()) from None
    for setting in program.settings:
        if setting.text not in (("stratify",) if setting.kind == "call" else BLOCKS + VALUES):
            raise unknown_declaration(setting.head)
        if setting.text in BLOCKS:
            block_entries(setting.args[1])
    return program


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", transformer=_Builder(), cache=_tables_file())


def _tables_file() -> str | bool:
    """Where Lark keeps its parse tables, which take longer to build than a small model takes to load."""
    folder = platformdirs.user_cache_path("camdl_nb")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return str(folder / "grammar.cache")  # Lark rebuilds one that is stale or damaged


def _node(kind: str, text: str, *parts: Part) -> Node:
    """A node that spans `parts`, whose arguments are those that are not punctuation."""
    first, last = parts[0], parts[-1]
    start = first.start if isinstance(first, Node) else first.start_pos
    end = last.end if isinstance(last, Node) else last.end_pos
    args = tuple(part for part in parts if isinstance(part, Node))
    node = Node(kind, text, args, start or 0, end or 0, 1 + max((arg.depth for arg in args), default=0))
    if node.depth > limits.NESTING:
        raise Mistake(node, f"This is nested more than {limits.NESTING} deep.", "Write it more simply.")
    return node


def _headed(kind: str, name: Node, *parts: Part) -> Node:
    return replace(_node(kind, name.text, *parts), start=name.start)


def _plain(kind: str) -> Any:
    return lambda self, *parts: _node(kind, "", *parts)


def _record(declaration: type) -> Any:
    return lambda self, *fields: declaration(*fields)


@v_args(inline=True)
class _Builder(Transformer):
    """One method for each rule of the grammar, called as the rule is recognised."""

    block, list, range, pow, neg, any, all = map(
        _plain, ("block", "list", "range", "pow", "neg", "any", "all")
    )
    conditional = _plain("if")
    compartment = _record(syntax.CompartmentDecl)
    parameter = _record(syntax.ParameterDecl)
    let = _record(syntax.LetDecl)
    table = _record(syntax.TableDecl)
    forcing = _record(syntax.ForcingDecl)
    stream = _record(syntax.StreamDecl)
    pulse = _record(syntax.PulseDecl)

    def start(self, *declarations: Any) -> Program:
        program = Program()
        homes: dict[type, Any] = {
            Node: program.settings,
            syntax.CompartmentDecl: program.compartments,
            syntax.ParameterDecl: program.parameters,
            syntax.LetDecl: program.lets,
            syntax.TableDecl: program.tables,
            syntax.ForcingDecl: program.forcings,
            syntax.TransitionDecl: program.transitions,
            syntax.StreamDecl: program.streams,
            syntax.PulseDecl: program.pulses,
        }
        for declaration in declarations:
            homes[type(declaration)].append(declaration)
        return program

    def names(self, *nodes: Node) -> tuple[Node, ...]:
        return nodes

    axes = side = branches = names

    def transition(
        self, name: Node, sources: Any, targets: Any, rate: Node, guard: Node | None
    ) -> syntax.TransitionDecl:
        return syntax.TransitionDecl(name, sources or (), targets or (), rate, guard)

    def branching_transition(
        self, name: Node, sources: Any, branches: Any, rate: Node, guard: Node | None
    ) -> syntax.TransitionDecl:
        return syntax.TransitionDecl(name, sources or (), branches[::2], rate, guard, branches[1::2])

    def block_transition(self, name: Node, sources: Any, targets: Any, body: Node) -> syntax.TransitionDecl:
        options = Options(name, f"transition '{name.text}'", ("rate", "where", "tag"), entries=body.args)
        return self.transition(name, sources, targets, options["rate"], options.get("where"))

    def intervention(self, pulse: syntax.PulseDecl) -> syntax.PulseDecl:
        return pulse

    def event(self, pulse: syntax.PulseDecl) -> syntax.PulseDecl:
        return replace(pulse, is_event=True)

    def timing(self, *parts: Any) -> Node:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        return _node("block", "", *(self.setting(self.name(key), value) for key, value in pairs))

    def setting(self, key: Node, value: Node) -> Node:
        return _node("setting", key.text, key, value)

    keyword = setting

    def compare(self, left: Node, sign: Token, right: Node) -> Node:
        return _node("compare", str(sign), left, right)

    def add(self, first: Node, *rest: Any) -> Node:
        pairs = zip(rest[::2], rest[1::2], strict=True)
        return _node("add", "", first, *(_node("neg", "", s, x) if s == "-" else x for s, x in pairs))

    def multiply(self, first: Node, *rest: Any) -> Node:
        pairs = zip(rest[::2], rest[1::2], strict=True)
        return _node("multiply", "", first, *(_divisor(s, x) if s == "/" else x for s, x in pairs))

    def quantity(self, amount: Node, unit: Node) -> Node:
        return replace(_node("quantity", unit.text, amount), end=unit.end)

    def group(self, opening: Token, inner: Node, closing: Token) -> Node:
        if inner.kind in ("name", "index", "call"):  # these find their name at their start
            return _node("add", "", opening, inner, closing)
        return replace(inner, start=opening.start_pos or 0, end=closing.end_pos or 0)

    def index(self, name: Node, *parts: Part) -> Node:
        return _headed("index", name, *parts)

    def call(self, name: Node, *parts: Part) -> Node:
        return _headed("call", name, *parts)

    def binding(self, variable: Node, _: Token, dimension: Token) -> Node:
        return _node("binding", str(dimension), variable, dimension)

    def consecutive(self, *parts: Any) -> Node:
        *pair, call = parts
        if call.text != "consecutive" or [arg.kind for arg in call.args] != ["name"]:
            raise Mistake(call, "A pair runs over neighbouring levels.", "Write (a, b) in consecutive(age).")
        return replace(_node("binding", call.args[0].text, *pair), end=call.end)

    def name(self, token: Token) -> Node:
        return _node("name", str(token), token)

    def number(self, token: Token) -> Node:
        return _node("number", str(token), token)

    def string(self, token: Token) -> Node:
        return _node("string", re.sub(r"\\.", lambda m: _ESCAPES.get(m[0], m[0]), token[1:-1]), token)

    def unit(self, token: Token) -> Node:
        node = _node("unit", token[1:], token)
        if node.text not in UNITS:
            raise Mistake(node, f"'{node.text}' is not a unit.", did_you_mean(node.text, UNITS))
        return node


def _divisor(sign: Token, factor: Node) -> Node:
    if factor.kind == "quantity" and factor.args[0].kind == "number" and factor.start == factor.args[0].start:
        raise Mistake(
            factor,
            "A unit after '/' could belong to the divisor or to the whole ratio.",
            "Add brackets: 1 / (14 'days), or (20 / 100_000) 'per_year.",
        )
    return _node("divisor", "", sign, factor)
