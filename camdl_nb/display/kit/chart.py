"""A figure as plain data: marks on two axes. `svg` and `interactive` draw it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from camdl_nb.display.kit.palette import BLUE, GREY

Floats = NDArray[np.float64]


def floats(*parts: ArrayLike) -> Floats:
    """The parts as one flat array."""
    return np.concatenate([np.asarray(part, float).ravel() for part in parts]) if parts else np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mark:
    """Marks with a label appear in the legend, once for each label."""

    colour: str = BLUE
    label: str = ""
    opacity: float = 1.0

    def reach(self) -> tuple[Floats, Floats]:
        """The x and y values that the axes should take in."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class _Series(Mark):
    x: ArrayLike
    y: ArrayLike

    def reach(self) -> tuple[Floats, Floats]:
        return floats(self.x), floats(self.y)


@dataclass(frozen=True, eq=False)
class Line(_Series):
    """It breaks at a value that is not finite."""

    _: KW_ONLY
    width: float = 1.8
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Lines(Mark):
    """Many thin lines, such as chains, each as (x, y, colour) under the name that a tooltip shows."""

    lines: Mapping[str, tuple[ArrayLike, ArrayLike, str]]
    _: KW_ONLY
    width: float = 1.1

    def reach(self) -> tuple[Floats, Floats]:
        lines = self.lines.values()
        return floats(*(line[0] for line in lines)), floats(*(line[1] for line in lines))


@dataclass(frozen=True, eq=False)
class Points(_Series):
    _: KW_ONLY
    size: float = 6.0
    hollow: bool = False


@dataclass(frozen=True, eq=False)
class Band(Mark):
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    _: KW_ONLY
    opacity: float = 0.26

    def reach(self) -> tuple[Floats, Floats]:
        return floats(self.x), floats(self.low, self.high)


@dataclass(frozen=True, eq=False)
class _Spans(Mark):
    x0: ArrayLike
    y0: ArrayLike
    x1: ArrayLike
    y1: ArrayLike

    def corners(self) -> Sequence[Floats]:
        """x0, y0, x1 and y1 at one length. Any of them may be given as a single number."""
        return np.broadcast_arrays(*map(floats, (self.x0, self.y0, self.x1, self.y1)))

    def reach(self) -> tuple[Floats, Floats]:
        return floats(self.x0, self.x1), floats(self.y0, self.y1)


@dataclass(frozen=True, eq=False)
class Segments(_Spans):
    """Straight strokes, such as error bars."""

    _: KW_ONLY
    width: float = 1.6


@dataclass(frozen=True, eq=False)
class Boxes(_Spans):
    """Filled rectangles, such as bars."""


@dataclass(frozen=True, eq=False)
class HeatMap(Mark):
    """`values[row, column]` at (x[column], y[row]), blank where not finite. `label` names the colour bar."""

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    _: KW_ONLY
    limits: tuple[float, float] | None = None

    def reach(self) -> tuple[Floats, Floats]:
        return _edges(floats(self.x)), _edges(floats(self.y))

    def cells(self) -> tuple[Boxes, Floats]:
        """The cells that have a value, and those values."""
        x, y = self.reach()
        values = np.asarray(self.values, float)
        rows, columns = np.nonzero(np.isfinite(values))
        return Boxes(x[columns], y[rows], x[columns + 1], y[rows + 1]), values[rows, columns]

    def colour_range(self) -> tuple[float, float]:
        values = self.cells()[1]
        return self.limits or ((values.min(), values.max()) if len(values) else (0.0, 1.0))


def _edges(centres: Floats) -> Floats:
    """Halfway between neighbours, in logs if the centres are evenly spaced in logs."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    if len(centres) > 2 and (centres > 0).all():
        ratios = centres[1:] / centres[:-1]
        if np.allclose(ratios, ratios[0], rtol=1e-6):
            return floats(centres, centres[-1] * ratios[0]) / np.sqrt(ratios[0])
    middles = (centres[1:] + centres[:-1]) / 2
    return floats(2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Threshold(Mark):
    """A dashed rule across the chart at `x` or at `y`, with its label written beside it."""

    x: float | None = None
    y: float | None = None
    colour: str = GREY

    def reach(self) -> tuple[Floats, Floats]:
        return floats([] if self.x is None else self.x), floats([] if self.y is None else self.y)


@dataclass(frozen=True, eq=False, kw_only=True)
class Zone(Mark):
    """A shaded strip across the chart, between two values of `x` or of `y`."""

    x: tuple[float, float] | None = None
    y: tuple[float, float] | None = None
    opacity: float = 0.13

    def reach(self) -> tuple[Floats, Floats]:
        return floats(self.x or []), floats(self.y or [])


@dataclass(frozen=True)
class Axis:
    label: str = ""
    _: KW_ONLY
    log: bool = False
    limits: tuple[float | None, float | None] = (None, None)  # an end left as None follows the marks
    ticks: Mapping[float, str] | None = None  # in place of round numbers
    whole: bool = False  # ticks at whole numbers only
    flipped: bool = False

    @classmethod
    def of_names(cls, names: Sequence[str], label: str = "", *, flipped: bool = True) -> "Axis":
        """Categories at 0, 1, 2, ..., reading downwards on a y axis."""
        return cls(label, limits=(-0.6, len(names) - 0.4), ticks=dict(enumerate(names)), flipped=flipped)


@dataclass(frozen=True, eq=False)
class Chart:
    """Marks are drawn in order. Two charts of the default size fill a card's row."""

    marks: Sequence[Mark]
    _: KW_ONLY
    x: Axis = Axis()
    y: Axis = Axis()
    title: str = ""
    width: int = 420
    height: int = 230

    def __html__(self) -> str:
        from camdl_nb.display.kit.svg import draw

        return draw(self)


def plot(*charts: Chart, columns: int = 3) -> Any:
    """The charts as a HoloViews object. Only now is that library loaded."""
    from camdl_nb.display.kit import interactive

    return interactive.plot(*charts, columns=columns)


def bar_chart(
    names: Sequence[str], values: ArrayLike, *extra: Mark, x: Axis, colour: str = BLUE, **options: Any
) -> Chart:
    """A horizontal bar for each name. `extra` marks go on top, and `options` are those of `Chart`."""
    at = np.arange(len(names))
    marks = [Boxes(0, at - 0.32, values, at + 0.32, colour=colour), *extra]
    return Chart(marks, x=x, y=Axis.of_names(names), **{"height": 76 + 22 * len(names), **options})


def histogram(values: ArrayLike, *, bins: ArrayLike = 30, colour: str = BLUE, label: str = "") -> Boxes:
    """The mark that counts the finite `values` in bins."""
    given = floats(values)
    counts, edges = np.histogram(given[np.isfinite(given)], bins)
    return Boxes(edges[:-1], 0, edges[1:], counts, colour=colour, label=label, opacity=0.7)
