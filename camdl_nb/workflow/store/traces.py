"""Statistics of a stage's traces, whole or still growing."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from camdl_nb.inference.convergence import chain_agreement
from camdl_nb.inference.profile_curve import CUTOFF
from camdl_nb.inference.search import Estimand

SCORE_COLUMNS = ("if2_perturbed_loglik", "log_likelihood", "loglik")  # the first present is shown


def by_chain(traces: pl.DataFrame, name: str) -> NDArray[np.float64]:
    """[chain, iteration], up to the iteration that every chain has reached."""
    chains = traces.group_by("chain", maintain_order=True).agg(name)[name]
    length = min(map(len, chains), default=0)
    return np.array([chain[:length].to_numpy() for chain in chains]).reshape(len(chains), length)


def agreement(traces: pl.DataFrame, names: Iterable[str]) -> dict[str, float]:
    """Each parameter's Â so far."""
    return {name: chain_agreement(by_chain(traces, name)) if len(traces) else math.nan for name in names}


def good_chains(estimates: NDArray[np.float64], logliks: NDArray[np.float64]) -> int:
    """How many rows of [chain, parameter] lie within three median absolute deviations in every parameter.

    Some always lie outside, however close they all are, so one that scores about as well as the best counts.

    >>> good_chains(np.array([[1.0], [1.001], [1.002], [1.02], [3.0]]), np.array([0, 0, 0, -0.5, -40]))
    4
    """
    distances = np.abs(estimates - np.median(estimates, axis=0))
    central = (distances <= 3 * np.median(distances, axis=0)).all(axis=1)
    return int((central | (logliks > logliks.max() - CUTOFF)).sum())


def spread(traces: pl.DataFrame, estimand: Estimand) -> dict[str, float | list[float]]:
    """How one parameter varied over the last half of the iterations."""
    means = by_chain(traces, estimand.name)
    ends, tail = means[:, -1], means[:, means.shape[1] // 2 :]
    middle = tail.shape[1] // 2
    sd = float(tail.std(ddof=1)) if tail.size > 1 else math.nan
    return {
        "range": [float(ends.min()), float(ends.max())],
        "sd": sd,
        "cv": sd / abs(float(tail.mean())) if tail.mean() else math.nan,
        "drift": float(tail[:, middle:].mean() - tail[:, :middle].mean()) if middle else math.nan,
        "boundary_fraction": sum(estimand.near_bound(end) is not None for end in ends.tolist()) / len(ends),
    }
