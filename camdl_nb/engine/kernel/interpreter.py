"""Runs one section of a tape over one block of particles."""

import math
from typing import Any

import numpy as np

from camdl_nb.engine.kernel import elementary
from camdl_nb.engine.kernel.continuous import gamma, rayleigh
from camdl_nb.engine.kernel.counts import binomial_or_poisson, usual_counts
from camdl_nb.engine.kernel.lanes import (
    Vector,
    compiled,
    fabs,
    floor,
    inline,
    lane_bits,
    load,
    lowest_bit,
    negated,
    round_half_away,
    splat,
    sqrt,
    store,
    where,
)
from camdl_nb.engine.kernel.layout import LINE, WIDTH, Op
from camdl_nb.engine.kernel.quantiles import binomial_quantile, poisson_quantile
from camdl_nb.engine.kernel.uniforms import leading_bits, substream, uniform, uniforms

Pointer = Any
NO_FAULT = -1


@compiled
def _one_lane(op: int, a: float, b: float, u: float) -> float:
    if op == Op.LEAVERS:
        return binomial_quantile(a, math.expm1(b), u) if math.isfinite(b) else math.nan
    if op == Op.BINOMIAL:
        return binomial_quantile(a, b, u)
    if op == Op.POISSON:
        return poisson_quantile(a, u)
    if op == Op.POW:
        return a**b
    if op == Op.MOD:
        return a % abs(b)
    if op == Op.SIN:
        return math.sin(a)
    return math.cos(a) if op == Op.COS else math.tanh(a)


@compiled
def _finish_lanes(code: Pointer, at: int, rows: Pointer, stream: int, first: int, lanes: int) -> int:
    """Compute the `lanes` that vector code left out. Returns those whose draw has no law."""
    op, out, lawless = code[at], code[at + 1], 0
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        value = _one_lane(
            op, rows[code[at + 2] + lane], rows[code[at + 3] + lane], uniform(stream, first + lane)
        )
        if op >= Op.POISSON and math.isnan(value):
            value, lawless = 0.0, lawless | (1 << lane)
        rows[out + lane] = value
    return lawless


@inline
def _reflect(x: Vector, low: Vector, high: Vector) -> Vector:
    x = where(x < low, low + (low - x), x)
    x = where(x > high, high - (x - high), x)
    return where(x < low, low, x)


@compiled
def _slow_line(code: Pointer, at: int, rows: Pointer, stream: int, first: int) -> int:
    """The operations that are long enough to afford a call. Returns the lanes left to `_finish_lanes`."""
    op, a, b, unfinished = code[at], load(rows, code[at + 2]), load(rows, code[at + 3]), 0
    if op >= Op.POISSON:
        if op == Op.LEAVERS:
            b = where(b < math.inf, elementary.expm1(b), math.nan)
        value, unsettled = binomial_or_poisson(leading_bits(stream, first), a, b, op == Op.POISSON)
        unfinished = lane_bits(unsettled)
    elif op == Op.EXP:
        value = elementary.exp(a)
    elif op == Op.LOG:
        value = elementary.log(a)
    elif op == Op.LOG1P:
        value = elementary.log1p(a)
    elif op == Op.LGAMMA:
        value = elementary.lgamma(a)
    elif op == Op.ERFC:
        value = elementary.erfc(a)
    elif op == Op.SINE_OF_TURNS:
        value = elementary.sine_of_turns(a)
    elif op == Op.POW:
        value = elementary.exp(b * elementary.log(a))
        # Whole powers must come out exact, and negative numbers have them too.
        unfinished = lane_bits((b == floor(b)) & ((a <= 0.0) | (a == floor(a))))
    elif op == Op.UNIFORM:
        value = uniforms(stream, first)
    elif op == Op.RAYLEIGH:
        value = rayleigh(stream, first)
    elif op == Op.GAMMA:
        value = gamma(stream, first, a, b)
    else:
        value, unfinished = a, (1 << WIDTH) - 1
    store(rows, code[at + 1], value)
    return unfinished


