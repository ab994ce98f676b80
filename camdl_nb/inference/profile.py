"""A profile likelihood as a record: its points, and what they say about its parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from camdl_nb.inference.profile_curve import (
    CUTOFF,
    FEWEST_POINTS,
    JOINT_CUTOFF,
    Curve,
    Floats,
    adjusted_curve,
)
from camdl_nb.inference.profile_grid import Terrain
from camdl_nb.inference.search import Estimand

FARTHEST = 1e4  # without a bound, the factor from the estimate at which a side is called open
NOISY = 0.75  # nats of scatter
RIDGE = 0.9  # the size of correlation from which two parameters are said to trade off
AGAINST_BOUND = 0.04  # of the range; a swarm's mean stays a little inside a bound that it presses on
STILL_RISING = 0.35  # nats over the outer half of an open interval; a peak on the bound gives 0.48
MISSED_PEAK = 1.0  # nats, beyond the Monte Carlo error


@dataclass(frozen=True)
class Interval:
    """A parameter's 95% profile interval, from `low` to `high`. An end is None where the data leave it open.

    `curvature` is minus the second derivative of the log-likelihood at its peak. The parameter is
    `identified` if the data close both ends, with no help from another parameter's bounds.
    """

    low: float | None
    high: float | None
    curvature: float
    identified: bool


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
    refitted: tuple[Estimand, ...]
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
        return tuple(each.name for each in self.refitted)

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
        crossings = (curve.low, curve.high) if curve else (None, None)
        low, high = map(self._end, (-1, 1), crossings)
        curvature = curve.curvature / axis.slope(axis.value(curve.peak)) ** 2 if curve else math.nan
        return Interval(low, high, curvature, None not in (low, high) and not self.stoppers)

    def _end(self, side: int, crossing: float | None) -> float | None:
        """Where the curve gives out before a cliff, the first point at the cliff's foot is a safe end."""
        [axis], (_, outer) = self.axes, self.terrain.edge(side)
        if crossing is not None:
            return axis.value(crossing)
        if outer is None or self.points[outer].error or (self.curve and not self.terrain.too_deep(outer)):
            return None
        return self.points[outer].params[axis.name]

    @cached_property
    def rises_to(self) -> float | None:
        """The end of the range, if the curve is still climbing there rather than level."""
        curve = self.curve
        if not curve or (curve.low is None) == (curve.high is None):
            return None
        closed, end = (curve.low, -1) if curve.high is None else (curve.high, 0)
        halfway = np.interp((curve.positions[end] + (closed or 0.0)) / 2, curve.positions, curve.logliks)
        rising = curve.logliks[end] - halfway > STILL_RISING + curve.noise
        return float(self.values(self.names[0])[end]) if rising else None

    @cached_property
    def stoppers(self) -> tuple[str, ...]:
        """The others that make up for this one until they meet a bound, and so close its interval."""
        return tuple(each.name for each in self.refitted if self._stops(each))

    def _stops(self, other: Estimand) -> bool:
        scale, terrain = profile_axis(other, self.estimate[other.name]), self.terrain
        low, high = scale.position(scale.low), scale.position(scale.high)
        shares = (np.array([scale.position(value) for value in self.values(other.name)]) - low) / (high - low)
        pressed, level = np.abs(shares - 0.5) > 0.5 - AGAINST_BOUND, terrain.drops < CUTOFF
        loose = level & ~pressed
        if (
            loose.sum() < FEWEST_POINTS
            or not abs(_correlation(terrain.positions[loose], shares[loose])) > RIDGE
        ):
            return False
        first, last = np.flatnonzero(level)[[0, -1]]
        return any(pressed[beyond] for beyond in (first - 1, last + 1) if 0 <= beyond < len(pressed))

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
        """Of two parameters. A thin ridge can slip through the grid, but not past `marginals`."""
        inside = self.logliks > self.best.loglik - JOINT_CUTOFF
        unclosed = {
            each.names[0] for each in self.marginals if each.interval and not each.interval.identified
        }
        for name in self.names:
            values = self.values(name)
            if np.isin(values[inside], [values.min(), values.max()]).any():
                unclosed.add(name)
        crests = [point for each in self.marginals for point in each.points]
        points = self.points if inside.sum() > 4 else (*self.points, *crests)
        x, y = (
            np.array([axis.position(max(p.params[axis.name], axis.low)) for p in points])
            for axis in self.axes
        )
        logliks = np.array([point.loglik for point in points])
        weights = np.exp(logliks - logliks.max()) if math.isfinite(self.best.loglik) else None
        resolved = weights is not None and (logliks > logliks.max() - JOINT_CUTOFF).sum() > 2
        correlation = _correlation(x, y, weights) if resolved else math.nan
        return Region(correlation, tuple(name for name in self.names if name in unclosed))

    def table(self) -> tuple[Floats, Floats, Floats]:
        """Of two parameters: the values of each, and the drop from the top at [second, first]."""
        first, second = (np.unique(self.values(name)) for name in self.names)
        return first, second, (self.logliks - self.best.loglik).reshape(len(first), len(second)).T


@dataclass(frozen=True)
class Region:
    """The joint 95% region of two parameters."""

    correlation: float  # of the two, weighted by the likelihood; NaN if the grid is too coarse to tell
    open_in: tuple[
        str, ...
    ]  # the parameters in which it reaches the end of the grid, or of their own profile


def _correlation(x: Floats, y: Floats, weights: Floats | None = None) -> float:
    (var_x, covariance), (_, var_y) = np.cov(x, y, aweights=weights, bias=True)
    return float(covariance / math.sqrt(var_x * var_y)) if var_x * var_y > 0 else math.nan


def terrain_of(axis: Estimand, points: Sequence[ProfilePoint]) -> Terrain:
    rows = [(axis.position(point.params[axis.name]), point.loglik, point.se) for point in points]
    return Terrain(*np.array(sorted(rows)).T)


def profile_axis(estimand: Estimand, estimate: float) -> Estimand:
    """The scale and range to profile on. A logit would stretch the last sliver before a bound without end."""
    low, high = estimand.low, estimand.high
    small = estimand.transform == "logit" and (0 < low <= high / 10 or (low == 0 and estimate < high / 20))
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
