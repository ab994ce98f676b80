import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import camdl_nb as cn
from camdl_nb.decisions.batches import running, tasks
from camdl_nb.support.stopping import Stopped
from tests.decisions.models import PARAMS, SIR, camdl
from tests.paths import CASES

TWO = {"none": {}, "vaccine": {"enable": ["campaign"]}}
HEAD = '[experiment]\nmodel = "sir.camdl"\nparams = ["params.toml"]\n'
FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1" / "batch"


def experiment(text="", head=HEAD):
    Path("sir.camdl").write_text(SIR)
    Path("params.toml").write_text("".join(f"{name} = {value}\n" for name, value in PARAMS.items()))
    Path("experiment.toml").write_text(head + text)
    return "experiment.toml"


def test_outcomes_are_those_of_the_same_simulation(sir):
    outputs = cn.batch(sir, PARAMS, seeds=[7], replicates=40, dt=0.5).outputs
    simulated = sir.simulate(PARAMS, seed=7, replicates=40, dt=0.5)
    expected = simulated.trajectories.group_by("replicate", maintain_order=True).agg(
        total_infection=pl.sum("flow_infection"),
        peak_I=pl.max("I"),
        tpeak_I=pl.col("time").get(pl.col("I").arg_max()),
        final_S=pl.last("S"),
        integral_I=pl.sum("I") - (pl.first("I") + pl.last("I")) / 2,
    )
    assert_frame_equal(outputs.select(expected.columns), expected, check_dtypes=False)
    seen = simulated.observations.group_by("replicate", maintain_order=True).agg(pl.sum("in_bed"))
    assert outputs["total_observed_in_bed"].to_list() == seen["in_bed"].to_list()


def test_a_seed_gives_the_trajectory_of_camdl_simulate(capsys):
    batch = cn.batch(experiment("[config]\nseeds = { from = 3, to = 5 }"))
    assert camdl("simulate", "sir.camdl", "--params", "params.toml", "--seed", 4) == 0
    [stored] = batch.path.glob("sims/sir-*/baseline-*/seed_4/traj.tsv")
    assert stored.read_text() == capsys.readouterr().out
    assert json.loads((batch.path / "sims/manifest.json").read_text())["total_runs"] == 3


def test_prediction_interval_matches_the_binomial_law():
    model = cn.Model.parse(
        "compartments { A, B } transitions { go : A --> B @ 0.1 'per_day * A } "
        "init { A = 400 } simulate { from = 0  to = 5 }"
    )
    batch = cn.batch(model, replicates=4000, trajectories=False)
    row, law = (
        batch.intervals.filter(output="total_go").row(0, named=True),
        stats.binom(400, 1 - np.exp(-0.5)),
    )
    assert abs(row["mean"] - law.mean()) < 4 * row["se"]
    assert row["se"] == pytest.approx(law.std() / np.sqrt(4000), rel=0.05)
    tolerance = 1 + 4 * 2.67 * law.std() / np.sqrt(2000)  # a count's step, and the error of a 2.5% point
    assert [row["q025"], row["q975"]] == pytest.approx(law.ppf([0.025, 0.975]), abs=tolerance)
    band = batch.bands.filter(series="B", time=5).row(0, named=True)
    assert [band["q025"], band["q975"]] == pytest.approx(law.ppf([0.025, 0.975]), abs=tolerance)


def test_scenarios_share_their_random_streams(sir):
    scenarios = {"a": {}, "twin": {}, "near": {"scale": {"beta": 0.98}}}
    batch = cn.batch(sir, PARAMS, scenarios=scenarios, replicates=300, outcomes=["peak_I"])
    twin, near = batch.differences.iter_rows(named=True)
    assert (twin["q025"], twin["q975"], twin["p_lower"]) == (0, 0, 0)
    runs = batch.outputs["peak_I"].to_numpy().reshape(3, -1)
    assert near["mean"] == pytest.approx((runs[2] - runs[0]).mean())
    assert near["se"] < 0.5 * np.hypot(*batch.intervals["se"][1:])


def test_threads_and_task_size_change_no_byte(sir, monkeypatch):
    design = {"method": "sobol", "n": 24, "parameters": {"beta": (1, 2), "gamma": (0.3, 0.5)}}
    options = {"scenarios": TWO, "designs": {"d": design}, "replicates": 3, "seeds": [1, 9], "dt": 0.5}
    options |= {"trajectories": True, "outcomes": ["peak_I", "integral_I"]}
    one = cn.batch(sir, PARAMS, **options, threads=1, output_dir="one").path
    monkeypatch.setattr(tasks, "NUMBERS_PER_TASK", 1)
    two = cn.batch(sir, PARAMS, **options, threads=3, output_dir="two").path
    tables = [path.relative_to(one) for path in one.rglob("*.tsv")]
    assert len(tables) == 10
    for table in tables:
        if table.name != "traj.tsv":
            assert (one / table).read_bytes() == (two / table).read_bytes()
        else:
            rows = [sorted((folder / table).read_text().splitlines()) for folder in (one, two)]
            assert rows[0] == rows[1] and len(rows[0]) == 2 + 24 * 4 * 3 * 21


