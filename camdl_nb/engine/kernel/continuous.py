"""Normal and gamma draws."""

from camdl_nb.engine.kernel.elementary import log_of_ordinary, sine_of_turns
from camdl_nb.engine.kernel.lanes import Vector, any_lane, fma, inline, splat, sqrt, where
from camdl_nb.engine.kernel.uniforms import substream, uniforms

MOST_TRIES = 64  # each succeeds with chance over 0.95


@inline
def rayleigh(stream: int, first: int) -> Vector:
    """The radius of a Box-Muller pair of normals."""
    return sqrt(log_of_ordinary(uniforms(stream, first)) * -2.0)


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
        height = fma(d, 1.0 - cube + log_of_ordinary(cube), 0.5 * z * z)
        chance = log_of_ordinary(uniforms(substream(stream, 3 * attempt + 2), first))
        accepted = waiting & (root > 0.0) & (chance < height)
        draw, waiting = where(accepted, d * cube, draw), waiting ^ accepted
        if not any_lane(waiting):
            break
    return draw
