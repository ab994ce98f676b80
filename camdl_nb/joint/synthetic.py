"""Synthetic epidemics on a given geography, for the curriculum and for trying the method out."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy.special import expit

from camdl_nb.joint.dataset import HEADS, WASTEWATER, Dataset
from camdl_nb.joint.settings import Settings, number_between
from camdl_nb.joint.surveillance import Surveillance
from camdl_nb.joint.waves import (
    ANY_EPIDEMIC,
    BURN_IN,
    CLEAR_WAVES,
    TAKEOVER_DAYS,
    Family,
    draw_parameters,
    run_waves,
)
from camdl_nb.support.checks import whole_number


@dataclass(frozen=True, eq=False)
class Synthetic:
    data: Dataset
    truth: np.ndarray  # (region, day, 3): infections, infectious and susceptible
    rt: np.ndarray  # (region, day)


def epidemics(
    like: Dataset,
    settings: Settings,
    rng: np.random.Generator,
    *,
    count: int,
    days: int,
    family: Family = ANY_EPIDEMIC,
    risk: float | None = None,
) -> list[Synthetic]:
    """Fully observed epidemics in the regions of `like`.

    If `like` has variants, a second one takes over: around the middle, with the relative hospital
    `risk` if that is given, or else at any time and with any risk.
    """
    flows = None if like.mobility is None else like.mobility.mean(axis=0, keepdims=True)
    parameters = draw_parameters(rng, settings, family, count, len(like.regions))
    middle = rng.uniform(0, 1, count) if risk is None else rng.uniform(0.45, 0.55, count)
    parameters["takeover"] = BURN_IN + days * middle
    states = run_waves(parameters, like.population, flows, BURN_IN + days, int(rng.integers(2**31)))
    template = replace(like, mobility=flows)
    made = []
    for at in range(count):
        new_variant = expit((np.arange(BURN_IN + days) - parameters["takeover"][at]) / TAKEOVER_DAYS)
        relative = (np.exp(rng.normal(0, 0.5)) if risk is None else risk) if len(like.variants) > 1 else 1.0
        one = {name: series[at] for name, series in states.items()}
        watch = Surveillance(rng, settings, family, one["infections"].shape)
        made.append(_observed(one, template, watch, new_variant, relative))
    return made


def _observed(
    states: dict[str, np.ndarray],
    like: Dataset,
    watch: Surveillance,
    new_variant: np.ndarray,
    risk: float,
) -> Synthetic:
    infections = states["infections"]
    signals = [
        watch.wastewater(states["infectious"], like.population),
        watch.hospital(infections, 1 + (risk - 1) * new_variant, like.occupancy),
        watch.cases(infections),
        watch.deaths(states["deaths"]),
    ]
    values = np.stack(signals, axis=-1)[:, BURN_IN:]
    shares = np.zeros((*values.shape[:2], len(like.variants)))
    if len(like.variants) > 1:
        shares[..., 0], shares[..., 1] = (1 - new_variant[BURN_IN:]).round(4), new_variant[BURN_IN:].round(4)
    truth = np.stack([infections, states["infectious"], states["susceptible"]], axis=-1)[:, BURN_IN:]
    data = replace(like, values=values, shares=shares if like.variants else None)
    return Synthetic(data, truth, states["rt"][:, BURN_IN:])


def example(*, regions: int, days: int, seed: int, occupancy: bool, variant_risk: float | None) -> Synthetic:
    """One epidemic in invented towns, with gravity mobility and wastewater sampled on two days in five."""
    regions, days = whole_number("regions", regions), whole_number("days", days)
    if variant_risk is not None:
        variant_risk = number_between("variant_risk", variant_risk, 0.01, 10)
    # The 0 keeps these apart from every curriculum's epidemics, whatever the seeds.
    rng = np.random.default_rng([0, whole_number("seed", seed, least=0)])
    population = np.round(np.exp(rng.uniform(np.log(1e5), np.log(1e6), regions)), -3)
    places = rng.random((regions, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    flows = np.round(1e-9 * np.outer(population, population) / (0.1 + distance) ** 2) * (1 - np.eye(regions))
    like = Dataset(
        start=date(2024, 1, 1),
        regions=tuple(f"town_{number + 1}" for number in range(regions)),
        population=population,
        values=np.empty((regions, 0, len(HEADS))),
        occupancy=occupancy,
        mobility=flows[None] if regions > 1 else None,
        variants=() if variant_risk is None else ("old", "new"),
    )
    (made,) = epidemics(like, Settings(), rng, count=1, days=days, family=CLEAR_WAVES, risk=variant_risk)
    sampled = rng.random((regions, days)) < 0.4
    made.data.values[..., WASTEWATER] = np.where(sampled, made.data.values[..., WASTEWATER].round(2), np.nan)
    return made
