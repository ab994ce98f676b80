import json
import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import camdl_nb as cn
from camdl_nb.display.text.comparison import verdict_words
from camdl_nb.inference.pfilter import combine_logliks, run_filter
from camdl_nb.inference.prequential import crps, pool, run_prequential
from camdl_nb.inference.problem import Problem
from camdl_nb.language.load import parse_model
from camdl_nb.workflow.observations.data import load_data
from camdl_nb.workflow.review.comparison import Comparison, Contender
from camdl_nb.workflow.store.prequential import prequential_files, read_prequential
from tests.inference import cases
from tests.profiles.fits import DATA, NEGBIN, STAGES, fit_school
from tests.workflow.fits.project import camdl

AT_MAXIMUM = {"beta": 1.872, "gamma": 0.4918, **cases.SCHOOL_FIXED}
ROUGH = {"scout": {**STAGES["scout"], "chains": 2, "iterations": 10}}
FRAME = pl.read_csv(DATA, separator="\t")
STILL = """
compartments { A, B }
transitions { go : A --> B @ 0 'per_day * A }
init { A = 6 }
observations {
  count : { projected = prevalence(A)  every = 1 'days  likelihood = poisson(rate = projected) }
  level : { projected = prevalence(A)  every = 1 'days  likelihood = gaussian(mean = projected, sd = 2) }
}
simulate { from = 0 'days  to = 3 'days }
"""


@pytest.fixture(scope="module")
def negbin(tmp_path_factory):
    return fit_school(tmp_path_factory.mktemp("negbin"), NEGBIN, dt=0.1, label="negbin")


def test_scores_match_their_closed_forms_and_survive_their_file(tmp_path):
    model, draws = parse_model(STILL), 200_000
    data = pl.DataFrame({"time": [1, 2], "count": [4, None], "level": [9.0, 5.5]})
    scores = run_prequential(Problem(model, load_data(model, data)), {}, draws, 1)
    count, level, z, error = stats.poisson(6), stats.norm(6, 2), 1.5, 4 / math.sqrt(draws)
    assert scores.log_scores == pytest.approx([count.logpmf(4) + level.logpdf(9), level.logpdf(5.5)])
    assert (scores.pit_low[0, 0], scores.pit_high[0, 0]) == pytest.approx(count.cdf([3, 4]), abs=error / 2)
    assert scores.pit_low[:, 1] == pytest.approx(level.cdf([9, 5.5]), abs=error / 2)
    of_count = ((count.cdf(np.arange(60)) - (np.arange(60) >= 4)) ** 2).sum()
    of_level = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - math.pi**-0.5)
    assert scores.crps[0] == pytest.approx([of_count, of_level], abs=2.5 * error)
    assert np.isnan(scores.crps[1, 0]) and scores.pit_histogram(4).sum() == pytest.approx(1)
    (tmp_path / "saved.json").write_text(prequential_files(scores)[".json"])
    assert prequential_files(read_prequential(tmp_path / "saved.json")) == prequential_files(scores)


def test_crps_by_its_definition():
    draws = np.sort(np.random.default_rng(0).gamma(2, size=50))
    assert crps(draws, 1) == pytest.approx(
        np.abs(draws - 1).mean() - np.abs(draws[:, None] - draws).sum() / 4900
    )


@pytest.mark.parametrize("ic_free", [False, True])
def test_log_scores_add_up_to_the_filters_loglik(ic_free):
    problem = cases.school(ic_free=ic_free)
    pooled = pool([run_prequential(problem, AT_MAXIMUM, 256, key) for key in range(3)])
    expected, _ = combine_logliks([run_filter(problem, AT_MAXIMUM, 256, key).loglik for key in range(3)])
    assert pooled.loglik == pytest.approx(expected) and len(pooled.times) == 14 - ic_free


def test_the_table_follows_from_the_steps(school, negbin):
    result = cn.compare({"poisson": school, "negbin": negbin.path}, baseline="poisson", progress="none")
    first, second = result.table.to_dicts()
    assert first["loglik"] == pytest.approx(-58.578, abs=0.3) and first["delta_loglik"] == 0
    assert second["aic"] == pytest.approx(6 - 2 * second["loglik"])
    ours, theirs = result.steps.partition_by("model")
    gaps = (theirs["log_score"] - ours["log_score"]).to_numpy()
    assert (second["delta_loglik"], second["delta_loglik_se"]) == pytest.approx(
        (gaps.sum(), 14 * stats.sem(gaps))
    )
    assert second["delta_crps_se"] == pytest.approx(stats.sem((theirs["crps"] - ours["crps"]).to_numpy()))
    assert {result.best, *result.rivals} == {"poisson", "negbin"} and "cannot tell" in repr(result)
    assert all(len(result.plot(kind)) == 2 for kind in ("scores", "forecasts", "pit"))


