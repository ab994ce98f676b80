import math
import pickle

import numpy as np
import polars as pl
import pytest

import camdl_nb as cn
from camdl_nb import CamdlError
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.parallel.executors import Threads
from camdl_nb.workflow.stages import chains
from tests.workflow.fits.project import TINY, camdl, contents, edit, read


def table(path):
    return pl.read_csv(path, separator="\t", null_values="NA")


def rw_sd(stage):
    return {name: each["rw_sd"] for name, each in read(stage / "run.json")["setup"]["estimated"].items()}


def test_threads_and_the_length_of_a_turn_change_no_file(project, undisturbed, monkeypatch):
    monkeypatch.setattr(chains, "TASK_SECONDS", 0)
    project.fit(threads=2)
    assert contents(project.folder / "results") == undisturbed


def test_tasks_that_travel_as_bytes_give_the_same_files(project, undisturbed, monkeypatch):
    submit = Threads.submit
    monkeypatch.setattr(
        Threads, "submit", lambda self, *task: submit(self, *pickle.loads(pickle.dumps(task)))
    )
    project.fit()
    assert contents(project.folder / "results") == undisturbed


def test_seeds_and_chains_have_their_own_random_numbers(project):
    first, second = (project.fit(seed=seed) for seed in (1, 2))
    assert first.params != second.params
    assert first.chains["beta"].n_unique() == 3


def test_chains_really_begin_where_chain_starts_says(project):
    estimate = {"beta": {"start": 2.5, "rw_sd": 1e-6}, "gamma": {"rw_sd": 1e-7}}
    fit = project.write(estimate=estimate, stages={"scout": {"chains": 7}, "refine": None}).fit()
    starts = table(fit.path / "scout" / "chain_starts.tsv")
    np.testing.assert_allclose(fit.traces.filter(iteration=0)["beta"], starts["beta"], rtol=1e-4)
    assert starts["beta"][0] == 2.5
    assert sorted(int(6 * math.log(beta, 3)) for beta in starts["beta"][1:]) == list(range(6))


def test_a_later_stage_starts_at_the_earlier_estimate_and_keeps_only_given_steps(project):
    fit = project.write(estimate={"beta": {"start": 1.1, "rw_sd": 0.05}}).fit()
    assert set(table(fit.path / "refine" / "chain_starts.tsv")["beta"]) == {fit["scout"].params["beta"]}
    scout, refine = rw_sd(fit.path / "scout"), rw_sd(fit.path / "refine")
    assert scout["beta"] == refine["beta"] == 0.05
    assert refine["gamma"] < scout["gamma"] / 3


def test_a_step_comes_from_the_flag_then_a_changed_fit_file_then_the_state(project):
    def refine(*flags):
        camdl("fit", "refine", "fit.toml", "--starts-from", "scout/", "--seed", 1, *flags)
        return rw_sd(project.folder / "results" / "refine")["beta"]

    project.write(estimate={"beta": {"rw_sd": 0.05}})
    camdl("fit", "scout", "fit.toml", "--seed", 1)
    project.edit("results/scout/fit_state.toml", "[rw_sd]\nbeta = 0.05", "[rw_sd]\nbeta = 0.04")
    assert refine() == 0.04
    project.write(estimate={"beta": {"rw_sd": 0.03}})
    assert refine() == 0.03
    assert refine("--rw-sd", "beta=0.02") == 0.02


def test_the_estimate_is_the_last_mean_of_the_chain_with_the_best_clean_score(project):
    fit = project.fit()
    best = fit.chains.sort("loglik").row(-1, named=True)
    last = fit.traces.filter(chain=best["chain"]).row(-1, named=True)
    assert (fit.loglik, fit.params["beta"]) == (best["loglik"], last["beta"])
    tails = fit.traces["beta"].to_numpy().reshape(3, 12)[:, 6:]
    within, between = tails.var(axis=1, ddof=1).mean(), 6 * tails.mean(axis=1).var(ddof=1)
    assert fit.agreement["beta"] == pytest.approx(math.sqrt((5 / 6 * within + between / 6) / within))


