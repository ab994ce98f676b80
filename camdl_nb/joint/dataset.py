"""The data contract: regions by days, four signals, and the optional inputs."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

HEADS = ("wastewater", "hospital", "cases", "deaths")
WASTEWATER, HOSPITAL, CASES, DEATHS = range(4)
ADMISSIONS, OCCUPANCY = "hospitalizations", "hospital_occupancy"
PER = 100_000


@dataclass(frozen=True, eq=False)
class Dataset:
    """Checked surveillance data. A missing value is NaN, and a missing input is None or empty."""

    start: date
    regions: tuple[str, ...]
    population: np.ndarray  # (region,)
    values: np.ndarray  # (region, day, head)
    occupancy: bool = False  # whether the hospital signal is beds occupied, not admissions
    mobility: np.ndarray | None = None  # (1 or day, origin, destination)
    variants: tuple[str, ...] = ()  # the first is the reference
    shares: np.ndarray | None = None  # (region, day, variant); all 0 before the first report
    feature_names: tuple[str, ...] = ()
    features: np.ndarray | None = None  # (region, feature)

    @property
    def days(self) -> int:
        return self.values.shape[1]

    @property
    def signals(self) -> tuple[str, ...]:
        """The column that each head explains."""
        return ("wastewater", OCCUPANCY if self.occupancy else ADMISSIONS, "cases", "deaths")

    @property
    def observed(self) -> np.ndarray:
        """For each head, whether it has any value at all."""
        return np.isfinite(self.values).any(axis=(0, 1))

    @property
    def to_rate(self) -> np.ndarray:
        """(region, head) factors from counts to rates per 100,000. Wastewater is a rate already."""
        factors = np.repeat(PER / self.population[:, None], len(HEADS), axis=1)
        factors[:, WASTEWATER] = 1.0
        return factors

    def rates(self) -> np.ndarray:
        return self.values * self.to_rate[:, None]

    def keeping(self, heads: np.ndarray) -> "Dataset":
        """With only the signals for which `heads` is true."""
        return replace(self, values=np.where(heads, self.values, np.nan))

    def date_of(self, day: int) -> date:
        return self.start + timedelta(days=int(day))

    def first(self, days: int) -> "Dataset":
        """What was known after so many days."""
        return replace(
            self,
            values=self.values[:, :days],
            mobility=None if self.mobility is None else self.mobility[:days],
            shares=None if self.shares is None else self.shares[:, :days],
        )

    def digest(self) -> str:
        """A hash of the content, however it was laid out in files."""
        labels = (self.start.isoformat(), self.regions, self.occupancy, self.variants, self.feature_names)
        digest = hashlib.sha256(repr(labels).encode())
        for array in (self.population, self.values, self.mobility, self.shares, self.features):
            if array is not None:
                digest.update(np.nan_to_num(array, nan=-1.0).astype("<f4").tobytes())
        return digest.hexdigest()


def mixing_matrix(flows: np.ndarray, neighbours: int = 20) -> np.ndarray:
    """Each region's strongest links, either way, as shares that sum to 1 (or 0 for an island)."""
    links = (flows + flows.swapaxes(-1, -2)) * (1 - np.eye(flows.shape[-1]))
    if links.shape[-1] > neighbours:
        weakest_kept = np.sort(links, axis=-1)[..., -neighbours, None]
        links = np.where(links >= weakest_kept, links, 0.0)
    totals = links.sum(axis=-1, keepdims=True)
    return links / np.where(totals > 0, totals, 1.0)
