"""The encoder's layers: a graph network over regions, alternating with a transformer over weeks.

A token is one region's week. Thirteen of them (the start, eight past weeks, four to come) stand for
84 days, which makes attention forty times cheaper than with a token a day.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from camdl_nb.joint.windows import SPAN, WEEKS

TOKENS = SPAN // 7 + 1
ATTENTION_HEADS = 2


def parameter(values: np.ndarray | float) -> Array:
    return jax.device_put(np.asarray(values, np.float32))


class Dense(eqx.Module):
    """An affine map of the last axis. NumPy draws the weights, since JAX would compile every draw."""

    weight: Array
    bias: Array

    def __init__(self, inputs: int, outputs: int, rng: np.random.Generator, gain: float = 1.0) -> None:
        self.weight = parameter(rng.normal(0, gain / np.sqrt(max(inputs, 1)), (inputs, outputs)))
        self.bias = parameter(np.zeros(outputs))

    def __call__(self, x: Array) -> Array:
        return x @ self.weight + self.bias


def _normalise(x: Array) -> Array:
    # The 1 leaves small activations alone, so that the size of a trend survives.
    return x * jax.lax.rsqrt(1 + jnp.mean(x * x, axis=-1, keepdims=True))


class Block(eqx.Module):
    """One round of messages between regions, then between weeks. Tokens are (region, week, width)."""

    from_neighbours: Dense
    from_everyone: Dense
    query_key_value: Dense
    attended: Dense
    expand: Dense
    contract: Dense

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        self.from_neighbours = Dense(width, width, rng, 0.3)
        self.from_everyone = Dense(width, width, rng, 0.3)
        self.query_key_value = Dense(width, 3 * width, rng)
        self.attended = Dense(width, width, rng, 0.5)
        self.expand = Dense(width, 2 * width, rng)
        self.contract = Dense(2 * width, width, rng, 0.5)

    def __call__(self, tokens: Array, mixing: Array, pooling: Array) -> Array:
        neighbours = jnp.einsum("wrq,qwc->rwc", mixing, tokens)
        everyone = jnp.einsum("q,qwc->wc", pooling, tokens)
        tokens += self.from_neighbours(neighbours) + self.from_everyone(everyone)
        tokens += self.attended(self._attend(_normalise(tokens)))
        return tokens + self.contract(jax.nn.silu(self.expand(_normalise(tokens))))

    def _attend(self, tokens: Array) -> Array:
        split = self.query_key_value(tokens).reshape(*tokens.shape[:2], 3, ATTENTION_HEADS, -1)
        query, key, value = split.transpose(2, 0, 3, 1, 4)
        attention = jax.nn.softmax(query @ key.swapaxes(-1, -2) / np.sqrt(key.shape[-1]))
        return (attention @ value).swapaxes(1, 2).reshape(tokens.shape)


class Encoder(eqx.Module):
    weekly: Dense
    summary: Dense
    features: Dense
    regions: Array
    positions: Array
    blocks: tuple[Block, ...]
    readout: Dense

    def __init__(
        self,
        rng: np.random.Generator,
        *,
        weekly: int,
        summary: int,
        features: int,
        outputs: int,
        regions: int,
        width: int,
        layers: int,
    ) -> None:
        self.weekly = Dense(weekly, width, rng)
        self.summary = Dense(summary, width, rng, 0.5)
        self.positions = parameter(rng.normal(0, 0.7, (TOKENS, width)))
        self.blocks = tuple(Block(width, rng) for _ in range(layers))
        self.readout = Dense(width, outputs, rng, 0.02)
        self.features = Dense(features, width, rng, 0.0)
        self.regions = parameter(np.zeros((regions, width)))

    def __call__(
        self, weekly: Array, summary: Array, features: Array, mixing: Array, pooling: Array, real: ArrayLike
    ) -> Array:
        """(region, token, output). Who a region is counts only when the data are `real`."""
        past = self.weekly(weekly)
        # The tokens without data of their own start from the nearest week that has some.
        nearest = np.clip(np.arange(TOKENS) - 1, 0, WEEKS - 1)
        spread = np.eye(WEEKS, dtype=np.float32)[nearest]
        identity = real * (self.regions + self.features(features))
        tokens = jnp.einsum("tw,rwc->rtc", spread, past) + self.positions
        tokens += (self.summary(summary) + identity)[:, None]
        for block in self.blocks:
            tokens = block(tokens, mixing[nearest], pooling)
        return self.readout(tokens)