def test_precedence_rises_from_file_to_sweep_to_scenario(sir):
    scenarios = {"plain": {}, "set": {"params": {"beta": 3}}, "masks": {"extends": "masks"}}
    outputs = cn.batch(sir, PARAMS, scenarios=scenarios, sweep={"beta": [1, 2]}).outputs
    assert outputs["beta"].to_list() == [1, 2, 3, 3, 0.5, 1]
    assert (
        outputs["peak_I"][0]
        == outputs["peak_I"][5]
        == sir.simulate(PARAMS | {"beta": 1}).trajectories["I"].max()
    )


def test_sweeps_include_their_ends_and_are_crossed():
    sweep = """[config]\ntrajectories = false\n[sweep]
        beta = { logspace = { min = 0.25, max = 4, n = 3 } }
        cover = { range = { min = 0.1, max = 0.3, step = 0.1 } }
        gamma = { linspace = { min = 0.2, max = 0.4, n = 2 } }"""
    batch = cn.batch(experiment(sweep))
    values = {name: batch.outputs[name].unique().sort().to_list() for name in PARAMS}
    assert values == {"beta": [0.25, 1, 4], "cover": [0.1, 0.2, 0.3], "gamma": [0.2, 0.4]}
    assert len(batch.outputs) == 18 and "<svg" in batch._repr_html_()


def test_strata_are_summed_and_can_be_asked_for():
    model = cn.Model.load(next((CASES / "patches").glob("*.camdl")))
    parts = [f"final_{name}" for name in model.compartments if name.startswith("S_")]
    batch = cn.batch(model, CASES / "patches" / "truth.toml", dt=0.5, outcomes=["final_S", *parts])
    assert len(parts) == 6 and batch.outputs["final_S"][0] == sum(batch.outputs.select(parts).row(0))
    again = cn.batch(batch.path / "inputs" / "experiment.toml", output_dir="again")
    assert_frame_equal(again.outputs, batch.outputs)


def test_results_are_cached_and_mended(sir, monkeypatch):
    first = cn.batch(sir, PARAMS, replicates=5)
    text = (first.path / "outputs.tsv").read_text()
    with monkeypatch.context() as patch:
        patch.setattr(running, "run_task", None)
        assert cn.batch(sir, PARAMS, replicates=5, threads=1).path == first.path
    assert cn.batch(sir, PARAMS | {"beta": 1.21}, replicates=5).path != first.path
    (first.path / "outputs.tsv").write_text(text[:-9])
    (first.path / "mine.txt").write_text("kept")
    with pytest.raises(cn.CamdlError, match="changed since"):
        assert first.outputs
    cn.batch(sir, PARAMS, replicates=5)
    assert (first.path / "outputs.tsv").read_text() == text and (first.path / "mine.txt").exists()


def test_an_interrupted_rerun_leaves_the_earlier_batch(sir, monkeypatch):
    def stop(task):
        raise Stopped

    first = cn.batch(sir, PARAMS)
    monkeypatch.setattr(running, "run_task", stop)
    with pytest.raises(Stopped):
        cn.batch(sir, PARAMS, force=True)
    assert len(first.outputs) == 1 and not list(first.path.parent.glob("*.partial"))


def test_the_commands_run_as_written(capsys):
    experiment('[config]\nbackend = "chain_binomial"\nseeds = { n = 4 }')
    Path("mle_params.toml").write_text("beta = 2.0\ngamma = 0.5\ncover = 0.1\n[provenance]\ndt = 0.25\n")
    flags = "experiment.toml", "--params", "mle_params.toml"
    assert camdl("batch", "run", *flags, "--dry-run") == 0
    assert "not yet run" in capsys.readouterr().out and not Path("results").exists()
    assert camdl("simulate", "batch", *flags) == 0
    printed = capsys.readouterr().out
    assert "dt = 0.25" in printed and "replicate noise only" in printed and "outputs.tsv" in printed
    assert camdl("batch", "run", *flags, "--parallel", 1) == camdl("batch", "status", *flags) == 0
    printed = capsys.readouterr()
    assert "already complete" in printed.err and "complete" in printed.out


def test_a_label_that_shadows_a_scenario_is_pointed_out(sir):
    with pytest.warns(cn.CamdlWarning, match='extends = "masks"'):
        cn.batch(sir, PARAMS, scenarios={"masks": {}})
    assert cn.batch(sir, PARAMS, scenarios=["masks"]).warnings == ()


