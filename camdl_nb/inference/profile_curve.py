"""A Monte Carlo-adjusted interval from noisy profile points.

After Ionides, Bretó, Park, Smith & King (2017), doi:10.1098/rsif.2017.0126: smooth the points by
local quadratics, and widen the usual cutoff by how unsure the noise leaves the place of the peak.
"""

import math
from dataclasses import dataclass

import numpy as np

from camdl_nb.engine.kernel.layout import Floats

CUTOFF = 1.920729410347062  # half the 95% point of χ² on one degree of freedom
JOINT_CUTOFF = 2.995732273553991  # and on two
FEWEST_POINTS = 3
SPANS = (0.75, 0.5, 0.3)  # shares of the points in a local fit; the first is the paper's
FEWEST_NEIGHBOURS = 6
CURVE_POINTS = 201
OVERSHOOT = 0.5  # nats by which the curve may pass the highest point


@dataclass(frozen=True, eq=False)
class Curve:
    """All on the scale of the positions. An end is None where the curve has not fallen to the cutoff."""

    positions: Floats
    logliks: Floats
    peak: float
    top: float
    low: float | None
    high: float | None
    cutoff: float  # nats below `top`
    curvature: float  # minus the second derivative at the peak
    noise: float  # the points' scatter about the curve, in nats
    se_mc: float  # of the peak's place; NaN without a clear peak


def _local_quadratic(x: Floats, y: Floats, at: float, span: float) -> tuple[Floats, Floats]:
    """The value, slope and half the second derivative at `at`, and their covariance."""
    distances = np.abs(x - at)
    neighbours = max(FEWEST_NEIGHBOURS, int(span * len(x)))
    reach = np.sort(distances)[neighbours] if neighbours < len(x) else 2 * distances.max()
    weights = np.clip(1 - (distances / reach) ** 3, 0, None) ** 3
    design = np.vander((x - at) / reach, 3, increasing=True)
    solver = np.linalg.pinv(design * np.sqrt(weights)[:, None])
    terms = solver @ (y * np.sqrt(weights))
    variance = weights @ (y - design @ terms) ** 2 / max(1, np.count_nonzero(weights) - 3)
    units = reach ** -np.arange(3.0)
    return terms * units, variance * (solver @ solver.T) * np.outer(units, units)


def _smoothed(x: Floats, y: Floats, at: float, span: float | None) -> float:
    return float(_local_quadratic(x, y, at, span)[0][0] if span else np.interp(at, x, y))


def _best_span(x: Floats, y: Floats) -> tuple[float | None, float]:
    """The widest span that does not clearly cut a corner, and its typical error.

    Each inner point is predicted from the others. At a sharp corner, only joining the points will do.
    """
    if len(x) < 5:
        return SPANS[0], 0.0
    errors = {
        span: np.array(
            [y[k] - _smoothed(np.delete(x, k), np.delete(y, k), x[k], span) for k in range(1, len(x) - 1)]
        )
        for span in (*SPANS, None)
    }
    sizes = {span: math.sqrt(np.mean(misses**2)) for span, misses in errors.items()}
    span = next(span for span, size in sizes.items() if size <= 1.3 * min(sizes.values()))
    # The median, scaled to a normal law's sd, is not swayed by the misses at a corner.
    return span, min(sizes[span], 1.48 * float(np.median(np.abs(errors[span]))))


def _crossing(positions: Floats, heights: Floats) -> float | None:
    """Coming from outside, where the heights first reach 0."""
    first = int(np.argmax(heights >= 0))
    if first == 0:
        return None
    return float(np.interp(0, heights[first - 1 : first + 1], positions[first - 1 : first + 1]))


def adjusted_curve(x: Floats, y: Floats) -> Curve:
    """`x` is increasing and has at least FEWEST_POINTS values, and `y` is finite."""
    y, offset = y - y.max(), y.max()
    span, noise = _best_span(x, y)
    # Evenly between the points, so that the curve is finest where they are.
    positions = np.interp(np.linspace(0, len(x) - 1, CURVE_POINTS), np.arange(len(x)), x)
    smooth = np.minimum([_smoothed(x, y, at, span) for at in positions], OVERSHOOT)
    best = int(smooth.argmax())
    (_, slope, bend), covariance = _local_quadratic(x, y, positions[best], span or SPANS[-1])
    if span and 0 < best < CURVE_POINTS - 1 and -bend > 2 * math.sqrt(covariance[2, 2]):
        gradient = np.array([0, -1, slope / bend]) / (2 * bend)  # of the vertex, −slope / 2 bend
        se_mc = math.sqrt(max(0.0, gradient @ covariance @ gradient))
        cutoff = CUTOFF * (1 - 2 * bend * se_mc**2)
    else:
        # The paper's adjustment needs a peak. On a slope or a plateau, allow for the noise directly.
        se_mc, cutoff = math.nan, CUTOFF + noise
    heights = smooth - smooth[best] + cutoff
    return Curve(
        positions=positions,
        logliks=smooth + offset,
        peak=float(positions[best]),
        top=float(smooth[best] + offset),
        low=_crossing(positions, heights),
        high=_crossing(positions[::-1], heights[::-1]),
        cutoff=float(cutoff),
        curvature=max(0.0, float(-2 * bend)),
        noise=noise,
        se_mc=se_mc,
    )
