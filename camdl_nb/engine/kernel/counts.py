"""Binomial and Poisson draws for a whole row.

A draw is the exact quantile of one uniform, as `quantiles` computes it. Nearly always a float32
estimate, with a bound on its error, already settles which whole number that is. Each function
here returns such counts and a mask of the lanes that it could not settle, which the caller hands
to `quantiles`. So nothing in this file can change a draw, only how soon it is found.
"""

import math

import numpy as np

from camdl_nb.engine.kernel import estimates
from camdl_nb.engine.kernel.elementary import LN2
from camdl_nb.engine.kernel.estimates import SIGN_BIT
from camdl_nb.engine.kernel.lanes import (
    Vector,
    all_lanes,
    any_lane,
    as_bits,
    fabs,
    floor,
    fma,
    inline,
    narrow,
    negated,
    polynomial,
    signed_value,
    splat,
    splat32,
    splat_bits32,
    sqrt,
    where,
    widen,
)
from camdl_nb.engine.kernel.layout import LARGEST_COUNT, Op
from camdl_nb.engine.kernel.quantiles import EXPANSION_REACH, expansion, expansion_error

Counts = tuple[Vector, Vector]  # the counts, and the lanes still unsettled

WALK_BELOW = 24.0  # -log P(0) up to which a row is walked
EXPAND_ABOVE = 14.0  # ... and from which the variance is enough for the expansion
FLOAT32_MEANS_BELOW = 2000.0  # beyond this, rounding the mean would unsettle too many lanes
LONGEST_WALK = 64
STEPS_LEFT = np.arange(LONGEST_WALK, dtype=np.uint32)[::-1].copy()  # so that a tie goes to the later place
RECIPROCALS = (1 / np.arange(1.0, LONGEST_WALK + 1)).astype(np.float32)
RARE_ODDS = 0.04
LOG1P_SERIES = (1 / 5, -1 / 4, 1 / 3, -1 / 2, 1.0)  # enough for rare odds


@inline
def _walk(bits: Vector, top: Vector, odds: Vector, log_none: Vector) -> Counts:
    """Sum masses from P(0) = exp(-log_none), where P(k) / P(k - 1) = top / k - odds."""
    slack = fma(log_none, 1e-6, 1e-6)  # bounds the rounding in u and in every partial sum
    u = signed_value(bits >> 1) * 2.0**-31
    near_one = u > fma(slack, -3.0, 1.0)
    mass, minus_odds = estimates.exp_of_minus(log_none), 0.0 - odds
    left = where(near_one, 0.0, u + slack) - mass
    # The count is one more than the place of the least positive remainder. Each carries its place in
    # its lowest bits, and as unsigned bits negative numbers are the largest, so one minimum finds both.
    least, k = splat_bits32(SIGN_BIT), 0
    while k < LONGEST_WALK and any_lane(as_bits(left) < SIGN_BIT):
        for j in range(4):
            at = np.uint64(k + j)
            marked = (as_bits(left) & -LONGEST_WALK) | STEPS_LEFT[at]
            least = where(marked < least, marked, least)
            mass = fma(mass, fma(top, RECIPROCALS[at], minus_odds), 1e-30)  # never subnormal
            left = left - mass
        k += 4
    unsettled = near_one | (least <= as_bits(slack + slack) + LONGEST_WALK) | (as_bits(left) < SIGN_BIT)
    return signed_value(where(least < SIGN_BIT, LONGEST_WALK - (least & (LONGEST_WALK - 1)), 0)), unsettled


