"""What a step does, on each backend, against closed forms and a plain NumPy step."""

import numpy as np
import pytest
from scipy import integrate, stats

from camdl_nb import CamdlError, CamdlWarning
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.inference.simulation import simulate
from camdl_nb.language.load import parse_model
from camdl_nb.language.scenarios import under_scenario
from tests.engine.harness import assert_mean, problem, run

SEIR = """compartments { S, E, I, R }
parameters { beta : rate  noise : positive [1] }
transitions {
  birth : --> S @ 6 'per_day * 1 'count
  infection : S --> E @ overdispersed(beta * S * I / (S + E + I + R), noise)
  death : S --> @ 0.03 'per_day * S
  onset : E --> I @ 0.6 'per_day * E
  recovery : I --> R @ 0.3 'per_day * I
  quick : I --> S @ 0.9 'per_day * I
  fatal : I --> @ 0.05 'per_day * I
}
init { S = 900  I = 60 }
simulate { from = 0 to = 6 }"""


def sir(size):
    return f"""compartments {{ S, I, R }}
    transitions {{ ill : S --> I @ 1.5 'per_day * S * I / (S + I + R)  well : I --> R @ 0.5 'per_day * I }}
    init {{ S = {0.95 * size}  I = {0.05 * size} }} simulate {{ from = 0 to = 4 }}"""


def numpy_seir(beta, noise, dt, count, random):
    def exits(n, *rates):
        rates = np.array(np.broadcast_arrays(*rates, n)[:-1]).T
        gone = random.binomial(n, -np.expm1(-dt * rates.sum(axis=1)))
        return random.multinomial(gone, rates / rates.sum(axis=1, keepdims=True)).T

    s, e, i, r = (np.full(count, n) for n in (900, 0, 60, 0))
    for _ in range(round(6 / dt)):
        force = beta * i / (s + e + i + r) * random.gamma(dt / noise, noise / dt, count)
        (infection, death), (onset,) = exits(s, force, 0.03), exits(e, 0.6)
        recovery, quick, fatal = exits(i, 0.3, 0.9, 0.05)
        s, e = s + random.poisson(6 * dt, count) - infection - death + quick, e + infection - onset
        i, r = i + onset - recovery - quick - fatal, r + recovery
    return {"S": s, "E": e, "I": i, "R": r}


@pytest.mark.parametrize("backend", ["chain_binomial", "tau_leap"])
@pytest.mark.parametrize(("dt", "noise"), [(1.0, 2.0), (0.25, 0.05)])
def test_the_step_has_the_law_of_a_plain_numpy_step(dt, noise, backend):
    ours = run(SEIR, {"beta": 3.0, "noise": noise}, dt=dt, replicates=40_000, backend=backend)
    for name, theirs in numpy_seir(3.0, noise, dt, 40_000, np.random.default_rng(2)).items():
        assert stats.ks_2samp(ours.states[name][-1], theirs, method="asymp").pvalue > 1e-4


def test_flows_account_for_every_change():
    out = run(SEIR, {"beta": 3.0, "noise": 1.0}, dt=0.5, replicates=50)
    flows = out.flows
    net = flows["onset"] - flows["recovery"] - flows["quick"] - flows["fatal"]
    assert np.array_equal(np.diff(out.states["I"], axis=0), net[1:])


def test_a_replicate_does_not_depend_on_batch_threads_or_what_is_recorded():
    params = {"beta": 3.0, "noise": 1.0}
    many = run(SEIR, params, dt=0.1, replicates=20_000, threads=3).states["I"]
    assert np.array_equal(many, run(SEIR, params, dt=0.1, replicates=20_000).states["I"])
    assert np.array_equal(many[-1:, :3], run(SEIR, params, dt=0.1, replicates=3, times=[6.0]).states["I"])
    assert np.array_equal(many[:, 64:70], run(SEIR, params, dt=0.1, replicates=6, first=64).states["I"])
    each = run(SEIR, params | {"beta": np.array([3.0, 0.1, 3.0])}, dt=0.1, replicates=3).states["I"]
    assert np.array_equal(many[:, 2], each[:, 2]) and len(np.unique(many[-1])) > 50


