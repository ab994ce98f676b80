import pickle

import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline

from camdl_nb.inference.simulation import simulate
from tests.language.models import AGES, SIR, evaluate, formula, load

TIMES = np.linspace(-13.3, 47.9, 41)
KNOTS, VALUES = [0, 4, 10, 25], [1, 3, 2, 7]


def course(forcing, times=TIMES, preamble="", **files):
    expr, model = formula("f(t)", f"{preamble} {SIR} forcing {{ f : {forcing} }}", **files)
    model = pickle.loads(pickle.dumps(model))
    return np.array([evaluate(expr, model.curves, t=t, beta=3.0) for t in times])


def test_sinusoidal():
    found = course("sinusoidal 'ratio { baseline = 2  amplitude = beta  period = 2 'weeks  phase = 1 }")
    assert found == pytest.approx(2 + 3 * np.sin(2 * np.pi * (TIMES - 1) / 14))


def test_fourier():
    angle = 2 * np.pi * TIMES / 20
    found = course("fourier 'per_week { period = 20  harmonics = [[1, 2], [0, beta]] }")
    assert found == pytest.approx((np.cos(angle) + 2 * np.sin(angle) + 3 * np.sin(2 * angle)) / 7)


def test_a_step_starts_at_its_breakpoint_despite_rounding():
    times = [-1, 0.99, sum([0.1] * 9) + 0.1, 1, 13.9, 14, 99]
    found = course("piecewise 'ratio { breakpoints = [1, 2 'weeks]  values = [5, beta, 1] }", times)
    assert list(found) == [5, 5, 3, 3, 3, 1, 1]


def test_periodic_values_repeat():
    found = course("periodic 'ratio { period = 6  values = [1, 2, beta] }", [-0.5, 0, 1.9, 2, 5.9, 6, 604])
    assert list(found) == [3, 1, 1, 2, 3, 1, 3]


@pytest.mark.parametrize(
    ("settings", "days_on"),
    [
        ("step = 1 'days  on = [2:4, 13:13]", [2, 3, 4, 13, 16, 17, 18, 27]),
        ("step = 1 'weeks  on = [1:1]", [*range(7, 14), *range(21, 28)]),
        ("step = 1 'weeks  on = [7 'days : 13 'days]", [*range(7, 14), *range(21, 28)]),
    ],
)
def test_periodic_ranges_include_both_ends(settings, days_on):
    assert (
        list(np.flatnonzero(course(f"periodic 'ratio {{ period = 14  {settings} }}", range(28)))) == days_on
    )


@pytest.mark.parametrize("degree", range(6))
def test_periodic_spline_matches_scipy(degree):
    coefficients = np.array([1, 3, -2, 5, 0.5, 4, 2])
    rolled = np.roll(coefficients, max(0, degree - 1) // 2)
    knots = np.arange(-degree, 7 + degree + 1) * 20 / 7
    exact = BSpline(knots, np.concatenate([rolled, rolled[:degree]]), degree)(TIMES % 20)
    settings = f"period = 20  n_basis = 7  degree = {degree}  coefs = [1, beta, -2, 5, 0.5, 4, 2]"
    assert course(f"periodic_spline 'ratio {{ {settings} }}") == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("source", ["times = [0, 4, 10, 25]  values = [1, beta, 2, 7]", 'data = "f"'])
@pytest.mark.parametrize(
    ("method", "exact"),
    [
        ("linear", lambda t: np.interp(t, KNOTS, VALUES)),
        ("constant", lambda t: np.select([t < 4, t < 10, t < 25], VALUES[:3], 7)),
        ("spline", lambda t: CubicSpline(KNOTS, VALUES, bc_type="natural")(t.clip(0, 25))),
    ],
)
def test_interpolation(source, method, exact):
    rows = "time,value\n10,2\n0,1\n7,NA\n25,7\n4,3\n"
    found = course(f'interpolated \'ratio {{ {source}  method = "{method}" }}', f=rows)
    assert found == pytest.approx(exact(TIMES))


@pytest.mark.parametrize(
    "forcing",
    [
        'interpolated \'per_year { data = "f" }',
        "piecewise 'per_year { breakpoints = []  values = [365.2425] }",
        "sinusoidal 'per_year { baseline = 365.2425 'per_year  amplitude = 0  period = 1  phase = 0 }",
    ],
)
def test_a_forcings_unit_is_converted_exactly_once(forcing):
    assert course(forcing, [5], f="time,value\n0,365.2425\n9,365.2425\n") == pytest.approx([1])


def test_covariate_dates_count_from_the_origin_in_the_models_unit():
    preamble = 'time_unit = \'weeks  origin = date("2021-01-01")'
    rows = "when,n\n2021-01-08,10\n2021-01-22,30\n"
    forcing = 'interpolated \'count { data = "f"  time_col = when  value_col = n }'
    assert list(course(forcing, [1, 2, 3], preamble, f=rows)) == [10, 20, 30]


@pytest.mark.parametrize(("column", "setting"), [("age", ""), ("key", ""), ("group", "key_col = group")])
def test_an_indexed_covariate_has_a_curve_for_each_level(column, setting):
    rows = f"time,{column},value\n0,old,1\n0,young,5\n10,old,3\n20,young,5\n"
    forcing = f'forcing {{ f[a in age] : interpolated \'ratio {{ data = "f" {setting} }} }}'
    expr, model = formula("f[old]", AGES + forcing, f=rows)
    assert evaluate(expr, model.curves, t=5) == 2
    old = model.curves["f_old"]
    assert (old.first, old.last, old.first_line, old.last_line) == (0, 10, 2, 4)


def test_an_indexed_forcing_reads_indexed_parameters():
    forcing = "forcing { f[a in age] : piecewise 'per_day { breakpoints = [5]  values = [0, gamma[a]] } }"
    assert evaluate(formula("f[old]", AGES + forcing)[0], t=6, gamma_old=0.4) == 0.4


@pytest.mark.parametrize(
    "forcing",
    [
        "periodic 'count { period = 6  values = [1, 2, beta] }",
        "piecewise 'count { breakpoints = [1, 14]  values = [5, beta, 1] }",
        "periodic_spline 'count { period = 20  n_basis = 4  coefs = [1, beta, 2, 5] }",
        "interpolated 'count { times = [2, 4, 10]  values = [1, beta, 2]  method = spline }",
    ],
)
def test_the_engine_follows_a_forcing_at_the_right_times(forcing):
    model = load(
        f"""compartments {{ S }}  parameters {{ beta : real }}  forcing {{ f : {forcing} }}
        events {{ mark : set(S, 1e6 * f(t)) {{ every = 1  from = 1 }} }}  simulate {{ to = 30 }}"""
    )
    found = simulate(model, {"beta": 3.0}, dt=0.1).states["S"][1:, 0] / 1e6
    assert found == pytest.approx(course(forcing, range(1, 31)), abs=1e-6)
