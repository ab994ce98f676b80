"""Weighing and systematic resampling."""

import math

from camdl_nb.engine.kernel.elementary import exp
from camdl_nb.engine.kernel.interpreter import Pointer
from camdl_nb.engine.kernel.lanes import compiled, fma, load, splat, store, where
from camdl_nb.engine.kernel.layout import WIDTH


@compiled
def weigh(weights: Pointer, count: int, scratch: Pointer) -> tuple[float, float, float]:
    """Turn log weights into weights in place. Returns their total, the log of their mean, and the ESS."""
    padded = (count + WIDTH - 1) // WIDTH * WIDTH
    for i in range(count, padded):
        weights[i] = -math.inf
    peaks = splat(-math.inf)
    for at in range(0, padded, WIDTH):
        peaks = where(load(weights, at) > peaks, load(weights, at), peaks)
    store(scratch, 0, peaks)
    peak = -math.inf
    for lane in range(WIDTH):
        peak = max(peak, scratch[lane])
    if peak == -math.inf:  # nobody explains this observation, so everyone carries on
        for i in range(count):
            weights[i] = 1.0
        return float(count), -math.inf, 0.0
    totals, squares = splat(0.0), splat(0.0)
    for at in range(0, padded, WIDTH):
        weight = exp(load(weights, at) - peak)
        store(weights, at, weight)
        totals, squares = totals + weight, fma(weight, weight, squares)
    store(scratch, 0, totals)
    store(scratch, WIDTH, squares)
    total, square = 0.0, 0.0
    for lane in range(WIDTH):
        total, square = total + scratch[lane], square + scratch[WIDTH + lane]
    return total, peak + math.log(total / count), total * total / square


@compiled
def resample(weights: Pointer, count: int, total: float, u: float, ancestors: Pointer) -> None:
    """Systematic resampling without a branch. `ancestors` has room for the padding and one more."""
    padded = (count + WIDTH - 1) // WIDTH * WIDTH
    for slot in range(padded):
        ancestors[slot] = 0
    last = count - 1
    while weights[last] == 0.0:  # rounding must never hand a slot to a particle of no weight
        last -= 1
    # Each particle marks its first slot. One with no offspring is overwritten by the next.
    scale, reached = count / total, u
    for i in range(last):
        reached += weights[i] * scale
        ancestors[min(int(reached), count)] = i + 1
    ancestors[count] = 0
    latest = 0
    for slot in range(padded):
        latest = max(latest, ancestors[slot])
        ancestors[slot] = latest
