import re
import shutil
import subprocess
import sys

import holoviews as hv
import polars as pl
import pytest
from bokeh.models import Plot

import camdl_nb as cn
from camdl_nb.display.fit import registry
from camdl_nb.display.fit.topic import Topic
from tests.display.markup import Page
from tests.notebook.school import BEST, DATA, HOSTILE, KNOWN, MODEL, QUICK, arguments
from tests.paths import CASES


def text_of(thing):
    return Page(thing._repr_html_()).text


def test_every_object_has_a_steady_card_and_a_plain_repr(sir, fit):
    held = [sir, sir.data(DATA), sir.simulate(fit), sir.simulate(fit, replicates=30), sir.pfilter(DATA, fit)]
    for thing in [*held, fit, fit["scout"], fit.predict()]:
        assert text_of(thing) and thing._repr_html_() == thing._repr_html_()
        assert " at 0x" not in repr(thing)


def test_a_model_shows_its_flows_and_its_descriptions_as_text():
    model = cn.Model.parse(MODEL.read_text().replace("5.0]", f"5.0]  # {HOSTILE}", 1))
    text = text_of(model)
    assert "infection S → I beta * S * I / (S + I + R)" in text and f"beta rate [0.5, 5] {HOSTILE}" in text


@pytest.mark.parametrize(
    ("case", "boxes", "arrows"), [("london/measles", 4, 7), ("patches/sir_patches", 3, 2)]
)
def test_the_diagram_has_a_box_a_compartment_and_an_arrow_a_flow(case, boxes, arrows):
    tags = Page(cn.Model.load(CASES / f"{case}.camdl")._repr_html_()).tags
    assert sum(tag == "rect" for tag, _ in tags) == boxes
    assert sum("rotate" in attributes.get("transform", "") for _, attributes in tags) == arrows


def test_a_model_with_no_observations_can_be_shown_and_simulated():
    model = cn.Model.parse("compartments { A } transitions { go : A --> @ 0.1 'per_day * A } init { A = 9 }")
    assert "needs an observations block" in text_of(model) and "Compartments" in text_of(model.simulate())


def test_data_serve_as_data(sir):
    data = sir.data(pl.DataFrame({"time": [0, 1, 2], "in_bed": [3, None, 26]}))
    assert "observations 2 missing 1" in text_of(data)
    assert sir.data(data).frame.equals(data.frame) and data["in_bed"]["in_bed"].to_list() == [3, None, 26]


def test_an_impossible_score_names_the_time(sir):
    with pytest.warns(cn.CamdlWarning):
        score = sir.pfilter(DATA, BEST | {"I0": 0}, particles=64)
    assert "No particle can explain the observation at t = 0" in text_of(score)


def test_a_fit_leads_with_its_verdict_and_shows_each_diagnostic(fit):
    text = text_of(fit)
    assert HOSTILE in text and text.index("passes its checks") < text.index(f"{fit.params['beta']:.3f}")
    assert f"Â {fit.agreement['gamma']:.3f}" in text and f"{fit.gate.decibans:.1f} dB" in text
    assert all(f"{abs(score):.2f}" in text for score in fit.chains["loglik"])
    assert all(title in text for title in ("Traces", "Filter", "Time step", "Predictive check", "Provenance"))
    assert str(fit.path.parents[3]) not in text and len(fit._repr_html_()) < 100_000


def test_a_coarse_step_is_the_verdict_with_the_step_to_try(coarse):
    assert re.search(r"Do not use this estimate: dt = 1 is too coarse.*dt = 0.25", text_of(coarse))


def test_an_undefined_agreement_is_never_a_pass(tmp_path):
    text = text_of(cn.fit(**arguments(tmp_path, stages={"scout": QUICK | {"chains": 1}})))
    assert "the chains have not converged" in text and "✗ Â undefined" in text


def test_an_edited_or_damaged_fit_says_so_on_its_card(fit, tmp_path):
    copy = shutil.copytree(fit.path, tmp_path / "copy")
    params = copy / "refine/mle_params.toml"
    params.write_text(re.sub(r"(?m)^beta = .*", "beta = 2.5", params.read_text()))
    (copy / "refine/inputs/fit.toml").unlink()
    text = text_of(cn.load(copy))
    assert "files have been changed" in text and f"beta {fit.params['beta']} 2.5" in text
    assert "cannot be shown" in text


def test_one_line_adds_a_topic_to_card_report_and_dashboard(fit, monkeypatch, tmp_path):
    entry = registry.Entry(lambda evidence: Topic("Omens", "Entrails.", "bad", "warn", "Beware."))
    monkeypatch.setitem(registry.TOPICS, "omens", entry)
    assert "Beware." in text_of(fit) and "Entrails." in fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert "Omens" in fit.dashboard()._tab.options


def test_the_prediction_counts_the_rows_outside_its_envelope(fit):
    check = fit.predict()
    outside = check.envelope.filter(~pl.col("observed").is_between("q05", "q95"))
    assert check.misses == outside.height == check.envelope["miss"].sum() and check.envelope.height == 14
    assert check.envelope.equals(fit.predict(threads=1).envelope)
    with pytest.raises(cn.CamdlError, match="20 or more"):
        fit.predict(replicates=5)


@pytest.mark.parametrize("kind", ["traces", "gate", "ess", "dt", "predictive", "states"])
def test_each_plot_is_a_holoviews_object_with_named_axes(fit, kind):
    plot = fit.plot(kind, chain=2)
    assert isinstance(plot, hv.Overlay | hv.Layout)
    assert all(figure.xaxis.axis_label for figure in hv.render(plot).select({"type": Plot}))


def test_traces_and_ladders_plot_the_fits_own_numbers(fit, coarse):
    [lines] = list(fit.plot("traces"))[1]
    assert (
        lines.dimension_values("y", expanded=False)[2].tolist()
        == fit.traces.filter(chain=3)["beta"].to_list()
    )
    curves = [layer for layer in fit.plot("dt", against=coarse) if type(layer) is hv.Curve]
    assert [curve["y"].tolist() for curve in curves] == [
        [rung.loglik for rung in each.dt_check.ladder] for each in (fit, coarse)
    ]


def test_other_objects_plot_too(sir, fit):
    score = sir.pfilter(DATA, BEST, dt=0.1, particles=200)
    for plot in score.plot(), score.plot("states"), sir.data(DATA).plot(), sir.simulate(fit).plot():
        assert hv.render(plot) is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "trace"}, "Did you mean 'traces'"),
        ({"chain": 9}, "Choose from 1 to 4"),
        ({"kind": "provenance"}, "has no plot"),
        ({"kind": "dt", "against": KNOWN}, "Give another fit"),
    ],
)
def test_a_wrong_plot_is_refused(fit, options, message):
    with pytest.raises(cn.CamdlError, match=message):
        fit.plot(**options)


def test_the_report_is_one_file_with_every_stage(fit, tmp_path):
    command = [sys.executable, "-m", "camdl_nb", "fit", "report", fit.path]
    subprocess.run(command, cwd=tmp_path, check=True)
    written = (tmp_path / "fit.html").read_text("utf-8")
    assert written == fit.report(tmp_path / "again.html").read_text("utf-8")
    assert all(part in Page(written).text for part in (HOSTILE, "scout", "Filtered states", "[estimate"))
    with pytest.raises(cn.CamdlError, match=r"ends in \.html"):
        fit.report(tmp_path / "fit.toml")