def test_gillespie_gives_the_law_of_immigration_and_death():
    text = """compartments { X } init { X = 0 } simulate { from = 0 to = 3 }
    transitions { come : --> X @ 9 'per_day * 1 'count  go : X --> @ 0.7 'per_day * X }"""
    draws = run(text, backend="gillespie", replicates=30_000).states["X"][-1]
    law = stats.poisson(9 / 0.7 * -np.expm1(-2.1))
    seen = np.bincount(draws.clip(3, 22).astype(int))[3:]
    assert stats.chisquare(seen, np.diff(np.r_[0, law.cdf(np.arange(3, 22)), 1]) * len(draws)).pvalue > 1e-4


def test_chain_binomial_approaches_gillespie_as_dt_shrinks():
    exact = run(sir(200), backend="gillespie", replicates=20_000, seed=2).states["R"][-1]
    coarse, fine = (run(sir(200), dt=dt, replicates=20_000).states["R"][-1] for dt in (0.5, 0.002))
    assert stats.ks_2samp(exact, fine).pvalue > 1e-4 > stats.ks_2samp(exact, coarse).pvalue


def test_the_ode_is_fourth_order_and_large_populations_approach_it():
    def slopes(_, y):
        return [-1.5 * y[0] * y[1], 1.5 * y[0] * y[1] - 0.5 * y[1]]

    exact = integrate.solve_ivp(slopes, (0, 4), [0.95, 0.05], rtol=1e-12, atol=1e-14).y[1, -1]

    def error(**options):
        return abs(run(sir(1e9), **options).states["I"][-1, 0] / 1e9 - exact)

    assert 12 < error(backend="ode", dt=0.1) / error(backend="ode", dt=0.05) < 20
    assert error(backend="ode", dt=0.05) < 1e-7
    assert error(dt=0.001) < 2e-4 < error(dt=0.1)


@pytest.mark.parametrize("backend", ["chain_binomial", "gillespie", "ode"])
def test_real_compartments_follow_their_equation_and_feed_rates(backend):
    text = """compartments { X, Y, W : real } init { X = 50 } simulate { from = 0 to = 4 }
    ode { W = 2 'per_day * X - 0.5 'per_day * W }
    transitions { come : --> Y @ 1 'per_day * W }"""
    out = run(text, backend=backend, dt=0.01, replicates=40)
    np.testing.assert_allclose(out.states["W"][:, 0], 200 * -np.expm1(-0.5 * out.times), 1e-8)
    assert out.states["Y"][-1].mean() == pytest.approx(
        200 * (4 + 2 * np.expm1(-2)), abs=4.5 * np.sqrt(455 / 40) + 1
    )


PULSES = """compartments { A, B, C } init { A = 1000 } simulate { from = 0 to = 12 }
events { arrive : add(C, 7) every 4 'days at_day 1 }
interventions { halve : transfer(fraction = 0.5, from = A, to = B) at [6] }
observations { b : { projected = prevalence(B) every = 1 'days likelihood = poisson(rate = projected) } }"""


@pytest.mark.parametrize("backend", ["chain_binomial", "gillespie", "ode"])
@pytest.mark.parametrize("dt", [1, 0.5, 0.1, 1 / 3, 0.01])
def test_pulses_fire_once_and_on_time_at_every_dt(dt, backend):
    out = simulate(under_scenario(parse_model(PULSES), enable=["halve"]), {}, dt=dt, backend=backend)
    assert list(out.states["B"][:, 0]) == [0] * 6 + [500] * 7
    assert list(out.states["C"][:, 0]) == [0] + [7] * 4 + [14] * 4 + [21] * 4
    assert not run(PULSES, dt=dt, backend=backend).states["B"].any()