def test_an_unconverged_scout_blocks_refine_unless_allowed(project):
    project.write(stages={"refine": {"gate": {"a_thresh": 1.5}}}, estimate={"beta": {"rw_sd": 1e-3}})
    with pytest.raises(CamdlError, match=r"(?s)disagree on beta.*--allow-nonconverged-scout"):
        project.fit()
    assert cn.load("results").stages == ("scout",)
    assert any("had not converged" in text for text in project.fit(allow_nonconverged_scout=True).warnings)


def test_a_parameter_that_never_moved_fails_the_gate(project):
    stages = {"scout": {"init_method": "single"}, "refine": None}
    fit = project.write(estimate={"beta": {"rw_sd": 1e-12}}, stages=stages).fit()
    assert not fit.gate.passed
    assert "Â=undefined ✗" in fit.summary()


def test_a_stage_that_ends_far_below_its_start_has_no_result(project):
    camdl("fit", "scout", "fit.toml", "--seed", 1)
    state = project.folder / "results" / "scout" / "fit_state.toml"
    edit(state, f"best_loglik = {read(state)['best_loglik']}", "best_loglik = -1.0")
    with pytest.raises(CamdlError, match="nats below 'scout'"):
        camdl("fit", "refine", "fit.toml", "--seed", 1, "--allow-nonconverged-scout")
    assert cn.load("results")["refine"].state == "failed"
    assert not (project.folder / "results" / "refine").exists()


def test_an_estimate_on_a_bound_is_flagged(project):
    fit = project.write(estimate={"gamma": {"bounds": [0.1, 0.3], "transform": "logit"}}).fit()
    assert any("upper bound" in text and "[0.1, 0.6]" in text for text in fit.warnings)
    assert "AT UPPER BOUND" in fit.status()
    assert read(fit.path / "refine" / "refine_summary.json")["next_step"] == "widen_bounds"


def test_a_chain_that_faults_is_reported_and_the_others_go_on(project):
    project.edit("sir.camdl", "@ gamma * I", "@ gamma * I * sqrt(1 - (beta > 2.2 'per_day) * 2)")
    fit = project.write(
        estimate={"beta": {"start": 2.9, "rw_sd": 0.003}}, stages={"scout": {"chains": 5}, "refine": None}
    ).fit()
    assert fit.chains["loglik"][0] is None
    assert math.isfinite(fit.loglik)
    assert "recovery" in (fit.path / "scout" / "chain_1" / "error.txt").read_text()
    assert "✗ failed" in fit.summary()


def test_data_that_no_particle_can_explain_leave_no_results(project):
    project.edit("sir.camdl", "poisson(rate = projected)", "binomial(n = projected, p = 0.9)")
    project.edit("in_bed.tsv", "0\t3", "0\t900")
    with pytest.raises(CamdlError, match=r"in_bed\.tsv:2: No particle can explain in_bed = 900"):
        project.fit()
    assert not list(project.folder.glob("results/fits/*"))


def test_the_fitting_never_sees_the_holdout(project):
    project.write(data={"holdout_after": 9})
    fit = project.fit()
    project.edit("in_bed.tsv", "12\t14", "12\t90")
    other = project.fit()
    assert (other.params, other.loglik) == (fit.params, fit.loglik)
    assert fit.holdout.n_observations == 4
    assert other.holdout.loglik < fit.holdout.loglik - 10
    assert fit["scout"].holdout is None


def test_a_holdout_file_scores_as_the_same_rows_cut_off(project):
    cut = project.write(data={"holdout_after": 9}).fit()
    header, *rows = (project.folder / "in_bed.tsv").read_text().splitlines()
    (project.folder / "in_bed.tsv").write_text("\n".join([header, *rows[:10]]))
    (project.folder / "later.tsv").write_text("\n".join([header, *rows[10:]]))
    assert project.write(holdout={"in_bed": "later.tsv"}).fit().holdout == cut.holdout


