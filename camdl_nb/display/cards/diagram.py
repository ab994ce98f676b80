"""A model's flow diagram, with its strata folded together."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.palette import series_colour
from camdl_nb.display.kit.svg import LETTER, canvas, shortened, text
from camdl_nb.language.flat import FlatModel

MOST_BOXES = 40
_HALF_HEIGHT, _ROW, _STUB = 19, 104, 30
Point = tuple[float, float]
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
    return boxes


def _route(a: _Box | None, b: _Box | None) -> tuple[list[Point], Point, str]:
    """A curve's four control points, and the place and anchor of its label."""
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
    if b.column == a.column + 1:
        start, end = (a.x + a.half_width, a.y), (b.x - b.half_width, b.y + 0.1 * (a.y - b.y))
        middle, falls = (start[0] + end[0]) / 2, b.y > a.y
        place = (
            (middle, (a.y + b.y) / 2 - 8)
            if a.y == b.y
            else (middle - 8, (a.y + b.y) / 2 + (14 if falls else -6))
        )
        return [start, (middle, start[1]), (middle, end[1]), end], place, "middle" if a.y == b.y else "end"
    # Arrows that skip ahead pass over the boxes, and those that go back pass under them.
    side = -1 if b.column > a.column else 1
    start, end = (a.x - 14 * side, a.y + side * _HALF_HEIGHT), (b.x + 14 * side, b.y + side * _HALF_HEIGHT)
    bend = side * (max(side * start[1], side * end[1]) + 34 + 16 * abs(b.column - a.column))
    height = (start[1] + end[1]) / 8 + 0.75 * bend
    return [start, (start[0], bend), (end[0], bend), end], ((a.x + b.x) / 2, height + 4 + 10 * side), "middle"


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
        points, (x, y), anchor = _route(boxes.get(source), boxes.get(target))
        parts += [_arrow(points), text(x, y, _label(each), anchor, ' opacity=".8"')]
        reach += [points[0], points[3], (x + LETTER * len(_label(each)) * (anchor == "start"), y - 6), (x, y)]
    xs, ys = zip(*reach, strict=True)
    body = f'<g transform="translate({8 - min(xs):.0f} {8 - min(ys):.0f})">{"".join(parts)}</g>'
    return Html(canvas(max(xs) - min(xs) + 16, max(ys) - min(ys) + 16, f"Flow diagram of {model.name}", body))
