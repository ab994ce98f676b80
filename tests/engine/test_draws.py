"""The draws against SciPy. A count must be the exact quantile of its uniform, so tails are tested too."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from camdl_nb.engine.kernel import quantiles
from camdl_nb.engine.kernel.layout import Op
from tests.engine.harness import run_op, uniforms_behind

COUNT = 2**15
# The kernel's inner functions have no entry from Python, and calling one directly crashes.
binomial_quantile = numba.njit(lambda n, odds, u: quantiles.binomial_quantile(n, odds, u))


def assert_quantiles(draws, law, key=0):
    u = uniforms_behind(len(draws), key)
    wrong = (law.cdf(draws) < u - 1e-12) | (law.cdf(draws - 1) > u + 1e-12) | (draws % 1 != 0)
    assert not wrong.any(), (np.flatnonzero(wrong)[:5], draws[wrong][:5], law.args)


def scattered(random, low, high, spread):
    """Log-uniform values, alike within each row of 32 to within `spread` decades."""
    rows = np.repeat(random.uniform(low, high, COUNT // 32), 32)
    return 10 ** (rows + random.uniform(-spread, 0, COUNT))


@pytest.mark.parametrize("n", [0, 1, 2, 3, 17, 21, 60, 763, 1e5, 1e9])
@pytest.mark.parametrize("hazard", [0, 1e-300, 1e-9, 0.02, 0.3, 0.69, 0.7, 3, 40, 1e300])
def test_leavers_at_every_size(n, hazard):
    draws = run_op(Op.LEAVERS, np.full(2048, n), hazard)
    assert_quantiles(draws, stats.binom(int(n), -np.expm1(-hazard) * (hazard > 1e-200)))


@pytest.mark.parametrize("spread", [0.1, 3])
@pytest.mark.parametrize("sizes", [(0, 3), (2, 5), (4, 9)])
def test_binomials_of_mixed_rows(sizes, spread):
    random = np.random.default_rng([*sizes, int(spread)])
    n, second = np.floor(scattered(random, *sizes, spread)), scattered(random, -5, 1.5, spread)
    assert_quantiles(run_op(Op.LEAVERS, n, second), stats.binom(n.astype(int), -np.expm1(-second)))
    assert_quantiles(run_op(Op.BINOMIAL, n, second), stats.binom(n.astype(int), second / (1 + second)))


@pytest.mark.parametrize("spread", [0.1, 3])
def test_poisson_of_mixed_rows(spread):
    mean = scattered(np.random.default_rng(3), -3, 5.5, spread) * (np.arange(COUNT) % 97 > 0)
    assert_quantiles(run_op(Op.POISSON, mean), stats.poisson(mean))


def test_poisson_with_a_huge_mean():
    # SciPy's Poisson law loses digits here, but a binomial of 1e18 trials is the same to 1e-9.
    draws, u = run_op(Op.POISSON, np.full(COUNT, 1e9)), uniforms_behind(COUNT)
    law = stats.binom(10**18, 1e-9)
    assert (law.cdf(draws) > u - 1e-7).all() and (law.cdf(draws - 1) < u + 1e-7).all()


@pytest.mark.parametrize(
    ("n", "hazard"), [(30, 0.6), (300, 0.05), (700, 0.033), (900, 0.08), (2e4, 0.09), (3e7, 1e-3)]
)
def test_millions_of_draws_leave_no_miss_in_the_float32_screen(n, hazard):
    count, law = 2**21, stats.binom(int(n), -np.expm1(-hazard))
    support = np.arange(law.ppf(1e-13), law.isf(1e-13) + 1)
    expected = support[np.searchsorted(law.cdf(support), uniforms_behind(count, 5))]
    assert np.array_equal(run_op(Op.LEAVERS, np.full(count, n), hazard, key=5), expected)


@pytest.mark.parametrize("u", [2.0**-53, 1e-12, 1e-7, 1e-3])
@pytest.mark.parametrize(
    ("n", "p"), [(40, 0.5), (120, 0.45), (5000, 0.004), (5000, 0.9), (1e9, 0.3), (1e9, 1e-7)]
)
def test_far_tails(n, p, u):
    law = stats.binom(int(n), p)
    low, high = (binomial_quantile(float(n), p / (1 - p), v) for v in (u, 1 - u))
    assert law.cdf(low - 1) - 1e-15 < u <= law.cdf(low) * (1 + 1e-6) + 1e-15
    assert law.sf(high) * (1 - 1e-6) - 1e-15 <= u < law.sf(high - 1) + 1e-15


@pytest.mark.parametrize("variance", [5, 5.7, 7, 9, 13, 19, 28, 60, 400, 1e4])
@pytest.mark.parametrize("p", [1e-6, 0.03, 0.15, 0.33, 0.5])
def test_the_expansion_keeps_within_its_bound(variance, p):
    law = stats.binom(int(np.ceil(variance / p / (1 - p))), p)
    k = np.arange(2, law.isf(1e-9))
    w = special.ndtri(law.cdf(k - 1))
    k, w, sd = k[abs(w) < quantiles.EXPANSION_REACH], w[abs(w) < quantiles.EXPANSION_REACH], law.std()
    error = abs(law.mean() + quantiles.expansion.py_func(w, p, sd, 1 / sd) - k)
    assert (error < 0.75 * quantiles.expansion_error.py_func(w, 1 / sd)).all()


@pytest.mark.parametrize(
    ("op", "a", "b"),
    [
        (Op.LEAVERS, 5, -0.1), (Op.LEAVERS, 5, np.nan), (Op.LEAVERS, 0, np.nan), (Op.LEAVERS, 5, np.inf),
        (Op.LEAVERS, 1e17, 0.1), (Op.BINOMIAL, np.nan, 1), (Op.BINOMIAL, 5, -1), (Op.POISSON, -1, 0),
        (Op.POISSON, np.inf, 0), (Op.POISSON, np.nan, 0),
    ],
)  # fmt: skip
def test_a_draw_with_no_law_is_a_fault(op, a, b):
    assert run_op(op, [3, a], [0.1, b]) is None


@pytest.mark.parametrize("shape", [1, 1.355, 7, 1e4, 1e9])
def test_gamma(shape):
    d, law = shape - 1 / 3, stats.gamma(shape)
    draws = run_op(Op.GAMMA, np.full(2**20, d), 1 / np.sqrt(9 * d))
    tails = 10.0 ** np.arange(-4.5, -2, 0.5)
    chances = np.r_[tails, np.linspace(0.01, 0.99, 99), 1 - tails[::-1]]
    seen = np.bincount(np.searchsorted(law.ppf(chances), draws))
    assert stats.chisquare(seen, np.diff(np.r_[0, chances, 1]) * len(draws)).pvalue > 1e-4


def test_uniforms_are_uniform_and_unrelated():
    first, second = (run_op(Op.UNIFORM, np.zeros(2**18), key=key) for key in (1, 2))
    counts = uniforms_behind(2**18)
    for u in first, counts:
        assert stats.kstest(u, "uniform").pvalue > 1e-4
    for x, y in (first, second), (first[::2], first[1::2]), (counts[::2], counts[1::2]):
        assert stats.chisquare(np.histogram2d(x, y, 24)[0].ravel()).pvalue > 1e-4
