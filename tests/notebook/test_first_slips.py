"""What a newcomer tries first either works or says what does."""

import os
import re
import subprocess
import sys

import pytest

import camdl_nb as cn
from camdl_nb import joint
from tests.paths import CASES, ROOT
from tests.workflow.fits.project import camdl

SIR, DATA = CASES / "school" / "sir.camdl", CASES / "school" / "in_bed.tsv"
STORED = ROOT / "tests" / "fixtures" / "format-1"


@pytest.mark.parametrize(
    ("slip", "said"),
    [
        (lambda: cn.fit(SIR, DATA, particles=100), 'stages={"scout": {"particles": 100}'),
        (lambda: cn.start(SIR, DATA, estimates=["beta"]), "Did you mean 'estimate'"),
        (lambda: cn.fit(SIR, DATA, ["beta"]), "cn.fit(model, data, estimate="),
        (lambda: cn.Model(str(SIR)), "cn.Model.load(path)"),
        (lambda: cn.load(SIR), "cn.Model.load"),
        (lambda: cn.load(STORED / "if2" / "inputs" / "fit.toml"), "cn.fit or cn.batch runs"),
        (lambda: cn.load(None), "Give a directory"),
        (lambda: cn.fit("~old.toml"), "~old.toml"),
        (lambda: cn.Model.load(SIR).simulate(), 'params={"beta": ...}'),
    ],
)
def test_a_slip_is_answered_with_the_right_call(slip, said):
    with pytest.raises(cn.CamdlError) as caught:
        slip()
    assert said in str(caught.value)


def test_load_opens_a_batch_and_a_joint_fit():
    assert cn.load(STORED / "batch").outputs.equals(cn.batch(STORED / "batch").outputs)
    assert isinstance(cn.load(STORED / "joint"), joint.JointFit)


def test_every_way_to_run_a_model_can_switch_an_intervention_on(tmp_path):
    cull = "interventions { isolate : transfer(fraction = 0.5, from = I, to = R) at [5] }"
    model = cn.Model.parse(SIR.read_text() + cull)
    params, fixed = {"beta": 1.9, "gamma": 0.5, "N0": 763, "I0": 3}, {"gamma": 0.5, "N0": 763, "I0": 3}
    keys = {
        "estimate": {"beta": {"start": 1.9, "prior": {"uniform": {"lower": 1, "upper": 2}}}},
        "fixed": fixed,
        "backend": "ode",
    }
    quietly = {"output_dir": tmp_path, "progress": "none"}

    def answers(**switches):
        fit = cn.fit(model, DATA, stages=["pfilter"], **quietly, **keys, **switches)
        explorer = model.explore(DATA, params, backend="ode", **switches)
        direct = model.pfilter(DATA, params, backend="ode", **switches).loglik
        assert (fit.loglik, explorer.loglik) == pytest.approx((direct, direct))
        return direct, model.prior_predict(DATA, **keys, **switches).envelope["median"].to_list()

    assert all(on != off for on, off in zip(answers(enable=["isolate"]), answers(), strict=True))


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [
        ("optimiser", "✓ It passes the dt check."),
        ("pfilter", "⚠ Read the warnings below before you use it."),
        ("pmmh", "✗ Do not use it yet: it fails the check of mixing and the dt check."),
    ],
)
def test_a_printed_fit_leads_with_its_verdict_and_ticks_nothing_else(kind, verdict):
    _, first, *rest = repr(cn.load(STORED / kind)).splitlines()
    assert first.strip() == verdict and "✓" not in "".join(rest)


def test_a_scout_that_blocks_refine_gives_the_call_that_shows_it(tmp_path):
    stages = {"scout": {"chains": 4, "particles": 32, "iterations": 4}, "refine": {}}
    keys = {"estimate": ["beta", "gamma"], "fixed": {"N0": 763, "I0": 3}, "stages": stages}
    with pytest.raises(cn.CamdlError, match="has not converged") as caught:
        cn.fit(SIR, DATA, output_dir=tmp_path, progress="none", **keys)
    assert not eval(re.search(r"cn\.load\(.*?'\)", str(caught.value))[0]).gate.passed


def test_a_model_given_for_a_fit_file_is_not_called_bad_toml():
    with pytest.raises(cn.CamdlError, match="This is a model"):
        camdl("fit", "run", SIR)


def test_compared_fits_of_one_model_are_named_by_where_their_paths_differ():
    fit = cn.load(STORED / "if2")
    table = cn.compare(fit["scout"], fit["validate"].path, particles=64, progress="none").table
    assert set(table["model"]) == {"sir (scout)", "sir (validate)"}


def test_lab_mentions_kept_files_only_when_there_are_some(tmp_path):
    """In a process of its own, because signing a notebook reconfigures logging."""
    script = "import os; os.execv = lambda *_: None; from camdl_nb.cli.main import main; main()"
    command = [sys.executable, "-c", script, "lab", "--folder", tmp_path / "lessons"]
    env = os.environ | {"JUPYTER_DATA_DIR": str(tmp_path / "jupyter")}
    said = [subprocess.check_output(command, env=env, text=True) for _ in range(2)]
    assert ["been kept" in each for each in said] == [False, True]


@pytest.mark.parametrize("call", [joint.fit, joint.backtest])
def test_the_forecaster_takes_progress_like_every_long_call(call):
    with pytest.raises(cn.CamdlError, match="no progress style 'quiet'"):
        call(STORED / "joint" / "inputs", progress="quiet")


def test_a_simulations_card_has_the_peak_of_each_of_six_streams():
    patches = cn.Model.load(CASES / "patches" / "sir_patches.camdl")
    card = patches.simulate(CASES / "patches" / "truth.toml", replicates=2)._repr_html_()
    assert card.count("peak of ") == len(patches.streams) == 6
