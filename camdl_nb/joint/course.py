"""The curriculum from start to end, with its log and checkpoints, on all but the last days of the data."""

import time
from collections import deque
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb.joint import store
from camdl_nb.joint.curriculum import synthetic_share
from camdl_nb.joint.dataset import HEADS, Dataset
from camdl_nb.joint.loss import TERMS
from camdl_nb.joint.records import Observer, Progress
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.training import Trainer
from camdl_nb.joint.windows import HISTORY, SPAN
from camdl_nb.support.errors import CamdlError

SPLITS = ("synthetic", "train", "held_out")
FEWEST_DAYS = SPAN + HISTORY
LOG_ROWS = 50
CHECKPOINT_SECONDS = 10


def usable(data: Dataset, settings: Settings) -> Dataset:
    """A signal of weight 0 is no input either."""
    kept = data.keeping(np.array([settings.weights[head] > 0 for head in HEADS]))
    if not kept.observed.any():
        raise CamdlError("Every signal in the data has a weight of 0.", hint="Give one a positive weight.")
    return kept


def training_days(data: Dataset) -> int:
    """How many days come before the held-out ones, which are the last 15% and at least eight weeks."""
    if data.days < FEWEST_DAYS:
        hint = f"Give at least {FEWEST_DAYS}: {SPAN} to train on, and {HISTORY} to calibrate the intervals."
        raise CamdlError(f"There are only {data.days} days to learn from.", hint=hint)
    days = data.days - max(HISTORY, round(0.15 * data.days))
    for side, values in {"before": data.values[:, :days], "from": data.values[:, days:]}.items():
        if np.isnan(values).all():
            hint = "Some days must train and later ones calibrate. Remove the empty rows at either end."
            raise CamdlError(f"No signal has any value {side} {data.date_of(days)}.", hint=hint)
    return days


def catch_up_steps(settings: Settings) -> int:
    """How long the network trains each time that it is given later days."""
    return max(settings.steps // 20, 1)


class Course:
    """Ctrl-C or a crash loses at most a few seconds, and a resumed run ends on the very same numbers."""

    def __init__(
        self, data: Dataset, settings: Settings, folder: Path, observer: Observer, steps: int
    ) -> None:
        self.days = training_days(data)
        self._data, self._observer, self._steps = data, observer, steps
        self._checkpoint = folder / store.CHECKPOINT
        self._log = np.empty((0, 2 + len(TERMS)))  # step, split and terms
        observer(Progress("simulating epidemics", 0, steps))
        self.trainer = Trainer(data.first(self.days), settings)
        if self._checkpoint.exists():
            arrays = store.read_arrays(self._checkpoint)
            self.trainer.restore(arrays)
            self._log = arrays["log"]

    def run(self) -> None:
        trainer, steps = self.trainer, self.trainer.settings.steps
        self.report("compiling")
        stride, saved_at = max(steps // LOG_ROWS, 10), time.monotonic()
        reached = None
        try:
            while trainer.step < steps:
                self._stretch(min(trainer.step + stride, steps))
                reached = trainer.arrays() | {"log": self._log}
                if time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                    store.write_arrays(self._checkpoint, reached)
                    saved_at = time.monotonic()
                self.report(f"training, {synthetic_share(trainer.step - 1, steps):.0%} synthetic")
        finally:
            if reached:
                store.write_arrays(self._checkpoint, reached)

    def catch_up(self, data: Dataset) -> None:
        """Train a little more, on `data` that reach further than before."""
        self.report(f"catching up to {data.date_of(data.days - 1)}")
        deque(self.trainer.train(data, self.trainer.step + catch_up_steps(self.trainer.settings)), maxlen=0)

    def _stretch(self, until: int) -> None:
        real, terms = map(np.array, zip(*self.trainer.train(self._data.first(self.days), until), strict=True))
        means = {split: terms[real == split].mean(axis=0) for split in np.unique(real).astype(int)}
        means[SPLITS.index("held_out")] = self.trainer.evaluate(self._data, self.days - 1)
        self._log = np.vstack([self._log, *([until, split, *mean] for split, mean in means.items())])

    def report(self, phase: str) -> None:
        self._observer(Progress(phase, self.trainer.step, self._steps, self.losses()))

    def losses(self) -> pl.DataFrame:
        """Each term before weighting, and their weighted total. A head that is off has no column."""
        terms = self._log[:, 2:]
        off = {head for head, on in zip(HEADS, self._data.observed, strict=True) if not on}
        frame = pl.DataFrame(
            {"step": self._log[:, 0].astype(int), "split": np.array(SPLITS)[self._log[:, 1].astype(int)]}
            | {term: terms[:, at] for at, term in enumerate(TERMS) if term not in off}
            | {"total": terms @ self.trainer.term_weights}
        )
        # A term is exactly 0 only where there was nothing to score.
        return frame.with_columns(pl.col(pl.Float64).replace(0.0, None))
