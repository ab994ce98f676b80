"""A batch, read and checked: everything that decides its numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.version import __version__
from camdl_nb.workflow.formats.provenance import digest, sha256

BASELINE = "baseline"


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    model: FlatModel  # with its pulses switched
    changes: tuple[tuple[Mapping[str, float], Mapping[str, float]], ...]  # (set, scale), applied in turn

    def applied(self, params: Mapping[str, Any]) -> dict[str, Any]:
        values = dict(params)
        for assigned, factors in self.changes:
            values |= assigned
            values |= {name: values[name] * factor for name, factor in factors.items() if name in values}
        return values


@dataclass(frozen=True)
class Design:
    """What is stored of a design, beside its points."""

    method: str  # "sobol", "lhs" or "random"
    n: int
    laws: Mapping[str, str]  # what each parameter is drawn from, in words

    def independent_points(self) -> int:
        """How many of the first points are independent draws. A Sobol design's others recombine them."""
        return 2 * self.n if self.method == "sobol" else self.n


@dataclass(frozen=True, eq=False)
class Space:
    """The parameter points of one design, of a sweep, or the single point of a plain batch."""

    name: str | None  # the design's
    points: Mapping[str, Floats]
    design: Design | None = None

    def __len__(self) -> int:
        return len(next(iter(self.points.values()), np.zeros(1)))

    def segments(self) -> list[range]:
        """Runs of points that each take the seed's random streams from the first one on.

        The points of a sweep all share their streams. In a Sobol design, row i of each block AB shares
        them with row i of A, so that chance cancels there and is not put down to a parameter.
        """
        if self.design is None:
            return [range(point, point + 1) for point in range(len(self))]
        first, n = self.design.independent_points(), self.design.n
        return [range(first), *(range(start, start + n) for start in range(first, len(self), n))]


@dataclass(frozen=True)
class Origin:
    """Where the parameter values came from."""

    file: str | None = None
    input_hash: str | None = None  # of the fit that wrote them
    edited: bool = False
    changes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    model: FlatModel
    params: Mapping[str, float]  # before a point or a scenario changes them
    origins: tuple[Origin, ...]
    backend: str
    dt: float
    seeds: tuple[int, ...]
    replicates: int
    outcomes: tuple[str, ...]
    trajectories: bool
    scenarios: tuple[Scenario, ...]
    spaces: tuple[Space, ...]
    notes: tuple[str, ...]
    copies: Mapping[str, bytes]  # the contents of inputs/, from which the batch can be run again
    output_dir: Path
    threads: int | None

    @property
    def runs(self) -> int:
        return sum(map(len, self.spaces)) * len(self.scenarios) * len(self.seeds) * self.replicates

    @property
    def hash(self) -> str:
        contents = {name: sha256(content) for name, content in sorted(self.copies.items())}
        return digest([contents, self.origins, __version__])

    @property
    def folder(self) -> Path:
        return self.output_dir / "batches" / f"{self.name}-{self.hash[:8]}"
