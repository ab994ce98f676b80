import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features
from scipy import stats

from camdl_nb import CamdlError
from camdl_nb.inference.filtering import explain_impossible, filtered_states
from camdl_nb.inference.pfilter import combine_logliks, run_filter, stream_logliks
from camdl_nb.inference.seeds import stream_key
from camdl_nb.inference.simulation import simulate
from camdl_nb.support.stopping import Stopped, stoppable
from tests.engine.harness import assert_mean, problem
from tests.exact import IN_BED, TIMES, school_loglik
from tests.inference.cases import SCHOOL_FIXED, case, params, school
from tests.paths import ROOT

NEAR_PEAK = {"beta": 1.876705, "gamma": 0.500594, **SCHOOL_FIXED}


def logliks(problem, values, particles, replicates):
    return np.array(
        [run_filter(problem, values, particles, stream_key(1, k)).loglik for k in range(replicates)]
    )


@pytest.mark.parametrize(
    ("dt", "beta", "gamma", "published"),
    [(0.1, 1.876705, 0.500594, -58.656), (1.0, 2.002489, 0.659874, -62.575)],
)
def test_the_filter_is_unbiased_for_the_exact_likelihood(dt, beta, gamma, published):
    exact = school_loglik(beta, gamma, dt)
    assert exact == pytest.approx(published, abs=6e-4)
    values = {"beta": beta, "gamma": gamma, **SCHOOL_FIXED}
    assert_mean(np.exp(logliks(school(dt), values, 1001, 1000) - exact), 1)


def test_london_agrees_with_pomp():
    # pomp's mean of four filters of 5000 particles is -3801.8, with an sd of 0.6 between them.
    ours = logliks(case("london/measles.camdl", "london/cases.tsv", 1), params("london/params.toml"), 5000, 4)
    assert abs(ours.mean() + 3801.8) < 4 * np.hypot(0.6, max(ours.std(ddof=1), 0.6)) / 2


def test_patches_agree_with_camdl():
    patches = case("patches/sir_patches.camdl", "patches/cases.tsv", 0.5)
    loglik, se = combine_logliks(logliks(patches, params("patches/truth.toml"), 4000, 8))
    assert abs(loglik + 402.80) < 4 * np.hypot(se, 0.27 / np.sqrt(8))


def test_threads_and_pickling_change_no_bit():
    alone = run_filter(school(), NEAR_PEAK, 100_003, 9)
    shared = run_filter(pickle.loads(pickle.dumps(school())), NEAR_PEAK, 100_003, 9, threads=3)
    assert np.array_equal(alone.increments, shared.increments) and np.array_equal(alone.ess, shared.ess)


@pytest.mark.skipif(not get_host_cpu_features().get("avx2"), reason="needs AVX2")
def test_avx2_gives_the_same_bits():
    script = (
        "from tests.inference.cases import *; from camdl_nb.inference.pfilter import run_filter\n"
        "london = case('london/measles.camdl', 'london/cases.tsv', 1)\n"
        "print(run_filter(london, params('london/params.toml'), 200, 4).loglik.hex())"
    )
    narrow = os.environ | {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    theirs = subprocess.run(
        [sys.executable, "-c", script], env=narrow, cwd=ROOT, capture_output=True, text=True
    )
    ours = run_filter(
        case("london/measles.camdl", "london/cases.tsv", 1), params("london/params.toml"), 200, 4
    )
    assert theirs.stdout.strip() == ours.loglik.hex(), theirs.stderr


def test_ic_free_leaves_out_exactly_the_first_term():
    whole, conditional = (run_filter(school(ic_free=free), NEAR_PEAK, 500, 3) for free in (False, True))
    assert whole.loglik - conditional.loglik == pytest.approx(stats.poisson.logpmf(3, 3), abs=1e-12)


def test_filtering_on_the_ode_scores_its_one_trajectory():
    ode = school(backend="ode")
    curve = simulate(ode.model, NEAR_PEAK, backend="ode", dt=0.1, times=TIMES).states["I"][:, 0]
    expected = stats.poisson.logpmf(IN_BED, curve).sum()
    assert run_filter(ode, NEAR_PEAK, 100, 0).loglik == pytest.approx(expected)
    totals = stream_logliks(ode, NEAR_PEAK, ["beta"], np.array([[1.0], [NEAR_PEAK["beta"]]]))
    assert totals[1, 0] == pytest.approx(expected) and totals[0, 0] < expected


THINNED = """compartments { X } init { X = 0 } transitions { come : --> X @ 20 'per_day * 1 'count }
observations { y : { projected = prevalence(X) likelihood = binomial(n = projected, p = 0.3) } }"""


def test_filtered_states_and_ess_match_a_conjugate_case():
    # Given 9 seen of a Poisson(20), the rest is Poisson(14).
    thinned, count = problem(THINNED, y={1: 9}), 200_000
    states, run = filtered_states(thinned, {}, count, 0), run_filter(thinned, {}, count, 0)
    assert abs(states.mean[0, 0] - 23) < 4.5 * np.sqrt(14 / run.ess[0])
    assert list(states.quantiles[0, :, 0]) == list(9 + stats.poisson.ppf([0.05, 0.5, 0.95], 14))
    prior, weight = stats.poisson.pmf(np.arange(99), 20), stats.binom.pmf(9, np.arange(99), 0.3)
    assert run.ess[0] / count == pytest.approx(
        (prior @ weight) ** 2 / (prior @ weight**2), abs=4.5 / np.sqrt(count)
    )


def test_an_impossible_observation_is_a_value_and_is_named():
    impossible = problem(THINNED, y={1: 5, 2: 400, 3: 18})
    run = run_filter(impossible, {}, 100, 0)
    assert run.loglik == -np.inf and list(run.ess > 0) == [True, False, True]
    assert "rows.tsv:3: No particle can explain y = 400 at t = 2" in str(
        explain_impossible(impossible, {}, 100, 0)
    )


def test_a_filter_that_cannot_fit_in_memory_is_refused_up_front():
    with pytest.raises(CamdlError, match="GB of memory"):
        run_filter(school(), NEAR_PEAK, 10**12, 0)


def test_a_filter_can_be_stopped():
    stop = threading.Event()
    stop.set()
    with stoppable(stop), pytest.raises(Stopped):
        run_filter(school(), NEAR_PEAK, 1000, 0)


def test_combining_replicates():
    loglik, se = combine_logliks(np.log([1.0, 2.0, 3.0]) - 900)
    assert (loglik, se) == pytest.approx((np.log(2) - 900, 1 / 2 / np.sqrt(3)))
    assert combine_logliks([-np.inf, 0.0])[0] == pytest.approx(np.log(0.5))
    assert combine_logliks([-np.inf, -np.inf]) == (-np.inf, 0)


def test_streams_differ_by_every_label():
    labels = [(1,), (2,), (1, "a"), (1, "a", 1), (1, "a", "1"), (1, "a1"), (1, 1, "a")]
    assert len({stream_key(*label) for label in labels}) == len(labels)
