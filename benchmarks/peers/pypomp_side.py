"""pypomp on one case, as it ships: float32 and approximate samplers. peers.py runs this.

Arguments: case, the cases' folder, particles, repeats. It prints the version, the seconds for one
filter and for one IF2 iteration, and each filter's log-likelihood.
"""

import math
import sys
import time
from importlib.metadata import version
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from pypomp.models import UKMeasles
from pypomp.random import fast_binomial


def school(folder):
    def rinit(theta_, key, covars, t0):
        return {"S": 760.0, "I": 3.0}

    def rproc(X_, theta_, key, covars, t, dt):
        hazards = {"S": theta_["beta"] * X_["I"] / 763, "I": theta_["gamma"]}
        keys = dict(zip(hazards, jax.random.split(key), strict=True))
        left = {name: fast_binomial(keys[name], X_[name], -jnp.expm1(-h * dt)) for name, h in hazards.items()}
        return {"S": X_["S"] - left["S"], "I": X_["I"] + left["S"] - left["I"]}

    def dmeas(Y_, X_, theta_, covars, t):
        return jax.scipy.stats.poisson.logpmf(Y_["in_bed"], X_["I"] + 1e-12)

    def mapped(function):
        return lambda theta: {name: function(value) for name, value in theta.items()}

    # pypomp takes no observation at the start, so that row's term is added afterwards.
    model = pypomp.Pomp(
        ys=pd.read_csv(folder / "school/in_bed.tsv", sep="\t", dtype=float).set_index("time")[1:],
        theta=pypomp.PompParameters({"beta": 1.876705, "gamma": 0.500594}),
        par_trans=pypomp.ParTrans(mapped(jnp.log), mapped(jnp.exp)),
        t0=0.0, nstep=10, statenames=["S", "I"], rinit=rinit, rproc=rproc, dmeas=dmeas,
    )  # fmt: skip
    return model, ["beta", "gamma"], math.log(3**3 / 6) - 3


def london(_):
    table = pd.read_csv(Path(pypomp.__file__).parent / "data/uk_measles/AK_mles.csv", index_col="town")
    theta = pypomp.PompParameters(table.loc["London"].drop(["loglik", "loglik.sd", "delay"]).to_dict())
    model = UKMeasles.pomp("London", theta, model="001", clean=True)
    model.ys = model.ys.fillna(76.0)  # pypomp blanks the one count that the paper's series corrects
    return model, ["R0", "amplitude", "rho", "psi", "sigma", "gamma"], 0.0


def main(case, folder, particles, repeats):
    model, estimated, offset = {"school": school, "london": london}[case](Path(folder))
    particles, repeats = int(particles), int(repeats)
    steps = pypomp.RWSigma({name: 0.01 * (name in estimated) for name in model.canonical_param_names})

    def seconds(work):
        for seed in range(2):  # the first pass compiles
            began = time.perf_counter()
            work(jax.random.key(seed))
            results = model.results()
        return (time.perf_counter() - began) / repeats, results

    filtering, _ = seconds(lambda key: model.pfilter(J=particles, reps=repeats, key=key))
    logliks = model.results_history[-1].logLiks.values.ravel() + offset
    iterating, _ = seconds(lambda key: model.mif(J=particles, M=repeats, rw_sd=steps, key=key))
    print(version("pypomp"), filtering, iterating, *logliks)


if __name__ == "__main__":
    main(*sys.argv[1:])
