"""Charts as HoloViews plots, in a theme that suits light and dark pages."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend
import numpy as np
import panel as pn
from bokeh.models import BasicTickFormatter

from camdl_nb.display.kit import chart as marks
from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart, floats
from camdl_nb.display.kit.live import in_notebook
from camdl_nb.display.kit.palette import FONT, GREY, INK, ramp_colour
from camdl_nb.display.kit.scale import Scale, scales

_PAGE = 900
STILL_MARKER = "<!--camdl still-->"


def plot(*charts: Chart, columns: int = 3) -> Any:
    """An Overlay for one chart, and a Layout for several."""
    load_extension()
    overlays = [overlay(chart) for chart in charts]
    whole = overlays[0]
    if len(overlays) > 1:
        whole = (
            hv.Layout(overlays)
            .cols(max(1, min(columns, _PAGE // max(each.width for each in charts))))
            .opts(shared_axes=False, merge_tools=False, toolbar=None, backend="bokeh")
        )
    # On the instance, because HoloViews looks its classes up by exact type. A derived plot drops it.
    whole._repr_mimebundle_ = partial(
        with_still, partial(_bundle, whole), lambda: html.themed(html.row(*charts))
    )
    return whole


def _bundle(whole: Any, **options: Any) -> Any:
    """Through Panel, because HoloViews' own display fetches style sheets from the internet."""
    data, metadata = pn.pane.HoloViews(whole, linked_axes=False)._repr_mimebundle_(**options) or ({}, {})
    return data | {"text/plain": "HoloViews plot"}, metadata


def load_extension() -> None:
    """Put BokehJS into the notebook, from this installation, unless the user already has."""
    if in_notebook() and not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", logo=False, inline=True)
        pn.config.inline = True  # type: ignore[misc]


def with_still(bundle: Callable[..., Any], still: Callable[[], str], **options: Any) -> Any:
    """A live output's bundle, with static HTML that shows wherever scripts and styles are stripped."""
    data, metadata = bundle(**options)
    hidden = (
        f'<style>.camdl-still{{display:none}}</style><div class="camdl-still">{STILL_MARKER}{still()}</div>'
    )
    return {
        **data,
        "text/html": data["text/html"] + hidden if "text/html" in data else str(still()),
    }, metadata


def overlay(chart: Chart, **options: Any) -> Any:
    x, y = scales(chart)
    names = _plain(chart.x.label) or "x", _plain(chart.y.label) or "y"
    dims = [
        hv.Dimension("x", label=names[0]),
        hv.Dimension("y", label=names[1] + " " * (names[0] == names[1])),
    ]
    layers = [layer for mark in chart.marks for layer in _layers(mark, dims, x, y)]
    keyed = any(layer.label for layer in layers)
    settings = {
        "title": _plain(chart.title).replace("{", "{{").replace("}", "}}"),
        "width": chart.width + 20,
        "height": chart.height + 40 + 25 * keyed,
        "show_legend": keyed,
        "show_grid": True,
        "invert_xaxis": chart.x.flipped,
        "invert_yaxis": chart.y.flipped,
        "active_tools": [],
        "hooks": [lambda drawn, _: style_figure(drawn.state)],
        **_axis_options("x", x),
        **_axis_options("y", y),
    }
    return hv.Overlay(layers or [hv.Curve([], *dims)]).opts(backend="bokeh", **settings | options)


def _plain(text: str) -> str:
    """Bokeh would typeset text between TeX delimiters."""
    return re.sub(r"(\$|\\)(?=[$(\[])", "\\1\u200b", text)


def _axis_options(name: str, scale: Scale) -> dict[str, Any]:
    axis = scale.axis
    options = {
        f"{name}label": _plain(axis.label),
        f"log{name}": axis.log,
        f"{name}lim": (scale.low, scale.high),
    }
    if axis.ticks or axis.log:
        options[f"{name}ticks"] = [(at, _plain(text)) for at, text in scale.ticks(6).items()] or None
    return options


def style_figure(figure: Any) -> None:
    """Our theme, on a Bokeh figure: no background, and greys that read on white and on black."""
    figure.output_backend = "canvas"  # WebGL fails on machines without a graphics card
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.toolbar_location = "right"
    figure.toolbar.update(logo=None, autohide=True)
    if figure.title:
        figure.title.update(text_color=GREY, text_font=FONT, text_font_size="13px")
    for axis in figure.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter.power_limit_high = 9  # a population reads better as 200000 than as 2.000e+5
        axis.update(
            axis_line_color=None, minor_tick_line_color=None, major_tick_line_color=GREY, major_tick_in=0
        )
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px")
        for part in ("axis_label", "major_label"):
            axis.update(**{f"{part}_text_color": GREY, f"{part}_text_font": FONT})
    figure.xaxis.axis_line_color = GREY
    figure.yaxis.major_tick_line_color = None
    figure.xgrid.grid_line_color = None
    figure.ygrid.update(grid_line_color=GREY, grid_line_alpha=0.2)
    for legend in list(figure.legend):
        legend.update(
            background_fill_alpha=0, border_line_alpha=0, label_text_color=GREY, label_text_font=FONT
        )
        legend.update(orientation="horizontal", location="top_left", margin=0, padding=2, spacing=12)
        legend.update(label_text_font_size="11px", glyph_height=14, glyph_width=14, label_height=14)
        if legend in figure.center:
            figure.center.remove(legend)
            figure.add_layout(legend, "above")


