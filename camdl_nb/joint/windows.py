"""Cutting a dataset into the windows that the network sees. No input lies after a window's origin."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from camdl_nb.joint.dataset import WASTEWATER, Dataset, mixing_matrix

HISTORY, HORIZON = 56, 28
SPAN = HISTORY + HORIZON
WEEKS = HISTORY // 7
TYPICAL_WASTEWATER = 30.0


class Inputs(NamedTuple):
    """What is known at an origin, the last day of the history. A batch adds a leading axis."""

    rates: Any  # (region, HISTORY, head): per 100,000, or rescaled wastewater; anything where unseen
    seen: Any  # (region, HISTORY, head)
    shares: Any  # (region, HISTORY, variant)
    turnover: Any  # (region, WEEKS): the share of infections that changed variant in the week
    mixing: Any  # (WEEKS, region, region)
    travel: Any  # (region, WEEKS): log of the week's travel over the window's mean


class Targets(NamedTuple):
    """What a window is scored against in training."""

    rates: Any  # (region, SPAN, head)
    seen: Any
    truth: Any  # (region, SPAN, 3): infections, infectious and susceptible; known for synthetic data only


Record = TypeVar("Record", Inputs, Targets)


def wastewater_unit(data: Dataset) -> float:
    """What to divide wastewater by, so that its unit does not matter to log1p."""
    values = data.values[..., WASTEWATER]
    detected = values[values > 0]
    return float(np.median(detected)) / TYPICAL_WASTEWATER if detected.size else 1.0


class Windows:
    """The windows of one dataset. Days outside the data count as unseen."""

    def __init__(self, data: Dataset, unit: float, truth: np.ndarray | None = None) -> None:
        self.data = data
        rates = data.rates()
        rates[..., WASTEWATER] /= unit
        margins = ((0, 0), (HISTORY, HORIZON), (0, 0))
        self._rates = np.pad(rates, margins, constant_values=np.nan).astype(np.float32)
        truth = np.zeros((*rates.shape[:2], 3)) if truth is None else truth
        self._truth = np.pad(truth, margins, mode="edge").astype(np.float32)
        self._shares = np.zeros((*rates.shape[:2], 0)) if data.shares is None else data.shares
        regions = len(data.regions)
        self._flows = np.zeros((1, regions, regions)) if data.mobility is None else data.mobility
        self._static = self._travel(np.zeros(HISTORY, dtype=int)) if len(self._flows) == 1 else None

    def inputs(self, origin: int) -> Inputs:
        rates = self._rates[:, origin + 1 : origin + 1 + HISTORY]
        days = np.maximum(np.arange(origin - HISTORY, origin + 1), 0)
        shares = self._shares[:, days].astype(np.float32)
        turnover = np.maximum(-np.diff(shares[:, ::7], axis=1), 0).sum(axis=-1)
        mixing, travel = self._static or self._travel(days[1:])
        return Inputs(rates, np.isfinite(rates), shares[:, 1:], turnover, mixing, travel)

    def targets(self, origin: int) -> Targets:
        days = slice(origin + 1, origin + 1 + SPAN)
        return Targets(self._rates[:, days], np.isfinite(self._rates[:, days]), self._truth[:, days])

    def _travel(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weekly = self._flows[days.reshape(WEEKS, 7)].mean(axis=1)
        volume = (weekly.sum(axis=1) + weekly.sum(axis=2)).T
        usual = volume.mean(axis=1, keepdims=True)
        relative = np.divide(volume, usual, out=np.ones_like(volume), where=usual > 0)
        return mixing_matrix(weekly).astype(np.float32), np.log(relative.clip(0.1)).astype(np.float32)


def stack(records: Sequence[Record]) -> Record:
    """Windows to a batch."""
    return type(records[0])(*map(np.stack, zip(*records, strict=True)))


def batch_size(regions: int) -> int:
    """Windows in a batch: about a hundred regional series, however many regions there are."""
    return int(np.clip(round(112 / regions), 1, 16))
