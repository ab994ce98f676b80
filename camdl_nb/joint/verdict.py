"""Reasons not to trust a joint fit or its backtest, in words, each with what to do next."""

from collections.abc import Sequence

import polars as pl

from camdl_nb.joint.records import Check
from camdl_nb.joint.settings import Settings

CHECKED_HORIZON = 14
FEWEST_STEPS = 500
LARGEST_DRIFT = 3.0
LARGEST_CORRECTION = 0.015  # of the infectious, per day
COVERAGE = (0.8, 0.95)


def fit_warnings(settings: Settings, checks: Sequence[Check], correction: float) -> tuple[str, ...]:
    warnings = _brief(settings)
    for check in checks:
        if check.error >= check.last_value_error:
            warnings.append(
                f"On the held-out days, repeating the last value forecast {check.signal} at least as well. "
                "Run a backtest before relying on that forecast."
            )
    if drifts := [
        f"{check.signal} {check.drift:.0f}-fold" for check in checks if check.drift > LARGEST_DRIFT
    ]:
        warnings.append(
            f"For the same infections, signals varied over time: {', '.join(drifts)}. "
            "Compare infections within a wave, not across distant waves."
        )
    if correction > LARGEST_CORRECTION:
        warnings.append(
            f"The correction moves {correction:.1%} of the infectious each day, outside the SIRD equations, "
            "so R_t does not tell the whole story. Raise the weight of physics."
        )
    return tuple(warnings)


def backtest_warnings(settings: Settings, scores: pl.DataFrame) -> tuple[str, ...]:
    warnings = _brief(settings)
    checked = scores.filter(horizon=CHECKED_HORIZON).drop_nulls()
    for row in checked.filter(method="joint").iter_rows(named=True):
        best = checked.filter(signal=row["signal"]).sort("mae").row(0, named=True)
        if best["method"] != "joint":
            warnings.append(
                f"For {row['signal']} at {CHECKED_HORIZON} days, {best['method']} did better. Prefer it."
            )
        if not COVERAGE[0] <= row["coverage90"] <= COVERAGE[1]:
            warnings.append(
                f"For {row['signal']} at {CHECKED_HORIZON} days, the 90% intervals held "
                f"{row['coverage90']:.1%} of the outcomes. "
                f"Read them as too {'narrow' if row['coverage90'] < 0.9 else 'wide'}."
            )
    return tuple(warnings)


def _brief(settings: Settings) -> list[str]:
    if settings.steps >= FEWEST_STEPS:
        return []
    return [f"{settings.steps} steps are too few to learn from. Train for at least {FEWEST_STEPS}."]
