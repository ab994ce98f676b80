import math
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from camdl_nb.inference.mcmc import diagnostics
from camdl_nb.inference.mcmc.posterior import Marginal, Noise, Posterior

NOISE = np.random.default_rng(1).standard_normal((4, 1001))
SLOW = lfilter([1], [1, -0.9], NOISE)
CHAINS = {
    "independent": NOISE,
    "slow": SLOW,
    "antithetic": lfilter([1], [1, 0.5], NOISE),
    "shifted": SLOW + np.arange(4)[:, None],
    "one wider": NOISE * [[1], [1], [1], [4]],
    "heavy tails": np.exp(SLOW),
    "with rejections": NOISE[:, :200].repeat(5, axis=1),
}


@pytest.mark.parametrize("name", CHAINS)
def test_diagnostics_are_those_of_arviz(name):
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
    draws = CHAINS[name]
    assert diagnostics.rhat(draws) == pytest.approx(arviz.rhat(draws), rel=1e-9)
    assert diagnostics.ess_bulk(draws) == pytest.approx(arviz.ess(draws, method="bulk"), rel=1e-3)
    assert diagnostics.ess_tail(draws) == pytest.approx(
        arviz.ess(draws, method="tail", prob=(0.05, 0.95)), rel=1e-3
    )
    assert diagnostics.mean_error(draws) == pytest.approx(float(np.squeeze(arviz.mcse(draws))), rel=1e-3)


def test_chains_that_never_moved_do_not_pass():
    assert math.isnan(diagnostics.rhat(np.ones((4, 100))))
    assert diagnostics.rhat(np.arange(4.0)[:, None].repeat(100, axis=1)) == math.inf
    assert math.isnan(diagnostics.ess_bulk(NOISE[:, :3]))


@pytest.mark.parametrize(
    ("rhat", "ess", "verdict"),
    [
        (1.005, 500, "pass"),
        (1.02, 500, "marginal"),
        (1.0, 200, "marginal"),
        (1.06, 900, "fail"),
        (1.0, 50, "fail"),
        (math.nan, 500, "fail"),
        (1.0, math.nan, "fail"),
    ],
)
def test_the_worst_parameter_gives_the_verdict(rhat, ess, verdict):
    marginals = {"good": Marginal(*[0] * 6, 1.0, 999, 999), "other": Marginal(*[0] * 6, rhat, 999, ess)}
    assert Posterior(marginals, True, 4, 4000, 0.2).verdict == verdict
    assert Posterior(marginals, False, 4, 4000, 0.2).verdict == "heuristic"


def test_twice_the_noise_needs_four_times_the_particles():
    assert Noise(64, 2.4).advised_particles == 256
    assert Noise(4000, 0.01).advised_particles == 32
