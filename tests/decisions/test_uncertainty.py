import json
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import camdl_nb as cn
from camdl_nb.decisions.uncertainty.advice import advise
from camdl_nb.decisions.uncertainty.gate import judge
from camdl_nb.decisions.uncertainty.outputs import stability
from tests.decisions.models import OUTCOME_FN, REGISTRY, camdl, entry, run_folder

RATIOS = [entry("a", 2, 1, 4), entry("b", 0.5, 0.4, 0.625)]
REPORT = "uncertainty_report.yaml"


@pytest.mark.parametrize("rho", [0, 0.7, -1])
def test_intervals_match_a_product_of_log_normals(rho):
    registry = {"parameters": RATIOS, "correlations": [{"between": ["a", "b"], "rho": rho}]}
    found = cn.uq(lambda p: {"y": p["a"] * p["b"]}, registry=registry, n_draws=10_000).report[
        "scalar_outputs"
    ]["y"]
    a, b = np.log(4) / 3.92, np.log(0.625 / 0.4) / 3.92
    law = stats.lognorm(np.sqrt(a**2 + b**2 + 2 * rho * a * b))
    assert found["mean"] == pytest.approx(law.mean(), abs=4 * law.std() / 100)
    for key, p in ("ci_low", 0.025), ("median", 0.5), ("ci_high", 0.975):
        assert law.cdf(found[key]) == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p)) / 100)


def test_the_command_writes_the_schema_and_the_draws(tmp_path, capsys):
    assert camdl("uq", run_folder(tmp_path), "--n-draws", 200, "--seed", 42) == 0
    text, printed = Path(REPORT).read_text(), capsys.readouterr().out
    report = yaml.safe_load(text)
    assert (report["n_draws"], report["seed"], report["n_errors"]) == (200, 42, 0)
    assert list(report["scalar_outputs"]["cases"]) == ["mean", "median", "ci_low", "ci_high", "n"]
    best = report["categorical_outputs"]["best"]
    assert best["dominance"] == best["counts"]["masks"] / 200 and best["stability"] == "contingent"
    assert report["held_constant"] == {"dose_cost": 12} and list(report["parameter_samples"]) == [
        "mask_rr",
        "share",
    ]
    assert (
        "parameter uncertainty" in report["uncertainty"]["primary"]
        and "replicate" in report["uncertainty"]["secondary"]
    )
    assert "posterior" not in (text + printed + cn.uq(tmp_path)._repr_html_()).lower()
    assert "Held constant" in printed and "locally" in printed
    assert len(Path("uncertainty_draws.tsv").read_text().splitlines()) == 201
    assert camdl("uq", tmp_path, "--json") == 0 and json.loads(capsys.readouterr().out) == report


def test_numpy_scalars_and_booleans_are_kept():
    def outcome(p):
        numbers = {"f32": np.float32(p["a"]), "i64": np.int64(3), "zero_d": np.array(p["a"]), "a": 1}
        return numbers | {"flag": np.float64(p["a"]) > 0, "word": np.str_("x")}

    result = cn.uq(outcome, registry=RATIOS)
    assert list(result.report["scalar_outputs"]) == ["f32", "i64", "zero_d", "a"]
    assert [each["dominant"] for each in result.report["categorical_outputs"].values()] == ["true", "x"]
    assert result.draws["a_output"][0] == 1 and result.drivers.row(0) == ("f32", "a", pytest.approx(1))
    assert "<svg" in result._repr_html_() and len(result.plot("drivers")) == 2


def test_failed_draws_are_counted_and_shown():
    def outcome(p):
        if p["a"] > 3.3:
            raise ValueError(f"<big> {object()}")
        return {"y": np.nan if p["a"] < 1.2 else p["a"], "z": 1.0} | ({"rare": 1} if p["b"] > 0.5 else {})

    result = cn.uq(outcome, registry=RATIOS)
    report, a = result.report, result.draws["a"]
    raised, nan = (a > 3.3).sum(), (a < 1.2).sum()
    assert raised and nan and (report["n_errors"], report["n_not_finite"]) == (raised + nan, nan)
    assert [report["scalar_outputs"][name]["n"] for name in "yz"] == [200 - raised - nan, 200 - raised]
    assert (
        result.draws["error"].drop_nulls().len() == raised + nan
        and "rare was not returned" in report["notes"][0]
    )
    card = result._repr_html_()
    assert f"{raised + nan} of 200 draws failed" in card and "&lt;big&gt;" in card and "0x" not in str(report)


