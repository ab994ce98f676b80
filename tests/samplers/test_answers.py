"""Whole stages against known answers."""

import tomllib

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from scipy.integrate import odeint

import camdl_nb as cn
from tests.paths import CASES
from tests.samplers.conftest import FLAT, PATCHES, SCHOOL, UNCHECKED

EXACT = {"beta": (1.883, 0.124), "gamma": (0.4930, 0.0221)}  # the school's posterior mean and sd
TRUTH = tomllib.loads((CASES / "patches" / "truth.toml").read_text())
RATES = [name for name in TRUTH if name.startswith("beta")]


def sd_error(marginal):
    return marginal.sd / np.sqrt(2 * min(marginal.ess_bulk, marginal.ess_tail))


@pytest.mark.parametrize("name", EXACT)
def test_pmmh_finds_the_schools_exact_posterior(school, name):
    found, (mean, sd) = school.posterior[name], EXACT[name]
    assert found.ess_bulk > 400
    assert abs(found.mean - mean) < 3.5 * found.mcse
    assert abs(found.sd - sd) < 3.5 * sd_error(found)


def test_pmmh_begins_where_the_earlier_stage_ended(fit, school):
    keys = {"iterations": 1, "rw_sd": {"beta": 1e-9, "gamma": 1e-9}, "starts_from": school["scout"].path}
    first = fit(SCHOOL, {"pmmh": keys | UNCHECKED}).draws
    assert first["beta"].to_list() == pytest.approx([school["scout"].params["beta"]] * 4)


def test_the_noise_is_that_of_the_filter(school):
    noise = school.posterior.noise
    logliks = school.model.pfilter(SCHOOL["data"], school, particles=128, replicates=200).logliks
    assert abs(np.log(noise.sd / np.std(logliks))) < 4 * np.sqrt(1 / 96 + 1 / 400)


def test_too_few_particles_get_advice(fit):
    noisy = fit(
        PATCHES, {"pmmh": {"particles": 4, "iterations": 40, "chains": 1, "dt_check": {"enabled": False}}}
    )
    assert noisy.posterior.noise.advised_particles > 4
    assert noisy.posterior.verdict == "fail"
    assert any("Use about" in warning for warning in noisy.warnings)


def test_priors_that_the_data_cannot_touch_come_back_from_a_whole_stage(fit):
    declared = """
      I0 : count
      centre : real ~ normal(mu = -1, sigma = 0.5)
      child : positive [1] ~ log_normal(mu = centre, sigma = 0.5)
      other : probability ~ beta(alpha = 9, beta = 1)
    """
    model = cn.Model.parse(SCHOOL["model"].read_text().replace("  I0    : count", declared))
    found = fit(
        SCHOOL,
        {"pmmh": {"chains": 32, "iterations": 1500}},
        model=model,
        estimate={"centre": None, "child": None, "other": {"prior": {"beta": {"beta": 5, "alpha": 2}}}},
        fixed={"beta": 1.7, "gamma": 0.45, "N0": 763, "I0": 3},
        backend="ode",
        dt=1,
    ).posterior
    laws = {
        "centre": stats.norm(-1, 0.5),
        "child": stats.lognorm(0.5**0.5, scale=np.exp(-1)),
        "other": stats.beta(2, 5),
    }
    for name, law in laws.items():
        assert abs(found[name].mean - law.mean()) < 4 * found[name].mcse
        assert abs(law.cdf(found[name].low) - 0.025) < 4 * np.sqrt(0.025 / found[name].ess_tail)


def test_the_heuristic_recovers_the_six_rates(heuristic):
    assert len(heuristic.draws) == 32
    last = heuristic.traces.filter(step=1500)
    for name in RATES:
        assert heuristic.draws[name].to_list() == last[name].to_list()
        assert heuristic.params[name] == pytest.approx(TRUTH[name], abs=0.02)  # they lie 0.04 apart


def test_chimeric_first_recovers_the_six_rates_and_agrees_with_plain_metropolis(fit):
    start = {name: {**FLAT, "start": value} for name, value in TRUTH.items()}
    case = PATCHES | {"estimate": start, "fixed": {}, "backend": "ode"}
    keys = {"init_method": "single", "iterations": 3000}
    first = fit(case, {"chimeric": keys | {"order": "chimeric_first"}}).posterior
    plain = fit(case, {"pmmh": keys | {"iterations": 9000, "chains": 32}}).posterior
    assert first.verdict != "fail" != plain.verdict
    for name in TRUTH:
        ours, theirs = first[name], plain[name]
        assert abs(ours.mean - theirs.mean) < 4 * np.hypot(ours.mcse, theirs.mcse)
        assert abs(ours.sd - theirs.sd) < 4 * np.hypot(sd_error(ours), sd_error(theirs))
    for name in RATES:
        assert abs(first[name].mean - TRUTH[name]) < 4 * first[name].sd < 0.06
    assert all(0.2 < at.global_chain <= at.chimeric_chain < 0.6 for at in first.locations.values())


@pytest.mark.parametrize("algorithm", ["nl-sbplx", "nl-bobyqa"])
def test_an_optimiser_finds_the_peak_that_scipy_finds(fit, algorithm):
    found = fit(SCHOOL, [algorithm], backend="ode")
    observed = pl.read_csv(SCHOOL["data"], separator="\t", comment_prefix="#").to_numpy().T

    def surprise(rates):
        def slopes(state, _):
            infections = rates[0] * state[0] * state[1] / 763
            return -infections, infections - rates[1] * state[1]

        return -stats.poisson.logpmf(
            observed[1], odeint(slopes, [760, 3], observed[0], rtol=1e-10)[:, 1]
        ).sum()

    best = optimize.minimize(surprise, [1.8, 0.5], method="Nelder-Mead", tol=1e-7)
    assert found.loglik == pytest.approx(-best.fun, abs=0.01)
    assert [found.params["beta"], found.params["gamma"]] == pytest.approx(best.x, rel=1e-4)
    assert "NLopt" in found.summary()
    assert not found.warnings
    results = pl.read_csv(found[algorithm].path / "chain_results.tsv", separator="\t")
    assert results.columns == ["chain", "loglik", "status", "n_evals", "beta", "gamma"]


def test_an_optimiser_that_runs_out_says_so(fit):
    found = fit(SCHOOL, {"nl-sbplx": {"max_evals": 30, "chains": 1}}, backend="ode")
    assert found.traces["evaluations"].max() == 30
    assert any("still climbing" in warning for warning in found.warnings)


def test_a_pfilter_stage_scores_the_exact_likelihood(fit):
    found = fit(SCHOOL, ["pfilter"], estimate={"beta": {"start": 1.872}, "gamma": {"start": 0.4918}})
    assert abs(found.loglik - -58.578) < 4 * 0.11 / np.sqrt(8)
    logliks, steps = (
        pl.read_csv(found["pfilter"].path / f"{name}.tsv", separator="\t")
        for name in ("logliks", "prequential")
    )
    assert len(logliks) == 8
    assert steps["log_score"].sum() == pytest.approx(logliks["loglik"][0])
    assert "at the given values" in found.summary()
    assert "log-likelihood" in found._repr_html_()
