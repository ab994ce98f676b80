"""Where to run the draws, given how long one call took."""

from dataclasses import dataclass
from typing import Literal

QUICK, SLOW, VERY_SLOW = 2.0, 60.0, 300.0  # seconds a call
MANY_DRAWS = 1000
SHORT_WAIT = 120.0  # seconds in all, which no cluster is worth starting for
LONG_WAIT = 3 * 3600.0


@dataclass(frozen=True)
class Advice:
    """`where` to run the draws ("local", "cluster" or "surrogate"), and a `text` that says why."""

    where: Literal["local", "cluster", "surrogate"]
    text: str


def advise(seconds: float, n_draws: int) -> Advice:
    """
    >>> [advise(seconds, 200).where for seconds in (0.5, 30, 90, 600)]
    ['local', 'local', 'cluster', 'surrogate']
    """
    total = seconds * n_draws
    wait = (
        f"{total / 3600:.1f} hours"
        if total > 5400
        else f"{total / 60:.0f} min"
        if total > 90
        else f"{total:.0f} s"
    )
    cost = f"The first call took {seconds:.3g} s, so {n_draws:,} take about {wait} on one core."
    cluster = "a Dask cluster (--scheduler, or client=)"
    surrogate = "a surrogate (camdl surrogate, or cn.surrogate)"
    if seconds > VERY_SLOW:
        return Advice("surrogate", f"{cost} Build {surrogate}, or use {cluster}.")
    if seconds > SLOW or total > LONG_WAIT or (n_draws > MANY_DRAWS and total > SHORT_WAIT):
        return Advice("cluster", f"{cost} Use {cluster}, or build {surrogate}.")
    if seconds >= QUICK:
        return Advice("local", f"{cost} Run them locally if you can wait, and otherwise on {cluster}.")
    return Advice("local", f"The first call took under {QUICK:g} s, so run the draws locally.")