def test_the_filter_applies_interventions_as_the_simulator_does():
    plain = problem(PULSES, b={7: 480})
    halved = type(plain)(under_scenario(plain.model, enable=["halve"]), plain.data)
    assert run_filter(halved, {}, 10, 0).loglik == pytest.approx(stats.poisson.logpmf(480, 500))
    assert run_filter(plain, {}, 10, 0).loglik == -np.inf


def test_a_pulse_that_cannot_fire_as_written_is_not_passed_over():
    with pytest.raises(CamdlError, match="twice within one step"):
        run(PULSES, dt=6, stream_times={})
    with pytest.warns(CamdlWarning, match="due at the start"):
        simulate(under_scenario(parse_model(PULSES.replace("[6]", "[0]")), enable=["halve"]), {})


def test_events_read_the_opening_state_and_interventions_the_closing_one():
    text = """compartments { A, B, E, V } init { A = 100 } simulate { from = 0 to = 1 }
    transitions { go : A --> B @ deterministic(30.4 'per_day * 1 'count) }
    events { seen : add(E, A) at [1] }
    interventions { late : transfer(fraction = 0.55, from = A, to = V) at [1] }"""
    out = simulate(under_scenario(parse_model(text), enable=["late"]), {})
    assert {name: counts[-1, 0] for name, counts in out.states.items()} == {
        "A": 32,
        "B": 30,
        "E": 100,
        "V": 38,
    }


def test_balance_overwrites_and_warns_when_negative():
    text = """compartments { A, R } init { A = 0 } simulate { from = 0 to = 3 }
    transitions { come : --> A @ deterministic(4 'per_day * 1 'count) } balance { R = 10 'count - A }"""
    with pytest.warns(CamdlWarning, match="negative at t = 3"):
        assert list(run(text).states["R"][1:, 0]) == [6, 2, -2]


OVERDRAWN = """compartments { A, B, C } init { A = 3  B = 1 } simulate { from = 0 to = 1 }
transitions { bind : A + B --> C @ 0.4 'per_day * A }
observations { c : { projected = prevalence(C) every = 1 'days likelihood = bernoulli(p = 1) } }"""


def test_an_overdraft_stops_a_simulation_and_kills_a_particle():
    with pytest.raises(CamdlError, match="'B' would go below zero"):
        run(OVERDRAWN, replicates=200)
    survival = [np.exp(run_filter(problem(OVERDRAWN, c={1: 1}), {}, 500, key).loglik) for key in range(40)]
    assert_mean(survival, stats.binom.cdf(1, 3, -np.expm1(-0.4)))


def test_a_nan_rate_is_reported_with_expression_time_state_and_parameters():
    text = """compartments { A, B } parameters { k : rate } init { A = 5 } simulate { from = 0 to = 9 }
    transitions { come : --> B @ deterministic(1 'per_day * 1 'count)
      go : A --> @ k * A * A / (3 'count - B) }"""
    with pytest.raises(CamdlError) as caught:
        run(text, {"k": 1e-9})
    for part in "model:3", "'go'", "t = 3", "k * A * A / (3 - B)", "A = 5, B = 3", "k = 1e-09":
        assert part in str(caught.value)


def test_an_empty_source_yields_nobody_even_if_its_hazard_is_negative():
    text = """compartments { A, B } init { A = 0 } simulate { from = 0 to = 2 }
    transitions { pair : A --> B @ 1 'per_day * A * (A / (1 'count) - 1) go : A --> @ 1 'per_day * A }"""
    assert not run(text).states["B"].any()


@pytest.mark.parametrize("backend", ["gillespie", "ode"])
def test_a_backend_says_why_it_cannot_run_a_model(backend):
    with pytest.raises(CamdlError, match="'infection' is overdispersed"):
        run(SEIR, {"beta": 1.0, "noise": 1.0}, backend=backend)


def test_initial_values_round_half_away_from_zero():
    text = "compartments { A } parameters { n : count } init { A = n / 2 } simulate { from = 0 to = 1 }"
    assert run(text, {"n": 5.0}).states["A"][0, 0] == 3
    assert run(text.replace("n / 2", "2.9"), {"n": 5.0}).states["A"][0, 0] == 2
