import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from camdl_nb.inference.mcmc.metropolis import plain_metropolis
from camdl_nb.inference.mcmc.proposal import Tuning
from camdl_nb.inference.mcmc.target import Scales, Target
from camdl_nb.inference.priors import Priors, evaluate
from camdl_nb.inference.search import Estimand
from camdl_nb.language.expr import BINARY, UNARY, Expr, apply, const
from camdl_nb.language.parameters import PRIORS
from tests.samplers.toys import no_data, prior, run

FAMILIES = {
    "uniform": ({"lower": 0.2, "upper": 0.7}, stats.uniform(0.2, 0.5)),
    "normal": ({"mu": 0.4, "sigma": 0.3}, stats.norm(0.4, 0.3)),
    "log_normal": ({"mu": -1, "sigma": 0.6}, stats.lognorm(0.6, scale=np.exp(-1))),
    "half_normal": ({"sigma": 0.4}, stats.halfnorm(scale=0.4)),
    "beta": ({"alpha": 2, "beta": 5}, stats.beta(2, 5)),
    "gamma": ({"shape": 3, "rate": 8}, stats.gamma(3, scale=1 / 8)),
    "exponential": ({"rate": 3}, stats.expon(scale=1 / 3)),
}
UNLIKELY = 1e-4  # for one p-value, among some fifty
X = Expr("param", name="x")


def one(family, low, high, transform="identity"):
    return Priors([Estimand("x", low, high, transform)], {"x": prior(family, **FAMILIES[family][0])}, {})


def cut_cdf(law, low, high):
    return lambda x: (law.cdf(x) - law.cdf(low)) / (law.cdf(high) - law.cdf(low))


def test_every_family_of_the_language_is_covered():
    assert FAMILIES.keys() == PRIORS.keys()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("low", "high"), [(-np.inf, np.inf), (0.3, 0.9)])
def test_densities_and_quantiles_are_scipys_cut_to_the_bounds(family, low, high):
    law, priors, x = FAMILIES[family][1], one(family, low, high), np.linspace(-0.51, 1.5, 41)
    expected = np.where((low < x) & (x < high), law.logpdf(x) - np.log(law.cdf(high) - law.cdf(low)), -np.inf)
    np.testing.assert_allclose(priors.log_densities(x[:, None])[:, 0], expected, atol=1e-12)
    shares = np.linspace(0.01, 0.99, 9)
    np.testing.assert_allclose(cut_cdf(law, low, high)(priors.quantiles(shares[:, None])[:, 0]), shares)


def test_bounds_far_out_in_a_tail_keep_their_digits():
    law, priors = stats.truncnorm(12, 22, 0.4, 0.3), one("normal", 4, 7)
    assert priors.quantiles(np.array([[0.5]])).item() == pytest.approx(law.median())
    assert priors.log_densities(np.array([[4.1]])).item() == pytest.approx(law.logpdf(4.1))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("transform", "low", "high"), [("log", 0, np.inf), ("logit", 0.05, 0.9), ("identity", 0.1, 2)]
)
def test_with_no_data_a_prior_comes_back_unchanged(family, transform, low, high):
    target = Target(one(family, low, high, transform), no_data)
    starts = target.scales.positions(np.full((2000, 1), 0.5))
    state, _ = run(plain_metropolis(target, Tuning((0.3,), shape_from=20, burn_in=60)), starts, 160)
    ends = target.scales.values(state["position"])[:, 0]
    assert stats.kstest(ends, cut_cdf(FAMILIES[family][1], low, high)).pvalue > UNLIKELY


def test_a_childs_bounds_do_not_bend_its_parents_prior():
    estimands = [Estimand("child", 0, 1, "logit"), Estimand("x", -np.inf, np.inf, "identity")]
    laws = {
        "child": prior("normal", mu=2 * X, sigma=Expr("param", name="s")),
        "x": prior("normal", mu=0, sigma=0.5),
    }
    priors = Priors(estimands, laws, {"s": 0.7})
    target = Target(priors, no_data)
    state, _ = run(plain_metropolis(target, Tuning((2.0, 0.8))), np.zeros((2000, 2)), 120)
    for values in target.scales.values(state["position"]), priors.draw(2000, np.random.default_rng(1)):
        child, parent = values.T
        assert stats.kstest(parent, stats.norm(0, 0.5).cdf).pvalue > UNLIKELY
        assert stats.kstest(cut_cdf(stats.norm(2 * parent, 0.7), 0, 1)(child), "uniform").pvalue > UNLIKELY


def test_a_parent_that_makes_no_sense_is_impossible():
    estimands = [Estimand(name, -np.inf, np.inf, "identity") for name in ("child", "x")]
    priors = Priors(
        estimands, {"child": prior("normal", mu=0, sigma=X), "x": prior("normal", mu=0, sigma=1)}, {}
    )
    assert priors.log_densities(np.array([[0.1, -1.0]]))[0, 0] == -np.inf


def test_every_operation_can_be_in_a_priors_arguments():
    exprs = [*(apply(op, X) for op in UNARY), *(apply(op, X, 2) for op in BINARY)]
    exprs += [apply("sum", X, X, 1), apply("if", X - 1, 5, 6), Expr("pick", (X, const(7), const(8)))]
    found = np.array(evaluate(exprs, lambda name: np.array([0.5, 1.5])))
    assert np.isfinite(found).all()
    assert found[-3:].tolist() == [[2, 4], [6, 5], [7, 8]]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(["log", "logit", "identity"]), st.floats(0.11, 2.9))
def test_scales_agree_with_the_estimands_own(transform, value):
    estimand = Estimand("x", 0.1, 3, transform)
    scales = Scales([estimand])
    position = scales.positions(np.array([[value]]))
    assert scales.values(position).item() == pytest.approx(value)
    assert np.exp(scales.log_slopes(position).item()) == pytest.approx(estimand.slope(value))