@inline
def _expand(bits: Vector, mean: Vector, odds: Vector, centre: Vector) -> Counts:
    """The floor of the continuous quantile, moved so that the mean lies at `centre`."""
    w, q = estimates.normal_quantile(bits), 1.0 / (1.0 + odds)
    sd = sqrt(mean * q)
    over_sd = 1.0 / sd
    offset = expansion(w, odds * q, sd, over_sd)
    x, ww = centre + offset, w * w
    rounding = fma(sd, fma(ww, fma(ww, 1e-7, 1.5e-6), 2.5e-6), centre * 8e-7)
    margin = 0.5 - fabs(x - floor(x) - 0.5)
    settled = (margin > expansion_error(w, over_sd) + rounding) & (fabs(w) < EXPANSION_REACH - 0.1)
    return floor(x), negated(settled & (mean + offset > 2.0))


@inline
def _screen(bits: Vector, top: Vector, odds: Vector, log_none: Vector, centre: Vector, whole: bool) -> Counts:
    """Walk the small laws and expand the large ones; odds are at most 1.

    With `whole`, a large law's count is less the whole part of its mean, and `centre` is the rest.
    """
    small = log_none < EXPAND_ABOVE
    if not whole and any_lane(small) and all_lanes(log_none < WALK_BELOW):
        small = log_none < WALK_BELOW
    count, unsettled = splat32(0.0), small
    if any_lane(small):
        count, unsettled = _walk(bits, where(small, top, odds), odds, where(small, log_none, 0.0))
    if all_lanes(small):
        return count, unsettled
    mean = (top - odds) / (1.0 + odds)
    large, doubtful = _expand(bits, mean, odds, centre if whole else mean)
    return where(small, count, large), (small & unsettled) | (negated(small) & doubtful)


@inline
def _below(x: Vector, limit: float) -> Vector:
    """0 <= x < limit, in one comparison: as bits, negative numbers and NaN are the largest."""
    return as_bits(x) < as_bits(splat32(limit))


@inline
def usual_counts(op: int, bits: Vector, a: Vector, b: Vector) -> tuple[bool, Vector, Vector]:
    """Whether this is the usual row of small chances and modest means, and if so its `Counts`."""
    n, second = narrow(a), narrow(b)
    if op == Op.LEAVERS:
        odds, log_none, usual = estimates.expm1(second), n * second, _below(second, LN2)
    elif op == Op.BINOMIAL:
        odds, log_none, usual = (
            second,
            n * second * polynomial(second, LOG1P_SERIES),
            _below(second, RARE_ODDS),
        )
    else:
        odds, log_none, usual = splat32(0.0), n, n == n
    if not all_lanes(usual & _below(log_none, FLOAT32_MEANS_BELOW)):
        return False, a, usual
    top = n if op == Op.POISSON else fma(n, odds, odds)
    count, unsettled = _screen(bits, top, odds, log_none, n, False)
    return True, widen(count), unsettled


@inline
def binomial_or_poisson(bits: Vector, n: Vector, odds: Vector, poisson: bool) -> Counts:
    """Binomial(n, odds / (1 + odds)), or else Poisson(n)."""
    valid = (n >= 0.0) & (n <= LARGEST_COUNT)
    if poisson:
        flipped, small_odds = n < -math.inf, splat32(0.0)
        top = log_none = narrow(n)
    else:
        valid, flipped = valid & (odds >= 0.0), odds > 1.0
        if any_lane(flipped):
            odds, bits = where(flipped, 1.0 / odds, odds), where(flipped, bits ^ 0xFFFFFFFF, bits)
        small_odds = narrow(odds)
        top = fma(narrow(n), small_odds, small_odds)
        log_none = narrow(n) * estimates.log1p(small_odds)
    whole, centre, huge = splat(0.0), top, any_lane(log_none > FLOAT32_MEANS_BELOW)
    if huge:
        mean = n if poisson else n * odds / (1.0 + odds)
        whole, centre = where(log_none < EXPAND_ABOVE, 0.0, floor(mean)), narrow(mean - floor(mean))
    part, unsettled = _screen(bits, top, small_odds, log_none, centre, huge)
    count = whole + widen(part)
    return where(flipped, n - count, count), unsettled | negated(valid)
