"""Cards, summaries, ArviZ, predictive checks and `camdl simulate --draws`."""

import io
import json
import warnings

import numpy as np
import polars as pl
import pytest
from scipy import stats
from typer.testing import CliRunner

import camdl_nb as cn
from camdl_nb.cli.main import app
from tests.samplers.conftest import SCHOOL

DECAY = """
compartments { A, B }
parameters {
  n : count in [100, 200] ~ uniform(lower = 100, upper = 120)
  r : rate in [0.1, 0.9]
}
transitions { go : A --> B @ r * A }
init { A = n }
observations {
  seen : { projected = prevalence(A)  every = 1 'days  likelihood = gaussian(mean = projected, sd = 0.01) }
}
scenarios { doubled { scale = { n = 1.5 } } }
simulate { from = 0 'days  to = 1 'days }
"""


def test_the_card_gives_the_verdict_and_keeps_r_hat_apart(school):
    card = school._repr_html_()
    assert school.posterior.verdict == "pass"
    for part in ("the chains have mixed", "R-hat", "Pairs", "Prior predictive", "would be most efficient"):
        assert part in card
    assert "Â" not in school["pmmh"].summary()


def test_every_view_of_the_heuristic_says_what_it_is(heuristic):
    card = heuristic._repr_html_()
    assert card.index("heuristic") < card.index("<svg")
    assert "Acceptance by location" in card
    for text in (
        repr(heuristic),
        heuristic.status(),
        *(heuristic.summary(format=each) for each in ("text", "md", "json")),
    ):
        assert "heuristic" in text.lower()
    [stage] = json.loads(heuristic.summary(format="json"))["stages"]
    for shares in stage["posterior"]["locations"].values():
        assert shares["global_chain"] < shares["chimeric_chain"]


@pytest.mark.parametrize("kind", ["posterior", "pairs", "mixing", "acceptance", "prior", "traces"])
def test_each_plot_is_drawn(heuristic, kind):
    assert len(heuristic.plot(kind, chain=2)) > 0


def test_arviz_gets_the_draws_by_chain(school):
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
    data = school.to_arviz()
    assert (
        data.posterior["beta"].sel(chain=2).values.tolist() == school.draws.filter(chain=2)["beta"].to_list()
    )
    assert float(arviz.rhat(data)["gamma"]) == pytest.approx(school.posterior["gamma"].rhat)


def test_a_stage_without_draws_says_how_to_get_them(school):
    assert school["scout"].posterior is None
    with pytest.raises(cn.CamdlError, match="Add a sampler"):
        _ = school["scout"].draws


def test_the_posterior_predictive_is_wider_than_that_of_one_point(school):
    check = school.predict(replicates=4000)
    assert "POSTERIOR PREDICTIVE" in check._repr_html_()
    point = school.model.simulate(school, replicates=4000).observations.filter(time=9)["in_bed"]
    [(low, high)] = check.envelope.filter(time=9).select("q05", "q95").rows()
    assert high - low > 1.02 * (point.quantile(0.95) - point.quantile(0.05))


def test_the_prior_predictive_has_the_priors_quantiles():
    data = pl.DataFrame({"time": [0, 1], "seen": [500.0, 400.0]})
    check = cn.Model.parse(DECAY).prior_predict(
        data, estimate=["n"], fixed={"r": 0.5}, backend="ode", replicates=4000
    )
    assert check.envelope.select("q05", "median", "q95").row(0) == pytest.approx(
        (101, 110, 119), abs=4 * 10 / np.sqrt(4000)
    )
    assert check.misses == 2


def simulate(*args):
    done = CliRunner().invoke(
        app, ["simulate", *map(str, args), "--progress", "none"], catch_exceptions=False
    )
    return pl.read_csv(io.StringIO(done.stdout), separator="\t", comment_prefix="#", infer_schema_length=None)


@pytest.fixture
def decay(tmp_path):
    (tmp_path / "decay.camdl").write_text(DECAY)
    return tmp_path / "decay.camdl"


def test_each_draw_is_simulated_under_the_scenario_and_overrides(decay):
    (draws := decay.with_name("draws.tsv")).write_text("n\tr\n100\t0.2\n120\t0.4\n")
    runs = simulate(
        decay,
        "--draws",
        draws,
        "--replicates",
        2,
        "--scenario",
        "doubled",
        "--param",
        "r=0.1",
        "--backend",
        "ode",
    )
    assert runs.filter(t=0).select("draw", "replicate", "A").rows() == [
        (1, 1, 150),
        (1, 2, 150),
        (2, 1, 180),
        (2, 2, 180),
    ]
    assert runs.filter(t=1)["A"].to_numpy() == pytest.approx(np.exp(-0.1) * np.array([150, 150, 180, 180]))


@pytest.mark.parametrize(("source", "width"), [("prior", 20), ("uniform", 100)])
def test_draws_come_from_the_prior_or_the_bounds(decay, source, width):
    runs = simulate(decay, "--draws", source, "-n", 500, "--param", "r=0.5", "--backend", "ode").filter(t=0)
    assert len(runs) == 500
    assert stats.kstest(runs["A"], stats.uniform(100, width).cdf).pvalue > 1e-4


def test_a_fits_draws_and_priors_bring_its_dt_with_them(school):
    stage = school["pmmh"].path
    for source in [stage / "draws.tsv"], [school.path], ["prior", "--fit", stage / "inputs" / "fit.toml"]:
        args = SCHOOL["model"], "-n", 5, "--draws", *source
        assert simulate(*args).equals(simulate(*args, "--dt", 0.1))
        assert simulate(*args)["draw"].max() == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n\trr\n100\t0.2\n", "no parameter 'rr'"),
        ("n\tr\n100\t0.2\n100\t7\n", "outside its bounds"),
        ("n\n100\n", "No value is given for r"),
    ],
)
def test_bad_draws_are_refused(decay, text, message):
    decay.with_name("draws.tsv").write_text(text)
    with pytest.raises(cn.CamdlError, match=message):
        simulate(decay, "--draws", decay.with_name("draws.tsv"))


def test_a_comparison_says_that_a_posterior_is_not_at_its_maximum(school):
    fits = {"maximum": school["scout"], "posterior": school}
    text = repr(cn.compare(fits, particles=64, replicates=2, progress="none"))
    assert "'posterior' is scored at its draws' medians" in text
    assert "'maximum' is scored" not in text