def test_ic_free_leaves_out_exactly_the_first_observation(project):
    changes = {
        "estimate": {"I0": {"bounds": [1, 20], "ivp": True}},
        "fixed": {"I0": None},
        "stages": {"scout": {"chains": 1}, "refine": None},
    }
    whole, free = (project.write(ic_free=ic_free, **changes).fit() for ic_free in (False, True))
    infected = math.floor(whole.params["I0"] + 0.5)
    assert free.params == whole.params
    assert whole.loglik - free.loglik == pytest.approx(3 * math.log(infected) - infected - math.log(6))


def test_the_three_commands_write_every_file_and_key(project):
    project.write(stages={"validate": {**TINY, "pfilter_particles": 500}})
    camdl("fit", "scout", "fit.toml")
    for stage, earlier in (("refine", "scout/"), ("validate", "results/refine")):
        camdl("fit", stage, "fit.toml", "--starts-from", earlier, "--seed", 5)
    scout, refine, validate = (project.folder / "results" / name for name in ("scout", "refine", "validate"))
    assert read(scout / "scout_best_params.toml").keys() >= {"beta", "gamma", "N0", "I0"}
    state = read(scout / "fit_state.toml")
    assert state.keys() >= {"seed", "timestamp", "initial_loglik", "best_chain", "n_good_chains", "rw_sd"}
    summary = read(refine / "refine_summary.json")
    assert summary.keys() >= {"status", "ess_at_best", "warnings", "next_step", "loglik_spread", "converged"}
    keys = {"rhat", "range", "recommended_rw_sd", "boundary_fraction", "estimate", "sd", "cv", "drift"}
    assert summary["parameters"]["beta"].keys() >= keys
    assert table(refine / "diagnostics.tsv").shape == (36, 6)
    record, mle = read(validate / "fit_record.json"), read(validate / "mle_params.toml")
    assert list(record["method"]["stages"]) == ["scout", "refine", "validate"]
    assert record["data"]["in_bed"]["time_range"] == [0, 13]
    assert record["results"]["mle"]["beta"] == mle["beta"] == cn.load("results").params["beta"]
    assert record["provenance"]["content_hash"] == mle.pop("provenance")["content_hash"] == content_hash(mle)
    assert f"{record['results']['loglik']:.2f}" in (validate / "fit_report.txt").read_text()
    assert float((validate / "pfilter_loglik.txt").read_text().split()[0]) == round(
        record["results"]["loglik"], 4
    )
    assert table(validate / "ess_at_mle.tsv")["ess"][0] == pytest.approx(500)


def test_the_content_hash_is_camdls():
    assert content_hash({"gamma": 0.33, "I0": 5, "N0": 763, "beta": 1.2}) == "560e8d2d"


def test_an_initial_value_moves_from_a_poor_start_to_the_exact_optimum(project):
    # Simulated from I0 = 40, and unobserved at t = 0. The exact log-likelihood is within 0.3 of its
    # maximum for I0 from 32 to 39.
    in_bed = [85, 248, 342, 344, 268, 160, 121, 81, 47, 36, 18, 16, 8, 4]
    fit = cn.fit(
        "sir.camdl",
        pl.DataFrame({"time": range(1, 15), "in_bed": in_bed}),
        estimate={"I0": {"bounds": (1, 200), "start": 3, "ivp": True}},
        fixed={"beta": 1.87, "gamma": 0.49, "N0": 763},
        dt=0.5,
        stages={"scout": {**TINY, "particles": 500, "iterations": 40, "init_method": "single"}},
        progress="none",
    )
    assert fit.traces.filter(iteration=0)["I0"].max() < 15
    assert fit.chains["I0"].is_between(31.5, 39.5).all()


