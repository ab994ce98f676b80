"""Priors, as densities on the natural scale, cut to each parameter's bounds and rescaled to total 1."""

import graphlib
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.search import Estimand
from camdl_nb.language.expr import Expr, names_in, nodes
from camdl_nb.language.flat import Prior
from camdl_nb.language.parameters import PRIORS


def _normal(x: Floats, mu: Floats | float, sigma: Floats) -> Floats:
    return -0.5 * ((x - mu) / sigma) ** 2 - np.log(sigma * math.sqrt(2 * math.pi))


# Written out, since a call to scipy.stats takes as long as a small filter. NaN also means impossible.
_LOG_DENSITIES: dict[str, Callable[..., Floats]] = {
    "uniform": lambda x, low, high: np.where((low <= x) & (x <= high), -np.log(high - low), -np.inf),
    "normal": _normal,
    "log_normal": lambda x, mu, sigma: _normal(np.log(x), mu, sigma) - np.log(x),
    "half_normal": lambda x, sigma: np.where(x >= 0, _normal(x, 0.0, sigma) + math.log(2), -np.inf),
    "beta": lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - betaln(a, b),
    "gamma": lambda x, shape, rate: shape * np.log(rate * x) - np.log(x) - rate * x - gammaln(shape),
    "exponential": lambda x, rate: np.where(x >= 0, np.log(rate) - rate * x, -np.inf),
}
# Each family in scipy.stats: its name there, and its shapes, location and scale.
SCIPY_LAWS: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "uniform": ("uniform", lambda low, high: (low, high - low)),
    "log_uniform": ("loguniform", lambda low, high: (low, high)),  # for designs only
    "normal": ("norm", lambda mu, sigma: (mu, sigma)),
    "log_normal": ("lognorm", lambda mu, sigma: (sigma, 0, np.exp(mu))),
    "half_normal": ("halfnorm", lambda sigma: (0, sigma)),
    "beta": ("beta", lambda a, b: (a, b)),
    "gamma": ("gamma", lambda shape, rate: (shape, 0, 1 / rate)),
    "exponential": ("expon", lambda rate: (0, 1 / rate)),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        op: getattr(np, op)
        for op in ("exp", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tanh", "add")
    },
    **{"neg": np.negative, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power},
    **{"min": np.minimum, "max": np.maximum, "eq": np.equal, "ne": np.not_equal},
    **{"lt": np.less, "gt": np.greater, "le": np.less_equal, "ge": np.greater_equal},
    "mod": lambda a, b: np.mod(a, np.abs(b)),
    "sum": lambda *terms: reduce(np.add, terms),
    "if": lambda test, then, otherwise: np.where(test > 0, then, otherwise),
    "pick": lambda at, *options: np.select([np.floor(at) == k for k in range(len(options))], options, np.nan),
}


def evaluate(roots: Sequence[Expr], value_of: Callable[[str], Floats | float]) -> list[Floats]:
    """Expressions of parameters alone, element by element."""
    known: dict[Expr, Floats] = {}
    for node in nodes(roots):
        if node.op in ("const", "param"):
            value = node.value if node.op == "const" else value_of(node.name)
        else:
            value = _OPERATIONS[node.op](*(known[arg] for arg in node.args))
        known[node] = np.asarray(value, float)
    return [known[root] for root in roots]


class _Cut:
    """A family with given arguments, between two bounds."""

    def __init__(self, family: str, args: Sequence[Floats], low: Floats, high: Floats) -> None:
        from scipy import stats  # slow to import, and a finished fit never needs it

        name, convert = SCIPY_LAWS[family]
        self.args, self._law, self._shapes = args, getattr(stats, name), convert(*args)
        ends = np.array([low, high])[:, None, :]
        self._below = self._law.cdf(ends, *self._shapes)
        self._is_high = self._below[0] > 0.5  # far out, only the nearer tail keeps its digits
        self._above = self._law.sf(ends, *self._shapes) if self._is_high.any() else 1 - self._below
        self.mass = np.where(self._is_high, self._above[0] - self._above[1], self._below[1] - self._below[0])

    def quantiles(self, shares: Floats) -> Floats:
        from_above = self._law.isf(self._above[0] - shares * self.mass, *self._shapes)
        from_below = self._law.ppf(self._below[0] + shares * self.mass, *self._shapes)
        return np.where(self.mass > 0, np.where(self._is_high, from_above, from_below), np.nan)


class Priors:
    """The joint prior. Arrays are [point, estimand].

    A hierarchical prior is rescaled at each value of its parents, so a child's bounds never bend theirs.
    """

    def __init__(
        self, estimands: Sequence[Estimand], laws: Mapping[str, Prior], fixed: Mapping[str, float]
    ) -> None:
        self.estimands, self.laws, self.fixed = tuple(estimands), laws, fixed
        self.names = tuple(each.name for each in estimands)
        self.low, self.high = np.array([(each.low, each.high) for each in estimands], float).T
        self._columns = {name: column for column, name in enumerate(self.names)}
        self._groups = self._grouped()
        self._constant: dict[str, _Cut] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Priors, (self.estimands, self.laws, self.fixed)

    def _grouped(self) -> dict[tuple[int, str], list[int]]:
        """The columns of each generation and family, parents first."""
        parents = {
            name: [each for each in names_in(self.laws[name].args.values(), "param") if each in self._columns]
            for name in self.names
        }
        generations: dict[str, int] = {}
        for name in graphlib.TopologicalSorter(parents).static_order():
            generations[name] = max((generations[parent] + 1 for parent in parents[name]), default=0)
        groups = defaultdict(list)
        for column, name in enumerate(self.names):
            groups[generations[name], self.laws[name].family].append(column)
        return dict(sorted(groups.items()))

    def _cut(self, generation: int, family: str, values: Floats) -> _Cut:
        if not generation and family in self._constant:
            return self._constant[family]
        columns = self._groups[generation, family]

        def value_of(name: str) -> Floats | float:
            return values[:, self._columns[name]] if name in self._columns else self.fixed[name]

        args = []
        for key in PRIORS[family]:
            found = evaluate([self.laws[self.names[column]].args[key] for column in columns], value_of)
            args.append(np.column_stack(np.broadcast_arrays(*found)))
        cut = _Cut(family, args, self.low[columns], self.high[columns])
        return cut if generation else self._constant.setdefault(family, cut)

    @np.errstate(all="ignore")
    def log_densities(self, values: Floats) -> Floats:
        """Each estimand's term, given its parents. It is -inf on the bounds and beyond."""
        terms = np.empty_like(values)
        for (generation, family), columns in self._groups.items():
            cut = self._cut(generation, family, values)
            terms[:, columns] = _LOG_DENSITIES[family](values[:, columns], *cut.args) - np.log(cut.mass)
        return np.where((self.low < values) & (values < self.high) & np.isfinite(terms), terms, -np.inf)

    @np.errstate(all="ignore")
    def quantiles(self, shares: Floats) -> Floats:
        """Uniform `shares` become draws. NaN marks a prior that has no weight inside its bounds."""
        values = np.full(shares.shape, np.nan)
        for (generation, family), columns in self._groups.items():
            found = self._cut(generation, family, values).quantiles(shares[:, columns])
            values[:, columns] = np.clip(found, self.low[columns], self.high[columns])
        return values

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self.quantiles(random.random((count, len(self.names))))
