"""A model's flow diagram, with its strata folded together."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.palette import series_colour
from camdl_nb.display.kit.svg import LETTER, canvas, shortened, text
from camdl_nb.language.flat import FlatModel

MOST_BOXES = 40
_HALF_HEIGHT, _ROW, _STUB = 19, 104, 30
Point = tuple[float, float]
Route = tuple[list[Point], Point, str]  # a curve's four control points, and its label's place and anchor
Flows = dict[tuple[str, str], list[str]]  # names by (source, target); "" is outside the model


@dataclass(frozen=True)
class _Box:
    column: int
    x: float  # of its centre
    y: float
    half_width: float


def _flows(model: FlatModel) -> Flows:
    bases = {compartment.name: compartment.base for compartment in model.compartments}
    flows: Flows = defaultdict(list)
    for transition in model.transitions:
        sources = [bases[name] for name, change in transition.changes if change < 0] or [""]
        targets = [bases[name] for name, change in transition.changes if change > 0] or [""]
        for ends in ((source, target) for source in sources for target in targets):
            if any(ends) and transition.base not in flows[ends]:
                flows[ends].append(transition.base)
    return flows


def _label(names: list[str]) -> str:
    return shortened(", ".join(names), 18)


def _layout(names: list[str], flows: Flows) -> dict[str, _Box]:
    """Each box goes one column after the last of its sources that is declared before it."""
    columns: dict[str, int] = {}
    for name in names:
        columns[name] = 1 + max((columns[a] for a, b in flows if b == name and a in columns), default=-1)
    boxes, left = {}, 0.0
    for column in range(max(columns.values()) + 1):
        members = [name for name in names if columns[name] == column]
        half = max(26, 12 + 4.6 * max(len(shortened(name, 14)) for name in members))
        for row, name in enumerate(members):
            boxes[name] = _Box(column, left + half, _ROW * (row - (len(members) - 1) / 2), half)
        leaving = [_label(each) for (a, b), each in flows.items() if a in members and b]
        left += 2 * half + max(64, 30 + LETTER * max(map(len, leaving), default=0))
    return {name: boxes[name] for name in names}  # so that each has its colour in a simulation's chart


def _route(a: _Box | None, b: _Box | None, boxes: Collection[_Box]) -> Route:
    """The simplest way from `a` to `b` that crosses no box."""
    if a is None or b is None:
        box = a or b
        assert box is not None
        edge = box.y + (_HALF_HEIGHT if a else -_HALF_HEIGHT - _STUB)
        ends = (box.x, edge), (box.x, edge + _STUB)
        return [ends[0], ends[0], ends[0], ends[1]], (box.x + 7, edge + 19), "start"
    if a is b:
        x, top = a.x + a.half_width - 8, a.y - _HALF_HEIGHT
        loop = [(x - 8, top), (x - 14, top - 30), (x + 22, top - 26), (x + 4, top)]
        return loop, (x + 14, top - 18), "start"
    turns = (0.5, 0.05, 0.95) if b.column > a.column else ()
    routes = [*(_direct(a, b, turn) for turn in turns), *_arcs(a, b)]
    others = [box for box in boxes if box not in (a, b)]
    return next((route for route in routes if not _crosses(route[0], others)), routes[0])


def _direct(a: _Box, b: _Box, turn: float) -> Route:
    """From side to side, changing height at the fraction `turn` of the way."""
    start, end = (a.x + a.half_width, a.y), (b.x - b.half_width, b.y + 0.1 * (a.y - b.y))
    bend = start[0] + turn * (end[0] - start[0])
    points = [start, (bend, start[1]), (bend, end[1]), end]
    if turn != 0.5:  # the label goes beside the level stretch
        level, other = (a, b) if turn > 0.5 else (b, a)
        return points, ((a.x + b.x) / 2, level.y + (10 if level.y > other.y else -4)), "middle"
    x, y = bend, (a.y + b.y) / 2
    if a.y == b.y:
        return points, (x, y - 8), "middle"
    return points, (x - 8, y + (14 if b.y > a.y else -6)), "end"


def _arcs(a: _Box, b: _Box) -> Iterator[Route]:
    """Ever wider arcs round the nearer edge; from the middle line, over if forward and under if back."""
    side = math.copysign(1, a.y + b.y or a.x - b.x)
    inset = math.copysign(14, b.x - a.x)
    start, end = (a.x + inset, a.y + side * _HALF_HEIGHT), (b.x - inset, b.y + side * _HALF_HEIGHT)
    for extra in range(24 + 12 * min(8, abs(b.column - a.column)), 300, 24):
        bend = side * (max(side * start[1], side * end[1]) + extra)
        points = [start, (start[0], bend), (end[0], bend), end]
        x, y = max(_along(points), key=lambda point: side * point[1])
        yield points, (x, y + 4 + 10 * side), "middle"


def _along(points: list[Point]) -> Iterator[Point]:
    """Places along a cubic curve."""
    for t in (step / 40 for step in range(41)):
        weights = [math.comb(3, k) * t**k * (1 - t) ** (3 - k) for k in range(4)]
        x, y = (sum(w * point[axis] for w, point in zip(weights, points, strict=True)) for axis in (0, 1))
        yield x, y


def _crosses(points: list[Point], boxes: Collection[_Box]) -> bool:
    return any(
        abs(x - box.x) < box.half_width + 5 and abs(y - box.y) < _HALF_HEIGHT + 8
        for x, y in _along(points)
        for box in boxes
    )


def _arrow(points: list[Point]) -> str:
    (x, y), (from_x, from_y) = points[3], points[2]
    angle = math.degrees(math.atan2(y - from_y, x - from_x))
    start, *rest = (f"{px:.0f} {py:.0f}" for px, py in points)
    return (
        f'<path d="M{start}C{" ".join(rest)}" fill="none" stroke="#888" stroke-width="1.5"/>'
        f'<path d="M0 0l-9-4v8z" fill="#888" transform="translate({x:.0f} {y:.0f})rotate({angle:.0f})"/>'
    )


def _boxes(boxes: dict[str, _Box], stratified: set[str]) -> Iterator[str]:
    for index, (name, box) in enumerate(boxes.items()):
        colour, left, top = series_colour(index), box.x - box.half_width, box.y - _HALF_HEIGHT
        shape = f'width="{2 * box.half_width:.0f}" height="{2 * _HALF_HEIGHT}" rx="8" stroke="{colour}"'
        if name in stratified:  # a second outline behind, as of a stack
            edge = f"M{left + 8:.0f} {top - 4:.0f}h{2 * box.half_width - 13:.0f}q9 0 9 9v25"
            yield f'<path d="{edge}" fill="none" stroke="{colour}" opacity=".7"/>'
        paint = f'stroke-width="1.5" fill="{colour}" fill-opacity=".16"'
        yield f'<rect x="{left:.0f}" y="{top:.0f}" {shape} {paint}/>'
        yield text(box.x, box.y + 5, shortened(name, 14), "middle", ' font-size="15" font-weight="600"')


def flow_diagram(model: FlatModel) -> Html | None:
    """None for a model with too many compartments to draw."""
    names = list(dict.fromkeys(compartment.base for compartment in model.compartments))
    if not 0 < len(names) <= MOST_BOXES:
        return None
    flows = _flows(model)
    boxes = _layout(names, flows)
    parts = list(_boxes(boxes, {each.base for each in model.compartments if each.strata}))
    reach = [
        (box.x + side * box.half_width, box.y + side * _HALF_HEIGHT)
        for box in boxes.values()
        for side in (-1, 1)
    ]
    for (source, target), each in flows.items():
        points, (x, y), anchor = _route(boxes.get(source), boxes.get(target), boxes.values())
        parts += [_arrow(points), text(x, y, _label(each), anchor, ' opacity=".8"')]
        reach += [points[0], points[3], (x + LETTER * len(_label(each)) * (anchor == "start"), y - 6), (x, y)]
    xs, ys = zip(*reach, strict=True)
    body = f'<g transform="translate({8 - min(xs):.0f} {8 - min(ys):.0f})">{"".join(parts)}</g>'
    return Html(canvas(max(xs) - min(xs) + 16, max(ys) - min(ys) + 16, f"Flow diagram of {model.name}", body))
