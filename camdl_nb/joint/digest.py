"""What the encoder reads of a window: the signals' levels, their weeks, and a first guess at log I."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from camdl_nb.joint.assumptions import LAGS
from camdl_nb.joint.dataset import HEADS, PER, WASTEWATER
from camdl_nb.joint.windows import WEEKS, Inputs

IS_WASTEWATER = np.arange(len(HEADS)) == WASTEWATER
# How far each signal is believed about the number of infections. Testing drifts, and deaths are few.
BELIEF = np.array([1.0, 1.0, 0.5, 0.5])
WEEKLY_FEATURES = 12 * len(HEADS) + 4
SUMMARY_FEATURES = (2 + WEEKS) * len(HEADS) + 1 + WEEKS


class Digest(NamedTuple):
    log_level: Array  # (region, head): of the rate, over the history
    evidence: Array  # (region, head): from 0 with nothing counted, towards 1
    guess: Array  # (region, WEEKS + 1): log I at each week's ends, up to a constant
    weekly: Array  # (region, WEEKS, WEEKLY_FEATURES)
    summary: Array  # (region, SUMMARY_FEATURES)


def weighted_mean(values: Array, weights: Array, axis: int | tuple[int, ...] = 1) -> Array:
    return (values * weights).sum(axis) / (weights.sum(axis) + 1e-6)


def log_level(rates: Array, seen: Array) -> Array:
    """Log of the mean of counts, and of the geometric mean of wastewater, which has wild values."""
    geometric = weighted_mean(jnp.log(rates + 1e-6), seen)
    return jnp.where(IS_WASTEWATER, geometric, jnp.log(weighted_mean(rates, seen) + 1e-6))


def digest(inputs: Inputs, population: Array, factors: Array, kernels: Array) -> Digest:
    """The variants' `factors` are divided out, so that a milder variant does not look like a decline."""
    to_count = jnp.where(IS_WASTEWATER, 1.0, population[:, None] / PER)
    days = inputs.seen.sum(axis=1)
    floor = jnp.where(IS_WASTEWATER, 1.0, 0.5 / (to_count * jnp.maximum(days, 1)))
    level = log_level(inputs.rates + floor[:, None], inputs.seen)
    counted = jnp.minimum(inputs.rates.sum(axis=1) * to_count, 10 * days)
    evidence, usual = counted / (counted + 50), jnp.exp(level) * to_count

    shape = (len(population), WEEKS, 7, len(HEADS))
    counts = inputs.rates * to_count[:, None] * factors.mean(axis=1, keepdims=True) / factors
    counts, seen = counts.reshape(shape), inputs.seen.reshape(shape)
    daily = jnp.log((counts + 1) / (usual[:, None, None] + 1)).clip(-4, 4) * seen
    reported, typical = seen.max(axis=2), weighted_mean(daily, seen, axis=2)
    total = (
        jnp.log((weighted_mean(counts, seen, axis=2) + 0.2) / (usual[:, None] + 0.2)).clip(-4, 4) * reported
    )
    week = jnp.where(IS_WASTEWATER, typical, total)
    growth = _squashed(jnp.diff(week, axis=1, prepend=week[:, :1]) * reported * jnp.roll(reported, 1, axis=1))
    guess = _first_guess(week, seen.mean(axis=2) * evidence[:, None] ** 2, kernels)
    trend = _squashed(jnp.diff(guess))

    by_head = [
        daily.reshape(*shape[:2], -1),
        3 * total,
        3 * typical,
        growth,
        seen.mean(axis=2),
        seen[:, :, -1],
    ]
    others = jnp.stack([3 * guess[:, 1:], trend, 5 * inputs.turnover, inputs.travel], axis=-1)
    size = jnp.log(population[:, None] / 3e5) / 2
    summary = [jnp.log1p(usual) / 3, evidence, size, growth.reshape(len(size), -1), trend]
    return Digest(
        level, evidence, guess, jnp.concatenate([*by_head, others], -1), jnp.concatenate(summary, -1)
    )


def _squashed(growth: Array) -> Array:
    return 2 * jnp.tanh(2 * growth)


def _first_guess(week: Array, weight: Array, kernels: Array) -> Array:
    """Each signal moved back by its mean delay, and all averaged. The encoder only has to improve on this."""
    middles = 7 * np.arange(WEEKS)[:, None] + 3 - kernels @ np.arange(LAGS)
    apart = 7 * np.arange(WEEKS + 1)[:, None, None] - middles
    nearness = (1 + (apart / 10) ** 2) ** -3  # with long tails, which bridge gaps
    return weighted_mean(week[:, None], 1e3 * nearness * weight[:, None], axis=(2, 3))
