"""A symmetric Gaussian random walk that learns its size and shape during the burn-in, and then stays fixed.

The shape is each chain's own running covariance (Haario et al. 2001), and the size follows the
acceptance rate (Andrieu & Thoms 2008).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.target import State

FORGETTING = 4  # step s of t counts as (s / t)^3, so the climb from the start fades away
REFRESH_EVERY = 20  # steps between Cholesky factors
NOISY_ACCEPTANCE = 0.15
NOISY_SIZES = math.log(0.4), math.log(1.1)


@dataclass(frozen=True)
class Tuning:
    steps: tuple[float, ...]  # at first, on each estimand's walking scale
    shape_from: int = 300  # until this step, only the size is learned
    burn_in: int = 0
    adapt: bool = True

    def one_step_in(self, stride: int) -> "Tuning":
        """For a proposal that is used only that often, and counts its own steps."""
        return replace(self, shape_from=self.shape_from // stride, burn_in=self.burn_in // stride)


class Proposal:
    """Moves each block of estimands independently of the others. Its arrays are [chain, block, ...].

    When the decisions are `noisy`, the acceptance rate says little about the step, and may never reach
    the wanted one. The size then stays near what the shape suggests.
    """

    def __init__(
        self, name: str, blocks: Sequence[Sequence[int]], tuning: Tuning, noisy: bool = False
    ) -> None:
        self._keys = [f"{name}_{part}" for part in ("mean", "covariance", "root", "size")]
        self._tuning, self._noisy = tuning, noisy
        self._width = max(1, *map(len, blocks))
        self._columns = np.array([[*block, *[-1] * (self._width - len(block))] for block in blocks])
        self._real = self._columns >= 0  # shorter blocks are padded
        self._sizes = np.maximum(self._real.sum(axis=1), 1)
        self._best = (2.38 / np.sqrt(self._sizes))[:, None, None]
        self._wanted = NOISY_ACCEPTANCE if noisy else 0.234 + 0.2 / self._sizes

    def begin(self, position: Floats) -> State:
        root = np.eye(self._width) * np.array(self._tuning.steps)[self._columns][:, None, :]
        root = np.repeat(root[None], len(position), axis=0)
        parts = self._gathered(position), (root / self._best) ** 2, root, np.zeros(root.shape[:2])
        return dict(zip(self._keys, parts, strict=True))

    def _gathered(self, position: Floats) -> Floats:
        return np.where(self._real, position[:, self._columns], 0.0)

    def jump(self, state: State, random: np.random.Generator) -> Floats:
        """[chain, estimand], zero outside the blocks."""
        root, size = (state[key] for key in self._keys[2:])
        moves = (
            np.einsum("cbij,cbj->cbi", root, random.standard_normal(root.shape[:3])) * np.exp(size)[..., None]
        )
        jump = np.zeros((len(root), len(self._tuning.steps)))
        jump[:, self._columns[self._real]] = moves[:, self._real]
        return jump

    def tuned(self, state: State, index: int, position: Floats, chances: Floats | None) -> State:
        """What step `index` taught. It ended at `position`, and accepted each block with `chances`.

        Without `chances`, it says nothing about the size.
        """
        if index >= self._tuning.burn_in or not self._tuning.adapt:
            return {}
        mean, covariance, root, size = (state[key] for key in self._keys)
        here, age = self._gathered(position), index - self._tuning.shape_from
        if chances is not None:
            size = np.clip(size + 2 * (chances - self._wanted) / (index + 10) ** 0.6, -12.0, 4.0)
        if age <= 0:
            mean = here
        if age == 0:
            growth = np.exp(size)[..., None, None]
            covariance, root, size = covariance * growth**2, root * growth, np.zeros_like(size)
        elif age > 0:
            weight, gap = self._weight(age), here - mean
            mean = mean + weight * gap
            covariance = (1 - weight) * (covariance + weight * gap[..., :, None] * gap[..., None, :])
            size = np.clip(size, *NOISY_SIZES) if self._noisy else size
            if age % REFRESH_EVERY == 0:
                root = self._best * np.linalg.cholesky(self._steadied(covariance, age))
        return dict(zip(self._keys, (mean, covariance, root, size), strict=True))

    def _weight(self, age: int) -> float:
        return FORGETTING / (age + 100 + 20 * self._width)

    def _steadied(self, covariance: Floats, age: int) -> Floats:
        """A walk in k dimensions needs some k² steps to show its correlations, so trust them only then."""
        doubt = (1e-9 + 1 / (1 + 0.3 * age / self._sizes**2) ** 2)[:, None, None]
        return covariance * (1 - doubt * (1 - np.eye(self._width)))


class Leading(Proposal):
    """One block, whose steps carry the other estimands along by their regression on it.

    A shared recovery rate can hardly move unless every location's transmission rate moves with it.
    The jump is still symmetric.
    """

    def begin(self, position: Floats) -> State:
        cross = np.zeros((*position.shape, self._width))
        return super().begin(position) | {
            "follower_mean": position,
            "follower_cross": cross,
            "follower_slope": cross,
        }

    def jump(self, state: State, random: np.random.Generator) -> Floats:
        jump, [own] = super().jump(state, random), self._columns
        whole = np.einsum("cij,cj->ci", state["follower_slope"], jump[:, own])
        whole[:, own] = jump[:, own]
        return whole

    def tuned(self, state: State, index: int, position: Floats, chances: Floats | None) -> State:
        if not (tuned := super().tuned(state, index, position, chances)):
            return tuned
        if (age := index - self._tuning.shape_from) <= 0:
            return tuned | {"follower_mean": position}
        weight, gap, [own] = self._weight(age), position - state["follower_mean"], self._columns
        cross = (1 - weight) * (state["follower_cross"] + weight * gap[:, :, None] * gap[:, None, own])
        if age % REFRESH_EVERY == 0:
            tuned["follower_slope"] = cross @ np.linalg.inv(self._steadied(tuned[self._keys[1]], age)[:, 0])
        return tuned | {"follower_mean": state["follower_mean"] + weight * gap, "follower_cross": cross}
