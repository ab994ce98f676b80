"""Targets with known answers, and a loop to run a sampler on them."""

import numpy as np

from camdl_nb.inference.mcmc.chimeric import Locations
from camdl_nb.inference.mcmc.target import Target
from camdl_nb.inference.priors import Priors
from camdl_nb.inference.search import Estimand
from camdl_nb.language.expr import Expr, const
from camdl_nb.language.flat import Prior


def prior(family, **args):
    return Prior(family, {key: arg if isinstance(arg, Expr) else const(arg) for key, arg in args.items()})


def no_data(values, wanted, key):
    return np.zeros((len(values), 1))


def run(sampler, starts, steps, seed=1):
    """The last state, and each step's decisions."""
    random = np.random.default_rng(seed)
    state, decisions = sampler.begin(starts, random), []
    for index in range(steps):
        state, decided = sampler.step(state, index, random)
        decisions.append(decided)
    return state, np.array(decisions)


class Ring:
    """Location i observes 0 with unit noise around x_i + coupling × x_(i-1) + shared.

    Priors are normal, so the posterior is Gaussian around 0, with `covariance`.
    """

    def __init__(self, count, coupling, shared=False, prior_sd=2):
        self.design = np.eye(count) + coupling * np.roll(np.eye(count), 1, axis=0)
        self.design = np.hstack([self.design, np.ones((count, int(shared)))])
        self.size = count + shared
        self.covariance = np.linalg.inv(self.design.T @ self.design + np.eye(self.size) / prior_sd**2)
        estimands = [Estimand(f"x{k}", -np.inf, np.inf, "identity") for k in range(self.size)]
        laws = {each.name: prior("normal", mu=0, sigma=prior_sd) for each in estimands}
        self.target = Target(Priors(estimands, laws, {}), lambda values, *_: self.logliks(values))
        self.locations = Locations(
            list(map(str, range(count))), [*range(count), *[-1] * shared], range(count)
        )

    def logliks(self, values):
        return -0.5 * (values @ self.design.T) ** 2

    def whitened(self, values):
        """Independent standard normals, if `values` follow the posterior."""
        return np.linalg.solve(np.linalg.cholesky(self.covariance), values.T).T
