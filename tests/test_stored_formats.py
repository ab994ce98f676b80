"""What version 0.1.0 stored stays readable. The directories are described in tests/fixtures/README.md."""

import json
import re
import shutil
import sys

import pytest

import camdl_nb as cn
from camdl_nb.workflow.algorithms.if2.chains import If2Chains
from tests.paths import ROOT
from tests.workflow.fits.project import camdl, contents

STORED = ROOT / "tests" / "fixtures" / "format-1"
FINISHED = ["if2", "grid", "pmmh", "chimeric", "optimiser", "pfilter"]
WRITER, LATER = "0.1.0", "99.0.0"


@pytest.fixture
def pretend_version(monkeypatch):
    def pretend(version):
        ours = [module for name, module in sys.modules.copy().items() if name.startswith("camdl_nb")]
        for module in ours:
            if "__version__" in vars(module):
                monkeypatch.setattr(module, "__version__", version)

    installed = cn.__version__
    yield pretend
    monkeypatch.undo()
    for name, module in sys.modules.copy().items():  # one imported meanwhile has copied the pretence
        if name.startswith("camdl_nb") and "__version__" in vars(module):
            module.__version__ = installed


@pytest.fixture
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda kind: shutil.copytree(STORED / kind, tmp_path / kind)


@pytest.mark.parametrize("version", [WRITER, LATER])
@pytest.mark.parametrize("kind", FINISHED)
def test_a_finished_fit_opens_verifies_and_shows_itself(kind, version, copy, pretend_version):
    pretend_version(version)
    folder = copy(kind)
    loaded = cn.load(folder)
    assert "<table" in loaded._repr_html_()
    for fit in loaded if kind == "grid" else [loaded]:
        stored = json.loads((fit[fit.stages[-1]].path / "run.json").read_bytes())["result"]
        assert (fit.state, fit.params, fit.loglik) == ("complete", stored["params"], stored["loglik"])
        assert set(fit.params) == set(fit.model.parameters) and len(fit.data) > 0
        card = fit._repr_html_()
        assert all(name in card and name in fit.summary() for name in fit.estimated)
        assert "MODIFIED" not in fit.status()
        assert len(json.loads(fit.summary(format="json"))["stages"]) == len(fit.stages)
    assert camdl("fit", "summary", folder, "--strict").exit_code == 0
    assert contents(folder) == contents(STORED / kind)


@pytest.mark.parametrize("version", [WRITER, LATER])
def test_what_is_particular_to_each_kind_is_still_read(version, copy, pretend_version):
    pretend_version(version)
    if2, grid, pmmh, chimeric, optimiser, pfilter = (cn.load(copy(kind)) for kind in FINISHED)
    assert if2.stages == ("scout", "validate") and len(if2.traces) == 2 * 8
    assert if2.intervals["beta"].low < if2.params["beta"] < if2.intervals["beta"].high
    assert if2.gate.passed and len(if2.dt_check.ladder) == 3 and if2.holdout.n_observations == 1
    assert "Profile" in if2.report("fit.html").read_text("utf-8")
    assert len(grid) == 2 and grid.coverage["truth"].to_list() == [1.9, 0.5]
    assert pmmh.posterior["beta"].mean == pytest.approx(pmmh.draws["beta"].mean())
    assert list(chimeric.posterior.locations) == ["ash", "elm"] and len(chimeric.draws) == 2 * 20
    assert optimiser.loglik == optimiser.chains["loglik"].max()
    assert pfilter.ess.particles == 128


@pytest.mark.parametrize(("version", "steps_left"), [(WRITER, 2 * 16 - 9 - 6), (LATER, 2 * 16)])
def test_a_stopped_fit_resumes_and_a_later_version_starts_the_stage_over(
    version, steps_left, copy, pretend_version, monkeypatch
):
    """Two versions may draw differently, so their steps are never mixed in one chain."""
    pretend_version(version)
    stopped = cn.load(folder := copy("stopped"))
    assert stopped.state == "stopped" and len(stopped.traces) == 9 + 6
    assert "stopped" in stopped._repr_html_().lower() and "stopped" in stopped.summary()

    steps, step = [], If2Chains.step
    monkeypatch.setattr(If2Chains, "step", lambda *given: steps.append(given) or step(*given))
    fit = cn.fit(folder, progress="none")
    assert (fit.state, fit.path, len(fit.traces), len(steps)) == (
        "complete",
        stopped.path,
        2 * 16,
        steps_left,
    )
    assert camdl("fit", "summary", folder, "--strict").exit_code == 0


def test_no_fixture_names_a_place_on_a_machine():
    absolute = re.compile(rb"(?<![\w.])/(tmp|home|root|work|Users|var)/")
    assert [name for name, content in contents(STORED).items() if absolute.search(content)] == []
