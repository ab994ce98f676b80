"""The masked, weighted loss, term by term."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from camdl_nb.joint.assumptions import MORTALITY
from camdl_nb.joint.dataset import HEADS, PER
from camdl_nb.joint.network import Network, Output, Setup
from camdl_nb.joint.physics import physics_loss
from camdl_nb.joint.windows import HISTORY, Inputs, Targets

TERMS = (*HEADS, "physics", "latent", "prior")
# The weights that users do not set: the truth of synthetic epidemics, and the shrinkage.
FIXED_WEIGHTS = {"latent": 1.0, "prior": 1.0}


def distance(error: Array) -> Array:
    """Like a square below 0.1 and like an absolute value above, so that wild values do not rule."""
    return jnp.sqrt(error**2 + 0.01) - 0.1


def masked_mean(values: Array, seen: Array) -> Array:
    """The mean for each head, which is the last axis. A head with nothing seen gives 0."""
    axes = tuple(range(values.ndim - 1))
    return jnp.where(seen, values, 0.0).sum(axes) / jnp.maximum(seen.sum(axes), 1)


def loss_terms(network: Network, setup: Setup, inputs: Inputs, targets: Targets, real: ArrayLike) -> Array:
    """The unweighted TERMS of a batch. In each head, the history and the forecast count equally."""
    output = jax.vmap(network, in_axes=(None, 0, None))(setup, inputs, real)
    error = output.signals - jnp.log1p(jnp.where(targets.seen, targets.rates, 0.0))
    past, ahead = jnp.split(error, [HISTORY], axis=2)
    # A signal that is absent from the history has no known level, so its forecast is not scored.
    scored = targets.seen & inputs.seen.any(axis=2, keepdims=True)
    seen_past, seen_ahead = jnp.split(scored, [HISTORY], axis=2)
    heads = (masked_mean(distance(past), seen_past) + masked_mean(distance(ahead), seen_ahead)) / 2
    laplace = jnp.abs(jax.lax.stop_gradient(ahead)) / output.spread + jnp.log(output.spread / 0.01)
    prior = (
        _shrinkage(output, setup) + network.heads.penalty() + 0.02 * masked_mean(laplace, seen_ahead).sum()
    )
    latent = (1 - real) * _latent_loss(output, targets.truth, setup.population)
    return jnp.concatenate([heads, jnp.stack([physics_loss(output.epidemic), latent, prior])])


def _shrinkage(output: Output, setup: Setup) -> Array:
    """Whatever the epidemic and the heads' own scales can explain, they should."""
    mismatch = jnp.mean(output.evidence * distance(output.mismatch))
    drift = jnp.mean(jnp.diff(output.context[:, :, ::7], axis=2) ** 2)
    gamma = jnp.mean(jnp.log(output.rates.gamma / setup.gamma) ** 2)
    mu = jnp.mean(jnp.log(output.rates.mu / MORTALITY) ** 2)
    # Without this, beta ripples so that the delayed signals can follow their own noise.
    bends = jnp.mean(jnp.diff(jnp.log(output.rates.beta[:, :, 3::7]), n=2, axis=2) ** 2)
    return 0.05 * mismatch + 0.2 * jnp.mean(output.context**2) + drift + 0.5 * gamma + 0.05 * mu + 0.5 * bends


def _latent_loss(output: Output, truth: Array, population: Array) -> Array:
    """How far the hidden states are from a synthetic epidemic's: in shape, and for S in level too."""
    epidemic = output.epidemic
    inferred = jnp.stack([epidemic.infections, epidemic.infectious, epidemic.susceptible], axis=-1)
    floor = 1 + population[:, None, None] / PER
    error = jnp.log((inferred + floor) / (truth + floor))
    level = error[:, :, :HISTORY].mean(axis=2, keepdims=True)
    return jnp.mean(distance(error - level)[..., :2]) + 0.1 * jnp.mean(distance(error[..., 2]))
