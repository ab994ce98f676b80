"""The school outbreak, on budgets that take a second."""

import time

import camdl_nb as cn
from tests.paths import CASES

MODEL, DATA = CASES / "school/sir.camdl", CASES / "school/in_bed.tsv"
KNOWN = {"N0": 763, "I0": 3}
BEST = {"beta": 1.872, "gamma": 0.4918, **KNOWN}
HOSTILE = "<script>alert('$$x$$')</script>"
SCORING = {"loglik_eval": {"n_particles": 1000, "n_replicates": 4}}
# The gate is wide open: these fits are here to be shown, not to converge.
QUICK = {
    "chains": 4,
    "particles": 200,
    "iterations": 40,
    "cooling": 0.2,
    "gate": {"a_thresh": 3.0, "decibans_thresh": 300.0},
    **SCORING,
}
ENDLESS = {"scout": {"chains": 4, "particles": 2000, "iterations": 20_000}}


def arguments(folder, **changes):
    usual = {
        "estimate": ["beta", "gamma"],
        "fixed": KNOWN,
        "dt": 0.1,
        "stages": {"scout": QUICK, "refine": QUICK},
    }
    return (
        {"model": cn.Model.load(MODEL), "data": DATA, "output_dir": folder, "progress": "none"}
        | usual
        | changes
    )


def under_way(run):
    """The run, once it has saved a few iterations."""
    while run.state == "running":
        if (run.path / "scout.partial/run.json").exists() and cn.load(run.path).traces.height >= 8:
            return run
        time.sleep(0.01)
    raise AssertionError(f"it ended early: {run.wait()}")
