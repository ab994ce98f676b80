"""Which flows an observation counts, and data that do not fit the grid."""

import numpy as np
import pytest
from scipy import stats

from camdl_nb import CamdlError, CamdlWarning
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.simulation import simulate
from camdl_nb.language.load import parse_model
from camdl_nb.tables.series import Series
from tests.engine.harness import problem

# Ten arrive each day, so a count's likelihood shows how many days its window held.
STEADY = """compartments { X } init { X = 0 } simulate { from = 0 to = 100 }
transitions { come : --> X @ deterministic(10 'per_day * 1 'count) }
observations {
  weekly : { projected = incidence(come) every = 7 'days likelihood = poisson(rate = projected) }
  daily : { projected = incidence(come) every = 1 'days likelihood = poisson(rate = projected) }
  listed : { projected = incidence(come) at = [2, 5, 9] likelihood = poisson(rate = projected) }
  level : { projected = prevalence(X) every = 7 'days likelihood = poisson(rate = projected + t) }
}"""


def assert_expects(rates, dt=0.5, **streams):
    values = [value for rows in streams.values() for value in rows.values() if value == value]
    loglik = run_filter(problem(STEADY, dt, **streams), {}, 5, 0).loglik
    assert loglik == pytest.approx(stats.poisson.logpmf(values, rates).sum())


def test_a_burn_in_or_a_missing_row_never_piles_into_the_next():
    assert_expects([70, 70, 70], weekly={28: 60, 35: 61, 49: 62})
    assert_expects([70, 70, 70], weekly={28: 60, 35: 61, 42: np.nan, 49: 62})
    assert_expects([20, 40], listed={2: 25, 9: 35})


def test_streams_keep_their_own_times_and_windows():
    assert_expects([70, 70, 10, 10, 10], weekly={7: 60, 8: np.nan, 14: 61}, daily={3: 9, 4: 8, 14: 12})


def test_the_start_is_scored_with_no_incidence_and_likelihoods_see_the_time():
    assert_expects([0, 70], weekly={0: 0, 7: 66})
    assert_expects([33, 44], level={3: 30, 4: 41})


def test_rows_that_overlap_are_refused_and_sparse_ones_draw_a_warning():
    with pytest.raises(CamdlError, match=r"rows.tsv:3: .* overlap"):
        problem(STEADY, weekly={7: 1, 10: 1})
    with pytest.warns(CamdlWarning, match="at least 14 apart"):
        problem(STEADY, weekly={7: 1, 21: 1, 35: 1})


@pytest.mark.parametrize(
    ("dt", "time", "message"),
    [
        (1, 7.5, "rows.tsv:2: .* not a multiple of dt = 1"),
        (1, -7, "before the model starts"),
        (2, 14, "windows of 7"),
        (1e-9, 7, "The limit is"),
        (0, 7, "dt is 0"),
        (np.nan, 7, "dt is nan"),
    ],
)
def test_times_off_the_grid_are_refused(dt, time, message):
    with pytest.raises(CamdlError, match=message):
        problem(STEADY, dt, weekly={time: 1})


def test_a_short_covariate_stops_a_filter_and_warns_a_simulation():
    text = """compartments { X } simulate { from = 0 to = 6 }
    forcing { f : interpolated 'count { data = "f.tsv" time_col = time value_col = f method = "linear" } }
    observations { y : { projected = f(t) every = 1 'days likelihood = poisson(rate = projected) } }"""
    model = parse_model(text, files={"f.tsv": b"time\tf\n0\t1\n4\t9\n"})
    with pytest.raises(CamdlError, match=r"f.tsv:3: .* covers t = 0 to 4, but this run needs 0 to 5"):
        Problem(model, {"y": Series(np.array([5.0]), np.array([3.0]))})
    with pytest.warns(CamdlWarning, match="keeps its end values"):
        assert list(simulate(model, {}).streams["y"].projected[:, 0]) == [1, 3, 5, 7, 9, 9, 9]
