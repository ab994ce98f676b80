"""Steps, lines and splines as expressions of time, so that their values can be parameters."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from camdl_nb.language.algebra import Algebra
from camdl_nb.language.expr import TIME, Expr

# A step's time carries rounding, which must not leave it just short of a boundary that it has reached.
NUDGE = 1e-9


def steps(algebra: Algebra, breakpoints: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    """The first value before any breakpoint, and the next one from each breakpoint on."""
    now = algebra.apply("add", TIME, NUDGE)
    return algebra.pick(algebra.total(algebra.apply("ge", now, time) for time in breakpoints), values)


def polyline(algebra: Algebra, times: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    apply = algebra.apply
    slopes = [
        apply("div", apply("sub", high, low), apply("sub", later, earlier))
        for (earlier, low), (later, high) in pairwise(zip(times, values, strict=True))
    ]
    return _polynomials(algebra, times, [slopes, values[:-1]])


def natural_spline(algebra: Algebra, times: Sequence[float], values: Sequence[Expr]) -> Expr:
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    # A spline is linear in its values, so the splines through unit vectors give their weights.
    with np.errstate(all="ignore"):
        weights = CubicSpline(times, np.eye(len(times)), bc_type="natural").c.tolist()
    coefficients = [
        [
            algebra.total(algebra.apply("mul", *pair) for pair in zip(row, values, strict=True))
            for row in power
        ]
        for power in weights
    ]
    return _polynomials(algebra, [algebra.number(time) for time in times], coefficients)


def _polynomials(algebra: Algebra, times: Sequence[Expr], coefficients: Sequence[Sequence[Expr]]) -> Expr:
    """A polynomial between each two times, highest power first, held level beyond the ends."""
    apply, inner = algebra.apply, times[1:-1]
    offset = apply(
        "sub", apply("min", apply("max", TIME, times[0]), times[-1]), steps(algebra, inner, times[:-1])
    )
    value = algebra.zero
    for by_segment in coefficients:
        value = apply("add", apply("mul", value, offset), steps(algebra, inner, by_segment))
    return value


def position_in_cycle(algebra: Algebra, period: Expr, bins: int) -> tuple[Expr, Expr]:
    """Which of the period's equal bins holds the time, and how far into it the time is, from 0 to 1."""
    apply = algebra.apply
    position = apply("div", apply("mod", apply("add", TIME, NUDGE), period), apply("div", period, bins))
    index = apply("min", apply("floor", position), bins - 1)
    return index, apply("sub", position, index)


def periodic_spline(algebra: Algebra, period: Expr, coefficients: Sequence[Expr], degree: int) -> Expr:
    """De Boor's recurrence on even knots. The basis is numbered as pomp's periodic one is."""
    apply, count = algebra.apply, len(coefficients)
    index, fraction = position_in_cycle(algebra, period, count)
    shift = max(0, degree - 1) // 2
    points = [
        algebra.pick(index, [coefficients[(start + k - shift) % count] for start in range(count)])
        for k in range(degree + 1)
    ]
    for width in range(degree, 0, -1):
        shares = [apply("div", apply("add", fraction, width - 1 - k), width) for k in range(width)]
        points = [
            apply("add", left, apply("mul", share, apply("sub", right, left)))
            for share, (left, right) in zip(shares, pairwise(points), strict=True)
        ]
    return points[0]
