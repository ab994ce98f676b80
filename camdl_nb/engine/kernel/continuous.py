"""Normal and gamma draws."""

from camdl_nb.engine.kernel import estimates
from camdl_nb.engine.kernel.elementary import log_of_ordinary, sine_of_turns
from camdl_nb.engine.kernel.lanes import (
    Vector,
    any_lane,
    fabs,
    fma,
    inline,
    narrow,
    negated,
    splat,
    sqrt,
    where,
)
from camdl_nb.engine.kernel.uniforms import substream, uniforms

MOST_TRIES = 64  # each succeeds with chance over 0.95


@inline
def rayleigh(stream: int, first: int) -> Vector:
    """The radius of a Box-Muller pair of normals."""
    return sqrt(log_of_ordinary(uniforms(stream, first)) * -2.0)


@inline
def _accepts(hopeful: Vector, u: Vector, z: Vector, cube: Vector, d: Vector) -> Vector:
    """The lanes where log u < z²/2 + d (1 - cube + log cube). Float32 logs nearly always settle it."""
    rest = fma(d, 1.0 - cube, 0.5 * z * z)
    log_u, log_cube, weight = estimates.log(narrow(u)), estimates.log(narrow(cube)), narrow(d)
    lead = fma(weight, log_cube, narrow(rest)) - log_u
    doubt = (fma(weight, fabs(log_cube) + 1.0, fabs(narrow(rest))) - log_u + 1.0) * 1e-6
    if any_lane(hopeful & negated((fabs(lead) > doubt) & (cube > 1e-30))):
        return hopeful & (log_of_ordinary(u) < fma(d, log_of_ordinary(cube), rest))
    return hopeful & (lead > 0.0)


@inline
def gamma(stream: int, first: int, d: Vector, c: Vector) -> Vector:
    """Marsaglia & Tsang (2000), for shape d + 1/3 >= 1 and c = 1 / sqrt(9 d)."""
    draw, radius, angle = d, splat(0.0), splat(0.0)
    waiting = c > 0.0
    for attempt in range(MOST_TRIES):
        if attempt % 2 == 0:
            radius = rayleigh(substream(stream, 3 * attempt), first)
            angle = uniforms(substream(stream, 3 * attempt + 1), first)
        else:
            angle = angle + 0.25  # the pair's other normal
        z = radius * sine_of_turns(angle)
        root = fma(z, c, 1.0)
        cube = root * root * root
        accepted = _accepts(
            waiting & (root > 0.0), uniforms(substream(stream, 3 * attempt + 2), first), z, cube, d
        )
        draw, waiting = where(accepted, d * cube, draw), waiting ^ accepted
        if not any_lane(waiting):
            break
    return draw
