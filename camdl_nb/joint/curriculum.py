"""What the network is shown at each step: synthetic epidemics at first, and 95% real data by the end."""

from typing import NamedTuple

import numpy as np

from camdl_nb.joint.dataset import HEADS, Dataset
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.synthetic import epidemics
from camdl_nb.joint.windows import HISTORY, HORIZON, Inputs, Targets, Windows, batch_size, stack

# For each phase: where it ends, as a share of the steps, and the share of its batches that are synthetic.
PHASES = ((0.1, 1.0), (0.3, 0.8), (0.6, 0.5), (1.0, 0.05))
SYNTHETIC_DAYS = 364
SYNTHETIC_SERIES = 4000


class Batch(NamedTuple):
    inputs: Inputs
    targets: Targets
    real: np.float32


def synthetic_share(step: int, steps: int) -> float:
    """Steps beyond the curriculum stay in its last phase."""
    return next((share for end, share in PHASES if step < end * steps), PHASES[-1][1])


def real_batch(windows: Windows, origins: np.ndarray) -> Batch:
    inputs, targets = [windows.inputs(day) for day in origins], [windows.targets(day) for day in origins]
    return Batch(stack(inputs), stack(targets), np.float32(1))


class Curriculum:
    """A step's batch depends on the seed and the step alone, so that resuming changes nothing."""

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self._settings = settings
        self._size = batch_size(len(data.regions))
        count = int(np.clip(min(SYNTHETIC_SERIES // len(data.regions), settings.steps // 4), 16, 400))
        rng = np.random.default_rng([1, settings.seed])
        made = epidemics(data, settings, rng, count=count, days=SYNTHETIC_DAYS)
        self._synthetic = [Windows(one.data, 1.0, one.truth) for one in made]

    def batch(self, step: int, real: Windows) -> Batch:
        rng = np.random.default_rng([2, self._settings.seed, step])
        batch = real_batch(real, rng.integers(HISTORY // 4, real.data.days, self._size))
        if rng.random() < synthetic_share(step, self._settings.steps):
            batch = self._synthetic_like(batch, rng)
        return batch._replace(inputs=batch.inputs._replace(seen=_with_outages(batch.inputs.seen, rng)))

    def _synthetic_like(self, real: Batch, rng: np.random.Generator) -> Batch:
        """Synthetic windows with the gaps of real ones, so that the network learns to cope with those."""
        chosen = [self._synthetic[at] for at in rng.integers(len(self._synthetic), size=self._size)]
        origins = rng.integers(HISTORY, SYNTHETIC_DAYS - HORIZON, self._size)
        inputs = stack([windows.inputs(day) for windows, day in zip(chosen, origins, strict=True)])
        targets = stack([windows.targets(day) for windows, day in zip(chosen, origins, strict=True)])
        return Batch(inputs._replace(seen=real.inputs.seen), targets, np.float32(0))


def _with_outages(seen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Stop some signals early or altogether, as will happen in use, but leave every window something."""
    shape = (len(seen), 1, 1, len(HEADS))
    last_day = np.where(rng.random(shape) < 0.25, rng.integers(-2 * HISTORY, HISTORY, shape), HISTORY)
    thinned = seen & (np.arange(HISTORY)[:, None] < last_day)
    return np.where(thinned.any(axis=(1, 2, 3), keepdims=True), thinned, seen)