def test_impossible_data_end_a_long_search_early(project, capsys):
    project.edit("sir.camdl", "poisson(rate = projected)", "binomial(n = projected, p = 0.9)")
    project.edit("in_bed.tsv", "0\t3", "0\t900")
    project.write(stages={"scout": {"chains": 4, "iterations": 100}})
    with pytest.raises(CamdlError, match=r"in_bed\.tsv:2: .* in_bed = 900 .* did better in 25 iterations"):
        cn.fit(project.file, progress="plain")
    log = capsys.readouterr().err
    assert "no chain can explain the data yet" in log
    assert "iter 100/100" not in log
    assert not list(project.folder.glob("results/fits/*"))


def test_a_step_can_be_given_to_a_whole_indexed_family(project):
    project.edit("sir.camdl", "compartments {", "dimensions { term = [spring, autumn] }\ncompartments {")
    project.edit("sir.camdl", "beta  :", "beta[term] :")
    project.edit("sir.camdl", "@ beta *", "@ beta[spring] *")
    stages = {"scout": {"rw_sd": {"beta": 0.05, "beta_autumn": 0.01}}, "refine": None}
    summary = read(project.write(stages=stages).fit().path / "scout" / "scout_summary.json")
    assert [summary["parameters"][f"beta_{term}"]["rw_sd"] for term in ("spring", "autumn")] == [0.05, 0.01]


def test_a_parameter_whose_bounds_meet_cannot_be_estimated(project):
    project.edit("sir.camdl", "gamma : rate in [0.1, 1.0]", "gamma : rate in [0.5, 0.5]")
    project.write(estimate={"gamma": {"bounds": None, "transform": "logit"}})
    with pytest.raises(CamdlError, match=r"'gamma' is held at 0\.5"):
        project.fit()


@pytest.mark.parametrize(("upper", "held_back"), [(1.7, True), (2.15, False)])
def test_a_bound_that_holds_a_reflected_swarm_back_is_flagged(project, upper, held_back):
    """The maximum is near 1.9. The swarm's mean ends well over 1% inside the bound either way."""
    scout = {"particles": 500, "iterations": 30, "loglik_eval": {"n_particles": 2000, "n_replicates": 4}}
    fit = project.write(
        config={"dt": 0.125},
        estimate={"beta": {"bounds": [0.5, upper]}},
        stages={"scout": scout | {"dt_check": {"enabled": False}}, "refine": None},
    ).fit()
    assert fit.params["beta"] < 0.985 * upper
    assert any("fits no better than its upper bound" in text for text in fit.warnings) == held_back
    if held_back:
        assert "still rising at its bound, 1.7" in repr(fit.profile("beta", points=9, progress="none"))


def test_a_failed_gate_near_a_bound_does_not_advise_narrowing_it(project):
    stages = {"refine": {"gate": {"decibans_thresh": 1e-9}}, "scout": {"chains": 8, "iterations": 4}}
    project.write(estimate={"beta": {"bounds": [0.5, 1.2]}}, stages=stages)
    with pytest.raises(CamdlError, match="widen the bounds of beta"):
        project.fit()


def test_an_intervention_that_is_off_by_default_is_named_when_the_fit_goes_badly(project):
    jab = "interventions { jab : transfer(from = S, to = R, fraction = 0.1) at [3] }\ninit {"
    project.edit("sir.camdl", "init {", jab)
    strict = {"scout": {"gate": {"decibans_thresh": 1e-9, "a_thresh": 1.000001}}, "refine": None}
    log = camdl("fit", "run", project.write(stages=strict).file).output
    assert "off:      jab" in log
    assert "interventions are off in this fit: jab" in log
    for switch in ("enable", "disable"):
        assert "jab" not in camdl("fit", "run", project.write(stages=strict, **{switch: ["jab"]}).file).output
