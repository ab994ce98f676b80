"""What is believed about parameters, and how uniform numbers become draws from that belief."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.priors import SCIPY_LAWS

EDGE = 1e-12  # keeps a uniform number off 0 and 1, where quantiles are infinite


@dataclass(frozen=True)
class Law:
    """One parameter's distribution, cut to `limits`. Draws below `floor` are raised to it.

    >>> Law("uniform", {"lower": 0, "upper": 8}, limits=(0, 4)).quantile(np.array([0.5]))
    array([2.])
    """

    family: str  # a family of priors, "log_uniform", "logit_uniform" or "fixed"
    args: Mapping[str, float]  # in the order of the model language
    limits: tuple[float, float] = (-math.inf, math.inf)
    floor: float = -math.inf

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{name} = {value:.4g}' for name, value in self.args.items())})"

    def mass(self) -> float:
        """The probability that the uncut law gives to `limits`."""
        if self.family not in SCIPY_LAWS:
            return 1.0
        return float(np.diff(self._frozen().cdf(self.limits))[0])

    def quantile(self, unit: Floats) -> Floats:
        unit = np.clip(unit, EDGE, 1 - EDGE)
        if self.family == "fixed":
            return np.full(len(unit), float(self.args["value"]))
        if self.family == "logit_uniform":
            low, high = special.logit([self.args["lower"], self.args["upper"]])
            return special.expit(low + unit * (high - low))
        law = self._frozen()
        low, high = law.cdf(self.limits)
        return np.maximum(np.clip(law.ppf(low + unit * (high - low)), *self.limits), self.floor)

    def _frozen(self) -> Any:
        from scipy import stats  # slow to import, and a stored result never needs it

        name, convert = SCIPY_LAWS[self.family]
        return getattr(stats, name)(*convert(*self.args.values()))


def fixed(value: float) -> Law:
    return Law("fixed", {"value": value})


Correlations = Mapping[tuple[str, str], float]


def correlation_matrix(correlations: Correlations) -> tuple[list[str], Floats]:
    """The names that take part, and their matrix, with 0 for the pairs that were not declared."""
    names = sorted({name for pair in correlations for name in pair})
    matrix = np.eye(len(names))
    for (first, second), rho in correlations.items():
        row, column = names.index(first), names.index(second)
        matrix[row, column] = matrix[column, row] = rho
    return names, matrix


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Laws tied by a Gaussian copula, and `samples`: tables of joint draws, whose rows stay whole."""

    laws: Mapping[str, Law] = field(default_factory=dict)
    correlations: Correlations = field(default_factory=dict)
    samples: tuple[Mapping[str, Floats], ...] = ()

    def at(self, unit: Mapping[str, Floats], *, independent: bool = False) -> dict[str, Floats]:
        """Each parameter's draws, from a column of uniform numbers. `independent` drops every tie."""
        tied = unit if independent else {**unit, **self._tied(unit)}
        draws = {name: law.quantile(tied[name]) for name, law in self.laws.items()}
        for sample in self.samples:
            for name, values in sample.items():
                leader = name if independent else next(iter(sample))
                ranks = np.minimum((unit[leader] * len(values)).astype(int), len(values) - 1)
                draws[name] = values[np.argsort(sample[leader], kind="stable")[ranks]]
        return {name: draws[name] for name in unit}

    def strongest_dependence(self) -> float:
        """The largest correlation between two parameters, ignoring its sign."""
        found = [abs(rho) for rho in self.correlations.values()]
        for sample in self.samples:
            if len(varying := [values for values in sample.values() if np.ptp(values)]) > 1:
                found.append(np.abs(np.triu(np.corrcoef(varying), 1)).max())
        return float(max(found, default=0.0))

    def _tied(self, unit: Mapping[str, Floats]) -> dict[str, Floats]:
        names, matrix = correlation_matrix(self.correlations)
        if not names:
            return {}
        values, vectors = np.linalg.eigh(matrix)  # Cholesky would refuse a correlation of exactly 1
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        scores = special.ndtri(np.clip([unit[name] for name in names], EDGE, 1 - EDGE))
        return dict(zip(names, special.ndtr(np.einsum("ij,jk->ik", root, scores)), strict=True))
