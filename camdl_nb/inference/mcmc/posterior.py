"""What a sampler found, and whether it can be trusted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from camdl_nb.support.errors import CamdlError, did_you_mean

# The advice of Vehtari et al. (2021), and beyond it the limits past which the draws mislead.
GOOD_RHAT, GOOD_ESS = 1.01, 400
USABLE_RHAT, USABLE_ESS = 1.05, 100
BEST_NOISE = 1.2  # about the cheapest standard deviation for a log-likelihood (Doucet et al. 2015)
LOUD_NOISE = 2.0

Verdict = Literal["pass", "marginal", "fail"]


@dataclass(frozen=True)
class Marginal:
    """One parameter's posterior: its `mean`, `sd`, `median`, and 2.5% and 97.5% points, `low` and `high`.

    `mcse` is the mean's Monte Carlo error. `rhat` is rank-normalised and split, unlike IF2's Â, and
    `ess_bulk` and `ess_tail` go with it.
    """

    mean: float
    sd: float
    low: float
    median: float
    high: float
    mcse: float
    rhat: float
    ess_bulk: float
    ess_tail: float

    @property
    def verdict(self) -> Verdict:
        """An undefined figure never passes."""

        def meets(rhat: float, ess: float) -> bool:
            return self.rhat < rhat and self.ess_bulk >= ess and self.ess_tail >= ess

        return (
            "pass" if meets(GOOD_RHAT, GOOD_ESS) else "marginal" if meets(USABLE_RHAT, USABLE_ESS) else "fail"
        )


@dataclass(frozen=True)
class Noise:
    """The `sd` of the log-likelihood of one filter of so many `particles`, at the posterior median."""

    particles: int
    sd: float  # infinite if some filters lost every particle

    @property
    def advised_particles(self) -> int:
        """Variance falls as 1 / particles. The engine moves them 32 at a time."""
        factor = (self.sd / BEST_NOISE) ** 2 if math.isfinite(self.sd) else 10
        return 32 * max(1, math.ceil(self.particles * factor / 32))


@dataclass(frozen=True)
class Acceptance:
    """The shares of steps, after the burn-in, at which one location's parameters moved.

    There is one for the `global_chain` and one for the `chimeric_chain`.
    """

    global_chain: float
    chimeric_chain: float


@dataclass(frozen=True)
class Posterior:
    """The `marginals` of `n_draws` draws from `n_chains` chains in all, as in posterior["beta"].mean.

    `exact` is False for the chimeric heuristic, whose draws need not follow the posterior. `acceptance` is
    the share of steps accepted after the burn-in, and a chimeric stage gives it by `locations` too.
    `noise` is that of the particle filter, if there is one.
    """

    marginals: Mapping[str, Marginal]
    exact: bool
    n_chains: int
    n_draws: int
    acceptance: float
    noise: Noise | None = None
    locations: Mapping[str, Acceptance] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Marginal:
        if name not in self.marginals:
            raise CamdlError(f"{name!r} was not sampled.", hint=did_you_mean(str(name), self.marginals))
        return self.marginals[name]

    @property
    def verdict(self) -> Verdict | Literal["heuristic"]:
        """That of the worst parameter. No diagnostic can vouch for a heuristic."""
        verdicts = {each.verdict for each in self.marginals.values()}
        if not self.exact:
            return "heuristic"
        return "fail" if "fail" in verdicts else "marginal" if "marginal" in verdicts else "pass"

    @property
    def rhat(self) -> float:
        """The largest, or NaN if any is undefined."""
        values = [each.rhat for each in self.marginals.values()]
        return math.nan if any(map(math.isnan, values)) else max(values)

    @property
    def ess(self) -> float:
        """The smallest, bulk or tail, or NaN if any is undefined."""
        values = [ess for each in self.marginals.values() for ess in (each.ess_bulk, each.ess_tail)]
        return math.nan if any(map(math.isnan, values)) else min(values)
