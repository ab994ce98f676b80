"""Lays a graph out as a tape: what is computed when, in which rows, and with which fused operations."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from camdl_nb.engine.graph import Blame, Node, Varies
from camdl_nb.engine.kernel.layout import LINE, WIDTH, Op, Section, Special, Tape
from camdl_nb.engine.steps import Body

_FUSED = {
    (Op.ADD, Op.ADD): Op.ADD_ADD,
    (Op.ADD, Op.SUB): Op.ADD_SUB,
    (Op.SUB, Op.SUB): Op.SUB_SUB,
    (Op.MUL, Op.ADD): Op.MUL_ADD,
    (Op.MUL, Op.MUL): Op.MUL_MUL,
}
_SPECIAL = {("scale",): Special.SCALE, ("log weight",): Special.LOG_WEIGHT, ("busy",): Special.BUSY}
_BY_RUN, _BY_TIME, _BY_PARTICLE = Varies.BY_RUN.value, Varies.BY_TIME.value, Varies.BY_PARTICLE.value


@dataclass
class Table:
    """A section that runs with times for lanes. Both map a node to its row."""

    inputs: dict[Node, int] = field(default_factory=dict)
    columns: dict[Node, int] = field(default_factory=dict)


@dataclass
class _Line:
    node: Node
    op: Op
    args: tuple[Node, ...]
    column: int = 0


class Assembler:
    """Hoists each value into the rarest section that can compute it, then assigns rows."""

    def __init__(self, state: Iterable[Node], bodies: Mapping[Section, Body]) -> None:
        self.rows: dict[Node, int] = {row: Special.STATE + index for index, row in enumerate(state)}
        self.state_rows = len(self.rows)
        self.row_count = Special.STATE + self.state_rows
        self.tables = {Section.STEP_TABLE: Table(), Section.STOP_TABLE: Table()}
        self._hoisted: dict[Section, dict[Node, None]] = {section: {} for section in Section}
        self._columns: dict[Section, dict[Node, int]] = {section: {} for section in self.tables}
        self._scratch: list[int] = []
        # Sections hoist only into earlier ones, so later ones are laid out first.
        code = {section: self._section(section, bodies.get(section, Body())) for section in reversed(Section)}
        lines = [line for section in Section for line in code[section]]
        self.blames = [(section, blame) for section in Section for _, blame in code[section]]  # by line
        self.tape = Tape(
            np.array([words for words, _ in lines], np.int64).reshape(-1),
            np.cumsum([0, *(LINE * len(code[section]) for section in Section)], dtype=np.int64),
            np.array([WIDTH * self.rows[node] for node in bodies[Section.STOP].outputs], np.int64),
            self.state_rows,
        )

    def _new_row(self) -> int:
        self.row_count += 1
        return self.row_count - 1

    def _fixed_row(self, node: Node) -> int:
        """The row of a value that outlives its section."""
        if node not in self.rows:
            special = _SPECIAL.get(node.key) if isinstance(node.key, tuple) and node.op == "row" else None
            self.rows[node] = self._new_row() if special is None else special
        return self.rows[node]

    def _home(self, node: Node, section: Section) -> Section | None:
        """The section that computes `node` on behalf of `section`, or None for a leaf that is just there."""
        if node.op in ("literal", "param", "row"):
            return None
        varies = node.varies & ~_BY_RUN
        if not varies:
            return Section.CONSTANTS
        if varies == _BY_TIME and section not in self.tables:
            stepping = section in (Section.EVENT, Section.STEP, Section.PULSE_STEP)
            return Section.STEP_TABLE if stepping else Section.STOP_TABLE
        return Section.SETUP if varies == _BY_PARTICLE and section > Section.SETUP else section

    def _order(self, section: Section, roots: Iterable[Node]) -> list[_Line]:
        """The lines that compute `roots`, arguments first."""
        lines, seen = [], set()
        stack = [(root, False) for root in reversed(list(roots))]
        while stack:
            node, ready = stack.pop()
            if ready:
                assert isinstance(node.op, Op)
                lines.append(_Line(node, node.op, node.args))
            elif node not in seen:
                seen.add(node)
                home = self._home(node, section)
                if home is None:
                    self._fixed_row(node)
                elif home != section:
                    lines += self._hoist(node, home)
                elif node.op == "clock":
                    self.tables[section].inputs[node] = self._fixed_row(node)
                else:
                    stack += [(node, True), *((arg, False) for arg in reversed(node.args))]
        return lines

    def _hoist(self, node: Node, home: Section) -> list[_Line]:
        self._hoisted[home][node] = None
        if node.op == Op.REQUIRE:
            return []
        if home not in self.tables:
            self._fixed_row(node)
            return []
        columns = self._columns[home]
        return [_Line(node, Op.TABLE, (), columns.setdefault(node, len(columns)))]

    def _section(self, section: Section, body: Body) -> list[tuple[list[int], Blame | None]]:
        commits = {row: value for row, value in body.commits.items() if value is not row}
        kept = [*body.outputs, *(node for node in self._hoisted[section] if node.op != Op.REQUIRE)]
        roots = [*body.checks, *self._hoisted[section], *body.outputs, *commits.values()]
        lines = self._order(section, roots)
        # Changes of state go last, so that they can mostly be made in place and a fault sees the old state.
        used = Counter(arg for line in lines for arg in line.args)
        final = {value for value in commits.values() if not used[value]}
        lines = _fuse(sorted(lines, key=lambda line: line.node in final), used, {*roots})
        code = self._allocate(lines, commits, set(kept))
        if section in self.tables:
            self.tables[section].columns = {node: self.rows[node] for node in self._columns[section]}
        return code

    def _allocate(
        self, lines: list[_Line], commits: dict[Node, Node], kept: set[Node]
    ) -> list[tuple[list[int], Blame | None]]:
        last_use = {arg: index for index, line in enumerate(lines) for arg in line.args}
        last_use |= dict.fromkeys([*commits.values(), *kept], len(lines))
        destination = {value: row for row, value in commits.items()}
        rows: dict[Node, int] = {}
        free, temporary, code = list(self._scratch), set(), []

        def take_scratch() -> int:
            if not free:
                self._scratch.append(self._new_row())
                return self._scratch[-1]
            return free.pop()

        for index, line in enumerate(lines):
            node, row = line.node, destination.get(line.node)
            operands = [rows[arg] if arg in rows else self.rows[arg] for arg in line.args]
            # From POW on, an operation reads its operands again after it has written.
            if node in kept:
                rows[node] = self._fixed_row(node)
            elif row is not None and last_use.get(row, -1) <= index - (line.op >= Op.POW):
                rows[node] = self._fixed_row(row)
            elif line.op != Op.REQUIRE:
                rows[node] = take_scratch()
                temporary.add(node)
            free += [
                rows[arg] for arg in dict.fromkeys(line.args) if arg in temporary and last_use[arg] == index
            ]
            code.append((_encode(line, rows.get(node, 0), operands), node.blame))
        moves = [(self._fixed_row(row), rows[v] if v in rows else self.rows[v]) for row, v in commits.items()]
        moves = [(target, source) for target, source in moves if target != source]
        targets = {target for target, _ in moves}
        saved = {source: take_scratch() for _, source in moves if source in targets}
        moves = [(copy, source) for source, copy in saved.items()] + [(t, saved.get(s, s)) for t, s in moves]
        return code + [([Op.COPY, WIDTH * target, WIDTH * source, 0, 0, 0], None) for target, source in moves]


def _encode(line: _Line, out: int, operands: list[int]) -> list[int]:
    offsets = [line.column] if line.op == Op.TABLE else [WIDTH * row for row in operands]
    site = line.node.key if line.op >= Op.UNIFORM and isinstance(line.node.key, int) else 0
    return [line.op, WIDTH * out, *offsets, *[0] * (3 - len(offsets)), site]


def _fuse(lines: list[_Line], used: Mapping[Node, int], roots: set[Node]) -> list[_Line]:
    """Merge a sum or product into its only reader. The rounding stays the same."""
    remaining: dict[Node, _Line] = {}
    for line in lines:
        sides = (0, 1) if line.op in (Op.ADD, Op.MUL) else (0,) if line.op == Op.SUB else ()
        for side in sides:
            inner = remaining.get(line.args[side])
            if inner and (inner.op, line.op) in _FUSED and used[inner.node] == 1 and inner.node not in roots:
                del remaining[inner.node]
                line = _Line(line.node, _FUSED[inner.op, line.op], (*inner.args, line.args[1 - side]))
                break
        remaining[line.node] = line
    return list(remaining.values())
