"""The differentiable SIRD roll-forward: daily Euler steps in counts of people."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

MAX_CORRECTION = 0.1  # of the infectious, per day
TOLERATED = 0.02  # likewise: a residual of this size costs 1


class Rates(NamedTuple):
    """Each is (region, day). gamma + mu must stay below 1."""

    beta: Array
    gamma: Array
    mu: Array
    correction: Array  # unbounded here; the step squashes it


class Epidemic(NamedTuple):
    """Each is (region, day): the state as the day starts, and the day's flows."""

    susceptible: Array
    infectious: Array
    recovered: Array
    dead: Array
    infections: Array
    deaths: Array
    residual: Array  # the change in I, less the change that the SIRD equations ask for


def roll_forward(initial: Array, rates: Rates) -> Epidemic:
    """Run from `initial`, (4, region) counts of S, I, R and D.

    The correction moves people from S to I, or holds them back. Every flow leaves one compartment for
    another and is at most what its source holds, so N is conserved and nothing goes negative.
    """
    population = initial.sum(axis=0)

    def step(state: Array, today: Array) -> tuple[Array, Array]:
        s, i, r, d = state
        beta, gamma, mu, correction = today
        expected = beta * s * i / population
        infections = jnp.clip(expected + correction * i, 0.0, s)
        recoveries, deaths = gamma * i, mu * i
        tomorrow = jnp.stack(
            [s - infections, i + infections - recoveries - deaths, r + recoveries, d + deaths]
        )
        return tomorrow, jnp.stack([s, i, r, d, infections, deaths, infections - expected])

    bounded = rates._replace(correction=MAX_CORRECTION * jnp.tanh(rates.correction))
    _, days = jax.lax.scan(step, initial, jnp.stack(bounded).transpose(2, 0, 1))
    return Epidemic(*days.transpose(1, 2, 0))


def physics_loss(epidemic: Epidemic) -> Array:
    """The mean squared residual, in units of TOLERATED."""
    return jnp.mean((epidemic.residual / (TOLERATED * (epidemic.infectious + 1e-3))) ** 2)


def reproduction_number(epidemic: Epidemic, rates: Rates, population: Array | np.ndarray) -> Array:
    return rates.beta * epidemic.susceptible / population[:, None] / (rates.gamma + rates.mu)
