"""What the commands print, and what `cn.fit` takes and gives."""

import io
import json
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import polars as pl
import pytest

import camdl_nb as cn
from camdl_nb import CamdlError
from camdl_nb.display.progress.fit_log import terminal_observer
from camdl_nb.workflow import demo
from camdl_nb.workflow.running.fit import Options, request_at, run_fit
from camdl_nb.workflow.store import progress
from tests.workflow.fits.project import FIT, TINY, camdl

ARGUMENTS = {
    "estimate": {"beta": (1, 3), "gamma": np.array([0.3, 0.8])},
    "fixed": {"N0": np.int64(763), "I0": 3},
    "dt": 0.5,
    "stages": {"scout": TINY, "refine": TINY},
    "progress": "none",
}


def test_python_arguments_and_a_fit_file_give_the_same_fit(project):
    model = cn.Model.load("sir.camdl")
    frames = [pl.read_csv("in_bed.tsv", separator="\t"), {"in_bed": pd.read_csv("in_bed.tsv", sep="\t")}]
    fits = [cn.fit(model, data, seed=np.int64(3), **ARGUMENTS) for data in ("in_bed.tsv", *frames)]
    assert len({fit.path for fit in fits}) == 1
    assert fits[0].params == project.fit(seed=3).params
    assert camdl("fit", "run", fits[0].path.parents[1]).stderr.count("already complete") == 2
    assert fits[0].model.text == model.text
    assert model.simulate(fits[0]).trajectories.equals(model.simulate(fits[0].params, dt=0.5).trajectories)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"estimate": {"beta": 1.5}}, r"estimate\.beta\.bounds is 1\.5"),
        ({"estimate": 5}, "list of names"),
        ({"fixed": {"N0": 763}}, "'I0': value to fixed"),
        ({"stages": {"scout": {"chain": 2}}}, "Did you mean 'chains'"),
        ({"seed": -1}, "seed is -1"),
        ({"dt": "0.1"}, "config.dt"),
        ({"progress": "plane"}, "Did you mean 'plain'"),
        ({"threads": 0}, "threads is 0"),
        ({"synthetic": {}}, "both data and synthetic"),
    ],
)
def test_a_wrong_argument_is_our_error(project, changes, said):
    with pytest.raises(CamdlError, match=said):
        cn.fit("sir.camdl", "in_bed.tsv", **{**ARGUMENTS, **changes})
    assert not list(project.folder.glob("results/fits/*"))


def test_a_fit_file_takes_no_other_description(project):
    with pytest.raises(CamdlError, match="dt cannot be given"):
        cn.fit("fit.toml", dt=0.1)


def test_the_banner_shows_the_steps_and_the_cooling(project):
    scout = {"chains": 1, "particles": 32, "iterations": 250, "cooling": 0.9}
    project.write(estimate={"beta": {"bounds": None}, "gamma": {"bounds": None}}, stages={"scout": scout})
    said = camdl("fit", "run", "fit.toml", "--stage", "scout", "--progress", "plain").stderr
    for text in (
        "rw_sd=0.1820",
        "rw_sd=0.0364",
        "at 99.5%",
        "at 56.9% (halfway)",
        "at 32.3%",
        "iter 250/250 ll=",
    ):
        assert text in said
    assert "\x1b" not in said


def test_the_bar_shows_the_time_left(project, monkeypatch):
    monkeypatch.setattr(progress, "REPORT_SECONDS", 0)
    screen = io.StringIO()
    run_fit(request_at(project.file, Options()), terminal_observer("pretty", screen))
    assert "s left" in screen.getvalue()
    assert "100%" in screen.getvalue()


def test_every_format_of_the_summary_has_the_same_numbers(project):
    label = "<script>|*\x1b[2J"
    fit = project.fit(label=label)
    text, markdown, document = (
        camdl("fit", "summary", fit.path, "--format", form).stdout for form in ("text", "md", "json")
    )
    assert text.index("══ scout") < text.index("══ refine")
    assert f"{fit.params['beta']:.6f}" in text
    assert f"| beta | {fit.params['beta']:.6f} |" in markdown
    assert "\x1b" not in text + markdown
    assert r"\<script\>\|\*" in markdown
    parsed = json.loads(document, parse_constant=pytest.fail)
    refine = parsed["stages"][1]
    assert (refine["best_loglik"], refine["gate"]["passed"]) == (fit.loglik, fit.gate.passed)
    assert parsed["table_row"]["label"] == label
    params = tomllib.loads(camdl("fit", "summary", fit.path, "--stage", "scout", "--params-only").stdout)
    assert (params.pop("provenance")["dt"], params) == (0.5, fit["scout"].params)


def test_a_new_label_needs_no_new_run(project):
    project.fit(label="first")
    assert "already complete" in camdl("fit", "run", "fit.toml", "--label", "second").stderr
    assert project.fit().label == "second"
    assert "MODIFIED" not in cn.load("results").status()


def test_flags_change_a_stage_in_place(project):
    folder = camdl("fit", "where", "fit.toml", "--seed", 1).stdout.strip()
    camdl("fit", "run", "fit.toml", "--no-dt-check")
    camdl(
        "fit",
        "run",
        "fit.toml",
        "--stage",
        "refine",
        "--loglik-eval-particles",
        128,
        "--dt-check-halvings",
        1,
    )
    fit = cn.load(folder)
    assert (fit["scout"].dt_check, fit.ess.particles, len(fit.dt_check.ladder)) == (None, 128, 2)
    with pytest.raises(CamdlError, match="needs --stage"):
        camdl("fit", "run", "fit.toml", "--init-method", "single")


def test_diff_names_settings_and_results(project):
    first = project.fit()
    second = project.write(config={"dt": 0.25}).fit()
    said = camdl("fit", "diff", first.path, second.path).stdout
    assert said.startswith("Settings:\n  config.dt: 0.5 → 0.25\nResults:")
    assert f"params.beta: {first.params['beta']} → {second.params['beta']}" in said
    assert "the same" in camdl("fit", "diff", "fit.toml", second.path).stdout


def test_the_demo_writes_its_files_fits_them_and_keeps_edits(project, monkeypatch):
    monkeypatch.setattr(demo, "QUICK_STAGES", FIT["stages"])
    done = camdl("demo", "my flu")
    assert done.stdout.endswith("camdl fit run 'my flu/fit.toml'\n")
    assert done.stdout.index("══ refine") < done.stdout.index("Fit of sir")
    assert "fit chain" not in done.stderr
    project.edit("my flu/fit.toml", "dt = 0.1", "dt = 0.5")
    assert "dt=0.5" in camdl("demo", "my flu").stderr


def test_an_error_has_no_traceback_and_help_loads_nothing_heavy(project):
    project.edit("fit.toml", "chains", "chain")
    done = subprocess.run(
        [sys.executable, "-m", "camdl_nb", "fit", "run", "fit.toml"], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr.startswith("error: fit.toml:")
    script = "import sys, camdl_nb.cli.main; print({'numba', 'polars', 'numpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("command", [["run"], ["scout", "--seed", 1]])
def test_a_quiet_run_still_reports_a_failed_gate(project, command):
    project.write(stages={"scout": {"gate": {"decibans_thresh": 30.0, "a_thresh": 1.001}}, "refine": None})
    done = camdl("fit", command[0], "fit.toml", *command[1:], "--progress", "none")
    assert "Do not use it yet: it fails the gate" in done.stderr
