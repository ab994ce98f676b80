"""What the samplers climb: priors and a likelihood, at positions on each parameter's walking scale."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.priors import Priors
from camdl_nb.inference.search import Estimand

State = dict[str, NDArray[Any]]  # of several chains, which every array's first axis counts
Mask = NDArray[np.bool_]
# From values [point, estimand], the points that are worth scoring and a key, to logs [point, part].
Likelihood = Callable[[Floats, Mask, int], Floats]


class Scales:
    """`Estimand`'s transforms, for arrays [point, estimand]."""

    def __init__(self, estimands: Sequence[Estimand]) -> None:
        self._estimands = estimands
        self._log = np.array([each.transform == "log" for each in estimands])
        self._logit = np.array([each.transform == "logit" for each in estimands])
        self._low = np.where(self._logit, [each.low for each in estimands], 0.0)
        self._width = np.where(self._logit, [each.high - each.low for each in estimands], 1.0)

    def positions(self, values: Floats) -> Floats:
        """A value of 0 on the log scale becomes the least position that is still a number."""
        rows = [list(map(Estimand.position, self._estimands, row)) for row in values.tolist()]
        return np.where(self._log, np.maximum(rows, -700.0), rows)

    def values(self, positions: Floats) -> Floats:
        """These may lie outside the bounds, where the prior is zero."""
        unbounded = np.where(self._log, np.exp(np.minimum(positions, 700.0)), positions)
        return np.where(self._logit, self._low + self._width * expit(positions), unbounded)

    def log_slopes(self, positions: Floats) -> Floats:
        """The Jacobian, which turns a density of values into one of positions."""
        logit = np.log(self._width) + log_expit(positions) + log_expit(-positions)
        return np.where(self._logit, logit, np.where(self._log, positions, 0.0))


class Points(NamedTuple):
    """Scored positions, one for each chain."""

    position: Floats  # [chain, estimand]
    loglik: Floats  # [chain, part]
    prior: Floats  # [chain, estimand], on the natural scale
    slope: Floats  # [chain, estimand]

    @property
    def height(self) -> Floats:
        """The log posterior density of each position, up to a constant."""
        return self.loglik.sum(axis=1) + (self.prior + self.slope).sum(axis=1)

    def where(self, chosen: Mask, otherwise: "Points") -> "Points":
        return Points(*(np.where(chosen[:, None], a, b) for a, b in zip(self, otherwise, strict=True)))

    def rows(self, chosen: slice) -> "Points":
        return Points(*(array[chosen] for array in self))

    def stored(self, prefix: str = "") -> State:
        return {prefix + name: array for name, array in self._asdict().items()}

    @classmethod
    def restored(cls, state: Mapping[str, Floats], prefix: str = "") -> Self:
        return cls(*(state[prefix + name] for name in cls._fields))


class Target:
    def __init__(self, priors: Priors, likelihood: Likelihood) -> None:
        self.priors, self.scales, self._likelihood = priors, Scales(priors.estimands), likelihood

    def log_priors(self, positions: Floats) -> Floats:
        return self.priors.log_densities(self.scales.values(positions))

    def score(self, positions: Floats, random: np.random.Generator) -> Points:
        values, priors = self.scales.values(positions), self.priors
        terms = priors.log_densities(values)
        possible = np.isfinite(terms.sum(axis=1))
        logliks = self._likelihood(
            np.clip(values, priors.low, priors.high), possible, int(random.integers(2**63))
        )
        return Points(positions, logliks, terms, self.scales.log_slopes(positions))


@np.errstate(invalid="ignore")
def chance(new: Floats, old: Floats) -> Floats:
    """min(1, exp(new − old)). An impossible point is never taken, and always left for a possible one."""
    return np.where(new > -np.inf, np.exp(np.minimum(new - old, 0.0)), 0.0)
