"""Binomial and Poisson quantiles, one at a time and in float64. These define every count draw.

Both laws are given by (n, mean, odds), and the Poisson is the one with n = inf and odds = 0.
"""

import math

from camdl_nb.engine.kernel.lanes import Vector, compiled, inline
from camdl_nb.engine.kernel.layout import LARGEST_COUNT

WALK_BELOW = 50.0  # the mean up to which masses are summed from 0
EXPANSION_REACH = 4.8  # in standard deviations


@inline
def expansion(w: Vector, p: Vector, sd: Vector, over_sd: Vector) -> Vector:
    """The continuous quantile less the mean, at the normal deviate w. The count is its floor.

    This is the normal asymptotic expansion of the inverse incomplete beta function, to the
    fourth term. It takes numbers or rows.
    """
    ww, pq, skew = w * w, p * (1.0 - p), 1.0 - 2.0 * p
    second = (2.0 + 2.0 * p + skew * ww) * (1 / 6)
    third = w * (14.0 * pq - 2.0 - (1.0 + 2.0 * pq) * ww) * (1 / 72)
    fourth = skew * (2.0 + pq) * ((3.0 * ww + 7.0) * ww - 16.0) * (1 / 1620)
    return sd * w + second + (third + fourth * over_sd) * over_sd


@inline
def expansion_error(w: Vector, over_sd: Vector) -> Vector:
    """A bound on `expansion`'s error for p <= 1/2, variance >= 5 and counts >= 2, within its reach.

    It was fitted to the errors at every step of the distribution function over a grid of laws,
    then widened by half. The tests repeat that sweep.
    """
    ww = w * w
    return (0.019 + ww * (0.0085 + ww * ww * 0.0011)) * over_sd * over_sd * over_sd


@compiled
def _normal_quantile(u: float) -> float:
    tail = min(u, 1.0 - u)
    t = math.sqrt(-2.0 * math.log(tail))
    w = t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t))  # Abramowitz & Stegun 26.2.22
    for _ in range(2):  # Halley's method
        step = (0.5 * math.erfc(w * math.sqrt(0.5)) - tail) * math.sqrt(2 * math.pi) * math.exp(0.5 * w * w)
        w += step / (1.0 - 0.5 * w * step)
    return w if u > 0.5 else -w


@compiled
def _log_poisson_mass(k: float, mean: float) -> float:
    """In saddle-point form (Loader 2000), because log-factorials of 1e9 cancel too badly."""
    if k < 16.0:
        return k * math.log(mean) - mean - math.lgamma(k + 1.0)
    v = (k - mean) / (k + mean)
    if abs(v) < 0.1:
        deviance, term = (k - mean) * v, 2.0 * k * v
        for j in range(3, 23, 2):
            term *= v * v
            deviance += term / j
    else:
        deviance = k * math.log(k / mean) + mean - k
    r = 1.0 / (k * k)
    stirling = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / k
    return -deviance - stirling - 0.5 * math.log(2 * math.pi * k)


@compiled
def _search(n: float, mean: float, odds: float, u: float, k: float) -> float:
    """Sum the nearer tail from a guess k, then step to the quantile."""
    log_mass = _log_poisson_mass(k, mean)
    if odds > 0.0:
        log_mass += _log_poisson_mass(n - k, n - mean) - _log_poisson_mass(n, n)
    mass, top = math.exp(log_mass), mean * (1.0 + odds)
    j, term, tail = k, mass, 0.0
    if u < 0.5:
        while j >= 0.0 and term > 1e-17 * tail:
            tail += term
            j -= 1.0
            term *= (j + 1.0) / (top - j * odds)
        excess = tail - u  # P(X <= k) - u
    else:
        while j < n and term > 1e-17 * tail:
            term *= (top - j * odds) / (j + 1.0)
            j += 1.0
            tail += term
        excess = (1.0 - u) - tail
    while excess < 0.0 and k < n and mass > 0.0:
        mass *= (top - k * odds) / (k + 1.0)
        k, excess = k + 1.0, excess + mass
    while excess >= mass and k > 0.0:
        k, excess = k - 1.0, excess - mass
        mass *= (k + 1.0) / (top - k * odds)
    return k


@compiled
def _quantile(n: float, mean: float, odds: float, u: float) -> float:
    """For odds <= 1."""
    if mean < WALK_BELOW:
        k, top = 0.0, mean * (1.0 + odds)
        mass = math.exp(-n * math.log1p(odds) if odds > 0.0 else -mean)
        left = u - mass
        while left > 0.0 and k < n and (k < mean or mass > 1e-17):
            mass *= (top - k * odds) / (k + 1.0)
            k, left = k + 1.0, left - mass
        return k
    w, sd, whole = _normal_quantile(u), math.sqrt(mean / (1.0 + odds)), mean // 1.0
    x = (mean - whole) + expansion(w, odds / (1.0 + odds), sd, 1.0 / sd)
    k = x // 1.0
    if abs(w) < EXPANSION_REACH and min(x - k, k + 1.0 - x) > expansion_error(w, 1.0 / sd) + 1e-13 * sd:
        return whole + k
    return _search(n, mean, odds, u, min(max(whole + k, 0.0), n))


@compiled
def binomial_quantile(n: float, odds: float, u: float) -> float:
    """NaN if there is no such law. An empty source yields nobody, whatever the odds' sign."""
    if math.isnan(odds) or not n <= LARGEST_COUNT or (odds < 0.0 and n > 0.0):
        return math.nan
    if n <= 0.0:
        return 0.0
    if odds > 1.0:
        return n - _quantile(n, n / (1.0 + odds), 1.0 / odds, 1.0 - u)
    return _quantile(n, n * odds / (1.0 + odds), odds, u)


@compiled
def poisson_quantile(mean: float, u: float) -> float:
    """NaN if there is no such law."""
    return _quantile(math.inf, mean, 0.0, u) if 0.0 <= mean <= LARGEST_COUNT else math.nan
