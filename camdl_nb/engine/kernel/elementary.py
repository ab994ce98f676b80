"""Elementary functions of a row, in float64 and good to a few units in the last place.

They use only operations that IEEE 754 rounds exactly, so every processor gives the same bits.
"""

import math

from camdl_nb.engine.kernel.lanes import (
    Vector,
    all_lanes,
    any_lane,
    as_bits,
    as_float,
    fabs,
    floor,
    fma,
    inline,
    polynomial,
    where,
)

LN2, LN2_REST = 0.6931471805599453, 2.3190468138462996e-17
ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
SMALLEST_NORMAL = 2.0**-1022
BITS_OF_ONE, BITS_OF_ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD

EXPM1_SERIES = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))
SINE_SERIES = tuple((-1) ** (k // 2) * math.tau**k / math.factorial(k) for k in range(21, 0, -2))
STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
# A Chebyshev fit of erfc(z) exp(z²) / t as a function of 2t - 1, where t = 2 / (2 + z).
ERFC_SERIES = (
    6.86212563148957e-09, -5.021930669720097e-09, -5.297335962428669e-08, 6.651691098356388e-08,
    1.5349222085928225e-07, -3.7262437397408343e-07, 1.0360790539807586e-08, 1.0753034265368385e-06,
    -1.8303070086835044e-06, -6.061660648176088e-07, 8.064338825028904e-06, -1.0830840140061017e-05,
    -1.7075587078862068e-05, 7.223078005558086e-05, -1.7185510228970984e-05, -0.00033153596951670036,
    0.00041864800911864327, 0.0015453059501721663, -0.0032395925326627493, -0.010755330940551767,
    0.018221115753413866, 0.13973604627794017, 0.34358034220690536, 0.5107913526210118,
)  # fmt: skip


@inline
def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """A power of two and a small number such that exp(x) = power × (1 + small)."""
    shifted = fma(x, 1 / LN2, ROUNDER)
    twos = shifted - ROUNDER
    rest = fma(twos, -LN2_REST, fma(twos, -LN2, x))
    return as_float((as_bits(shifted) + 1023) << 52), rest * polynomial(rest, EXPM1_SERIES)


@inline
def exp(x: Vector) -> Vector:
    power, small = _exp_parts(x)
    return where(x < -708.0, 0.0, where(x > 709.4, math.inf, fma(power, small, power)))


@inline
def expm1(x: Vector) -> Vector:
    power, small = _exp_parts(x)
    return where(x < -708.0, -1.0, where(x > 709.4, math.inf, fma(power, small, power - 1.0)))


@inline
def log_of_ordinary(x: Vector) -> Vector:
    """The logarithm of a positive, finite, normal number."""
    bits = as_bits(x) + (BITS_OF_ONE - BITS_OF_ROOT_HALF)
    twos = as_float((bits >> 52) | 0x4330000000000000) - (2.0**52 + 1023)
    near_one = as_float((bits & 0xFFFFFFFFFFFFF) + BITS_OF_ROOT_HALF)
    s = (near_one - 1.0) / (near_one + 1.0)
    return fma(twos, LN2, s * polynomial(s * s, ATANH_SERIES))


@inline
def log(x: Vector) -> Vector:
    tiny = x < SMALLEST_NORMAL
    ordinary = log_of_ordinary(where(tiny, x * 2.0**54, x)) - where(tiny, 54 * LN2, 0.0)
    return where(
        (x > 0.0) & (x < math.inf), ordinary, where(x == 0.0, -math.inf, where(x < 0.0, math.nan, x))
    )


@inline
def log1p(x: Vector) -> Vector:
    rounded = x + 1.0
    lost = x - (rounded - 1.0)
    return log(rounded) + where(fabs(x) < 0.5, lost / rounded, 0.0)


@inline
def lgamma(x: Vector) -> Vector:
    """For positive x: Stirling's series, taken at x + 10 where x is too small for it."""
    small, z, product = x < 10.0, x, x
    if any_lane(small):
        for j in range(1, 10):
            product = product * (x + j)
        z = where(small, x + 10.0, x)
    over = 1.0 / z
    value = (z - 0.5) * log(z) - z + 0.9189385332046728 + over * polynomial(over * over, STIRLING_SERIES)
    return value if all_lanes(x >= 10.0) else value - where(small, log(product), 0.0)


@inline
def erfc(x: Vector) -> Vector:
    t = 2.0 / (fabs(x) + 2.0)
    tail = t * polynomial(fma(t, 2.0, -1.0), ERFC_SERIES) * exp(0.0 - x * x)
    return where(x < 0.0, 2.0 - tail, tail)


@inline
def sine_of_turns(x: Vector) -> Vector:
    """sin(2πx)."""
    quarter = 0.25 - fabs(x - floor(x + 0.25) - 0.25)
    return quarter * polynomial(quarter * quarter, SINE_SERIES)
