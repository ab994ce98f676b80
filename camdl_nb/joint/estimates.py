"""What a trained forecaster says about a dataset: its hidden past and its future."""

from typing import Any

import numpy as np

from camdl_nb.joint.dataset import HEADS, Dataset
from camdl_nb.joint.forecaster import Forecaster
from camdl_nb.joint.intervals import Forecasts
from camdl_nb.joint.network import Output
from camdl_nb.joint.physics import reproduction_number
from camdl_nb.joint.windows import HISTORY

# A day is best known from a window in which the signals that it causes have had time to arrive.
TAPER = np.sin(np.pi * (np.arange(HISTORY) + 1) / (HISTORY + 1)) ** 2


def forecasts(forecaster: Forecaster, data: Dataset, origins: np.ndarray, horizons: np.ndarray) -> Forecasts:
    """A signal is forecast wherever it has a value in the history before the origin."""
    made = np.full((3, len(origins), len(data.regions), len(horizons), len(HEADS)), np.nan)
    for at, (_, inputs, output) in enumerate(forecaster.outputs(data, origins)):
        ahead = np.stack([output.signals[:, HISTORY:], output.change, output.spread])[:, :, horizons - 1]
        made[:, at] = np.where(inputs.seen.any(axis=1, keepdims=True), ahead, np.nan)
    return Forecasts(*made)


def history(forecaster: Forecaster, data: Dataset) -> dict[str, np.ndarray]:
    """(region, day) or (region, day, head) estimates, averaged over the windows that hold each day.

    A day is NaN if no such window has anything from the region.
    """
    sums: dict[str, np.ndarray] = {}
    for origin, inputs, output in forecaster.outputs(data, np.arange(data.days - 1, HISTORY // 2, -3)):
        by_head = inputs.seen.any(axis=1, keepdims=True) * TAPER[:, None]
        for name, values in _estimates(output, data).items():
            weight = by_head if values.ndim == 3 else by_head.max(axis=2)
            if name not in sums:
                sums[name] = np.zeros((2, len(data.regions), HISTORY + data.days, *values.shape[2:]))
            sums[name][:, :, origin + 1 : origin + 1 + HISTORY] += [values[:, :HISTORY] * weight, weight]
    return {
        name: (total / np.where(weight > 0, weight, np.nan))[:, HISTORY:]
        for name, (total, weight) in sums.items()
    }


def _estimates(output: Output, data: Dataset) -> dict[str, Any]:
    epidemic, rates = output.epidemic, output.rates
    return {
        "infections": epidemic.infections,
        "infectious": epidemic.infectious,
        "rt": reproduction_number(epidemic, rates, data.population),
        "beta": rates.beta,
        "gamma": rates.gamma,
        "mu": rates.mu,
        "correction": epidemic.residual / (epidemic.infectious + 1e-3),
        "signals": output.signals,
        "mismatch": output.mismatch[:, None] + output.context,
    }
