"""Effective draws per simulation, chimeric-first against plain Metropolis: python benchmarks/chimeric.py

Towns on a ring each have a transmission rate, and share a reporting probability. Both samplers
start at the truth with good first steps. A simulation is one trajectory of the whole model, of
which an iteration of chimeric-first takes five. The ESS is the median bulk ESS of the rates.
Give numbers of towns as arguments to run other sizes.
"""

import statistics
import sys
import tempfile
import time

import numpy as np

import camdl_nb as cn

MODEL = """
time_unit = 'days
compartments { S, I, R }
dimensions { town = [TOWNS] }
stratify(by = town)
parameters {
  beta[town] : rate in [0.15, 1.0] ~ uniform(lower = 0.15, upper = 1.0)
  rho : probability in [0.05, 0.95] ~ uniform(lower = 0.05, upper = 0.95)
}
let N[p in town] = S[p] + I[p] + R[p]
tables { road : town × town = ROADS }
transitions {
  infection[p in town] : S[p] --> I[p]
    @ beta[p] * S[p] * (I[p] + 0.01 * sum(q in town, road[p, q] * I[q])) / N[p]
  recovery[p in town] : I[p] --> R[p] @ 0.2 'per_day * I[p]
}
init {
  S[p in town] = 19970
  I[p in town] = 30
}
observations {
  cases[p in town] : {
    projected = incidence(infection[p])
    every = 7 'days
    likelihood = neg_binomial(mean = rho * projected, r = 30)
  }
}
simulate { from = 0 'days  to = 112 'days }
"""
ENGINE = {"backend": "ode", "dt": 1.75}
RATE_SD = 0.004  # about that of each posterior


def ring(towns: int) -> cn.Model:
    roads = np.roll(np.eye(towns, dtype=int), 1, axis=0)
    text = MODEL.replace("TOWNS", ", ".join(f"t{k}" for k in range(towns)))
    return cn.Model.parse(text.replace("ROADS", str((roads + roads.T).tolist())))


def measure(towns: int, algorithm: str) -> tuple[float, str]:
    model, rates = ring(towns), np.random.default_rng(1).uniform(0.3, 0.5, towns)
    truth = {f"beta_t{k}": rate for k, rate in enumerate(rates.tolist())} | {"rho": 0.4}
    data = model.simulate(truth, seed=2, **ENGINE).observations.drop("replicate")
    if algorithm == "chimeric":
        keys, simulations, step = (
            {"order": "chimeric_first", "chains": 16, "iterations": 1200},
            5,
            2.4 * RATE_SD,
        )
    else:  # it cannot learn a shape in 100 dimensions in this time, and the rates are nearly independent
        keys = {"chains": 32, "iterations": 3000 + 90 * towns, "adapt_start": 10**6}
        simulations, step = 1, 2.4 * RATE_SD / towns**0.5
    keys |= {
        "init_method": "single",
        "rw_sd": {"beta": step, "rho": 5 * step / towns**0.5},
        "burn_in": keys["iterations"] // 4,
    }
    estimate = {name: {"start": value} for name, value in truth.items()}
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        posterior = cn.fit(
            model, data, estimate=estimate, stages={algorithm: keys}, **ENGINE,
            output_dir=folder, progress="none", threads=1,
        ).posterior  # fmt: skip
    ess = statistics.median(posterior[name].ess_bulk for name in truth if name != "rho")
    each = ess / (keys["chains"] * (keys["iterations"] - keys["burn_in"]) * simulations)
    return each, (
        f"{towns:>5}  {algorithm:<9} {each:>18.4f} {ess:>7.0f} {posterior.rhat:>6.3f} "
        f"{posterior.acceptance:>9.0%} {time.process_time() - began:>6.0f}"
    )


if __name__ == "__main__":
    print("towns  sampler   ESS per simulation     ESS  R-hat  accepted  CPU s")
    for towns in map(int, sys.argv[1:] or (6, 30, 100)):
        (first, line), (plain, other) = measure(towns, "chimeric"), measure(towns, "pmmh")
        print(line, other, f"       ratio     {first / plain:>18.1f}", sep="\n", flush=True)
