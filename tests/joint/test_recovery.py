"""What a fit finds in a synthetic epidemic that it never trained on, and whose truth it never sees."""

import datetime

import numpy as np
import polars as pl
import pytest

from camdl_nb import joint


def correlations(fit, truth):
    """Within each region, since differences in population would flatter a pooled figure."""
    both = fit.latent.join(truth, on=["date", "region"])
    return both.group_by("region").agg(r=pl.corr("infections", "infections_right"))["r"]


def test_infections_and_rt_follow_the_truth(fit, data):
    assert correlations(fit, data.truth).mean() >= 0.9
    true_rt = data.truth["rt"]
    assert (fit.latent["rt"] - true_rt).abs().mean() < (true_rt - true_rt.median()).abs().mean()


def test_infections_follow_the_truth_when_case_reports_stop_half_way(data, tmp_path):
    half_way = datetime.date(2024, 5, 30)
    observations = data.tables["observations"].with_columns(pl.when(pl.col("date") < half_way).then("cases"))
    fit = joint.fit(joint.Data(**data.tables | {"observations": observations}), steps=500, out=tmp_path)
    assert correlations(fit, data.truth).mean() >= 0.8
    # One town is flat by then, and has nothing to correlate with, with or without its cases.
    assert correlations(fit, data.truth.filter(pl.col("date") >= half_way)).median() >= 0.8
    assert "cases" not in fit.forecast()["signal"]


def test_a_milder_variant_is_a_lower_risk_and_not_fewer_infections(fit, data):
    """Signals also drift apart by chance, so each figure need only be nearer the truth than its rival."""
    old, new = fit.variant_risk["hospital_risk"]
    assert old == 1
    assert abs(np.log(new / 0.5)) < np.log(2) / 2
    ratio = fit.latent["infections"].to_numpy().reshape(6, -1) / data.truth["infections"].to_numpy().reshape(
        6, -1
    ).clip(1)
    assert abs(np.log(np.median(ratio[:, 200:]) / np.median(ratio[:, :100]))) < np.log(2) / 2


def test_only_the_chosen_kernels_are_learned(fit):
    moved = (pl.col("weight") - pl.col("start")).abs().max() > 1e-4
    kernels = fit.kernels.group_by("signal").agg(moved=moved, total=pl.col("weight").sum())
    assert set(kernels.filter("moved")["signal"]) == {"cases", "deaths"}
    assert kernels["total"].to_numpy() == pytest.approx(1, abs=1e-4)


def test_forecasts_start_where_the_data_end_within_nested_intervals(fit, data):
    forecast = fit.forecast()
    assert len(forecast) == 6 * 28 * 4
    assert (
        np.diff(forecast.select("lower_90", "lower_50", "median", "upper_50", "upper_90"), axis=1) >= 0
    ).all()
    tomorrow = forecast.filter(signal="hospital_occupancy", horizon=1)
    today = data.tables["observations"].filter(date=tomorrow["date"][0] - datetime.timedelta(1))
    assert tomorrow["median"].sum() == pytest.approx(today["hospital_occupancy"].sum(), rel=0.15)


def test_the_stored_network_repeats_the_stored_forecast(fit, data):
    assert fit.forecast(data).equals(fit.forecast())


def test_each_head_is_logged_and_falls(fit):
    held_out = fit.losses.filter(split="held_out").drop("step", "split", "latent")
    assert held_out.columns == ["wastewater", "hospital", "cases", "deaths", "physics", "prior", "total"]
    assert held_out["total"][-1] < held_out["total"][0]
    assert held_out["total"].to_numpy() == pytest.approx(
        held_out.drop("total").to_numpy() @ [1, 1, 1, 1, 0.1, 1], rel=1e-3
    )
