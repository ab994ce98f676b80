"""Resuming, the folder, the commands and the cards."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from camdl_nb import CamdlError, joint
from camdl_nb.cli.main import app
from camdl_nb.display.joint.cards import progress_card
from camdl_nb.joint.launch import launch_fit
from camdl_nb.joint.records import Check
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.verdict import fit_warnings

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1" / "joint"


def camdl(*arguments):
    return CliRunner().invoke(app, ["joint", *map(str, arguments)], catch_exceptions=False)


def test_a_resumed_fit_ends_on_the_same_numbers(data, tmp_path):
    weekly = pl.DataFrame({"date": data.tables["observations"]["date"][:300:7], "factor": range(1, 44)})
    mobility = weekly.join(data.tables["mobility"], how="cross").with_columns(
        flow=pl.col("flow") * pl.col("factor")
    )
    data, news = joint.Data(**data.tables | {"mobility": mobility}), []

    def interrupt(progress):
        if progress.step == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        launch_fit(data._dataset, Settings(steps=40), tmp_path / "broken", False, interrupt)
    with pytest.raises(CamdlError, match="has not finished"):
        joint.load(tmp_path / "broken")
    launch_fit(data._dataset, Settings(steps=40), tmp_path / "broken", False, news.append)
    assert [progress.step for progress in news if progress.phase.startswith("training")] == [30, 40]
    assert "step 42 of 42" in progress_card(news[-1])
    whole = joint.fit(data, steps=40, out=tmp_path / "whole")
    assert "flows by day" in repr(whole)
    for name in ("latent.tsv", "forecast.tsv", "losses.tsv"):
        assert (whole.path / name).read_bytes() == (tmp_path / "broken" / name).read_bytes()


def test_a_finished_fit_is_reused_and_nothing_else_is_replaced_unasked(fit, data, tmp_path):
    written = (fit.path / "latent.tsv").stat().st_mtime_ns
    assert (joint.fit(data, steps=800, out=fit.path).path / "latent.tsv").stat().st_mtime_ns == written
    with pytest.raises(CamdlError, match="other data or settings"):
        joint.fit(data, steps=10, out=fit.path)
    (tmp_path / "forecast.tsv").write_text("mine")
    with pytest.raises(CamdlError, match="did not write"):
        joint.fit(data, steps=10, out=tmp_path, force=True)


def test_the_commands_fit_and_forecast_with_parts_switched_off(fit, data, tmp_path):
    tables = data.tables | {"mobility": None}
    admissions = tables["observations"].rename({"hospital_occupancy": "hospitalizations"}).drop("deaths")
    joint.Data(**tables | {"observations": admissions}).save(tmp_path / "data")
    out = shutil.copytree(fit.path, tmp_path / "fit")
    (out / "notes.txt").write_text("mine")
    flags = ["--steps", "10", "--force", "--weights", "cases=0", "--learn-kernels", "hospital"]
    run = camdl("fit", tmp_path / "data", "--out", out, *flags)
    assert "its weight is 0" in run.stdout
    assert "held out: wastewater" in run.stderr
    assert (out / "notes.txt").exists()
    assert "switched off: cases, deaths, mobility, region features" in joint.load(out)._repr_html_()
    camdl("forecast", out, "--data", tmp_path / "data", "--output", tmp_path / "ahead.tsv")
    assert camdl("forecast", out).stdout == (tmp_path / "ahead.tsv").read_text()
    assert set(joint.load(out).forecast()["signal"]) == {"wastewater", "hospitalizations"}


def test_a_result_in_format_1_opens_and_its_network_gives_the_same_forecast():
    fit = joint.load(FORMAT_1)
    assert len(fit.latent) == 2 * 140
    assert fit.variant_risk["variant"].to_list() == ["old", "new"]
    again = fit.forecast(FORMAT_1 / "inputs")
    assert again["upper_90"].to_numpy() == pytest.approx(fit.forecast()["upper_90"].to_numpy(), rel=2e-3)


def test_a_newer_or_damaged_result_is_refused(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "fit")
    (folder / "network.npz").write_bytes((folder / "network.npz").read_bytes()[:500])
    with pytest.raises(CamdlError, match=r"network\.npz: This file is damaged"):
        joint.load(folder).forecast(folder / "inputs")
    (folder / "joint.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(CamdlError, match="format 2"):
        joint.load(folder)


def test_warnings_name_the_signals_that_drift_or_lose_to_the_last_value():
    checks = [Check("cases", 0.5, 0.4, 9.2), Check("deaths", float("nan"), float("nan"), 1.5)]
    lost, drifted, corrected = fit_warnings(Settings(), checks, correction=0.03)
    assert "forecast cases at least as well" in lost
    assert "time: cases 9-fold." in drifted
    assert "3.0%" in corrected
    assert not fit_warnings(Settings(), checks[1:], correction=0.001)


def test_cards_escape_names_and_plots_check_them(fit, data):
    tables = {name: frame.with_columns(pl.col(pl.String) + "<b>") for name, frame in data.tables.items()}
    card = joint.Data(**tables)._repr_html_()
    assert "new&lt;b&gt;" in card
    assert "<b>" not in card
    assert "Trust their shape" in fit._repr_html_()
    assert len(fit.plot("town_2", truth=data.truth)) == 6
    with pytest.raises(CamdlError, match="Did you mean 'town_2'"):
        fit.plot("town 2")


def test_without_the_extra_results_open_and_training_gives_the_install_command():
    script = (
        "import sys; sys.modules['jax'] = None\n"
        "from camdl_nb import joint\n"
        "print(joint.load(sys.argv[1]))\n"
        "joint.fit(sys.argv[1] + '/inputs')"
    )
    run = subprocess.run([sys.executable, "-c", script, FORMAT_1], capture_output=True, text=True)
    assert "2 regions" in run.stdout
    assert 'pip install "camdl_nb[joint]"' in run.stderr
