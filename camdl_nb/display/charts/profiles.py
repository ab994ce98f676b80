"""A profile's curve, the path of the other parameters along it, and the map of two."""

from collections.abc import Iterator

import numpy as np

from camdl_nb.display.kit.chart import Axis, Chart, HeatMap, Line, Mark, Points, Segments, Threshold, Zone
from camdl_nb.display.kit.palette import BLUE, GREY, INK, ORANGE, RED, series_colour
from camdl_nb.inference.profile import Profile
from camdl_nb.inference.profile_curve import CUTOFF, JOINT_CUTOFF
from camdl_nb.inference.search import Estimand

DEEPEST = 10.0  # nats below the top that a map tells apart
MOST_PATHS = 8


def profile_charts(profile: Profile) -> list[Chart]:
    if len(profile.axes) > 2 or not np.isfinite(profile.best.loglik):
        return []
    if len(profile.axes) == 2:
        return [map_chart(profile)]
    return [curve_chart(profile), *([path_chart(profile)] if profile.others else [])]


def _axis(axis: Estimand) -> Axis:
    return Axis(axis.name, log=axis.transform == "log")


def _shown(profile: Profile) -> list[int]:
    """The points around the peak, and the foot of a cliff on either side."""
    edges = (profile.terrain.edge(side) for side in (-1, 1))
    first, last = (inner if outer is None else outer for inner, outer in edges)
    return profile.terrain.around_peak() if profile.curve else list(range(first, last + 1))


def curve_chart(profile: Profile) -> Chart:
    [axis], curve, interval, shown = profile.axes, profile.curve, profile.interval, _shown(profile)
    assert interval is not None
    top, cutoff = (curve.top, curve.cutoff) if curve else (profile.best.loglik, CUTOFF)
    x, y = profile.values(axis.name)[shown], profile.logliks[shown] - top
    error = 2 * np.array([point.se for point in profile.points])[shown]
    ends = (x[0] if interval.low is None else interval.low, x[-1] if interval.high is None else interval.high)
    marks: list[Mark] = [
        Zone(x=ends, colour=BLUE, label="95% interval")
        if interval.identified
        else Zone(x=ends, colour=ORANGE, label="95% interval, not closed by the data"),
        Threshold(y=-cutoff, label="cutoff"),
        Segments(x, y - error, x, y + error, colour=GREY, width=1),
    ]
    if curve:
        marks.append(
            Line([axis.value(at) for at in curve.positions.tolist()], curve.logliks - top, width=2.2)
        )
    marks.append(Points(x, y, colour=INK, size=4.5))
    y_axis = Axis("relative loglik", limits=(None, max(0.5, float((y + error).max()))))
    return Chart(marks, x=_axis(axis), y=y_axis, title=axis.name)


def path_chart(profile: Profile) -> Chart:
    """A sloping line is a parameter that makes up for the profiled one."""
    [axis], shown = profile.axes, _shown(profile)
    x, others = profile.values(axis.name)[shown], profile.others
    paths = {name: profile.values(name)[shown] / (profile.estimate[name] or 1) for name in others}
    moving = sorted(others, key=lambda name: -np.ptp(paths[name]))[:MOST_PATHS]
    marks = [Line(x, paths[name], colour=series_colour(k + 1), label=name) for k, name in enumerate(moving)]
    ratios = np.concatenate([paths[name] for name in moving])
    limits = min(0.8, 0.97 * ratios.min()), max(1.25, 1.03 * ratios.max())
    y_axis = Axis("× its estimate", log=bool(ratios.min() > 0), limits=limits)
    return Chart(marks, x=_axis(axis), y=y_axis, title="The others, refitted")


def map_chart(profile: Profile) -> Chart:
    x, y, drops = profile.table()
    heat = HeatMap(x, y, np.maximum(drops, -DEEPEST), limits=(-DEEPEST, 0), label="relative loglik")
    first, second = profile.names
    strokes = list(_outline(*heat.reach(), drops > -JOINT_CUTOFF))
    marks = [
        heat,
        *(
            Line(
                *(each.values(name)[_shown(each)] for name in profile.names),
                colour=GREY,
                dashed=True,
                label="own profiles",
            )
            for each in profile.marginals
        ),
        Segments(*np.array(strokes).T, colour=RED, width=2, label="joint 95% region"),
        Points(profile.estimate[first], profile.estimate[second], colour=RED, size=7, label="estimate"),
    ]
    across, up = (
        Axis(axis.name, log=axis.transform == "log", limits=(edges[0], edges[-1]))
        for axis, edges in zip(profile.axes, heat.reach(), strict=True)
    )
    return Chart(marks, x=across, y=up, width=470, height=340)


def _outline(x: np.ndarray, y: np.ndarray, inside: np.ndarray) -> Iterator[tuple[float, ...]]:
    """The cell edges that have the region on one side only, so that it stays open at the grid's rim."""
    padded = np.pad(inside, 1, mode="edge" if not inside.all() else "constant")
    for row, column in zip(*np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1]), strict=True):
        yield x[column], y[row], x[column], y[row + 1]
    for row, column in zip(*np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1]), strict=True):
        yield x[column], y[row], x[column + 1], y[row]
