import math

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import camdl_nb as cn
from camdl_nb.cli.viewing import copy_tutorials
from tests.display.markup import Page
from tests.notebook.school import BEST, DATA, KNOWN, MODEL, QUICK, arguments


def test_sliders_rescore_and_hand_their_values_to_a_fit(sir, tmp_path):
    explorer = sir.explore(DATA, KNOWN, dt=1)
    controls, before = explorer._controls, explorer.loglik
    controls.dt.value = 0.1
    for name in ("beta", "gamma"):
        controls.sliders[name].value = BEST[name]
    assert explorer.params == BEST and explorer.fixed == KNOWN and explorer.dt == 0.1
    # The exact value; one filter of 2000 particles has a standard deviation of 0.16.
    assert before < -70 and explorer.loglik == pytest.approx(-58.578, abs=4 * 0.16)
    assert f"−{-explorer.loglik:.1f}" in Page(controls.card.value).text
    stages = {"scout": QUICK | {"iterations": 4}}
    fit = cn.fit(**arguments(tmp_path, estimate=explorer.estimate, fixed=explorer.fixed, stages=stages))
    assert fit._record.final.setup.estimated["beta"].start == BEST["beta"]


def test_values_that_break_the_model_are_shown_and_can_be_left(sir):
    explorer = sir.explore(DATA, BEST, vary=["N0"], dt=0.1)
    explorer._controls.sliders["N0"].value = 0
    assert math.isnan(explorer.loglik) and "cannot run" in explorer._controls.card.value
    explorer._controls.sliders["N0"].value = 763
    assert explorer.loglik > -60 and list(explorer.estimate) == ["N0"]


def test_explore_refuses_what_it_cannot_show(sir):
    with pytest.raises(cn.CamdlError, match="N0"):
        sir.explore(DATA)
    with pytest.raises(cn.CamdlError, match="Did you mean 'beta'"):
        sir.explore(DATA, KNOWN, vary=["betta"])


@pytest.fixture
def shell(tmp_path):
    shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}), ipython_dir=str(tmp_path))
    cn.load_ipython_extension(shell)
    return shell


def test_the_magic_binds_a_model_and_points_at_the_cells_line(shell):
    assert shell.run_cell_magic("camdl", "flu", MODEL.read_text()) is shell.user_ns["flu"]
    with pytest.raises(cn.CamdlError, match="Did you mean 'B'") as caught:
        shell.run_cell_magic("camdl", "flu", "compartments { A, B }\n\ninit { b = 1 }\n")
    assert caught.value.place.line == 4 and shell.user_ns["flu"].compartments == ("S", "I", "R")


@pytest.mark.parametrize("line", ["", "two words", "class"])
def test_the_magic_needs_a_name(shell, line):
    with pytest.raises(cn.CamdlError, match="%%camdl sir"):
        shell.run_cell_magic("camdl", line, MODEL.read_text())


def test_the_dashboard_shows_every_tab_of_every_stage(fit):
    dashboard = fit.dashboard()
    assert dashboard._stage.value == "refine" and list(dashboard._chain.options) == [
        "all",
        "1",
        "2",
        "3",
        "4",
    ]
    dashboard._stage.value = "scout"
    assert f"{fit['scout'].params['gamma']:.4f}" in Page(dashboard._header.object).text
    texts = set()
    for tab in dashboard._tab.options.values():
        dashboard._tab.value = tab
        texts.add(Page(dashboard._text.object).text)
        assert dashboard._figure.objects
    assert len(texts) == len(dashboard._tab.options) >= 9


def test_copying_the_tutorials_keeps_a_readers_edits(tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    first = copy_tutorials(tmp_path / "work")[0]
    assert first.name == "01_first_model.ipynb" and (tmp_path / "work/school/in_bed.tsv").exists()
    first.write_text("mine")
    assert copy_tutorials(tmp_path / "work")[0].read_text() == "mine"
