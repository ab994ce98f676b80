"""The optimiser and its loop. Python owns the loop, so stopping, saving and watching stay simple."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from camdl_nb.joint.curriculum import Batch, Curriculum, real_batch, synthetic_share
from camdl_nb.joint.dataset import HEADS, Dataset
from camdl_nb.joint.forecaster import Forecaster, anchor
from camdl_nb.joint.loss import FIXED_WEIGHTS, TERMS, loss_terms
from camdl_nb.joint.network import Network, Setup
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.windows import Windows, batch_size
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.stopping import check_stop

ENCODER_RATE, HEADS_RATE = 6e-3, 3e-2
# Real data are a single history, which the encoder would learn by heart at the full rate.
REAL_DAMPING = 0.08
WEIGHT_DECAY = 0.02
ADAM = optax.scale_by_adam(b2=0.99)


class State(NamedTuple):
    """Flat vectors, on which an update compiles and runs far faster than on a tree of small arrays."""

    weights: Any
    adam: optax.ScaleByAdamState


def _flat(network: Network) -> np.ndarray:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(network)]).astype(np.float32)


def _shaped(weights: Array | np.ndarray, like: Network) -> Network:
    leaves, structure = jax.tree.flatten(like)
    split = np.split if isinstance(weights, np.ndarray) else jnp.split
    parts: list[Any] = list(split(weights, np.cumsum([leaf.size for leaf in leaves])[:-1]))
    return jax.tree.unflatten(
        structure, [part.reshape(leaf.shape) for part, leaf in zip(parts, leaves, strict=True)]
    )


@jax.jit
def _step(
    state: State,
    like: Network,
    setup: Setup,
    batch: Batch,
    term_weights: Array,
    rates: Array,
    in_encoder: Array,
) -> tuple[State, Array]:
    def total(weights: Array) -> tuple[Array, Array]:
        terms = loss_terms(_shaped(weights, like), setup, *batch)
        return term_weights @ terms, terms

    gradient, terms = jax.grad(total, has_aux=True)(state.weights)
    gradient /= jnp.maximum(jnp.linalg.norm(gradient), 1.0)
    gradient *= 1 - (1 - REAL_DAMPING) * batch.real * in_encoder
    direction, adam = ADAM.update(gradient, state.adam)
    return State(state.weights - rates * (direction + WEIGHT_DECAY * in_encoder * state.weights), adam), terms


class Trainer:
    """Trains a forecaster. Its scaling and its synthetic epidemics come from the `data` it starts with."""

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self.settings, self.step = settings, 0
        self._start = Forecaster.untrained(data, settings)
        self._curriculum = Curriculum(data, settings)
        network = self._start.network
        weights = _flat(network)
        zeros = np.zeros_like(weights)
        self._state = jax.device_put(State(weights, optax.ScaleByAdamState(np.int32(0), zeros, zeros)))
        self.term_weights = np.array(
            [{**settings.weights, **FIXED_WEIGHTS}[term] for term in TERMS], np.float32
        )
        self._in_encoder, self._in_heads = _trainable(network, settings, anchor(data))

    @property
    def forecaster(self) -> Forecaster:
        return replace(self._start, network=_shaped(np.asarray(self._state.weights), self._start.network))

    def train(self, data: Dataset, until: int) -> Iterator[tuple[bool, np.ndarray]]:
        """Go on to step `until`. After each step, yield whether its batch was real, and its loss terms."""
        windows = Windows(data, self._start.unit)
        while self.step < until:
            check_stop()
            batch = self._curriculum.batch(self.step, windows)
            state, terms = self._apply(batch, self._rates(until))
            if not np.isfinite(terms).all():
                hint = "Look for extreme values in the data, or lower the weights."
                raise CamdlError(f"The loss stopped being a number at step {self.step + 1}.", hint=hint)
            self._state, self.step = state, self.step + 1
            yield bool(batch.real), terms

    def evaluate(self, data: Dataset, first_origin: int) -> np.ndarray:
        """The loss terms on windows spread from `first_origin` on. A step that is thrown away gives them
        without compiling anything more."""
        windows, size = Windows(data, self._start.unit), batch_size(len(data.regions))
        origins = np.linspace(first_origin, data.days - 8, 2 * size).astype(int).reshape(size, 2).T
        return np.mean(
            [self._apply(real_batch(windows, part), self._in_heads)[1] for part in origins], axis=0
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """What resuming needs."""
        weights, (_, mean, square) = jax.device_get(self._state)
        return {"step": np.array(self.step), "weights": weights, "adam_mean": mean, "adam_square": square}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.step = int(arrays["step"])
        adam = optax.ScaleByAdamState(np.int32(self.step), arrays["adam_mean"], arrays["adam_square"])
        self._state = jax.device_put(State(arrays["weights"], adam))

    def _apply(self, batch: Batch, rates: np.ndarray) -> tuple[State, np.ndarray]:
        network, setup = self._start.network, self._start.setup
        state, terms = _step(self._state, network, setup, batch, self.term_weights, rates, self._in_encoder)
        return state, np.asarray(terms)

    def _rates(self, until: int) -> np.ndarray:
        """A warm-up and a cosine over the curriculum. Any later run of steps is gentle, and fades too."""
        steps = self.settings.steps
        if self.step < steps:
            pace = min((self.step + 1) / (0.02 * steps), 0.51 + 0.49 * np.cos(np.pi * self.step / steps))
            heads = np.sqrt(pace)
        else:
            heads = 0.3 * min(1.0, (until - self.step) / 100)
            pace = heads / 3
        # Adam would scale the damped gradients back up as they come to dominate; this undoes that.
        share = synthetic_share(self.step, steps)
        damping = np.sqrt(share + (1 - share) * REAL_DAMPING**2)
        rates = ENCODER_RATE * pace * damping * self._in_encoder + HEADS_RATE * heads * self._in_heads
        return rates.astype(np.float32)


def _trainable(network: Network, settings: Settings, anchored: int) -> tuple[np.ndarray, np.ndarray]:
    """Which weights are the encoder's, and which are the heads' and free to move."""
    ones, zeros = (
        jax.tree.map(lambda leaf, fill=fill: np.full(leaf.shape, fill), network) for fill in (1.0, 0.0)
    )
    ones.heads.kernels[[head not in settings.learn_kernels for head in HEADS]] = 0
    ones.heads.scales[anchored] = 0
    in_encoder = eqx.tree_at(lambda tree: tree.encoder, zeros, ones.encoder)
    return _flat(in_encoder), _flat(eqx.tree_at(lambda tree: tree.heads, zeros, ones.heads))
