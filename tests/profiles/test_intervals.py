"""The grid and the smoother, on curves whose intervals are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from camdl_nb.inference.profile import Profile, ProfilePoint, first_stride, terrain_of
from camdl_nb.inference.profile_curve import CUTOFF, JOINT_CUTOFF, adjusted_curve
from camdl_nb.inference.profile_grid import next_positions
from camdl_nb.inference.search import Estimand

LINEAR, LOGS = Estimand("x", -100, 100, "identity"), Estimand("x", 0.01, 1000, "log")


def traced(loglik, axis, start, noise=0.0, seed=0):
    random, points, wanted = np.random.default_rng(seed), [], [axis.position(start)]
    limits = axis.position(axis.low), axis.position(axis.high)
    for _ in range(30):
        values = [axis.value(position) for position in wanted]
        points += [ProfilePoint({"x": x}, loglik(x) + noise * random.normal(), noise) for x in values]
        if not (wanted := next_positions(terrain_of(axis, points), limits, first_stride(axis, start), 21)):
            break
    return Profile((axis,), (), tuple(sorted(points, key=lambda point: point.params["x"])), {"x": start})


def test_cutoffs_are_chi_squared():
    assert pytest.approx(stats.chi2.ppf(0.95, [1, 2]) / 2) == [CUTOFF, JOINT_CUTOFF]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-40, 40), st.floats(-3, 1), st.floats(-4, 4))
def test_a_normal_likelihood_gives_its_wald_interval_at_any_scale_and_start(peak, power, offset):
    sd = 10**power
    profile = traced(lambda x: -0.5 * ((x - peak) / sd) ** 2, LINEAR, peak + offset * sd)
    low, high = stats.norm.interval(0.95, peak, sd)
    assert (profile.interval.low, profile.interval.high) == pytest.approx((low, high), abs=0.02 * sd)
    assert profile.interval.curvature == pytest.approx(sd**-2, rel=1e-3)
    assert len(profile.points) < 45


def test_a_skewed_likelihood_on_the_log_scale():
    def loglik(rate):
        return stats.poisson.logpmf(3, rate)

    exact = [optimize.brentq(lambda x: loglik(3) - loglik(x) - CUTOFF, *ends) for ends in ((0.1, 3), (3, 30))]
    interval = traced(loglik, LOGS, 3).interval
    assert [interval.low, interval.high] == pytest.approx(exact, rel=0.02)
    assert interval.curvature == pytest.approx(1 / 3, rel=0.1)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_plateau_leaves_an_end_open(noise):
    interval = traced(lambda x: -20 / x, LOGS, 700, noise).interval
    assert interval.low == pytest.approx(20 / (CUTOFF + 0.02), rel=0.03 + 1.5 * noise)
    assert (interval.high, interval.identified) == (None, False)


@pytest.mark.parametrize("seed", range(5))
def test_noise_alone_identifies_nothing(seed):
    profile = traced(lambda x: 0.0, LOGS, 1, 0.5, seed)
    assert (profile.interval.low, profile.interval.high) == (None, None)
    assert profile.values("x")[[0, -1]] == pytest.approx([0.01, 1000])


@pytest.mark.parametrize("beyond", [lambda excess: -math.inf, lambda excess: -50 * excess**2])
def test_a_cliff_closes_an_end_without_cutting_into_the_level_ground(beyond):
    interval = traced(lambda x: 0.0 if abs(x) < 10 else beyond(abs(x) - 10), LINEAR, 1).interval
    assert -10.3 < interval.low <= -10 and 10 <= interval.high < 10.3


def test_the_adjustment_is_the_papers():
    """Its weighted quadratic and delta method, written out again from the normal equations."""
    x = np.linspace(-3, 3, 40)
    y = -0.5 * x**2 + np.random.default_rng(1).normal(0, 1.5, 40)
    curve = adjusted_curve(x, y)
    distances = np.abs(x - curve.peak)
    weights = np.clip(1 - (distances / np.sort(distances)[30]) ** 3, 0, None) ** 3
    design = np.column_stack([np.ones(40), -(x**2), x])
    inverse = np.linalg.inv(design.T @ (weights[:, None] * design))
    terms = inverse @ design.T @ (weights * y)
    (_, a, b), var = terms, inverse * (weights @ (y - design @ terms) ** 2) / ((weights > 0).sum() - 3)
    mc_variance = (var[2, 2] - 2 * b / a * var[1, 2] + b**2 / a**2 * var[1, 1]) / (4 * a**2)
    assert curve.cutoff == pytest.approx(stats.chi2.ppf(0.95, 1) * (a * mc_variance + 0.5))
    assert curve.cutoff > CUTOFF + 0.01


def test_noisy_profiles_keep_their_coverage():
    random, trials = np.random.default_rng(0), 150
    covered = 0
    for seed, peak in enumerate(random.normal(size=trials)):
        interval = traced(lambda x, peak=peak: -0.5 * (x - peak) ** 2, LINEAR, peak, 0.7, seed).interval
        covered += (interval.low or -math.inf) < 0 < (interval.high or math.inf)
    assert stats.binom.cdf(covered, trials, 0.95) > 0.005
