import numpy as np
import pytest

import camdl_nb as cn
from tests.decisions.models import REGISTRY, camdl, entry, run_folder

RATIOS = [entry("a", 2, 1, 4), entry("b", 0.5, 0.4, 0.625)]


def smooth(p):
    return {"y": 10 * p["a"] / (1 + p["a"] * p["b"])}


@pytest.mark.parametrize("method", ["gp", "quadratic"])
def test_a_surrogate_reproduces_the_intervals(method):
    quick = cn.surrogate(smooth, registry=RATIOS, method=method)
    exact, emulated = (cn.uq(function, registry=RATIOS) for function in (smooth, quick))
    assert emulated.report["scalar_outputs"]["y"] == pytest.approx(
        exact.report["scalar_outputs"]["y"], rel=0.01
    )
    assert (
        quick.calibration["error"][0] < 0.01
        and "WARNING" not in (quick.path / "outcome_fn_calibration.md").read_text()
    )
    assert emulated.report["surrogate"]["n_points"] == 30 and "<svg" in quick._repr_html_()


def test_the_error_is_out_of_sample_and_reaches_the_gate():
    def rough(p):
        return {"y": 2 + np.sin(1e4 * p["a"])}

    quick = cn.surrogate(rough, registry=RATIOS)
    assert quick.calibration["rmse"][0] > 0.5  # the sine's sd is 0.71, and nothing can predict it
    assert (
        "**WARNING.** The surrogate is suspect for y"
        in (quick.path / "outcome_fn_calibration.md").read_text()
    )
    assert [each.rule for each in cn.uq(quick, registry=RATIOS).gate.findings] == ["suspect_surrogate"]


def test_the_commands_never_call_the_slow_function_again(tmp_path, capsys):
    assert camdl("uq", run_folder(tmp_path), "--surrogate") == 1
    exact = cn.uq(tmp_path).draws
    assert camdl("surrogate", tmp_path, "--method", "quadratic") == 0
    assert "| cases |" in (tmp_path / "models" / "outcome_fn_calibration.md").read_text()
    run_folder(tmp_path, code="raise RuntimeError")
    emulated = cn.uq(tmp_path, surrogate=True).draws
    assert emulated["cases"].to_numpy() == pytest.approx(exact["cases"].to_numpy(), rel=1e-3)
    assert (emulated["best"] == exact["best"]).mean() > 0.9
    run_folder(tmp_path, REGISTRY.replace("0.80", "0.90"))
    assert camdl("uq", tmp_path, "--surrogate") == 1 and "another registry" in capsys.readouterr().err


def test_a_function_that_often_fails_gets_no_surrogate():
    with pytest.raises(cn.CamdlError, match=r"too many for a surrogate \(ZeroDivisionError"):
        cn.surrogate(lambda p: {"y": 1 / (p["a"] > 2)}, registry=RATIOS)
