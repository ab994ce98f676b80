"""Scores against outside witnesses, and no leak from later days."""

import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import norm
from typer.testing import CliRunner

from camdl_nb import joint
from camdl_nb.cli.main import app
from camdl_nb.joint import baselines
from camdl_nb.joint.intervals import (
    LEVELS,
    USUAL_TRUST,
    Calibration,
    Forecasts,
    half_widths,
    weighted_interval_score,
)

START, CHANGED_FROM = "2024-06-01", datetime.date(2024, 8, 10)


@pytest.fixture(scope="module")
def backtest(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    data.save(folder / "data")
    command = ["joint", "backtest", str(folder / "data"), "--out", str(folder / "out"), "--steps", "20"]
    run = CliRunner().invoke(app, [*command, "--start", START], catch_exceptions=False)
    assert "exp_smoothing" in run.stdout
    assert "20 steps are too few" in run.stdout
    return joint.load(folder / "out")


def test_the_scores_file_has_every_method_signal_and_horizon(backtest):
    scores = pl.read_csv(backtest.path / "scores.tsv", separator="\t")
    assert scores.columns == ["method", "signal", "horizon", "mae", "wis", "coverage90"]
    assert set(scores["method"]) == {"joint", "last_value", "exp_smoothing"}
    assert set(scores["horizon"]) == {7, 14, 28}
    assert len(scores.drop_nulls()) == 3 * 4 * 3
    assert backtest.forecasts["method"].value_counts()["count"].n_unique() == 1
    assert "Scores" in backtest._repr_html_()
    assert len(backtest.plot("town_2", horizon=7)) == 4


def test_the_last_value_is_scored_on_log1p_per_100000(backtest, data):
    beds = data.tables["observations"]["hospital_occupancy"].to_numpy().reshape(6, -1)
    rates = np.log1p(1e5 * beds / data.tables["regions"]["population"].to_numpy()[:, None])
    origins = np.arange(151, 300 - 14, 7)
    score = backtest.scores.filter(method="last_value", signal="hospital_occupancy", horizon=14)
    assert score["mae"].item() == pytest.approx(
        np.abs(rates[:, origins + 14] - rates[:, origins]).mean(), rel=1e-4
    )


def test_later_days_change_no_earlier_forecast_or_interval(backtest, data, tmp_path):
    def later(columns, changed):
        return pl.when(pl.col("date") >= CHANGED_FROM).then(changed).otherwise(columns)

    signals, share, tables = pl.exclude("date", "region"), pl.col("share"), data.tables
    tables["observations"] = tables["observations"].with_columns(later(signals, signals * 5 + 3))
    tables["variants"] = tables["variants"].with_columns(later(share, -share + 1))
    changed = joint.backtest(joint.Data(**tables), start=START, steps=20, out=tmp_path)
    before, after = (each.forecasts.drop("observed", "wis") for each in (backtest, changed))
    earlier = pl.col("origin") < CHANGED_FROM
    assert before.filter(earlier)["origin"].max() == CHANGED_FROM - datetime.timedelta(1)
    assert_frame_equal(before.filter(earlier), after.filter(earlier), check_exact=True)
    assert not before.equals(after)


def test_the_interval_score_is_the_mean_quantile_loss():
    quantiles = np.concatenate([[0.5], (1 - LEVELS) / 2, (1 + LEVELS) / 2])[:, None]
    ends, outcome = norm.ppf(quantiles), np.array([-3, 0.2, 1.5])
    pinball = 2 * ((outcome <= ends) - quantiles) * (ends - outcome)
    score = weighted_interval_score(outcome, ends)
    assert score == pytest.approx(pinball.mean(axis=0))


def test_calibration_finds_the_quantiles_of_the_errors():
    errors = np.abs(np.random.default_rng(1).normal(size=(2000, 10, 1, 2)))
    errors[5:, :, :, 1] = np.nan
    errors[:, 1:, :, 1] = np.nan  # too few, so this head borrows the other's
    covered = 2 * norm.cdf(half_widths(errors)[0]) - 1
    assert (np.abs(covered - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / 20_000)).all()


def test_calibration_damps_changes_that_did_not_come_true():
    change = np.random.default_rng(2).normal(size=(40, 3, 2, 3))
    happened = 10 + np.array([0.3, 1, np.nan]) * change
    trust = Calibration.of(Forecasts(10 + change, change, np.ones_like(change)), happened).trust
    assert trust == pytest.approx((np.array([0.3, 1, USUAL_TRUST]) + USUAL_TRUST) / 2)


def test_smoothing_is_an_exponential_average_and_finds_a_trend():
    series = np.random.default_rng(3).random(50)
    level = baselines.smoothed(series[None, :, None], 0.3, 0, 0.9)[0].ravel()
    assert level == pytest.approx(pl.Series(series).ewm_mean(alpha=0.3, adjust=False).to_numpy())
    line = 0.02 * np.arange(200.0)
    ahead = baselines.exp_smoothing(line[None, :, None], np.array([7]), 150).raw[-1].item()
    assert ahead - line[-1] == pytest.approx(0.14, rel=0.25)  # damping holds a little back
