import math

import numpy as np
import pytest
from scipy import stats

from camdl_nb.inference import convergence
from camdl_nb.inference.convergence import DtCheck, Rung
from camdl_nb.inference.if2 import Cooling, If2, If2Settings, first_positions
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.inference.search import Estimand, chain_starts
from camdl_nb.inference.seeds import generator, stream_key
from tests.engine.harness import problem
from tests.exact import school_loglik
from tests.inference.cases import SCHOOL_FIXED, school

BETA, GAMMA = Estimand("beta", 0.5, 5, "log"), Estimand("gamma", 0.1, 1, "log")
MEAN = Estimand("m", -math.inf, math.inf, "identity")


def gaussian(mean, **rows):
    return problem(
        f"""compartments {{ X }} parameters {{ m : real }} init {{ X = 1 }} observations {{
        y : {{ projected = prevalence(X) likelihood = gaussian(mean = {mean}, sd = 1) }} }}""",
        **rows,
    )


def climb(problem, settings, start, iterations):
    search, positions, trace = If2(problem, settings), first_positions(settings, start), []
    for iteration in range(iterations):
        positions, record = search.iterate(positions, iteration, stream_key(1, iteration))
        trace.append(record)
    return positions, trace


def test_cooling_gives_the_published_schedule():
    assert [round(100 * Cooling(0.9, 14).after(m), 1) for m in (1, 125, 250)] == [99.5, 56.9, 32.3]


def test_the_swarm_follows_the_kalman_filter_of_its_own_random_walk():
    values, cooling = {0: 0.5, 1: 1.5, 4: 0.2}, Cooling(0.5, 3, 4)
    settings = If2Settings((MEAN,), (0.6,), {}, 200_000, cooling)
    positions, trace = climb(gaussian("m", y=values), settings, {"m": -1.0}, 2)
    mean, variance = -1.0, 0.0
    for move, value in enumerate(2 * [None, *values.values()]):
        variance += (0.6 * cooling.after_moves(move)) ** 2
        if value is not None:
            mean, variance = mean + variance / (variance + 1) * (value - mean), variance / (variance + 1)
    error = math.sqrt(6 * variance / trace[0].ess_min)  # six resamplings each add their share
    assert (
        abs(trace[-1].params["m"] - mean) < 4 * error
        and abs(positions.std() - math.sqrt(variance)) < 4 * error
    )


@pytest.mark.parametrize("transform", ["log", "identity"])
def test_a_wide_walk_is_reflected_at_its_bounds(transform):
    estimand = Estimand("m", 1, 2, transform)
    settings = If2Settings((estimand,), (3.0,), {}, 500, Cooling(1, 1))
    positions, _ = climb(gaussian("0 * m", y={1: 0}), settings, {"m": 1.5}, 3)
    assert estimand.position(1) <= positions.min() < positions.max() <= estimand.position(2)


def test_a_logit_walk_maps_onto_its_bounds():
    settings = If2Settings((Estimand("m", 2, 6, "logit"),), (1e-9,), {}, 50, Cooling(1, 1))
    [record] = climb(gaussian("m", y={1: 0}), settings, {"m": 3.0}, 1)[1]
    assert (record.params["m"], record.loglik) == pytest.approx((3, stats.norm.logpdf(3)))


def test_an_ivp_moves_once_and_the_first_iteration_begins_at_the_start():
    estimand = Estimand("m", -math.inf, math.inf, "identity", ivp=True)
    settings = If2Settings((estimand,), (0.3,), {}, 20_000, Cooling(1, 3))
    [positions], _ = climb(gaussian("0 * m", y={1: 0, 2: 0, 3: 0}), settings, {"m": 7.0}, 1)
    assert stats.kstest(positions, stats.norm(7, 0.3).cdf).pvalue > 1e-4


def test_refining_steps_reach_the_school_maximum_and_wide_ones_are_noticed():
    def last_half(depth):
        steps = tuple(e.automatic_step(e.middle, 14, depth) for e in (BETA, GAMMA))
        settings = If2Settings((BETA, GAMMA), steps, SCHOOL_FIXED, 2000, Cooling(0.95, 14))
        return climb(school(), settings, {"beta": 1.5, "gamma": 0.4}, 120)[1][60:]

    narrow = last_half(1)
    beta, gamma = np.mean([list(row.params.values()) for row in narrow], axis=0)
    assert school_loglik(beta, gamma, 0.1) > -58.578 - 0.1
    assert convergence.unsettled_gap([row.loglik for row in narrow], -58.578) is None
    wide = last_half(0)
    clean = run_filter(school(), wide[-1].params | SCHOOL_FIXED, 4000, 0).loglik
    assert convergence.unsettled_gap([row.loglik for row in wide], clean) > 2


def test_automatic_steps():
    assert BETA.automatic_step(2, 14) * BETA.slope(BETA.middle) == pytest.approx(0.1820, abs=5e-5)
    assert BETA.automatic_step(2, 730) < BETA.automatic_step(2, 14) / 5
    for estimand in Estimand("k", 0, 5, "log"), Estimand("k", 0, math.inf, "log"), MEAN:
        assert 0.01 < estimand.automatic_step(1, 14) < 0.3


def test_starts_fill_the_bounds_by_latin_hypercube():
    first, *rest = chain_starts([BETA, GAMMA], [1.5, None], 11, generator(1))
    assert first == {"beta": 1.5, "gamma": pytest.approx(GAMMA.middle)}
    for estimand in BETA, GAMMA:
        assert sorted(int(10 * math.log10(p[estimand.name] / estimand.low)) for p in rest) == list(range(10))


def test_chain_agreement_by_hand():
    # Over the last half: W = 1, B = 3 × 2, so Â² = (2/3 × 1 + 6/3) / 1.
    traces = [[9, 9, 9, 1, 2, 3], [0, 0, 0, 3, 4, 5]]
    assert convergence.chain_agreement(traces) == pytest.approx(math.sqrt(8 / 3))
    assert math.isnan(convergence.chain_agreement(traces[:1]))


def test_the_gate_needs_both_legs_and_a_parameter_that_moved():
    def gate(agreement, logliks, se=0.01):
        return convergence.judge_gate(agreement, logliks, [se, se], 1.05, ivps=["I0"]).passed

    assert gate({"a": 1.0, "I0": 3.0}, [-10, -16.9]) and gate({"a": 1.0}, [-10, -17], se=1)
    assert not gate({"a": 1.0}, [-10, -17]) and not gate({"a": 1.0}, [-10, -math.inf])
    assert not gate({"a": 1.0, "b": 1.06}, [-10, -10])
    assert not gate({"a": 1.0, "I0": convergence.chain_agreement(np.ones((3, 8)))}, [-10, -10])


@pytest.mark.parametrize(
    ("logliks", "verdict"),
    [
        ((-58.578, -58.878, -59.072), "pass"),
        ((-62.476, -65.096, -72.759), "fail"),
        ((-60, -61.5, -63), "marginal"),
        ((-60, -math.inf, -math.inf), "fail"),
    ],
)
def test_richardson_verdicts(logliks, verdict):
    check = DtCheck(tuple(Rung(1 / 2**k, loglik, 0.05) for k, loglik in enumerate(logliks)))
    assert (check.verdict, check.suggested_dt) == (verdict, None if verdict == "pass" else 0.25)