@compiled
def run_lines(
    code: Pointer, start: int, end: int, rows: Pointer, table: Pointer, tick: np.uint64, first: int, live: int
) -> int:
    """Returns NO_FAULT, or WIDTH × the faulty line's place in `code` + the lane.

    `tick` is this step's random stream, `first` the block's first particle, and `live` has a bit
    for each lane that holds a particle rather than padding.
    """
    for at in range(start, end, LINE):
        op, out, a, b, c = code[at], code[at + 1], code[at + 2], code[at + 3], code[at + 4]
        faulty = 0
        if op == Op.ADD:
            store(rows, out, load(rows, a) + load(rows, b))
        elif op == Op.SUB:
            store(rows, out, load(rows, a) - load(rows, b))
        elif op == Op.MUL:
            store(rows, out, load(rows, a) * load(rows, b))
        elif op == Op.DIV:
            store(rows, out, load(rows, a) / load(rows, b))
        elif op == Op.ADD_ADD:
            store(rows, out, load(rows, a) + load(rows, b) + load(rows, c))
        elif op == Op.ADD_SUB:
            store(rows, out, load(rows, a) + load(rows, b) - load(rows, c))
        elif op == Op.SUB_SUB:
            store(rows, out, load(rows, a) - load(rows, b) - load(rows, c))
        elif op == Op.MUL_ADD:
            store(rows, out, load(rows, a) * load(rows, b) + load(rows, c))
        elif op == Op.MUL_MUL:
            store(rows, out, load(rows, a) * load(rows, b) * load(rows, c))
        elif op == Op.COPY:
            store(rows, out, load(rows, a))
        elif op == Op.TABLE:
            store(rows, out, splat(table[a]))
        elif op == Op.MIN:  # NaN passes through, so that a check further on can see it
            x, y = load(rows, a), load(rows, b)
            store(rows, out, where((x < y) | negated(x == x), x, y))
        elif op == Op.MAX:
            x, y = load(rows, a), load(rows, b)
            store(rows, out, where((x > y) | negated(x == x), x, y))
        elif op == Op.EQ:
            store(rows, out, where(load(rows, a) == load(rows, b), 1.0, 0.0))
        elif op == Op.LT:
            store(rows, out, where(load(rows, a) < load(rows, b), 1.0, 0.0))
        elif op == Op.LE:
            store(rows, out, where(load(rows, a) <= load(rows, b), 1.0, 0.0))
        elif op == Op.IF:
            store(rows, out, where(load(rows, a) > 0.0, load(rows, b), load(rows, c)))
        elif op == Op.REFLECT:
            store(rows, out, _reflect(load(rows, a), load(rows, b), load(rows, c)))
        elif op == Op.ABS:
            store(rows, out, fabs(load(rows, a)))
        elif op == Op.FLOOR:
            store(rows, out, floor(load(rows, a)))
        elif op == Op.ROUND:
            store(rows, out, round_half_away(load(rows, a)))
        elif op == Op.SQRT:
            store(rows, out, sqrt(load(rows, a)))
        elif op == Op.REQUIRE:
            x = load(rows, a)
            faulty = lane_bits((load(rows, c) > 0.0) & negated((x >= load(rows, b)) & (x < math.inf)))
        else:
            stream = substream(tick, code[at + 5])
            usual, unfinished = False, 0
            if op >= Op.POISSON:
                usual, count, unsettled = usual_counts(
                    op, leading_bits(stream, first), load(rows, a), load(rows, b)
                )
                if usual:
                    store(rows, out, count)
                    unfinished = lane_bits(unsettled)
            if not usual:
                unfinished = _slow_line(code, at, rows, stream, first)
            if unfinished:
                faulty = _finish_lanes(code, at, rows, stream, first, unfinished)
        if faulty & live:
            return at * WIDTH + lowest_bit(faulty & live)
    return NO_FAULT
