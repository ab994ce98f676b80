"""A profile likelihood as a record: its points, and what they say about its parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from camdl_nb.inference.profile_curve import FEWEST_POINTS, JOINT_CUTOFF, Curve, Floats, adjusted_curve
from camdl_nb.inference.profile_grid import Terrain
from camdl_nb.inference.search import Estimand

FARTHEST = 1e4  # without a bound, the factor from the estimate at which a side is called open
NOISY = 0.75  # nats of scatter
MISSED_PEAK = 1.0  # nats, beyond the Monte Carlo error


@dataclass(frozen=True)
class Interval:
    """A parameter's 95% profile interval. An end is None where the data leave it open."""

    low: float | None
    high: float | None
    curvature: float  # minus the second derivative of the log-likelihood at its peak
    identified: bool  # both ends are closed


@dataclass(frozen=True)
class ProfilePoint:
    params: Mapping[str, float]  # the profiled parameters, then the others as maximised there
    loglik: float
    se: float = 0.0
    error: str | None = None  # if the model failed here, which counts as a log-likelihood of -inf


@dataclass(frozen=True)
class Profile:
    """`axes` have the range that could be searched as their bounds, and a log or identity transform."""

    axes: tuple[Estimand, ...]
    points: tuple[ProfilePoint, ...]  # in increasing order
    estimate: Mapping[str, float]  # where the search began
    swept: bool = False  # the user chose the grid
    fit_loglik: float = math.nan
    fit_se: float = 0.0
    marginals: tuple["Profile", ...] = ()  # of each axis alone, if they chose the grid

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @cached_property
    def others(self) -> tuple[str, ...]:
        return tuple(name for name in self.points[0].params if name not in self.names)

    @cached_property
    def best(self) -> ProfilePoint:
        return max(self.points, key=lambda point: point.loglik)

    @cached_property
    def logliks(self) -> Floats:
        return np.array([point.loglik for point in self.points])

    def values(self, name: str) -> Floats:
        return np.array([point.params[name] for point in self.points])

    @cached_property
    def terrain(self) -> Terrain:
        return terrain_of(self.axes[0], self.points)

    @cached_property
    def curve(self) -> Curve | None:
        """None for several parameters, or with too few points near the peak to smooth."""
        if len(self.axes) > 1 or not math.isfinite(self.best.loglik):
            return None
        chosen = self.terrain.around_peak()
        if len(chosen) < FEWEST_POINTS:
            return None
        return adjusted_curve(self.terrain.positions[chosen], self.logliks[chosen])

    @cached_property
    def interval(self) -> Interval | None:
        if len(self.axes) > 1 or not math.isfinite(self.best.loglik):
            return None
        [axis], curve = self.axes, self.curve
        low, high = self._end(-1, curve and curve.low), self._end(1, curve and curve.high)
        curvature = curve.curvature / axis.slope(axis.value(curve.peak)) ** 2 if curve else math.nan
        return Interval(low, high, curvature, None not in (low, high))

    def _end(self, side: int, crossing: float | None) -> float | None:
        """Where the curve gives out before a cliff, the first point at the cliff's foot is a safe end."""
        [axis], (_, outer) = self.axes, self.terrain.edge(side)
        if crossing is not None:
            return axis.value(crossing)
        if outer is None or self.points[outer].error or (self.curve and not self.terrain.too_deep(outer)):
            return None
        return self.points[outer].params[axis.name]

    @cached_property
    def gain(self) -> float | None:
        """How far the profile rises above the fit's own log-likelihood, if that is more than chance."""
        gain = (self.curve.top if self.curve else self.best.loglik) - self.fit_loglik
        return gain if gain > MISSED_PEAK + 3 * math.hypot(self.fit_se, self.best.se) else None

    @cached_property
    def noisy(self) -> bool:
        return bool(self.curve and self.curve.noise > NOISY)

    @cached_property
    def region(self) -> "Region":
        """Of two parameters."""
        inside = self.logliks > self.best.loglik - JOINT_CUTOFF
        positions = np.array(
            [[axis.position(value) for value in self.values(axis.name)] for axis in self.axes]
        )
        at_edge = [np.isin(row[inside], [row.min(), row.max()]).any() for row in positions]
        varies = inside.sum() > 2 and all(np.ptp(row[inside]) for row in positions)
        weights = np.exp(self.logliks - self.best.loglik) if varies else None
        spread = np.cov(positions, aweights=weights) if varies else np.full((2, 2), np.nan)
        correlation = float(spread[0, 1] / math.sqrt(spread[0, 0] * spread[1, 1]))
        return Region(
            correlation, tuple(name for name, edge in zip(self.names, at_edge, strict=True) if edge)
        )

    def table(self) -> tuple[Floats, Floats, Floats]:
        """Of two parameters: the values of each, and the drop from the top at [second, first]."""
        first, second = (np.unique(self.values(name)) for name in self.names)
        return first, second, (self.logliks - self.best.loglik).reshape(len(first), len(second)).T


@dataclass(frozen=True)
class Region:
    """The joint 95% region of two parameters."""

    correlation: float  # of the two, weighted by the likelihood; NaN if the grid is too coarse to tell
    open_in: tuple[str, ...]  # the parameters whose first or last grid line it touches


def terrain_of(axis: Estimand, points: Sequence[ProfilePoint]) -> Terrain:
    rows = [(axis.position(point.params[axis.name]), point.loglik, point.se) for point in points]
    return Terrain(*np.array(sorted(rows)).T)


def profile_axis(estimand: Estimand, estimate: float) -> Estimand:
    """The scale and range to profile on. A logit would stretch the last sliver before a bound without end."""
    low, high = estimand.low, estimand.high
    small = estimand.transform == "logit" and low >= 0 and estimate < high / 20
    transform: Literal["log", "identity"]
    if (estimand.transform == "log" or small) and estimate > 0:
        transform, floor, ceiling = "log", estimate / FARTHEST, estimate * FARTHEST
        low = low or floor
    else:
        reach = FARTHEST * max(abs(estimate), 1.0)
        transform, floor, ceiling = "identity", estimate - reach, estimate + reach
    low, high = low if math.isfinite(low) else floor, high if math.isfinite(high) else ceiling
    return replace(estimand, low=low, high=high, transform=transform)


def swept_axis(name: str, values: Sequence[float]) -> Estimand:
    """On the log scale if the values are spaced more evenly there."""

    def unevenness(positions: Floats) -> float:
        return float(np.diff(positions).std() / np.ptp(positions))

    given = np.array(values)
    logs = len(given) > 2 and given[0] > 0 and unevenness(np.log(given)) < unevenness(given)
    return Estimand(name, values[0], values[-1], "log" if logs else "identity")


def first_stride(axis: Estimand, estimate: float) -> float:
    width = axis.position(axis.high) - axis.position(axis.low)
    return min(width / 25, 0.1 if axis.transform == "log" else max(abs(estimate), 1.0) / 10)
