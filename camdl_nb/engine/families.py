"""Each observation family's log density and its draw. To add one, add a class and list it in FAMILIES."""

import math
from abc import ABC, abstractmethod

from camdl_nb.engine import draws
from camdl_nb.engine.graph import Blame, Node, Value
from camdl_nb.engine.kernel.layout import Op

IMPOSSIBLE = -math.inf


def _log(x: Node) -> Node:
    return x.apply(Op.LOG)


def _lgamma(x: Node) -> Node:
    return x.apply(Op.LGAMMA)


def _times(count: Node, log: Node) -> Node:
    """count × log, where 0 × -inf is 0."""
    return count.choose(count * log, 0.0)


def _floored(x: Node, least: float = 0.0) -> Node:
    return x.apply(Op.MAX, least)


def _chance(p: Node) -> Node:
    return _floored(p).apply(Op.MIN, 1.0)


def _log_choose(n: Node, y: Node) -> Node:
    return _lgamma(n + 1.0) - _lgamma(y + 1.0) - _lgamma(n - y + 1.0)


def _log_beta(a: Node, b: Node) -> Node:
    return _lgamma(a) + _lgamma(b) - _lgamma(a + b)


def _log_normal_density(z: Node, sd: Node) -> Node:
    return sd.choose(-0.5 * z * z - (_log(sd) + 0.5 * math.log(math.tau)), IMPOSSIBLE)


class Family(ABC):
    """Built from the arguments that `language.flat.FAMILIES` lists for it."""

    @abstractmethod
    def log_density(self, y: Node) -> Node: ...

    @abstractmethod
    def draw(self, site: str, blame: Blame) -> Node: ...

    def positive(self) -> list[Node]:
        """The arguments without whose being positive there is nothing to draw from."""
        return []


class Poisson(Family):
    def __init__(self, rate: Node) -> None:
        self.rate = _floored(rate)

    def log_density(self, y: Node) -> Node:
        return _times(y, _log(self.rate)) - self.rate - _lgamma(y + 1.0)

    def draw(self, site: str, blame: Blame) -> Node:
        return self.rate.graph.draw(Op.POISSON, site, self.rate, blame=blame)


class NegativeBinomial(Family):
    def __init__(self, mean: Node, r: Node) -> None:
        self.mean, self.r = _floored(mean), r

    def log_density(self, y: Node) -> Node:
        mean, r = self.mean, self.r
        ways = _lgamma(y + r) - _lgamma(r) - _lgamma(y + 1.0)
        return r.choose(
            ways + _times(y, _log(mean / (mean + r))) - r * (mean / r).apply(Op.LOG1P), IMPOSSIBLE
        )

    def draw(self, site: str, blame: Blame) -> Node:
        return Poisson(draws.gamma(f"{site} mixing", self.r) * self.mean / self.r).draw(site, blame)

    def positive(self) -> list[Node]:
        return [self.r]


class RoundedNormal(Family):
    """camdl's `normal`: rounded to a count, with the whole lower tail at 0 and a floor of 1e-18."""

    def __init__(self, mean: Node, sd: Node) -> None:
        self.mean, self.sd = mean, _floored(sd.apply(Op.ABS), 1e-15)

    def log_density(self, y: Node) -> Node:
        scale = math.sqrt(0.5) / self.sd
        # By symmetry the bin can lie in the upper tail, where erfc keeps its precision.
        distance = y.choose((y - self.mean).apply(Op.ABS), self.mean)
        far_tail = y.choose(((distance + 0.5) * scale).apply(Op.ERFC), 0.0)
        return _log(_floored(0.5 * (((distance - 0.5) * scale).apply(Op.ERFC) - far_tail), 1e-18))

    def draw(self, site: str, blame: Blame) -> Node:
        return _floored(Gaussian(self.mean, self.sd).draw(site, blame)).apply(Op.ROUND)


class Binomial(Family):
    def __init__(self, n: Node, p: Node) -> None:
        self.n, self.p = _floored(n).apply(Op.ROUND), _chance(p)

    def log_density(self, y: Node) -> Node:
        n, p = self.n, self.p
        density = _log_choose(n, y) + _times(y, _log(p)) + _times(n - y, (-p).apply(Op.LOG1P))
        return (y <= n).choose(density, IMPOSSIBLE)

    def draw(self, site: str, blame: Blame) -> Node:
        return self.n.graph.draw(Op.BINOMIAL, site, self.n, self.p / (1.0 - self.p), blame=blame)


class BetaBinomial(Family):
    def __init__(self, n: Node, alpha: Node, beta: Node) -> None:
        self.n, self.alpha, self.beta = _floored(n).apply(Op.ROUND), alpha, beta

    def log_density(self, y: Node) -> Node:
        n, alpha, beta = self.n, self.alpha, self.beta
        density = _log_choose(n, y) + _log_beta(y + alpha, n - y + beta) - _log_beta(alpha, beta)
        return alpha.apply(Op.MIN, beta).choose((y <= n).choose(density, IMPOSSIBLE), IMPOSSIBLE)

    def draw(self, site: str, blame: Blame) -> Node:
        a, a_boost = draws.gamma_parts(f"{site} alpha", self.alpha)
        b, b_boost = draws.gamma_parts(f"{site} beta", self.beta)
        odds = a / b * (a_boost - b_boost).apply(Op.EXP)
        return self.n.graph.draw(Op.BINOMIAL, site, self.n, odds, blame=blame)

    def positive(self) -> list[Node]:
        return [self.alpha, self.beta]


class Bernoulli(Family):
    def __init__(self, p: Node) -> None:
        self.p = _chance(p)

    def log_density(self, y: Node) -> Node:
        return _log(_floored((y > 0.5).choose(self.p, 1.0 - self.p), 1e-300))

    def draw(self, site: str, blame: Blame) -> Node:
        return self.p.graph.draw(Op.UNIFORM, site) < self.p


class Gaussian(Family):
    def __init__(self, mean: Node, sd: Node) -> None:
        self.mean, self.sd = mean, sd

    def log_density(self, y: Value) -> Node:
        return _log_normal_density((y - self.mean) / self.sd, self.sd)

    def draw(self, site: str, blame: Blame) -> Node:
        return self.mean + self.sd * draws.normal(self.mean.graph, site)


class LogNormal(Family):
    def __init__(self, median: Node, sdlog: Node) -> None:
        self.median, self.logs = median, Gaussian(_log(_floored(median)), sdlog)

    def log_density(self, y: Node) -> Node:
        return self.logs.log_density(_log(y)) - _log(y)

    def draw(self, site: str, blame: Blame) -> Node:
        return self.logs.draw(site, blame).apply(Op.EXP)


FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "neg_binomial": NegativeBinomial,
    "normal": RoundedNormal,
    "binomial": Binomial,
    "beta_binomial": BetaBinomial,
    "bernoulli": Bernoulli,
    "gaussian": Gaussian,
    "log_normal": LogNormal,
}
