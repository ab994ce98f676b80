"""Whether a fit can be trusted: chain agreement, the gate, the regression check and the dt ladder."""

import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

DECIBANS_PER_NAT = 10 / math.log(10)
LOW_ESS = 0.05  # as a share of the particles
UNSETTLED_NATS = 2.0


def chain_agreement(traces: ArrayLike) -> float:
    """Â of one parameter's [chain, iteration] means, over the last half. NaN where it is undefined."""
    means = np.asarray(traces, float)
    length = means.shape[1] // 2
    if len(means) < 2 or length < 2:
        return math.nan
    tail = means[:, -length:]
    within = tail.var(axis=1, ddof=1).mean()
    if not within > (1e-6 * tail.mean()) ** 2:  # it never moved
        return math.nan
    return math.sqrt((length - 1) / length + tail.mean(axis=1).var(ddof=1) / within)


@dataclass(frozen=True)
class Gate:
    """Did the chains agree on a place, and were all of their places about equally good?

    `a_hat` is the largest Â, or NaN if any is undefined. `worst` is the parameter that has it, and
    `a_thresh` its limit. `decibans` is the gap between the best chain's score and the worst's. Its limit,
    `decibans_thresh`, is lifted where the scores' `largest_se` is large.
    """

    a_hat: float
    worst: str
    a_thresh: float
    decibans: float
    decibans_thresh: float
    largest_se: float

    @property
    def agreement_passed(self) -> bool:
        """Whether `a_hat` is under its limit. An undefined one never is."""
        return self.a_hat < self.a_thresh

    @property
    def decibans_passed(self) -> bool:
        """Whether `decibans` is under its limit."""
        return self.decibans < self.decibans_thresh

    @property
    def passed(self) -> bool:
        """Whether both legs passed."""
        return self.agreement_passed and self.decibans_passed


def judge_gate(
    agreement: Mapping[str, float],
    logliks: Sequence[float],
    ses: Sequence[float],
    a_thresh: float = 1.01,
    decibans_thresh: float = 30.0,
    ivps: Collection[str] = (),
) -> Gate:
    """An ivp moves too seldom for Â to judge it, so it counts only if it never moved or is all there is."""
    judged = {name: a for name, a in agreement.items() if name not in ivps or math.isnan(a)} or agreement
    worst = max(judged, key=lambda name: math.inf if math.isnan(judged[name]) else judged[name])
    spread = (max(logliks) - min(logliks)) * DECIBANS_PER_NAT if math.isfinite(min(logliks)) else math.inf
    threshold = max(decibans_thresh, 8 * max(ses) * DECIBANS_PER_NAT)
    return Gate(judged[worst], worst, a_thresh, spread, threshold, max(ses))


def regression_tolerance(earlier_logliks: Sequence[float]) -> float:
    """How far below its predecessor's best a stage may end."""
    finite = [loglik for loglik in earlier_logliks if math.isfinite(loglik)]
    return max(3.0, 2 * statistics.stdev(finite) if len(finite) > 1 else 0.0)


def unsettled_gap(perturbed_logliks: Sequence[float], clean_loglik: float) -> float | None:
    """How far the last iterations' log-likelihood lies from the clean one, if the walk is still too wide.

    Once the walk is narrow, wandering parameters and fixed ones explain the data about equally well.
    """
    tail = np.array(perturbed_logliks[-max(3, len(perturbed_logliks) // 10) :])
    if not np.isfinite(tail).all() or not math.isfinite(clean_loglik):
        return None
    # A noisy filter's log lies below the truth by about half its variance.
    gap, noise = float(tail.mean() - clean_loglik), float(tail.var())
    return gap if gap > UNSETTLED_NATS + math.sqrt(noise) or gap < -UNSETTLED_NATS - 2 * noise else None


@dataclass(frozen=True)
class Rung:
    """The estimate's `loglik` at one `dt`, and its `se`."""

    dt: float
    loglik: float
    se: float


@dataclass(frozen=True)
class DtCheck:
    """The Richardson check: does the log-likelihood at the estimate survive halving dt?

    `ladder` has the scores at dt, dt/2, dt/4 and so on. `threshold_nats` is the least `tolerance`.
    """

    ladder: tuple[Rung, ...]
    threshold_nats: float = 2.0

    @property
    def leg1(self) -> float:
        """The score at dt less that at dt/2."""
        return self.ladder[0].loglik - self.ladder[1].loglik

    @property
    def leg2(self) -> float:
        """The score at dt less that at the finest step."""
        return self.ladder[0].loglik - self.ladder[-1].loglik

    @property
    def tolerance(self) -> float:
        """How long a leg may be, in nats. Noisy scores widen it."""
        return max(self.threshold_nats, 4 * max(rung.se for rung in self.ladder))

    @property
    def verdict(self) -> Literal["pass", "marginal", "fail"]:
        """Both legs within the tolerance are a "pass", and leg 2 within twice that is "marginal"."""
        if not (abs(self.leg1) < self.tolerance and abs(self.leg2) < 2 * self.tolerance):
            return "fail"
        return "pass" if abs(self.leg2) < self.tolerance else "marginal"

    @property
    def suggested_dt(self) -> float | None:
        """The step to fit again with. None after a pass."""
        return None if self.verdict == "pass" else self.ladder[-1].dt

    @property
    def se_inflated(self) -> bool:
        """Whether a finer step's score is over twice as noisy as the fit's own."""
        return any(rung.se > 2 * self.ladder[0].se for rung in self.ladder[1:])