def test_a_clearly_worse_model_loses_and_names_stay_text(school, tmp_path):
    slow = fit_school(tmp_path, fixed={"N0": 763, "I0": 3, "gamma": 0.3}, stages=ROUGH)
    result = cn.compare({"<b>free</b>": school, "slow": slow}, progress="none")
    assert (result.best, result.rivals) == ("<b>free</b>", ())
    assert "The data favour &lt;b&gt;free" in result._repr_html_() and "<b>free" not in result._repr_html_()


def test_a_large_lead_from_one_observation_only_leans():
    scores = run_prequential(cases.school(), AT_MAXIMUM, 64, 1)
    shocked = replace(scores, log_scores=scores.log_scores - 20 * (scores.times == 5))
    contenders = Contender("steady", scores, estimated=2), Contender("shocked", shocked, estimated=2)
    _, headline, detail = verdict_words(Comparison(contenders, contenders[0], True, ()))
    assert "lean towards steady" in headline and "40.0 ± 40.0" in detail


def test_different_data_and_ic_free_are_refused(school, tmp_path):
    edited = fit_school(tmp_path, data=FRAME.with_columns(pl.col("in_bed").replace(76, 77)), stages=ROUGH)
    for allowed in (False, True):
        with pytest.raises(cn.CamdlError, match="at t = 3, the value is 76 in the first and 77"):
            cn.compare(school, edited, allow_mismatched_horizon=allowed)
    estimate = {"beta": None, "gamma": None, "I0": {"bounds": (1, 20), "ivp": True}}
    free = fit_school(
        tmp_path, fixed={"N0": 763}, estimate=estimate, ic_free=True, stages=ROUGH, label="free"
    )
    with pytest.raises(cn.CamdlError, match="'free' was fitted with ic_free"):
        cn.compare(school, free)


def test_holdouts_are_scored_apart_and_a_shorter_fit_is_never_ranked(school, tmp_path):
    fits = [fit_school(tmp_path, holdout_after=9, stages=ROUGH, seed=seed) for seed in (1, 2)]
    table = cn.compare(fits, progress="none").table
    assert table["n_scored"].to_list() == [10, 10]
    assert table["holdout"][0] == pytest.approx(fits[0].holdout.loglik, abs=1)
    with pytest.raises(cn.CamdlError, match="absent in the second"):
        cn.compare(school, fits[0])
    unranked = cn.compare(school, fits[0], allow_mismatched_horizon=True, progress="none")
    assert unranked.best is None and unranked.table["delta_loglik"].is_null().all()
    assert "cannot be ranked" in unranked._repr_html_()


def test_the_command_takes_fits_saved_scores_or_a_config(school, negbin, tmp_path):
    found = json.loads(camdl("compare", school.path, negbin.path, "--format", "json").stdout)
    assert [row["loglik"] for row in found["models"]] == cn.compare(school, negbin).table["loglik"].to_list()
    saved = prequential_files(run_prequential(cases.school(), AT_MAXIMUM, 2000, 1))[".json"]
    (tmp_path / "saved.json").write_text(saved)
    config = tmp_path / "compare.toml"
    config.write_text(
        'format = "md"\nmetrics = ["elpd"]\n[[model]]\nname = "a|b"\npath = "school"\n'
        '[[model]]\nname = "saved"\npath = "saved.json"\n'
    )
    lines = camdl("compare", "--config", config).stdout.splitlines()
    assert lines[0] == "| model | parameters | log-likelihood | Δ ± se |" and lines[2].startswith(
        r"| a\|b | 2 |"
    )
    config.write_text('[[model]]\nname = "a"\npth = "school"\n')
    with pytest.raises(cn.CamdlError, match="Did you mean 'path'"):
        camdl("compare", "--config", config)


def test_mistakes(school, tmp_path):
    (tmp_path / "other.json").write_text("[1]")
    for others, options, message in [
        ([], {}, "two fits or more"),
        ([3], {}, "int cannot be compared"),
        ([tmp_path / "nothing"], {}, "no such directory"),
        ([tmp_path / "other.json"], {}, "not one-step-ahead scores"),
        ([school], {"baseline": "x"}, "no model 'x'"),
        ([school], {"replicates": 0}, "replicates is 0"),
    ]:
        with pytest.raises(cn.CamdlError, match=message):
            cn.compare(school, *others, **options)
