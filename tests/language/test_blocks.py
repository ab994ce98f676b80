"""Parameters, pulses, streams and the simulated span."""

import math

import pytest

from camdl_nb.language.expr import names_in
from camdl_nb.language.flat import FAMILIES, Schedule
from camdl_nb.language.show import show
from tests.language.models import AGES, SIR, by_name, evaluate, formula, load


def test_parameters_carry_their_bounds_priors_defaults_and_comments():
    model = load(
        AGES
        + """parameters {
          centre : real in [-2, 1 + 1] ~ normal(mu = log(1), sigma = 2)   # on the log scale
          mu[age] : rate in [1 'per_week, 7] ~ log_normal(mu = centre, sigma = 0.5) | age
          w[age, patch] : positive [P*T^-1]
        }
        let floor_rate : rate = 14 'per_week"""
    )
    centre, mu = model.parameters["centre"], model.parameters["mu_old"]
    assert (centre.kind, centre.bounds, centre.description) == ("real", (-2, 2), "on the log scale")
    assert {key: arg.value for key, arg in centre.prior.args.items()} == {"mu": 0, "sigma": 2}
    assert (mu.base, mu.bounds, mu.prior.family, show(mu.prior.args["mu"])) == (
        "mu",
        (1 / 7, 7),
        "log_normal",
        "centre",
    )
    assert model.parameters["w_old_mid"].limits == (0, math.inf)
    assert model.parameters["floor_rate"].default == 2


@pytest.mark.parametrize(
    ("timing", "times"),
    [
        ("at [3 'weeks, 2.5]", [2.5, 21]),
        ('at [date("2020-01-11")]', [10]),
        ("{ at = [4] }", [4]),
        ("{ every = 10 }", [1, 11, 21]),
        ("{ every = 1 'weeks  from = 3  until = 17 }", [3, 10, 17]),
        ("every 10 'days at_day 8", [8, 18, 28]),
    ],
)
def test_schedules_stay_in_time_units_and_outlast_the_span(timing, times):
    text = f'origin = date("2020-01-01") simulate {{ from = 1  to = 5 }} events {{ x : add(I, 1) {timing} }}'
    assert load(SIR + text).pulses[0].schedule.between(0, 30) == times


@pytest.mark.parametrize(
    ("written", "actions"),
    [
        ("add(I, 2 * R) at [1]", [("add", None, "I", "2 * R")]),
        ("set(I, value = 3) at [1]", [("set", None, "I", "3")]),
        ("transfer(count = 5, from = S, to = R) at [1]", [("count", "S", "R", "5")]),
        ("transfer(fraction = rho, from = S, to = R) at [1]", [("fraction", "S", "R", "rho")]),
        ("{ every = 2 from = 1 to = 9  S = 1  R = I }", [("set", None, "S", "1"), ("set", None, "R", "I")]),
    ],
)
def test_actions(written, actions):
    (pulse,) = load(SIR + f"interventions {{ x : {written} }}").pulses
    assert [(a.kind, a.source, a.target, show(a.amount)) for a in pulse.actions] == actions
    assert (pulse.kind, pulse.enabled) == ("intervention", False)


def test_indexed_pulses_take_guards_and_times_from_tables():
    model = load(
        AGES
        + """tables { day : patch = [10, 20, 30] }
        events {
          jab[p in patch] : transfer(fraction = 0.5, from = S[patch = p], to = R[patch = p]) at [day[p]]
            where p != mid
        }"""
    )
    assert [(p.name, p.schedule.times, p.enabled) for p in model.pulses] == [
        ("jab_east", (10,), True),
        ("jab_west", (30,), True),
    ]
    assert [(a.source, a.target) for a in model.pulses[0].actions] == [
        ("S_young_east", "R_young_east"),
        ("S_old_east", "R_old_east"),
    ]


@pytest.mark.parametrize(
    ("projection", "counted"),
    [
        ("incidence(recovery[old, mid])", ["old_mid"]),
        ("incidence(recovery_old_mid)", ["old_mid"]),
        ("recovery[old]", ["old_east", "old_mid", "old_west"]),
        ("incidence(recovery[patch = mid])", ["young_mid", "old_mid"]),
        ("sum(a in age, gamma[a] * incidence(recovery[a, west]))", ["young_west", "old_west"]),
        ("incidence(recovery)", [f"{a}_{p}" for a in ("young", "old") for p in ("east", "mid", "west")]),
    ],
)
def test_incidence_sums_the_strata_left_open(projection, counted):
    assert names_in([formula(projection, AGES)[0]], "flow") == [f"recovery_{name}" for name in counted]


def test_a_let_may_be_called_prevalence():
    assert show(formula("prevalence + prevalence(S + R)", SIR + "let prevalence = I")[0]) == "I + S + R"


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family):
    arguments = ", ".join(f"{key} = {k + 2} * projected" for k, key in enumerate(FAMILIES[family]))
    text = f"observations {{ y : {{ projected = I  every = 1 'weeks  likelihood = {family}({arguments}) }} }}"
    (stream,) = load(SIR + text).streams
    assert (stream.family, stream.schedule) == (family, Schedule(every=7))
    assert [evaluate(stream.args[key], I=10) for key in FAMILIES[family]] == [20, 30, 40][: len(stream.args)]
    assert (stream.projection_text, stream.likelihood_text) == ("I", f"{family}({arguments})")


def test_a_diagnostic_test_reads_the_state_and_adjusts_p():
    likelihood = "diagnostic_test(base = binomial(n = 50, p = projected / (S + I)), sens = rho, spec = 0.9)"
    (stream,) = load(SIR + f"observations {{ y : {{ projected = I  likelihood = {likelihood} }} }}").streams
    assert (stream.family, stream.args["n"].value, stream.schedule) == ("binomial", 50, None)
    assert evaluate(stream.args["p"], I=20, S=80, rho=0.8) == pytest.approx(0.8 * 0.2 + 0.1 * 0.8)


def test_a_let_that_uses_projected_follows_each_stream():
    model = load(
        AGES
        + """let twice = 2 * projected  let mean = sum(a in age, gamma[a] * twice)
        observations { y[p in patch] : { projected = I[old, p]
          likelihood = normal(mean = mean, sd = twice) } }"""
    )
    west = by_name(model.streams)["y_west"]
    assert names_in(west.args.values(), "pop") == ["I_old_west"]
    assert west.strata == (("patch", "west"),)


def test_span_and_output():
    plain = load(SIR)
    assert (plain.time_unit, plain.start, plain.end, plain.output) == ("days", 0, 100, Schedule(every=1))
    model = load(SIR + "simulate { from = -1 'weeks  to = 14 } output { trajectories { every = 7 } }")
    assert model.output.between(model.start, model.end) == [-7, 0, 7, 14]
