"""Float32 functions, good to a few parts in ten million. They only ever screen a float64 decision."""

from camdl_nb.engine.kernel.elementary import ATANH_SERIES, EXPM1_SERIES, LN2
from camdl_nb.engine.kernel.lanes import (
    Vector,
    as_bits,
    as_float,
    fma,
    inline,
    polynomial,
    signed_value,
    sqrt,
    where,
)

SIGN_BIT, BITS_OF_ONE, BITS_OF_ROOT_HALF = 1 << 31, 0x3F800000, 0x3F3504F3
ROUNDER = 1.5 * 2.0**23
SHORT_EXPM1_SERIES, SHORT_ATANH_SERIES = EXPM1_SERIES[-9:], ATANH_SERIES[-7:]
EXP_SERIES = (*EXPM1_SERIES[-6:], 1.0)
# A minimax fit of w / (2u - 1) in sqrt(3 - log(4u(1 - u))) - 2.2, good to 1e-6 (1 + w²).
NORMAL_SERIES = (
    -0.003354220503236999, 0.021176680576238522, -0.04168283861384173, -0.002061939929124568,
    0.09846947495573288, -0.03910837787590827, -0.2348545709122098, 0.3230088580870835,
    1.557304145811119, 1.8911014460748623,
)  # fmt: skip


@inline
def exp_of_minus(x: Vector) -> Vector:
    """For 0 <= x < 80."""
    shifted = fma(x, -1 / LN2, ROUNDER)
    rest = fma(ROUNDER - shifted, LN2, 0.0 - x)
    return as_float(as_bits(polynomial(rest, EXP_SERIES)) + (as_bits(shifted) << 23))


@inline
def expm1(x: Vector) -> Vector:
    """For 0 <= x <= log 2."""
    return x * polynomial(x, SHORT_EXPM1_SERIES)


@inline
def log1p(x: Vector) -> Vector:
    """For -1/2 <= x <= 1."""
    s = x / (2.0 + x)
    return s * polynomial(s * s, SHORT_ATANH_SERIES)


@inline
def log(x: Vector) -> Vector:
    """For a positive, finite, normal x."""
    shifted = as_bits(x) + (BITS_OF_ONE - BITS_OF_ROOT_HALF)
    near_one = as_float((shifted & 0x7FFFFF) + BITS_OF_ROOT_HALF)
    return fma(signed_value((shifted >> 23) - 127), LN2, log1p(near_one - 1.0))


@inline
def normal_quantile(bits: Vector) -> Vector:
    """At the uniform that starts with these 32 bits."""
    upper = bits >= SIGN_BIT
    tails = fma(signed_value(where(upper, bits ^ 0xFFFFFFFF, bits)), 2.0**-31, 2.0**-32)
    size = polynomial(sqrt(3.0 - log(tails * (2.0 - tails))) - 2.2, NORMAL_SERIES)
    return where(upper, 1.0 - tails, tails - 1.0) * size
