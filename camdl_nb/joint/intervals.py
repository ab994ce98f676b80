"""Calibrating forecasts by the errors made on days that the forecaster had not been trained on."""

from typing import NamedTuple

import numpy as np

# The central intervals of the COVID-19 and influenza forecast hubs.
LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
FEWEST_ERRORS = 50


# The share of a forecast's change to keep. A network is surer of its trends than new data bear out.
USUAL_TRUST, TRUST_GRID = 0.7, np.linspace(0, 1.2, 13)


class Forecasts(NamedTuple):
    """Each is (origin, region, horizon, head), on the log1p scale, and NaN where there is no forecast."""

    raw: np.ndarray
    change: np.ndarray  # the part of `raw` that calibration may damp
    spread: np.ndarray  # in proportion to the error expected; calibration gives it a size

    def at(self, origins: int | np.ndarray) -> "Forecasts":
        return Forecasts(*(part[origins] for part in self))

    def median(self, trust: float | np.ndarray) -> np.ndarray:
        return np.maximum(self.raw - (1 - trust) * self.change, 0)


class Calibration(NamedTuple):
    trust: np.ndarray  # (head,)
    half_widths: np.ndarray  # (horizon, head, level)

    @classmethod
    def of(cls, made: Forecasts, happened: np.ndarray, pooled: int = 0) -> "Calibration":
        """One stretch of time says little about the next, so the trust goes only half way to its best."""
        missed = np.array([np.nansum(np.abs(made.median(each) - happened), (0, 1, 2)) for each in TRUST_GRID])
        best = np.where(np.ptp(missed, axis=0) > 0, TRUST_GRID[missed.argmin(axis=0)], USUAL_TRUST)
        trust = (best + USUAL_TRUST) / 2
        return cls(trust, half_widths(np.abs(made.median(trust) - happened) / made.spread, pooled))

    def quantiles(self, made: Forecasts) -> np.ndarray:
        """(quantile, region, horizon, head) for one origin: the median, the lower ends, the upper ends."""
        median, reach = made.median(self.trust), made.spread * np.moveaxis(self.half_widths, -1, 0)[:, None]
        return np.concatenate([median[None], np.maximum(median - reach, 0), median + reach])


def named_quantiles(quantiles: np.ndarray) -> dict[str, np.ndarray]:
    """The ones that tables give."""
    named = {"median": quantiles[0]}
    for percent in (50, 90):
        at = 1 + int(np.abs(LEVELS - percent / 100).argmin())
        named |= {f"lower_{percent}": quantiles[at], f"upper_{percent}": quantiles[at + len(LEVELS)]}
    return named


def outcomes(log_rates: np.ndarray, origins: np.ndarray, horizons: np.ndarray) -> np.ndarray:
    """What happened, laid out like Forecasts, and NaN beyond the data."""
    padded = np.pad(log_rates, ((0, 0), (0, int(horizons.max())), (0, 0)), constant_values=np.nan)
    return padded[:, origins[:, None] + horizons].swapaxes(0, 1)


def half_widths(errors: np.ndarray, pooled: int = 0) -> np.ndarray:
    """(horizon, head, level): how many spreads each interval reaches to either side.

    `errors` are absolute, in spreads, and laid out like Forecasts. Each horizon borrows from `pooled`
    neighbours on either side, and a head with too few errors from all the heads.
    """
    horizons, heads = errors.shape[2:]
    widths = np.full((horizons, heads, len(LEVELS)), np.nan)
    for horizon, head in np.ndindex(horizons, heads):
        near = errors[:, :, max(horizon - pooled, 0) : horizon + pooled + 1]
        for candidates in (near[..., head], near, errors):
            if (known := candidates[np.isfinite(candidates)]).size >= FEWEST_ERRORS:
                break
        if known.size:
            widths[horizon, head] = np.quantile(known, np.minimum(LEVELS * (1 + 1 / known.size), 1))
    return widths


def weighted_interval_score(outcome: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Bracher, Ray, Gneiting and Reich (2021), for quantiles in the order that Calibration gives them."""
    median, (lower, upper) = quantiles[0], np.split(quantiles[1:], 2)
    missed = np.maximum(lower - outcome, 0) + np.maximum(outcome - upper, 0)
    intervals = np.tensordot((1 - LEVELS) / 2, upper - lower, axes=1) + missed.sum(axis=0)
    return (np.abs(outcome - median) / 2 + intervals) / (len(LEVELS) + 0.5)
