"""The simple forecasts to beat. Each has every day as an origin, and looks only backwards from it."""

import itertools

import numpy as np

from camdl_nb.joint.intervals import Forecasts, outcomes
from camdl_nb.joint.windows import HISTORY

# How fast the level and the trend adapt, and how much of the trend is left after a day.
SMOOTHING_GRID = np.array(
    list(itertools.product((0.05, 0.1, 0.2, 0.4, 0.7, 1), (0, 0.02, 0.06, 0.2), (0.9, 0.97)))
)


def smoothed(log_rates: np.ndarray, level_rate: float, trend_rate: float, damping: float) -> np.ndarray:
    """(2, day, region, head): the level and trend of damped exponential smoothing, coasting over gaps."""
    states = np.empty((2, *log_rates.swapaxes(0, 1).shape))
    level, trend = np.full(states.shape[2:], np.nan), np.zeros(states.shape[2:])
    for day, today in enumerate(log_rates.swapaxes(0, 1)):
        trend = damping * trend
        level = np.where(np.isnan(level), today, level + trend)
        surprise = np.where(np.isnan(today), 0.0, today - level)
        level, trend = level + level_rate * surprise, trend + level_rate * trend_rate * surprise
        states[:, day] = level, trend
    return states


def _extrapolated(log_rates: np.ndarray, horizons: np.ndarray, rates: np.ndarray) -> np.ndarray:
    level, trend = smoothed(log_rates, *rates)[:, :, :, None]
    reach = np.cumsum(rates[2] ** np.arange(1, horizons.max() + 1))[horizons - 1]
    return np.maximum(level + trend * reach[:, None], 0)


def last_value(log_rates: np.ndarray, horizons: np.ndarray) -> Forecasts:
    return _with_spread(_extrapolated(log_rates, horizons, np.array([1.0, 0, 0])), log_rates, horizons)


def exp_smoothing(log_rates: np.ndarray, horizons: np.ndarray, known_days: int) -> Forecasts:
    """For each signal, the point of the grid with the least error over the first `known_days`."""
    known = log_rates[:, :known_days]
    happened = outcomes(known, np.arange(known_days), horizons)
    errors = [
        np.nansum(np.abs(_extrapolated(known, horizons, rates) - happened), (0, 1, 2))
        for rates in SMOOTHING_GRID
    ]
    best = SMOOTHING_GRID[np.argmin(errors, axis=0)]
    heads = [_extrapolated(log_rates[..., [head]], horizons, rates) for head, rates in enumerate(best)]
    return _with_spread(np.concatenate(heads, axis=-1), log_rates, horizons)


def _with_spread(median: np.ndarray, log_rates: np.ndarray, horizons: np.ndarray) -> Forecasts:
    """The spread is the region's own mean error, over the forecasts due in the last HISTORY days."""
    days = np.arange(len(median))
    errors = np.abs(median - outcomes(log_rates, days, horizons))
    totals = np.stack([np.nan_to_num(errors), np.isfinite(errors)]).cumsum(axis=1)
    totals = np.pad(totals, ((0, 0), (1, 0), (0, 0), (0, 0), (0, 0)))
    spread = np.empty_like(median)
    for at, horizon in enumerate(horizons):
        due = days + 1 - horizon
        total, count = (totals[:, due.clip(0)] - totals[:, (due - HISTORY).clip(0)])[:, :, :, at]
        spread[:, :, at] = (total + 0.5) / (count + 1)  # as if one more forecast had missed by 0.5
    return Forecasts(median, np.zeros_like(median), spread)
