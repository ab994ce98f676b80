"""What a user should be told about a sampler's result."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from camdl_nb.inference.mcmc.posterior import GOOD_ESS, GOOD_RHAT, LOUD_NOISE, USABLE_RHAT, Noise, Posterior
from camdl_nb.inference.search import Estimand
from camdl_nb.language.flat import FlatModel
from camdl_nb.workflow.store.records import Notice

CROWDED = 0.1  # the share of draws, in the 1% of a range next to a bound, that shows it to matter
LOOSELY_COUPLED = 0.5  # the least share of chimeric-first's last decisions that accept
SLOW_RHAT = 1.5
HEURISTIC = Notice(
    "heuristic",
    "This algorithm is a heuristic: its draws do not follow the posterior, and their spread may mislead.",
    'For intervals that can be trusted, use order = "chimeric_first" on the ode backend, or pmmh.',
)


def posterior_notices(posterior: Posterior, kept: pl.DataFrame, started_cold: bool) -> Iterator[Notice]:
    worst = max(posterior.marginals, key=lambda name: np.nan_to_num(posterior[name].rhat, nan=math.inf))
    warm = " Start from an earlier stage that finds the peak." * started_cold
    if not posterior.exact:
        yield HEURISTIC
    if stuck := int((kept.group_by("chain").agg(pl.sum("accepted"))["accepted"] == 0).sum()):
        message = f"{stuck} of {posterior.n_chains} chains accepted nothing after the burn-in."
        yield Notice("gate", message, f"Their draws are only where they happened to be.{warm}")
    if posterior.exact:
        yield from _mixing_notices(posterior, worst, warm)
    elif posterior.rhat > SLOW_RHAT:
        message = f"The slots have hardly mixed: R-hat is {posterior.rhat:.1f} for {worst}."
        yield Notice(
            "gate", message, f"Their values depend on where they began. Run more iterations.{warm}", worst
        )
    if posterior.locations and posterior.verdict == "fail" and posterior.acceptance < LOOSELY_COUPLED:
        yield Notice(
            "coupling",
            f"Only {posterior.acceptance:.0%} of joint moves were accepted: the coupling is tight.",
            "Chimeric moves gain little then. Try pmmh, or fix the parameter that couples them.",
        )
    if posterior.noise:
        yield from noise_notices(posterior.noise)


def _mixing_notices(posterior: Posterior, worst: str, warm: str) -> Iterator[Notice]:
    if math.isnan(posterior.rhat):
        message = f"R-hat is undefined for {worst}: it never moved, or there are too few draws."
        yield Notice("gate", message, "Run more iterations.", worst)
    elif posterior.rhat >= USABLE_RHAT:
        message = (
            f"The chains disagree on {worst}: R-hat is {posterior.rhat:.3f}, and should be below {GOOD_RHAT}."
        )
        yield Notice("gate", message, f"Run more iterations, with a longer burn_in.{warm}", worst)
    elif posterior.verdict != "pass":
        longer = max(
            1.5, GOOD_ESS / np.nan_to_num(posterior.ess, nan=100), (posterior.rhat - 1) / (GOOD_RHAT - 1)
        )
        yield Notice(
            "gate",
            f"The chains are on the short side: R-hat is up to {posterior.rhat:.3f}, "
            f"and the ESS as low as {posterior.ess:,.0f}.",
            f"Aim for below {GOOD_RHAT} and above {GOOD_ESS}: "
            f"run about {math.ceil(1.3 * longer)} times the iterations.",
        )


def noise_notices(noise: Noise) -> Iterator[Notice]:
    if noise.sd > LOUD_NOISE:
        finding = (
            f"has a standard deviation of {noise.sd:.1f}" if math.isfinite(noise.sd) else "is sometimes -inf"
        )
        yield Notice(
            "noise",
            f"With {noise.particles:,} particles the log-likelihood {finding}, so the chains stick.",
            f"Use about {noise.advised_particles:,} particles.",
        )


def bound_notices(model: FlatModel, estimands: Sequence[Estimand], draws: pl.DataFrame) -> Iterator[Notice]:
    """A limit of the parameter's kind, such as a probability's 0, is nobody's choice."""
    for each in estimands:
        natural = (0.0, 1.0) if model.parameters[each.name].kind == "probability" else (0.0,)
        low, high = np.quantile(draws[each.name].to_numpy(), [CROWDED, 1 - CROWDED]).tolist()
        for side, bound, value in ("lower", each.low, low), ("upper", each.high, high):
            if each.near_bound(value) == side and bound not in natural:
                yield Notice(
                    f"{side}_bound",
                    f"The draws of {each.name} crowd its {side} bound ({bound:g}).",
                    "The bound is part of the prior. Widen it, unless values beyond it are impossible.",
                    each.name,
                )


def fault_notices(states: Sequence[np.ndarray]) -> Iterator[Notice]:
    if count := sum(int(state["faults"]) for state in states):
        example = next(str(state["fault"]) for state in states if state["faults"])
        yield Notice(
            "fault", f"The model failed at {count:,} proposals, which were rejected.", f"One: {example}"
        )
