"""The school SIR's likelihood with no Monte Carlo error: the forward algorithm over every (S, I).

It shares no code with the engine.
"""

import math
from functools import cache

import numba
import numpy as np
from scipy import stats

from tests.paths import CASES

NEGLIGIBLE = 1e-17
TIMES, IN_BED = np.loadtxt(CASES / "school/in_bed.tsv", skiprows=1).T


@numba.njit(cache=True)
def _spread(mass, recovery_masses, force):
    """One step, where `force` is the hazard of infection for each person ill."""
    after = np.zeros_like(mass)
    for s, i in zip(*np.nonzero(mass > NEGLIGIBLE)):  # noqa: B905 (Numba's zip has no `strict`)
        chance, odds = mass[s, i] * math.exp(-s * i * force), math.expm1(i * force)
        for ill in range(s + 1):
            if chance > NEGLIGIBLE:
                for well in range(i + 1):
                    joint = chance * recovery_masses[i, well]
                    after[s - ill, i + ill - well] += joint
                    if joint < NEGLIGIBLE and recovery_masses[i, well] < recovery_masses[i, max(well - 1, 0)]:
                        break
            elif ill > s * i * force:
                break
            chance *= odds * (s - ill) / (ill + 1)
    return after


@cache
def school_loglik(beta, gamma, dt, *, n0=763, i0=3, times=tuple(TIMES), counts=tuple(IN_BED)):
    sizes = np.arange(n0 + 1)
    recovery_masses = stats.binom.pmf(sizes, sizes[:, None], -math.expm1(-gamma * dt))
    mass, step, loglik = np.zeros((n0 + 1, n0 + 1)), 0, 0.0
    mass[n0 - i0, i0] = 1.0
    for time, count in zip(times, counts, strict=True):
        while step < round(time / dt):
            mass, step = _spread(mass, recovery_masses, beta * dt / n0), step + 1
        mass *= stats.poisson.pmf(count, sizes)
        loglik += math.log(mass.sum())
        mass /= mass.sum()
    return loglik