def test_an_output_that_changes_type_fails_that_draw():
    result = cn.uq(lambda p: {"y": "n/a" if p["a"] > 3.5 else p["a"]}, registry=RATIOS)
    assert result.report["n_errors"] == (result.draws["a"] > 3.5).sum() > 0


@pytest.mark.parametrize("returned", [3.0, {}, {"y": [1, 2]}, {"y": np.ones(2)}])
def test_what_is_not_an_output_is_refused(returned):
    with pytest.raises(cn.CamdlError, match="dict of numbers and strings"):
        cn.uq(lambda p: returned, registry=RATIOS)


def test_draws_do_not_depend_on_other_entries_or_on_their_number():
    few = cn.uq(dict, registry=RATIOS[1:], n_draws=100).draws["b"]
    assert few.to_list() == cn.uq(dict, registry=RATIOS, n_draws=300).draws["b"].head(100).to_list()


def test_replicate_noise_is_secondary():
    def outcome(p, seed):
        return {"y": p["a"] + np.random.default_rng(seed).normal(0, 0.1)}

    result = cn.uq(outcome, registry=RATIOS, replicates=400)
    noise = result.report["replicate_noise"]["scalar_outputs"]["y"]
    assert [noise["ci_low"], noise["ci_high"]] == pytest.approx([1.804, 2.196], abs=4 * 2.67 * 0.1 / 20)
    assert repr(result).index("Primary: parameter") < repr(result).index("Secondary: computational replicate")
    with pytest.raises(cn.CamdlError, match="takes no seed"):
        cn.uq(lambda p: p, registry=RATIOS, replicates=5)


@pytest.mark.parametrize("first_too", [True, False])
def test_a_global_generator_is_safe_on_threads(first_too, monkeypatch):
    monkeypatch.setattr("camdl_nb.decisions.uncertainty.calling.SECONDS_PER_TASK", 0)
    first = cn.uq(dict, registry=RATIOS, n_draws=1).draws["a"][0]

    def outcome(p):
        if p["a"] == first and not first_too:
            return {"y": 0}
        np.random.seed(int(1e6 * p["a"]))
        time.sleep(0.001)
        return {"y": np.random.random()}

    reports = [cn.uq(outcome, registry=RATIOS, n_draws=40, threads=threads).report for threads in (1, 4)]
    assert reports[0] == reports[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"registry": REGISTRY.replace("kind: proportion", "kind: [")}, "citations.md:10"),
        ({"registry": "## Parameter Registry\n"}, "is empty"),
        ({"code": "x = 1\nimport not_installed\n"}, "outcome_fn.py:2: This file cannot be imported"),
        ({"code": "def outcome_fn(params:\n"}, "outcome_fn.py:1: This file cannot be imported. SyntaxError"),
        ({"code": "raise SystemExit(0)"}, "cannot be imported"),
        ({"code": "def outcome(params): pass"}, "Did you mean 'outcome'"),
    ],
)
def test_bad_inputs_leave_an_earlier_report_alone(tmp_path, capsys, change, message):
    cn.uq(run_folder(tmp_path))
    before = [path.read_bytes() for path in sorted(tmp_path.glob("uncertainty_*"))]
    assert camdl("uq", run_folder(tmp_path, **change)) == 1 and message in capsys.readouterr().err
    assert [path.read_bytes() for path in sorted(tmp_path.glob("uncertainty_*"))] == before and len(
        before
    ) == 2


def test_an_edited_neighbour_is_imported_afresh(tmp_path):
    run_folder(tmp_path, code="from helper import K\ndef outcome_fn(p): return {'k': K}")
    for k in (1, 2):
        (tmp_path / "models" / "helper.py").write_text(f"K = {k}")
        assert cn.uq(tmp_path).report["scalar_outputs"]["k"]["mean"] == k


