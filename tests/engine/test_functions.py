"""The kernel's own elementary functions and densities, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from camdl_nb.engine.kernel.layout import Op
from camdl_nb.inference.pfilter import run_filter
from tests.engine.harness import assert_mean, problem, run, run_op

RANDOM = np.random.default_rng(1)
POSITIVE = 10 ** RANDOM.uniform(-12, 12, 4000)
SIGNED = RANDOM.uniform(-25, 25, 4000)


@pytest.mark.parametrize(
    ("op", "witness", "x", "rtol", "atol"),
    [
        (Op.EXP, np.exp, np.r_[SIGNED * 28, 0, -np.inf, np.inf, np.nan, -800, 800], 1e-15, 0),
        (Op.LOG, np.log, np.r_[POSITIVE, 1, 0, -1, np.inf, np.nan, 1e-320], 1e-15, 0),
        (Op.LOG1P, np.log1p, np.r_[POSITIVE, -POSITIVE / (1 + POSITIVE), 0, -1], 2e-15, 0),
        (Op.LGAMMA, special.gammaln, np.r_[POSITIVE, 1, 2, 10], 2e-15, 2e-14),
        (Op.ERFC, special.erfc, np.r_[SIGNED, 0, np.inf, -np.inf], 1e-13, 0),
        (Op.SINE_OF_TURNS, lambda x: np.sin(2 * np.pi * x), SIGNED / 20, 0, 2e-15),
        (Op.TANH, np.tanh, SIGNED, 1e-15, 0),
    ],
)
def test_function(op, witness, x, rtol, atol):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run_op(op, x), witness(x), rtol, atol)


def test_powers_remainders_and_rounding():
    assert list(run_op(Op.POW, [2, -2, 0, 0, 10], [3, 3, 0, 0.5, 15])) == [8, -8, 1, 0, 1e15]
    np.testing.assert_allclose(run_op(Op.POW, POSITIVE, SIGNED / 10), POSITIVE ** (SIGNED / 10), 5e-14)
    assert np.isnan(run_op(Op.POW, [-2.0], 0.5)[0])
    assert list(run_op(Op.MOD, [7, -1, 7], [3, 3, -3])) == [1, 2, 1]
    assert list(run_op(Op.ROUND, [0.5, 2.5, -0.5, 0.49999999999999994])) == [1, 3, -1, 0]


def observed(likelihood):
    return f"""compartments {{ X }} init {{ X = 40 }} simulate {{ from = 0 to = 1 }}
    observations {{ y : {{ projected = prevalence(X) every = 1 'days likelihood = {likelihood} }} }}"""


def rounded_normal(mean, sd):
    edges = np.r_[0, stats.norm.cdf(np.arange(200) + 0.5, mean, sd)]
    return stats.rv_discrete(values=(np.arange(200), np.diff(edges)))


LAWS = {
    "poisson(rate = projected / 8)": stats.poisson(5),
    "neg_binomial(mean = projected, r = 0.7)": stats.nbinom(0.7, 0.7 / 40.7),
    "neg_binomial(mean = projected, r = 300)": stats.nbinom(300, 300 / 340),
    "normal(mean = projected / 10, sd = 6)": rounded_normal(4, 6),
    "binomial(n = projected, p = 0.8)": stats.binom(40, 0.8),
    "beta_binomial(n = projected, alpha = 0.4, beta = 2.5)": stats.betabinom(40, 0.4, 2.5),
    "bernoulli(p = projected / (X + X + X + X))": stats.bernoulli(0.25),
    "gaussian(mean = projected, sd = 2.5)": stats.norm(40, 2.5),
    "log_normal(median = projected, sdlog = 0.6)": stats.lognorm(0.6, scale=40),
}


@pytest.mark.parametrize("likelihood", LAWS)
def test_density_and_draws(likelihood):
    law = LAWS[likelihood]
    values = law.ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    scored = run_filter(problem(observed(likelihood), y=dict(enumerate(values))), {}, 1, 0).increments
    density = law.logpmf if hasattr(law, "logpmf") else law.logpdf
    np.testing.assert_allclose(scored, density(values), 1e-9, 1e-11)
    draws = run(observed(likelihood), replicates=50_000).streams["y"].values.ravel()
    assert_mean(draws, law.mean())
    for edge in law.ppf([0.001, 0.05, 0.3, 0.6, 0.95, 0.999]):
        assert stats.binomtest(int((draws <= edge).sum()), len(draws), float(law.cdf(edge))).pvalue > 1e-5


@pytest.mark.parametrize(
    ("likelihood", "value", "expected"),
    [
        ("poisson(rate = 0 * projected)", 0, 0),
        ("poisson(rate = -projected)", 1, -np.inf),
        ("neg_binomial(mean = 0 * projected, r = 2)", 0, 0),
        ("neg_binomial(mean = 0 * projected, r = 2)", 3, -np.inf),
        ("neg_binomial(mean = projected, r = 0)", 3, -np.inf),
        ("normal(mean = projected, sd = 1)", 4000, np.log(1e-18)),
        ("normal(mean = projected, sd = 0)", 40, 0),
        ("binomial(n = projected, p = 0.5)", 41, -np.inf),
        ("binomial(n = projected, p = 1)", 40, 0),
        ("binomial(n = projected, p = 0)", 0, 0),
        ("beta_binomial(n = projected, alpha = 0, beta = 1)", 3, -np.inf),
        ("bernoulli(p = 0)", 1, np.log(1e-300)),
        ("log_normal(median = 0 * projected, sdlog = 1)", 2, -np.inf),
    ],
)
def test_edge_of_a_density(likelihood, value, expected):
    assert run_filter(problem(observed(likelihood), y={0: value}), {}, 3, 0).loglik == pytest.approx(expected)