def _finite(values: Any) -> Any:
    given = floats(values)
    return np.where(np.isfinite(given), given, np.nan)


def _layers(mark: marks.Mark, dims: list[Any], x: Scale, y: Scale) -> list[Any]:
    colour = GREY if mark.colour == INK else mark.colour
    label, paint = _plain(mark.label), {"color": colour, "alpha": mark.opacity, "backend": "bokeh"}
    keyed = {"show_legend": bool(label), **paint}
    match mark:
        case marks.Line():
            curve = hv.Curve((floats(mark.x), _finite(mark.y)), *dims, label=label)
            return [
                curve.opts(line_width=mark.width, line_dash="dashed" if mark.dashed else "solid", **keyed)
            ]
        case marks.Lines():
            return [_lines(mark, dims)]
        case marks.Points():
            points = hv.Scatter((floats(mark.x), _finite(mark.y)), *dims, label=label)
            # Black with a white rim stands out on either theme.
            inks = {"fill_color": "#1b1e23", "line_color": "#f4f5f7"} if mark.colour == INK else {}
            rim = {"fill_alpha": 0, "line_width": 1.6} if mark.hollow else inks
            return [points.opts(size=mark.size + 1, tools=["hover"], **rim, **keyed)]
        case marks.Band():
            columns = np.column_stack([floats(mark.x), floats(mark.low), floats(mark.high)])
            area = hv.Area(columns[np.isfinite(columns).all(axis=1)], dims[0], [dims[1], "high"], label=label)
            return [area.opts(line_alpha=0, **keyed)]
        case marks.Segments():
            segments = hv.Segments(tuple(map(_finite, mark.corners())), [*dims, "x1", "y1"], label=label)
            return [segments.opts(line_width=mark.width, **keyed)]
        case marks.Boxes():
            return [_boxes(mark.corners(), dims, label).opts(line_alpha=0, **keyed)]
        case marks.HeatMap():
            return [_heat_map(mark, dims)]
        case marks.Zone():
            (x0, x1), (y0, y1) = mark.x or (x.low, x.high), mark.y or (y.low, y.high)
            return [_boxes([[x0], [y0], [x1], [y1]], dims, label).opts(line_alpha=0, **keyed)]
        case marks.Threshold():
            ends = ([x.low, x.high], [mark.y] * 2) if mark.x is None else ([mark.x] * 2, [y.low, y.high])
            return [hv.Curve(ends, *dims, label=label).opts(line_width=1.3, line_dash="dashed", **keyed)]
    raise TypeError(f"{type(mark).__name__} is not a mark that can be drawn")


def _boxes(corners: Any, dims: list[Any], label: str) -> Any:
    return hv.Rectangles(tuple(map(_finite, corners)), [*dims, "x1", "y1"], label=label)


def _lines(mark: marks.Lines, dims: list[Any]) -> Any:
    """One glyph for them all, which keeps 48 chains as quick as one."""
    paths = [
        {"x": floats(x), "y": _finite(y), "name": name, "colour": colour}
        for name, (x, y, colour) in mark.lines.items()
    ]
    return hv.Contours(paths, dims, ["name", "colour"]).opts(
        color="colour", alpha=mark.opacity, line_width=mark.width, show_legend=False,
        hover_tooltips=[("", "@name")], backend="bokeh",
    )  # fmt: skip


def _heat_map(mark: marks.HeatMap, dims: list[Any]) -> Any:
    boxes, values = mark.cells()
    value = hv.Dimension("value", label=_plain(mark.label) or "value")
    bar = {"background_fill_alpha": 0, "major_label_text_color": GREY, "title_text_color": GREY, "width": 10}
    return hv.Rectangles((*boxes.corners(), values), [*dims, "x1", "y1"], [value]).opts(
        color="value", cmap=[ramp_colour(at) for at in np.linspace(0, 1, 64)], clim=mark.colour_range(),
        line_alpha=0, colorbar=True, colorbar_opts=bar, tools=["hover"], backend="bokeh",
    )  # fmt: skip
