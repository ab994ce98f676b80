"""Where the kernels and scales start. The synthetic epidemics scatter around the same values."""

import numpy as np

from camdl_nb.joint.dataset import HOSPITAL
from camdl_nb.joint.settings import Settings

LAGS = 42
# For each head: the kernel's length in days, and the shape and scale of its gamma density.
DELAYS = ((14, 3.0, 2.0), (21, 5.0, 2.0), (14, 5.0, 2.0), (21, 5.0, 2.0))
MORTALITY = 0.0005  # deaths per infectious person per day
SHEDDING = 0.05  # rescaled wastewater per infectious person in 100,000
CASES_REPORTED = 0.3
DEATHS_REPORTED = 0.5


def gamma_kernel(days: int, shape: float, scale: float) -> np.ndarray:
    """A gamma density at lags 0 to days - 1, normalised, and padded with zeros to LAGS."""
    lags = np.arange(LAGS, dtype=float)
    density = np.maximum(lags, 0.25) ** (shape - 1) * np.exp(-lags / scale) * (lags < days)
    return density / density.sum()


def starting_kernels(settings: Settings, occupancy: bool) -> np.ndarray:
    """(head, lag). Beds occupied are admissions spread over a geometric length of stay."""
    kernels = np.stack([gamma_kernel(*delay) for delay in DELAYS])
    if occupancy:
        still_in_bed = (1 - 1 / settings.hospital_stay) ** np.arange(LAGS)
        beds = np.convolve(kernels[HOSPITAL], still_in_bed)[:LAGS]
        kernels[HOSPITAL] = beds / beds.sum()
    return kernels


def starting_scales(settings: Settings, occupancy: bool) -> np.ndarray:
    """Each signal per infectious person, in a steady epidemic."""
    turnover = 1 / settings.infectious_days
    hospital = settings.hospital_risk * turnover * (settings.hospital_stay if occupancy else 1)
    return np.array([SHEDDING, hospital, CASES_REPORTED * turnover, DEATHS_REPORTED * MORTALITY])
