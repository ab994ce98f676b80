import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb.language.expr import Expr, apply, names_in
from camdl_nb.language.show import show
from tests.language.models import SIR, evaluate, formula, load

STATE = {"S": 70.0, "I": 20.0, "R": 10.0, "beta": 0.5, "gamma": 0.25, "rho": 0.1, "t": 9.0, "dt": 0.5}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("S - I - R", 40),
        ("S - (I - R)", 60),
        ("-S + I", -50),
        ("S / I / R", 0.35),
        ("S / I * R", 35),
        ("2 ^ 3 ^ 2", 512),
        ("R × 2 ^ -1", 5),
        ("-R ^ 2", 100),
        ("-(R ^ 2)", -100),
        ("1_000.5e-1 + .5 + 2.", 102.55),
        ("mod(-t, 7)", 5),
        ("mod(-9, -7)", 5),
        ("min(S, I) + max(S, I) * 2", 160),
        ("exp(log(R)) + sqrt(abs(-16)) + floor(beta) + ceil(beta)", 15),
        ("sin(pi / 2) + cos(0) + tanh(beta) + log(e) + null", 3 + math.tanh(0.5)),
        ("(S > I) + (S <= I) * 10 + (R == 10) * 100 + (R != 10) * 1000", 101),
        ("S > I and R > I", 0),
        ("S > I or R > I and R > S", 1),
        ("S and I", 1),
        ("if I then 1 else 2 + 10", 1),
        ("2 * if -I then 1 else 2 + 10", 24),
        ("if 0 then 1 / 0 else dt", 0.5),
    ],
)
def test_arithmetic(text, expected):
    assert evaluate(formula(text)[0], **STATE) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "text", "expected"),
    [
        ("days", "2 'weeks", 14),
        ("days", "1 'years", 365.2425),
        ("weeks", "0.3 'per_day", 2.1),
        ("years", "18 'months", 1.5),
        ("months", "(6 / 2) 'per_year", 0.25),
        ("weeks", "1 / (14 'days)", 0.5),
        ("weeks", "(R) 'days", 10 / 7),
        ("years", "5 'count * 2 'ratio", 10),
        ("weeks", 'date("2020-03-11")', 10),
        ("days", 'date("2019-12-31")', -1),
    ],
)
def test_units_and_dates_are_converted_to_the_models_time(unit, text, expected):
    expr, _ = formula(text, f'time_unit = \'{unit}  origin = date("2020-01-01") {SIR}')
    assert evaluate(expr, **STATE) == pytest.approx(expected)


def test_constants_fold_and_zero_terms_vanish():
    assert show(formula("1 * S + 0 * I + (2 - 2) * R / S + 3 * 4")[0]) == "S + 12"


def test_a_let_is_one_object_wherever_it_is_used_and_may_come_last():
    model = load(
        """compartments { S, I }  parameters { b : rate }
        transitions { up : S --> I @ S * force  down : I --> S @ I * force }
        let force = b * I / N  let N = S + I"""
    )
    up, down = model.transitions
    assert up.rate.args[1] is down.rate.args[1]


def test_lets_that_double_forty_times_stay_small():
    lets = "let x0 = S " + " ".join(f"let x{k + 1} = x{k} * x{k}" for k in range(40))
    expr, _ = formula("x40", SIR + lets)
    assert names_in([expr], "pop") == ["S"]
    assert len(show(expr, limit=50)) == 50


def test_a_timepoint_is_a_named_constant():
    assert formula("half", SIR + "timepoints { half = 2 'weeks }")[0].value == 14


LEAVES = st.sampled_from([Expr("pop", name="S"), Expr("param", name="beta"), Expr("const", value=-2.0)])
TREES = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.builds(apply, st.sampled_from(["add", "sub", "mul", "lt", "ge", "min"]), inner, inner),
        st.builds(apply, st.just("div"), inner, st.builds(apply, st.just("mul"), LEAVES, LEAVES)),
        st.builds(apply, st.just("pow"), inner, st.just(2.0)),
        st.builds(apply, st.sampled_from(["neg", "abs"]), inner),
        st.builds(apply, st.sampled_from(["if", "sum"]), inner, inner, inner),
    ),
    max_leaves=10,
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(TREES)
def test_shown_text_reads_back_as_the_same_value(expr):
    again, _ = formula(show(expr, limit=10_000))
    assert evaluate(again, **STATE) == pytest.approx(evaluate(expr, **STATE))
