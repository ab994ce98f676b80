"""How a synthetic epidemic is observed.

Each epidemic gets its own delays, scales, drifts and noise. The signals follow from new infections,
not from the heads' convolution of I, so the network is never trained on its own assumptions alone.
"""

import numpy as np
from scipy.signal import lfilter

from camdl_nb.joint.assumptions import CASES_REPORTED, DEATHS_REPORTED, DELAYS, SHEDDING, gamma_kernel
from camdl_nb.joint.dataset import CASES, DEATHS, HOSPITAL, PER, WASTEWATER
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.waves import Family


class Surveillance:
    """Observes one epidemic. Every series is (region, day)."""

    def __init__(
        self, rng: np.random.Generator, settings: Settings, family: Family, shape: tuple[int, ...]
    ) -> None:
        self._rng, self._settings, self._family, self._shape = rng, settings, family, shape

    def wastewater(self, infectious: np.ndarray, population: np.ndarray) -> np.ndarray:
        load = (
            SHEDDING
            * PER
            * self._delayed(infectious, WASTEWATER)
            / population[:, None]
            * self._bias(0.5, 0.2)
        )
        noise = self._rng.normal(0, self._rng.uniform(0.25, 0.8), self._shape)
        wild = self._rng.normal(0, 1.5, self._shape) * (self._rng.random(self._shape) < 0.02)
        measured = load * np.exp(noise + wild)
        return np.where(measured < self._rng.uniform(0, 2), 0.0, measured)

    def hospital(self, infections: np.ndarray, risk: np.ndarray, occupancy: bool) -> np.ndarray:
        """`risk` is the day's factor for the mix of variants."""
        expected = self._settings.hospital_risk * self._delayed(self._resolved(infections * risk), HOSPITAL)
        admissions = self._counted(expected * self._bias(0.4, 0.2), self._rng.uniform(0.05, 0.5))
        if not occupancy:
            return admissions
        staying = 1 - 1 / max(self._settings.hospital_stay * self._factor(0.2), 1)
        beds = admissions.astype(np.int64)
        for day in range(1, beds.shape[1]):
            beds[:, day] += self._rng.binomial(beds[:, day - 1], staying)
        return beds

    def cases(self, infections: np.ndarray) -> np.ndarray:
        effort = (
            np.exp(-self._rng.uniform(0, 3.5)) if self._rng.random() < self._family.barely_tested else 1.0
        )
        weekdays = np.resize(self._factor(self._rng.uniform(0, 0.25), 7), self._shape[1])
        expected = CASES_REPORTED * effort * self._delayed(self._resolved(infections), CASES)
        return self._counted(expected * weekdays * self._bias(0.4, 0.25), self._rng.uniform(0.05, 0.25))

    def deaths(self, deaths: np.ndarray) -> np.ndarray:
        return self._counted(DEATHS_REPORTED * self._delayed(deaths, DEATHS) * self._bias(0.4, 0.2), 0.05)

    def _resolved(self, infections: np.ndarray) -> np.ndarray:
        """Infections, spread over the days for which they last."""
        ending = 1 / self._settings.infectious_days
        return lfilter([0, ending], [1, ending - 1], infections)

    def _delayed(self, series: np.ndarray, head: int) -> np.ndarray:
        days, shape, scale = DELAYS[head]
        return lfilter(gamma_kernel(days, shape * self._factor(0.2), scale * self._factor(0.15)), [1], series)

    def _factor(self, sd: float, size: int | tuple[int, ...] = ()) -> np.ndarray:
        return np.exp(self._rng.normal(0, sd, size))

    def _drift(self, sd: float, days: float, rows: int) -> np.ndarray:
        """A stationary autoregression that forgets over so many days."""
        keep = 1 - 1 / days
        shocks = self._rng.normal(0, sd, (rows, self._shape[1]))
        shocks[:, 1:] *= np.sqrt(1 - keep**2)
        return lfilter([1], [1, -keep], shocks)

    def _bias(self, level: float, drift: float) -> np.ndarray:
        """A factor with a part for the country and for each region, and a drift for each."""
        regions = self._shape[0]
        shared = self._drift(drift * self._rng.random(), 90, 1)
        local = self._drift(drift * self._rng.random(), 15, regions)
        return self._factor(level) * self._factor(0.15, (regions, 1)) * np.exp(shared + local)

    def _counted(self, expected: np.ndarray, noise: float) -> np.ndarray:
        return self._rng.poisson(expected.clip(0) * self._rng.gamma(noise**-2, noise**2, self._shape))
