"""A chart as small inline SVG. It needs no style sheet, and takes its text colour from the page."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from markupsafe import escape
from numpy.typing import ArrayLike

from camdl_nb.display.kit import chart as marks
from camdl_nb.display.kit.chart import Chart, Floats, floats
from camdl_nb.display.kit.html import number
from camdl_nb.display.kit.palette import FONT, ramp_colour
from camdl_nb.display.kit.scale import Scale, scales

LETTER = 6.3  # a letter's mean width in pixels, as there is no font to measure
_LINE = 17
_VERTICES = 1600  # shared among the lines of one mark


def text(x: float, y: float, words: str, anchor: str = "start", extra: str = "") -> str:
    anchored = f' text-anchor="{anchor}"' * (anchor != "start")
    return f'<text x="{x:.0f}" y="{y:.0f}"{anchored}{extra}>{escape(words)}</text>'


def canvas(width: float, height: float, description: str, body: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{escape(description)}" '
        f'width="{width:.0f}" height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}" font-size="11" '
        f'font-family="{FONT}" fill="currentColor" style="max-width:100%;height:auto">{body}</svg>'
    )


def shortened(words: str, most: int) -> str:
    return words if len(words) <= most else words[: most - 1] + "…"


@dataclass(frozen=True)
class _Area:
    """The rectangle inside the axes, in its own pixels."""

    x_scale: Scale
    y_scale: Scale
    width: float
    height: float

    def x(self, values: ArrayLike) -> Floats:
        return self.x_scale.fraction(values) * self.width

    def y(self, values: ArrayLike) -> Floats:
        return (1 - self.y_scale.fraction(values)) * self.height


def draw(chart: Chart) -> str:
    x_scale, y_scale = scales(chart)
    heading, top = _heading(chart)
    height = chart.height - top - (38 if chart.x.label else 22)
    y_ticks = {at: shortened(name, 24) for at, name in y_scale.ticks(max(3, height // 30)).items()}
    left = round(15 + 11 * bool(chart.y.label) + LETTER * max(map(len, y_ticks.values()), default=0))
    heat = next((mark for mark in chart.marks if isinstance(mark, marks.HeatMap)), None)
    area = _Area(x_scale, y_scale, chart.width - left - (74 if heat else 12), height)
    # A nested svg clips its content without the id that a clip path would need.
    inside = "".join(_mark(mark, area) for mark in chart.marks if not isinstance(mark, marks.Points))
    # Points go on top and unclipped, so that one on an axis is whole.
    points = "".join(_mark(mark, area) for mark in chart.marks if isinstance(mark, marks.Points))
    plot = f'<svg width="{area.width}" height="{height}" overflow="hidden">{inside}</svg>'
    body = _axes(area, y_ticks, left) + plot + points + (_colour_bar(heat, area) if heat else "")
    description = chart.title or f"{chart.y.label} by {chart.x.label}"
    return canvas(
        chart.width, chart.height, description, f'{heading}<g transform="translate({left} {top})">{body}</g>'
    )


def _heading(chart: Chart) -> tuple[str, int]:
    """The title with the legend after it, and the height that they take."""
    title = shortened(chart.title, int(chart.width / 7))
    parts = [text(0, 13, title, extra=' font-size="12.5" font-weight="600"')] if title else []
    x, y = (7.2 * len(title) + 14 if title else 0), 13
    keyed = [m for m in chart.marks if m.label and not isinstance(m, marks.Threshold | marks.HeatMap)]
    for label, mark in {shortened(mark.label, 40): mark for mark in keyed}.items():
        room = 28 + LETTER * len(label)
        if x and x + room - 10 > chart.width:
            x, y = 0, y + _LINE
        if y > chart.height / 3:
            y -= _LINE
            break
        parts += [_key(mark, x, y - 4), text(x + 17, y, label, extra=' opacity=".8"')]
        x += room
    return "".join(parts), y + 10 if parts else 8


def _key(mark: marks.Mark, x: float, y: float) -> str:
    if isinstance(mark, marks.Points):
        return _dots(mark, floats(x + 7), floats(y))
    thin = isinstance(mark, marks.Line | marks.Lines | marks.Segments)
    return _stroke(mark, f"M{x:.0f} {y}h13", 2.2 if thin else 10, getattr(mark, "dashed", False))


def _axes(area: _Area, y_ticks: dict[float, str], left: int) -> str:
    x_ticks = area.x_scale.ticks(max(3, int(area.width // 52)))
    widest = LETTER * max(map(len, x_ticks.values()), default=1) + 6
    stride = max(1, math.ceil(widest * len(x_ticks) / area.width))
    across = list(zip(area.x(list(x_ticks)), x_ticks.values(), strict=True))[::stride]
    stride = max(1, math.ceil(12 * len(y_ticks) / area.height))
    down = list(zip(area.y(list(y_ticks)), y_ticks.values(), strict=True))[::stride]
    grid = "".join(f"M0 {y:.0f}h{area.width}" for y, _ in down)
    base = f"M0 {area.height}h{area.width}" + "".join(f"M{x:.0f} {area.height}v4" for x, _ in across)
    labels = [text(x, area.height + 16, name, "middle") for x, name in across]
    labels += [text(-6, y + 4, name, "end") for y, name in down]
    if name := area.x_scale.axis.label:
        labels.append(text(area.width / 2, area.height + 33, name, "middle"))
    if name := area.y_scale.axis.label:
        name = shortened(name, int((area.height + 40) / LETTER))
        labels.append(text(-area.height / 2, 11 - left, name, "middle", ' transform="rotate(-90)"'))
    return (
        f'<g stroke="#888" shape-rendering="crispEdges"><path d="{grid}" opacity=".18"/>'
        f'<path d="{base}" opacity=".6"/></g><g opacity=".75">{"".join(labels)}</g>'
    )


def _mark(mark: marks.Mark, area: _Area) -> str:
    match mark:
        case marks.Line():
            return _stroke(mark, _path(area.x(mark.x), area.y(mark.y), _VERTICES), mark.width, mark.dashed)
        case marks.Lines():
            return _lines(mark, area)
        case marks.Points():
            x, y = area.x(mark.x), area.y(mark.y)
            within = (abs(x - area.width / 2) <= area.width / 2 + 1) & (
                abs(y - area.height / 2) <= area.height / 2 + 1
            )
            return _dots(mark, x[within], y[within])
        case marks.Band():
            x, low, high = _placed(area.x(mark.x), area.y(mark.low), area.y(mark.high))
            return _fill(mark, _through(floats(x, x[::-1]), floats(low, high[::-1])))
        case marks.Segments():
            strokes = (_through(floats(a, c), floats(b, d)) for a, b, c, d in _corners(mark, area))
            return _stroke(mark, "".join(strokes), mark.width)
        case marks.Boxes():
            return _fill(mark, "".join(_box(*corners) for corners in _corners(mark, area)))
        case marks.HeatMap():
            return _heat_map(mark, area)
        case marks.Zone():
            x = area.x(mark.x) if mark.x else floats(0, area.width)
            y = area.y(mark.y) if mark.y else floats(0, area.height)
            return _fill(mark, _box(x[0], y[0], x[1], y[1])) if np.isfinite([x, y]).all() else ""
        case marks.Threshold():
            return _threshold(mark, area)
    raise TypeError(f"{type(mark).__name__} is not a mark that can be drawn")


def _placed(*columns: Floats) -> list[Floats]:
    """The rows that are finite in every column."""
    finite = np.isfinite(columns).all(axis=0)
    return [column[finite] for column in columns]


def _corners(mark: marks.Segments | marks.Boxes, area: _Area) -> Iterator[tuple[float, ...]]:
    x0, y0, x1, y1 = mark.corners()
    return zip(*_placed(area.x(x0), area.y(y0), area.x(x1), area.y(y1)), strict=True)


def _box(x0: float, y0: float, x1: float, y1: float) -> str:
    return f"M{x0:.1f} {y0:.1f}H{x1:.1f}V{y1:.1f}H{x0:.1f}z"


def _through(x: Floats, y: Floats) -> str:
    """Path data in relative moves of a tenth of a pixel, which are the shortest to write."""
    if not len(x):
        return ""
    moves = np.diff(np.rint(10 * np.column_stack([x, y])), axis=0, prepend=0) / 10
    pairs = [f"{dx:g} {dy:g}" for dx, dy in moves.tolist()]
    return f"M{pairs[0]}l{' '.join(pairs[1:]) or '0 0'}".replace(" -", "-")


def _path(x: Floats, y: Floats, most: int) -> str:
    """A line of about `most` vertices, broken where a value is missing. Thinning keeps peaks and troughs."""
    finite = np.isfinite(x) & np.isfinite(y)
    keep = np.arange(len(x))
    if len(x) > most:
        size = math.ceil(2 * len(x) / most)
        starts = np.arange(0, len(x), size)
        bins = np.resize(np.append(y, np.full(size, y[-1])), (len(starts), size))  # a NaN wins both
        keep = np.unique([0, len(x) - 1, *(starts + bins.argmin(axis=1)), *(starts + bins.argmax(axis=1))])
    runs = np.split(keep, np.flatnonzero(~finite[keep]))
    return "".join(_through(x[run[finite[run]]], y[run[finite[run]]]) for run in runs)


def _opacity(mark: marks.Mark) -> str:
    return f' opacity="{mark.opacity:g}"' * (mark.opacity != 1)


def _stroke(mark: marks.Mark, path: str, width: float, dashed: bool = False, extra: str = "") -> str:
    dashes = ' stroke-dasharray="5 4"' * dashed
    return (
        f'<path d="{path}" fill="none" stroke="{mark.colour}" stroke-width="{width:g}" '
        f'stroke-linejoin="round"{dashes}{_opacity(mark)}{extra}/>'
    )


def _fill(mark: marks.Mark, path: str) -> str:
    return f'<path d="{path}" fill="{mark.colour}"{_opacity(mark)}/>'


def _lines(mark: marks.Lines, area: _Area) -> str:
    most = max(40, _VERTICES // max(1, len(mark.lines)))
    paths = "".join(
        f'<path d="{_path(area.x(x), area.y(y), most)}" stroke="{colour}"/>'
        for x, y, colour in mark.lines.values()
    )
    style = (
        f'fill="none" stroke-linejoin="round" stroke-width="{mark.width:g}" stroke-opacity="{mark.opacity:g}"'
    )
    return f"<g {style}>{paths}</g>"


def _dots(mark: marks.Points, x: Floats, y: Floats) -> str:
    centres = list(zip(*_placed(x, y), strict=True))
    if mark.hollow:
        radius = mark.size / 2
        ring = f"a{radius:g} {radius:g} 0 1 0 .01 0z"
        return _stroke(mark, "".join(f"M{a:.1f} {b - radius:.1f}{ring}" for a, b in centres), 1.6)
    dots = "".join(dict.fromkeys(f"M{a:.1f} {b:.1f}h0" for a, b in centres))
    return _stroke(mark, dots, mark.size, extra=' stroke-linecap="round"')


def _threshold(mark: marks.Threshold, area: _Area) -> str:
    at = area.y(mark.y)[0] if mark.y is not None else area.x(math.nan if mark.x is None else mark.x)[0]
    if math.isnan(at):
        return ""
    paint = f' fill="{mark.colour}" font-weight="600"'
    if mark.y is not None:
        path = f"M0 {at:.1f}h{area.width}"
        label = text(area.width - 3, at + (-5 if at > 16 else 13), mark.label, "end", paint)
    else:
        path = f"M{at:.1f} 0v{area.height}"
        fits = at + LETTER * len(mark.label) + 8 < area.width
        label = text(at + (5 if fits else -5), 10, mark.label, "start" if fits else "end", paint)
    return _stroke(mark, path, 1.3, dashed=True) + label * bool(mark.label)


def _heat_map(mark: marks.HeatMap, area: _Area) -> str:
    boxes, values = mark.cells()
    low, high = mark.colour_range()
    levels = np.rint(32 * ((values - low) / (high - low or 1)).clip(0, 1))
    paths = [
        _mark(
            marks.Boxes(*(edge[levels == level] for edge in boxes.corners()), colour=ramp_colour(level / 32)),
            area,
        )
        for level in np.unique(levels)
    ]
    return f'<g shape-rendering="crispEdges">{"".join(paths)}</g>'


def _colour_bar(mark: marks.HeatMap, area: _Area) -> str:
    x, step = area.width + 8, area.height / 16
    swatches = "".join(
        f'<path d="{_box(x, k * step, x + 9, (k + 1) * step)}" fill="{ramp_colour(1 - k / 15)}"/>'
        for k in range(16)
    )
    low, high = mark.colour_range()
    ends = text(x + 13, 9, number(high, 3)) + text(x + 13, area.height, number(low, 3))
    name = shortened(mark.label, int((area.height - 24) / LETTER))
    label = text(-area.height / 2, x + 26, name, "middle", ' transform="rotate(-90)"')
    return f'<g shape-rendering="crispEdges">{swatches}</g><g opacity=".75">{ends}{label}</g>'
