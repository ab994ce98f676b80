"""Rank-normalised split R-hat, and bulk and tail effective sample sizes (Vehtari et al. 2021).

Draws are [chain, draw]. An answer is NaN where there are too few draws, or they never vary.
"""

import math

import numpy as np
from scipy.special import ndtri

from camdl_nb.engine.kernel.layout import Floats

FEWEST_DRAWS = 8  # in each chain


def _is_usable(draws: Floats) -> bool:
    return draws.shape[1] >= FEWEST_DRAWS and bool(np.ptp(draws) > 0)


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Ties, which every rejection makes, share their mean rank."""
    _, groups, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[groups].reshape(draws.shape)


def _variances(chains: Floats) -> tuple[float, float]:
    """Within the chains, and an estimate of the whole law's that also counts the gaps between them."""
    length, within = chains.shape[1], float(chains.var(axis=1, ddof=1).mean())
    return within, within * (length - 1) / length + float(chains.mean(axis=1).var(ddof=1))


def rhat(draws: Floats) -> float:
    """The worse of two: one notices chains in different places, and one chains of different widths."""
    if not _is_usable(draws):
        return math.nan
    halves = _split(draws)
    pairs = [_variances(_normal_scores(each)) for each in (halves, np.abs(halves - np.median(halves)))]
    return max(math.sqrt(whole / within) if within > 1e-20 else math.inf for within, whole in pairs)


def _effective_size(chains: Floats) -> float:
    """By Geyer's initial monotone sequence."""
    length, (within, whole) = chains.shape[1], _variances(chains)
    if not whole:
        return math.nan
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:length] / length
    correlations = np.concatenate([[1.0], 1 - (within - covariances[1:]) / whole])
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1], 0.0) <= 0))
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlations[2 * end], 0.0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


def ess_bulk(draws: Floats) -> float:
    return _effective_size(_normal_scores(_split(draws))) if _is_usable(draws) else math.nan


def ess_tail(draws: Floats) -> float:
    """For the worse of the 5% and 95% points."""
    if not _is_usable(draws):
        return math.nan
    return float(
        np.min([_effective_size(_split(1.0 * (draws <= at))) for at in np.quantile(draws, [0.05, 0.95])])
    )


def mean_error(draws: Floats) -> float:
    """The Monte Carlo standard error of the mean."""
    return (
        float(draws.std(ddof=1)) / math.sqrt(_effective_size(_split(draws)))
        if _is_usable(draws)
        else math.nan
    )
