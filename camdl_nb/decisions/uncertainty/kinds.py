"""The law that a registry entry stands for, from its kind, value and 95% interval."""

import math

import numpy as np

from camdl_nb.decisions.laws import Law

RATIOS = ("odds_ratio", "relative_risk", "hazard_ratio", "incidence_rate_ratio")
AMOUNTS = ("rate", "cost_usd", "duration_days")
SHARES = ("efficacy", "coverage", "proportion", "prevalence", "probability")
SYMMETRIC = ("dimensionless", "count", "population", "ratio")
KINDS = (*RATIOS, *AMOUNTS, *SHARES, *SYMMETRIC)

WIDTH = 3.92  # of a 95% interval, in standard deviations
HALF_WIDTH = 2.2414  # the same from a law's edge, for a half-normal
MISFIT = 0.15  # an end that is missed by this share of the interval's width is worth a note


def objection(kind: str, value: float, interval: tuple[float, float] | None) -> tuple[str, str] | None:
    """Why no law of this kind has this value and interval, and what to do about it."""
    if kind in SHARES and not 0 <= value <= 1:
        return f"is {value:g}, and its kind, {kind}, lies between 0 and 1", "Write 35% as 0.35."
    if interval is None:
        return None
    low, high = interval
    if low > high:
        return f"has an interval from {low:g} down to {high:g}", "Put the lower end first."
    if not low <= value <= high:
        return f"is {value:g}, outside its interval, {low:g} to {high:g}", "Check all three in the source."
    if kind in SHARES and high - low > 2:
        return f"has an interval from {low:g} to {high:g}, yet lies between 0 and 1", "Write 35% as 0.35."
    if low < high and ((kind in RATIOS and low <= 0) or (kind in AMOUNTS and value <= 0)):
        hint = "Give positive numbers, or use the kind dimensionless."
        return f"reaches {low:g}, and its kind, {kind}, is drawn on the log scale", hint
    return None


def law_of(kind: str, value: float, low: float, high: float) -> Law:
    """The value is the median of a log-normal, and the mean of a beta or a normal.

    >>> print(law_of("proportion", 0.3, 0.2, 0.4))
    beta(alpha = 23.9, beta = 55.77)
    """
    if kind in (*RATIOS, *AMOUNTS):
        low = max(low, 0.01 * value) if kind in AMOUNTS else low
        return Law("log_normal", {"mu": math.log(value), "sigma": math.log(high / low) / WIDTH})
    sd = (high - low) / WIDTH
    if kind in SYMMETRIC:
        return Law("normal", {"mean": value, "sd": sd}, floor=0.0 if low >= 0 else -math.inf)
    if value in (0, 1):  # no beta has its mean at an edge
        return Law("normal", {"mean": value, "sd": (high - low) / HALF_WIDTH}, limits=(0, 1))
    widest = value * (1 - value)
    size = widest / (sd**2 if sd**2 < widest else 0.9 * widest) - 1
    return Law("beta", {"alpha": value * size, "beta": (1 - value) * size})


def misfit(law: Law, low: float, high: float) -> tuple[float, float] | None:
    """The law's own 95% interval, if it is far from the one that was stated."""
    ends = law.quantile(np.array([0.025, 0.975]))
    return (ends[0], ends[1]) if np.abs(ends - [low, high]).max() > MISFIT * (high - low) else None