def rules(n_draws=100, n_errors=0, width=1.0, mean=1.0, dominance=1.0):
    scalars, categories = (
        {"y": {"mean": mean, "ci_low": 0, "ci_high": width}},
        {"c": {"dominance": dominance}},
    )
    gate = judge(
        {
            "n_draws": n_draws,
            "n_errors": n_errors,
            "scalar_outputs": scalars,
            "categorical_outputs": categories,
        }
    )
    return [(each.severity, each.rule) for each in gate.findings]


def test_each_rule_of_the_gate_fires_just_past_its_threshold():
    assert rules(n_errors=25, width=3, dominance=0.5) == rules(mean=-1) == []
    assert rules(n_errors=26) == [("blocking", "too_many_errors")]
    assert rules(n_draws=99) == [("medium", "too_few_draws")]
    assert rules(width=3.01) == [("medium", "wide_interval")]
    assert rules(dominance=0.49) == [("medium", "toss_up")]
    assert [stability(d) for d in (0.951, 0.95, 0.7, 0.699)] == [
        "robust",
        "contingent",
        "contingent",
        "uncertain",
    ]


def test_the_gate_sets_the_exit_status(tmp_path, capsys):
    run_folder(tmp_path)
    assert (
        camdl("uq", ".", "--gate-only") == 3 and "there is no uncertainty_report" in capsys.readouterr().out
    )
    assert [camdl("uq", ".", "--n-draws", 50, *strict) for strict in ([], ["--strict"])] == [0, 3]
    assert camdl("uq", ".") == camdl("uq", ".", "--gate-only", "--strict") == 0
    run_folder(tmp_path, code=OUTCOME_FN.replace("1000", "1 / 0"))
    assert camdl("uq", ".", "--gate-only", "--strict") == 3 and "code has changed" in capsys.readouterr().out
    assert camdl("uq", ".") == camdl("uq", ".", "--gate-only") == 3
    assert "200 of 200 draws failed" in capsys.readouterr().out


def test_the_gate_needs_no_report_without_intervals_and_reads_another_tools(tmp_path):
    run_folder(tmp_path, "## Parameter Registry\n- {name: a, value: 1, kind: rate, source: C1}")
    assert camdl("uq", ".", "--gate-only") == 0
    Path(REPORT).write_text(
        "n_draws: 200\nn_errors: 0\nscalar_outputs:\n  y: {mean: 1e6, ci_low: 0, ci_high: 9.6e6}"
    )
    assert camdl("uq", ".", "--gate-only", "--strict") == 3
    Path(REPORT).write_text("n_draws: 200")
    assert camdl("uq", ".", "--gate-only") == 1


def test_odd_text_survives_and_nothing_to_plot_is_said():
    result = cn.uq(lambda p: {"\ud800": "a\tb: [", "": 1}, registry=RATIOS)
    assert yaml.safe_load((result.path / REPORT).read_bytes()) == result.report
    with pytest.raises(cn.CamdlError, match="no outputs"):
        cn.uq(lambda p: 1 / 0, registry=RATIOS).plot()


def test_a_registry_of_constants_says_so():
    result = cn.uq(dict, registry=[{"name": "a", "value": 1, "kind": "rate", "source": "C1"}])
    assert (
        result.report["held_constant"] == {"a": 1} and "No parameter has an interval" in result._repr_html_()
    )


def test_a_report_that_cannot_be_written_is_refused_before_any_call(tmp_path):
    with pytest.raises(cn.CamdlError, match="Cannot write"):
        cn.uq(lambda p: pytest.fail("called"), registry=RATIOS, output=tmp_path)


def test_advice_follows_the_time_of_a_call():
    cases = [(1.9, 200), (50, 200), (61, 100), (1, 2000), (1e-4, 2000), (301, 200)]
    assert [advise(*case).where for case in cases] == [
        "local",
        "local",
        "cluster",
        "cluster",
        "local",
        "surrogate",
    ]
