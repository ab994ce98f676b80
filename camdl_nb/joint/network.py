"""One window through the three stages: the encoder, the SIRD roll-forward and the heads."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy.interpolate import CubicSpline

from camdl_nb.joint.assumptions import MORTALITY
from camdl_nb.joint.dataset import HEADS, PER
from camdl_nb.joint.digest import (
    BELIEF,
    SUMMARY_FEATURES,
    WEEKLY_FEATURES,
    Digest,
    digest,
    log_level,
    weighted_mean,
)
from camdl_nb.joint.encoder import TOKENS, Encoder
from camdl_nb.joint.heads import Heads, emit, variant_factors
from camdl_nb.joint.physics import Epidemic, Rates, roll_forward
from camdl_nb.joint.windows import HISTORY, HORIZON, SPAN, WEEKS, Inputs

# Weekly knots to days, for the SPAN days and the morning after.
SPLINE = CubicSpline(7 * np.arange(TOKENS), np.eye(TOKENS), bc_type="natural")(np.arange(SPAN + 1)).T
MOST_INFECTIOUS = 0.35  # as a share of the population
# What the encoder gives for each token, and how many numbers each takes.
READOUT = {
    "path": 1,
    "gamma": 1,
    "mu": 1,
    "immune": 1,
    "correction": 7,
    "context": 4,
    "carry": 12,
    "spread": 4,
}


class Setup(NamedTuple):
    """The constants of a fit."""

    population: Array  # (region,)
    features: Array  # (region, feature), standardised
    graph: Array  # 1, or 0 to keep the regions apart
    gamma: Array
    kernels: Array  # (head, lag)
    log_scales: Array  # (head,)


class Output(NamedTuple):
    """Everything inferred from one window, for its HISTORY days and the HORIZON after."""

    epidemic: Epidemic
    rates: Rates
    signals: Array  # (region, day, head): log1p of the rate
    change: Array  # (region, HORIZON, head): the part of the forecast that is a move since the origin
    spread: Array  # (region, HORIZON, head): the expected size of the forecast's error
    context: Array  # (region, day, head): logs of the factors that the encoder puts on the heads
    mismatch: Array  # (region, head): log of the observed level over the head's level
    evidence: Array


class Network(eqx.Module):
    encoder: Encoder
    heads: Heads

    def __init__(
        self, rng: np.random.Generator, *, regions: int, variants: int, features: int, width: int, layers: int
    ) -> None:
        self.encoder = Encoder(
            rng,
            weekly=WEEKLY_FEATURES,
            summary=SUMMARY_FEATURES,
            features=features,
            outputs=sum(READOUT.values()),
            regions=regions,
            width=width,
            layers=layers,
        )
        self.heads = Heads(regions, variants)

    def __call__(self, setup: Setup, inputs: Inputs, real: ArrayLike) -> Output:
        # Unseen values go first of all: a NaN that is only masked later still poisons the gradient.
        inputs = inputs._replace(rates=jnp.where(inputs.seen, inputs.rates, 0.0), seen=inputs.seen * 1.0)
        emission = self.heads.emission(setup.kernels, setup.log_scales, real)
        factors = variant_factors(emission, jnp.pad(inputs.shares, ((0, 0), (0, HORIZON), (0, 0)), "edge"))
        past = digest(
            inputs, setup.population, *jax.lax.stop_gradient((factors[:, :HISTORY], emission.kernels))
        )
        read = self._encode(setup, inputs, past, real)

        def observe(infectious: Array, deaths: Array) -> tuple[Array, Array]:
            expected = emit(emission, infectious, deaths, factors[:, : infectious.shape[1]])
            gap = past.log_level - log_level(expected[:, :HISTORY], inputs.seen)
            return expected, gap * inputs.seen.max(axis=1)

        # The encoder gives the epidemic's shape. Its size is the one that suits the signals' levels best.
        shape = _shape(read["path"][..., 0], past.guess)
        _, gaps = observe(jnp.exp(shape[:, :HISTORY]), MORTALITY * jnp.exp(shape[:, :HISTORY]))
        size = weighted_mean(gaps, BELIEF * past.evidence) - np.log(PER)
        initial, rates = _dynamics(read, shape + size[:, None], setup)
        epidemic = roll_forward(initial, rates)
        to_rate = PER / setup.population[:, None]
        expected, mismatch = observe(epidemic.infectious * to_rate, epidemic.deaths * to_rate)
        context = jnp.tanh(_daily(read["context"]))
        signals = jnp.log1p(expected * jnp.exp(mismatch[:, None] + context))
        change = signals[:, HISTORY:] - signals[:, HISTORY - 1 : HISTORY]
        signals = signals.at[:, HISTORY:].add(_carried(signals, inputs, _daily(read["carry"])[:, HISTORY:]))
        spread = 0.01 + 0.3 * jax.nn.softplus(_daily(read["spread"])[:, HISTORY:])
        return Output(epidemic, rates, signals, change, spread, context, mismatch, past.evidence)

    def _encode(self, setup: Setup, inputs: Inputs, past: Digest, real: ArrayLike) -> dict[str, Array]:
        weight = jnp.sqrt(setup.population)
        mixing, pooling = setup.graph * inputs.mixing, setup.graph * weight / weight.sum()
        readout = self.encoder(past.weekly, past.summary, setup.features, mixing, pooling, real)
        parts = jnp.split(readout, np.cumsum(list(READOUT.values()))[:-1], axis=-1)
        return dict(zip(READOUT, parts, strict=True))


def _daily(knots: Array) -> Array:
    return jnp.einsum("rkc,kt->rtc", knots, SPLINE[:, :SPAN])


def _shape(path: Array, guess: Array) -> Array:
    """(region, day): log I up to a constant, from weekly levels in the history and weekly changes after."""
    past, ahead = jnp.split(path, [WEEKS + 1], axis=1)
    past += guess
    knots = jnp.concatenate([past, past[:, -1:] + 0.3 * jnp.cumsum(ahead, axis=1)], axis=1)
    return (knots - past.mean(axis=1, keepdims=True)) @ SPLINE


def _dynamics(read: dict[str, Array], log_prevalence: Array, setup: Setup) -> tuple[Array, Rates]:
    """The initial state and the daily rates.

    An error in beta compounds over every later day, which makes beta hard to learn directly. So the
    encoder sketches the path of log I, and beta is the rate that would take an epidemic along it.
    """
    path = jax.nn.log_sigmoid(log_prevalence - np.log(MOST_INFECTIOUS)) + np.log(MOST_INFECTIOUS)
    gamma = (setup.gamma * jnp.exp(0.5 * jnp.tanh(_daily(read["gamma"])[..., 0]))).clip(0.05, 0.5)
    mu = MORTALITY * jnp.exp(1.6 * jnp.tanh(_daily(read["mu"])[..., 0] / 1.6))
    force = jax.nn.softplus(50 * (jnp.expm1(jnp.diff(path).clip(-1, 1)) + gamma + mu)) / 50
    infections = force * jnp.exp(path[:, :-1])
    infectious = jnp.exp(path[:, 0])
    recovered = 0.6 * jax.nn.sigmoid(read["immune"][:, 0, 0] - 1)
    susceptible = 1 - infectious - recovered
    remaining = susceptible[:, None] - infections @ np.triu(np.ones((SPAN, SPAN), np.float32), 1)
    beta = (force / jnp.maximum(remaining, 0.05)).clip(0.01, 2.0)
    initial = jnp.stack([susceptible, infectious, recovered, jnp.zeros_like(recovered)]) * setup.population
    return initial, Rates(beta, gamma, mu, 0.1 * read["correction"][:, 1:].reshape(-1, SPAN))


def _carried(signals: Array, inputs: Inputs, gates: Array) -> Array:
    """How much of the residuals lasts into the forecast: the latest, the week's, the weekday's."""
    residuals = jnp.log1p(inputs.rates) - signals[:, :HISTORY]
    age = np.arange(HISTORY)[::-1, None]
    latest, recent = (weighted_mean(residuals, inputs.seen * np.exp(-age / days)) for days in (0.7, 5.0))
    by_week = (len(signals), WEEKS, 7, len(HEADS))
    weekday = weighted_mean(residuals.reshape(by_week), inputs.seen.reshape(by_week))
    weekday = jnp.tile(weekday - weekday.mean(axis=1, keepdims=True), (1, HORIZON // 7, 1))
    gate = jnp.split(jax.nn.sigmoid(2 * gates - 1), 3, axis=-1)
    return gate[0] * latest[:, None] + gate[1] * recent[:, None] + gate[2] * weekday