@pytest.mark.parametrize("name", ["<b>x</b>", "NA", "a\tb", '../"up"', "# 1", "007"])
def test_a_scenario_name_stays_text(sir, name):
    batch = cn.batch(sir, PARAMS, scenarios={name: {}, "other": {"scale": {"beta": 2}}}, replicates=2)
    assert batch.outputs["scenario"][0] == batch.differences["reference"][0] == name
    assert "<b>x" not in batch._repr_html_() and "\t" not in repr(batch)
    assert len(list(batch.path.glob("sims/*/*/seed_1/traj.tsv"))) == 2


DESIGN = '[design.d]\nmethod = "lhs"\nn = 8\n[design.d.parameters.beta]\n'
MISTAKES = [
    ("[config]\nseed = 3", r"toml:5.*Unknown key 'seed'(.|\n)*seeds"),
    ("[config]\nseeds = { list = [1, 1] }", "different whole numbers"),
    ("[config]\nseeds = { n = 2, to = 5 }", "n = 200"),
    ('[config]\noutcomes = ["peak_i"]', "Did you mean 'peak_I'"),
    ('[config]\nmodel = "sir.camdl"', "under both"),
    ('[config]\nbackend = "euler"', "toml:5"),
    ("[config]\nseeds = { n = 1000000 }\nreplicates = 10000000", "Use fewer runs"),
    ('[[scenario]]\nname = "a"\n[[scenario]]\nname = "a"', "toml:7.*Two scenarios"),
    ('[[scenario]]\nname = "a"\nenable = ["campain"]', "Did you mean 'campaign'"),
    ('[[scenario]]\nname = "a"\nparams = { bta = 1 }', "Did you mean 'beta'"),
    ('[[scenario]]\nname = "a"\nscale = { beta = 10 }', "scenario 'a': beta is 12"),
    ("[[scenario]]\nparams = {}", "lacks name"),
    ('[scenario]\nname = "a"', r"\[\[scenario\]\]"),
    ("[sweep]\nbeta = [1, 9]", "outside its bounds"),
    ("[sweep]\nbta = [1]", "Did you mean 'beta'"),
    ("[sweep]\nbeta = { linspce = { min = 1, max = 2, n = 2 } }", "Did you mean 'linspace'"),
    ("[sweep]\nbeta = { range = { min = 1, max = 2, step = 1e-12 } }", "larger step"),
    ("[sweep]\ngamma = [1]\n" + DESIGN + "range = { min = 1, max = 2 }", "cannot be combined"),
    (DESIGN, "neither a range nor a prior"),
    (DESIGN + "range = { min = 1, max = 9 }", "within beta's limits"),
    (DESIGN + 'range = { min = 1, max = 2 }\ntransform = "logit"', "between 0 and 1"),
    (DESIGN + "prior = { lognormal = { mu = 0, sigma = 1 } }", "Did you mean 'log_normal'"),
    (DESIGN + "prior = { normal = { mean = 90, sd = 1 } }", "lies outside"),
    (DESIGN.replace("beta", "gamma") + "prior = { uniform = {} }", "finite ends"),
    (DESIGN + "prior = { fixed = 90 }", "outside its bounds"),
    (DESIGN + 'prior = { fit = "nowhere" }', "no such directory"),
    ('[design."../d"]\nmethod = "lhs"', "cannot name"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES)
def test_mistakes_are_named_and_write_nothing(text, message):
    with pytest.raises(cn.CamdlError, match=message):
        cn.batch(experiment(text))
    assert not Path("results").exists()


def test_every_plot_draws(sir):
    design = {"method": "sobol", "n": 8, "parameters": {"beta": (1, 2), "cover": (0.1, 0.9)}}
    batch = cn.batch(sir, PARAMS, scenarios=TWO, designs={"d": design}, outcomes=["peak_I"])
    for kind in ("trajectories", "outcomes", "differences", "sobol"):
        assert len(batch.plot(kind))
    with pytest.raises(cn.CamdlError, match="Did you mean 'peak_I'"):
        batch.plot("sobol", "peak")


def test_a_batch_in_format_1_opens():
    batch = cn.batch(FIXTURE)
    assert batch.outputs.shape == (48, 9) and batch.outputs["peak_I"].sum() == 4677
    assert set(batch.sobol_indices["parameter"]) == {"beta", "cover"} and len(batch.differences) == 2
    with pytest.raises(cn.CamdlError, match="only be opened"):
        cn.batch(FIXTURE, replicates=9)
    assert "too rough to rank" in batch._repr_html_()
    assert len(cn.batch(FIXTURE / "inputs" / "experiment.toml").outputs) == 48


def test_a_newer_format_is_refused():
    run = Path(shutil.copytree(FIXTURE, "copy")) / "run.json"
    run.write_text(run.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(cn.CamdlError, match="Upgrade"):
        cn.batch("copy")
