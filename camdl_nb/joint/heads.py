"""The four observation heads: causal convolutions of the epidemic, each with a positive scale."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from camdl_nb.joint.assumptions import LAGS, MORTALITY
from camdl_nb.joint.dataset import HEADS
from camdl_nb.joint.encoder import parameter


class Emission(NamedTuple):
    """How infections show in the signals."""

    kernels: Array  # (head, lag): each sums to 1
    log_scales: Array  # (region, head)
    risk: Array  # (variant,): hospital risk, relative to the first variant
    shedding: Array  # (variant,)


class Heads(eqx.Module):
    """What is learned about the real signals, as logs of factors on the starting values."""

    kernels: Array
    scales: Array
    regional: Array
    risk: Array
    shedding: Array

    def __init__(self, regions: int, variants: int) -> None:
        self.kernels = parameter(np.zeros((len(HEADS), LAGS)))
        self.scales = parameter(np.zeros(len(HEADS)))
        self.regional = parameter(np.zeros((regions, len(HEADS))))
        self.risk = parameter(np.zeros(variants))
        self.shedding = parameter(np.zeros(variants))

    def emission(self, kernels: Array, log_scales: Array, real: ArrayLike) -> Emission:
        """Synthetic signals (`real` is 0) keep the starting values, and so teach the heads nothing."""
        tilted = kernels * jnp.exp(real * self.kernels)
        return Emission(
            tilted / tilted.sum(axis=1, keepdims=True),
            log_scales + real * (self.scales + self.regional - self.regional.mean(axis=0)),
            jnp.exp(real * (self.risk - self.risk[:1])),
            jnp.exp(real * (self.shedding - self.shedding[:1])),
        )

    def penalty(self) -> Array:
        """Smooth kernels and alike regions. A variant's shedding needs far more evidence than its risk."""
        roughness = jnp.sum(jnp.diff(self.kernels, n=2) ** 2)
        variants = 1e-5 * jnp.sum(self.risk**2) + 0.02 * jnp.sum(self.shedding**2)
        return (
            0.01 * roughness
            + 1e-4 * jnp.mean(self.kernels**2)
            + 0.005 * jnp.mean(self.regional**2)
            + variants
        )


def variant_factors(emission: Emission, shares: Array) -> Array:
    """(region, day, head): what the day's mix of variants multiplies each signal by."""
    shedding, risk = 1 + shares @ (emission.shedding - 1), 1 + shares @ (emission.risk - 1)
    return jnp.stack([shedding, risk, jnp.ones_like(risk), jnp.ones_like(risk)], axis=-1)


def convolve(kernels: Array, series: Array) -> Array:
    """Causal convolution of (region, LAGS + day, head), whose first LAGS days only serve as the past."""
    length = series.shape[1]
    lag = np.arange(LAGS, length) - np.arange(length)[:, None]
    band = jnp.pad(kernels, ((0, 0), (0, 1)))[:, np.where((lag >= 0) & (lag < LAGS), lag, LAGS)]
    return jnp.einsum("rsh,hst->rth", series, band)


def _with_past(series: Array, infectious: Array) -> Array:
    """Extend backwards along the first week's fading trend, so that no signal ramps up from zero."""
    growth = jnp.log((infectious[:, 7] + 1e-3) / (infectious[:, 0] + 1e-3)) / 7
    reach = 14 * -np.expm1(-np.arange(LAGS, 0, -1) / 14)
    return jnp.concatenate([series[:, :1] * jnp.exp(-growth[:, None] * reach)[..., None], series], axis=1)


def emit(emission: Emission, infectious: Array, deaths: Array, factors: Array) -> Array:
    """(region, day, head): the signals that so many infectious people, and so many deaths a day, cause."""
    sources = jnp.stack([infectious, infectious, infectious, deaths / MORTALITY], axis=-1)
    delayed = convolve(emission.kernels, _with_past(sources * factors, infectious))
    return delayed * jnp.exp(emission.log_scales)[:, None] + 1e-6
