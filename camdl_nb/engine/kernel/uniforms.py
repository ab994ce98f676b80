"""Random bits as a pure function of (stream, particle).

There is no generator state. A stream is a place in the SplitMix64 sequence (Steele, Lea & Flood
2014), found by hashing the run's key with the step and the site, and particle i reads the i-th
value from there. So threads, batch sizes and the other particles cannot change a draw.
"""

import numpy as np

from camdl_nb.engine.kernel.lanes import Vector, as_bits, as_float, inline, lane_numbers, pair_numbers

STRIDE = np.uint64(0x9E3779B97F4A7C15)
MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def _mix(z: Vector) -> Vector:
    z = (z ^ (z >> np.uint64(30))) * MIXERS[0]
    z = (z ^ (z >> np.uint64(27))) * MIXERS[1]
    return z ^ (z >> np.uint64(31))


@inline
def substream(stream: int, label: int) -> np.uint64:
    return _mix(np.uint64(stream) + np.uint64(label) * STRIDE)


@inline
def uniforms(stream: int, first: int) -> Vector:
    """52-bit uniforms, never 0 or 1, for the block that starts at particle `first`."""
    bits = _mix(lane_numbers() * STRIDE + (np.uint64(stream) + np.uint64(first) * STRIDE))
    return as_float((bits >> 12) | 0x3FF0000000000000) - (1.0 - 2.0**-53)


@inline
def leading_bits(stream: int, first: int) -> Vector:
    """The first 32 bits of each particle's `uniform`. Two particles share a hash."""
    return as_bits(_mix(pair_numbers() * STRIDE + (np.uint64(stream) + np.uint64(first >> 1) * STRIDE)))


@inline
def uniform(stream: int, particle: int) -> float:
    """One particle's 52-bit uniform, never 0 or 1."""
    leading = (substream(stream, particle >> 1) >> np.uint64(32 * (particle & 1))) & np.uint64(0xFFFFFFFF)
    trailing = substream(stream, -1 - particle) >> np.uint64(44)
    return (np.int64((leading << np.uint64(20)) | trailing) + 0.5) * 2.0**-52
