"""Fits of data that were simulated from known values."""

import polars as pl

import camdl_nb as cn
from tests.exact import school_loglik
from tests.profiles.fits import SIR, STAGES, fit_school

TRUTH = {"beta": 1.872, "gamma": 0.4918}


def test_an_ivp_moves_from_3_to_near_the_exact_optimum(tmp_path):
    fixed = {**TRUTH, "N0": 763}
    data = cn.Model.parse(SIR).simulate({**fixed, "I0": 40}, dt=1).observations.drop("replicate").head(5)
    stages = {**STAGES, "scout": {**STAGES["scout"], "init_method": "single"}}
    estimate = {"I0": {"bounds": (1, 500), "start": 3, "ivp": True}}
    fit = fit_school(tmp_path, data=data, dt=1, fixed=fixed, estimate=estimate, stages=stages)
    found = round(fit.params["I0"])
    below, here, above = (
        school_loglik(**TRUTH, dt=1, i0=found + step, times=tuple(data["time"]), counts=tuple(data["in_bed"]))
        for step in (-3, 0, 3)
    )
    assert found > 25 and here > max(below, above)


def test_twenty_datasets_bracket_the_truth(tmp_path):
    grid = fit_school(tmp_path, data=None, synthetic={"true_params": TRUTH, "sim_seeds": "1:20"})
    coverage = pl.read_csv(grid.path / "synthetic/coverage.tsv", separator="\t")
    assert coverage["covers_truth"].to_list() == [1, 1] and coverage["n_datasets"].to_list() == [20, 20]
    assert "recover the truth" in grid._repr_html_() and len(grid.plot()) == 2


def test_few_datasets_prove_nothing_and_intervals_are_counted(tmp_path):
    validate = {**STAGES["scout"], "pfilter_particles": 500, "profiles": {"points": 7, "iterations": 8}}
    synthetic = {"true_params": TRUTH, "sim_seeds": "1:2"}
    grid = fit_school(tmp_path, data=None, synthetic=synthetic, stages={"validate": validate})
    ends = [fit.intervals["beta"] for fit in grid]
    held = sum((each.low or 0) <= TRUTH["beta"] <= (each.high or 5) for each in ends)
    assert "cannot settle" in grid._repr_html_() and f"{held} of 2" in grid._repr_html_()


def test_seeds_that_stop_short_disagree(tmp_path):
    assert "same height" in fit_school(tmp_path, fit_seeds=[1, 2])._repr_html_()
    hasty = {"scout": {**STAGES["scout"], "chains": 1, "iterations": 1}}
    assert "depends on the seed" in fit_school(tmp_path, fit_seeds=[1, 2, 3, 4], stages=hasty)._repr_html_()
