"""The stochastic SIRD model behind the synthetic epidemics, run by the package's own engine.

Transmission swings on several time scales, nationally and in each region. People grow careful as
prevalence rises, immunity wanes and a variant takes over, so waves keep coming.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from camdl_nb.inference.simulation import simulate
from camdl_nb.joint.assumptions import MORTALITY
from camdl_nb.joint.dataset import mixing_matrix
from camdl_nb.joint.settings import Settings
from camdl_nb.language.load import parse_model

BURN_IN = 70
TAKEOVER_DAYS = 8.0
# For each swing of log beta: the shortest and longest period in days, and its typical amplitude.
NATIONAL_SWINGS = ((25, 50, 0.05), (50, 100, 0.11), (90, 180, 0.17), (180, 400, 0.15))
LOCAL_SWINGS = ((25, 60, 0.06), (60, 200, 0.08))


class Family(NamedTuple):
    """What epidemics are drawn from."""

    prevalence: tuple[float, float]  # the range of the usual share infectious
    restlessness: tuple[float, float]  # the range of a factor on the swings
    barely_tested: float  # the share of epidemics in which few cases are found


ANY_EPIDEMIC = Family((5e-4, 1.5e-2), (0.4, 1.8), 1 / 3)
CLEAR_WAVES = Family((3e-3, 1.5e-2), (1.0, 1.8), 0.0)

MODEL = """
time_unit = 'days
compartments {{ S, I, R, D }}
dimensions {{ region = [{regions}] }}
stratify(by = region)

parameters {{
  gamma : rate  mu : rate  waning : rate
  immune : probability  usual[region] : probability  leak : probability
  caution : real  advantage : real  takeover : real
  {swing_parameters}
}}

tables {{
  people : region = {population}
  mixing : region × region = {mixing}
}}

let N[p in region] = S[p] + I[p] + R[p] + D[p]
let variant = advantage * tanh((t - takeover) / (2 * {takeover_days} 'days)) / 2
let care[p in region] = caution * log((I[p] + 1 'count) / (N[p] * usual[p]))
let beta[p in region] = (gamma + mu) / (1 - immune) * exp({swings} + variant - care[p])
let met[p in region] = (1 - leak) * I[p] / N[p] + leak * sum(q in region, mixing[p, q] * I[q] / N[q])

transitions {{
  infection[p in region] : S[p] --> I[p] @ beta[p] * S[p] * (met[p] + 0.002 * usual[p])
  recovery[p in region] : I[p] --> R[p] @ gamma * I[p]
  death[p in region] : I[p] --> D[p] @ mu * I[p]
  relapse[p in region] : R[p] --> S[p] @ waning * R[p]
}}

init {{
  I[p in region] = ceil(usual[p] * people[p])
  R[p in region] = floor(immune * people[p])
  S[p in region] = people[p] - ceil(usual[p] * people[p]) - floor(immune * people[p])
}}

simulate {{ from = 0 'days  to = {days} 'days }}
"""


def draw_parameters(
    rng: np.random.Generator, settings: Settings, family: Family, count: int, regions: int
) -> dict[str, np.ndarray]:
    """(epidemic,) arrays, or (epidemic, region) for what differs between regions."""
    prevalence = np.exp(rng.uniform(np.log(family.prevalence[0]), np.log(family.prevalence[1]), count))
    gamma = np.exp(rng.normal(0, 0.1, count)) / settings.infectious_days
    waning = gamma / rng.uniform(12, 30, count)
    parameters = {
        "gamma": gamma,
        "mu": MORTALITY * np.exp(rng.normal(0, 0.4, count)),
        "waning": waning,
        "immune": prevalence * gamma / waning,
        "usual": prevalence[:, None] * np.exp(rng.normal(0, 0.25, (count, regions))),
        "caution": rng.uniform(0.02, 0.15, count),
        "leak": rng.uniform(0.03, 0.3, count),
        "advantage": rng.uniform(0, 0.25, count),
    }
    shapes = [(count,)] * len(NATIONAL_SWINGS) + [(count, regions)] * len(LOCAL_SWINGS)
    restlessness = rng.uniform(*family.restlessness, count) * settings.infectious_days / 7
    for at, (shortest, longest, amplitude) in enumerate(NATIONAL_SWINGS + LOCAL_SWINGS):
        parameters[f"size{at}"] = (amplitude * restlessness * rng.rayleigh(0.8, shapes[at]).T).T
        parameters[f"speed{at}"] = 2 * np.pi / rng.uniform(shortest, longest, shapes[at])
        parameters[f"phase{at}"] = rng.uniform(0, 2 * np.pi, shapes[at])
    return parameters


def model_text(population: np.ndarray, flows: np.ndarray | None, days: int) -> str:
    regions = len(population)
    mixing = np.zeros((regions, regions)) if flows is None else mixing_matrix(flows[0])
    mixing = mixing + np.diag(mixing.sum(axis=1) == 0)  # an island mixes with itself
    indexes = [""] * len(NATIONAL_SWINGS) + ["[p]"] * len(LOCAL_SWINGS)
    return MODEL.format(
        regions=", ".join(f"r{at}" for at in range(regions)),
        population=np.round(population).tolist(),
        mixing=mixing.astype(float).round(5).tolist(),
        swing_parameters="\n  ".join(
            f"size{at}{index} : real  speed{at}{index} : rate  phase{at}{index} : real".replace(
                "[p]", "[region]"
            )
            for at, index in enumerate(indexes)
        ),
        swings=" + ".join(
            f"size{at}{p} * sin(speed{at}{p} * t + phase{at}{p})" for at, p in enumerate(indexes)
        ),
        takeover_days=TAKEOVER_DAYS,
        days=days,
    )


def run_waves(
    parameters: dict[str, np.ndarray], population: np.ndarray, flows: np.ndarray | None, days: int, seed: int
) -> dict[str, np.ndarray]:
    """(epidemic, region, day) arrays: the states as each day starts, the day's flows, and R_t."""
    model = parse_model(model_text(population, flows, days), name="synthetic epidemics")
    regions = model.dimensions["region"]
    values = {name: value for name, value in parameters.items() if value.ndim == 1}
    for name in parameters.keys() - values.keys():
        values |= {f"{name}_{region}": parameters[name][:, at] for at, region in enumerate(regions)}
    count = len(parameters["gamma"])
    run = simulate(
        model, dict(sorted(values.items())), dt=0.25, replicates=count, seed=seed, times=np.arange(days + 1.0)
    )

    def gather(columns: Mapping[str, np.ndarray], name: str) -> np.ndarray:
        return np.stack([columns[f"{name}_{region}"].T for region in regions], axis=1)

    infections, recoveries, deaths = (
        gather(run.flows, name)[..., 1:] for name in ("infection", "recovery", "death")
    )
    weekly = partial(uniform_filter1d, size=7, axis=-1)
    return {
        "susceptible": gather(run.states, "S")[..., :-1],
        "infectious": gather(run.states, "I")[..., :-1],
        "infections": infections,
        "deaths": deaths,
        "rt": weekly(infections) / np.maximum(weekly(recoveries + deaths), 1 / 7),
    }
