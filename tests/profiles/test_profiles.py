import io
import json

import polars as pl
import pytest
from scipy import optimize

import camdl_nb as cn
from camdl_nb.workflow.profiles import tracing as profiles
from tests.profiles.fits import DATA, MODEL, NEGBIN, RIDGE, SIR, STAGES, fit_school
from tests.workflow.fits.project import camdl

QUICK = {"points": 7, "particles": 200, "iterations": 8, "progress": "none"}
BY_MODEL = (
    "profile",
    MODEL,
    "--data",
    DATA,
    "--param",
    "beta=1.5",
    "--param",
    "gamma=0.3",
    "--scenario",
    "baseline",
)


def table(result):
    return pl.read_csv(io.StringIO(result.stdout), separator="\t", comment_prefix="#")


def test_validate_finds_the_exact_intervals_and_writes_them(tmp_path):
    validate = {**STAGES["refine"], "pfilter_particles": 2000}
    fit = fit_school(tmp_path, dt=0.1, stages={**STAGES, "validate": validate})
    beta, gamma = fit.intervals["beta"], fit.intervals["gamma"]
    assert (beta.low, beta.high) == pytest.approx((1.643, 2.128), abs=0.05)
    assert (gamma.low, gamma.high) == pytest.approx((0.450, 0.537), abs=0.01)
    assert gamma.curvature == pytest.approx(0.0221**-2, rel=0.15)  # the exact posterior's sd
    written = pl.read_csv(fit.path / "validate/profiles/beta_profile.tsv", separator="\t")
    assert written.equals(fit.profile("beta").points)
    assert written.columns == ["beta", "loglik", "loglik_se", "gamma"]
    record = json.loads((fit.path / "validate/fit_record.json").read_text())
    assert record["results"]["identifiability"]["beta"]["ci_95"] == [beta.low, beta.high]
    assert "profiles clean" in fit.status() and "MODIFIED" not in fit.status().upper()
    assert "1.6" in fit.report(tmp_path / "fit.html").read_text().split(">Profiles<")[1]


def test_a_parameter_with_a_poisson_limit_is_open_above(tmp_path):
    profile = fit_school(tmp_path, NEGBIN, dt=0.1).profile("k", particles=300, points=11, progress="none")
    assert 8 < profile.interval.low < 20 and profile.interval.high is None
    assert "no upper limit on k" in profile.warnings[0]


def test_a_ridge_is_followed_and_a_partners_bound_is_not_taken_for_evidence(tmp_path):
    fit = fit_school(tmp_path, RIDGE)
    contacts = fit.profile("contacts", particles=300, progress="none")
    assert (contacts.interval.low, contacts.interval.high) == (None, None)
    products = contacts.points["contacts"] * contacts.points["chance"]
    assert products.max() < 1.2 * products.min()
    chance = fit.profile("chance", particles=300, progress="none")
    assert chance.interval.high is not None and not chance.interval.identified
    assert "contacts can make up for it" in chance.warnings[0]
    both = fit.profile("contacts", "chance", **QUICK | {"particles": 300, "iterations": 20})
    assert both.correlation < -0.9 and "ridge" in both._repr_html_()


def test_a_fit_that_missed_the_maximum_is_told_so(tmp_path):
    stuck = {
        **STAGES["scout"],
        "iterations": 1,
        "init_method": "single",
        "rw_sd": {"beta": 1e-4, "gamma": 1e-4},
    }
    estimate = {"beta": {"start": 1.5}, "gamma": {"start": 0.5}}
    profile = fit_school(tmp_path, estimate=estimate, stages={"scout": stuck}).profile("beta", **QUICK)
    assert profile.interval.low > 1.5 and "missed the maximum" in profile.warnings[0]


def test_a_profile_is_saved_resumes_and_ignores_the_threads(school, monkeypatch):
    whole = school.profile("beta", threads=1, **QUICK).points
    [saved] = (school.path / "refine/profiles").glob("*.json")
    climb, calls = profiles.climb, []

    def interrupted(task):
        calls.append(task)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return climb(task)

    monkeypatch.setattr(profiles, "climb", interrupted)
    assert school.profile("beta", **QUICK).points.equals(whole) and not calls
    saved.write_text(saved.read_text().replace('"loglik": -5', '"loglik": -4'))
    with pytest.raises(KeyboardInterrupt):
        school.profile("beta", threads=1, **QUICK)
    calls[:] = [None] * 12
    assert school.profile("beta", threads=2, **QUICK).points.equals(whole)
    assert len(calls) - 12 <= 3 * len(whole) - 9  # three tasks a point, and three points were saved
    assert not school.profile("beta", seed=2, **QUICK).points.equals(whole)


def test_a_fit_that_cannot_be_written_to_still_gives_its_profile(school):
    (school.path / "refine/profiles").write_text("in the way")
    with pytest.warns(cn.CamdlWarning, match="will not be saved"):
        assert school.profile("gamma", **QUICK).interval.identified


def test_a_sweep_may_free_a_fixed_parameter_and_does_not_judge_the_fit(school):
    profile = school.profile(sweep={"I0": range(1, 7)}, **QUICK)
    assert profile.points.columns == ["I0", "loglik", "loglik_se", "beta", "gamma"]
    narrow = school.profile(sweep={"beta": [1.8, 1.85, 1.9]}, **QUICK)
    assert "too narrow" in narrow.warnings[0]
    assert "too narrow" not in school._repr_html_().split("<details")[0]


@pytest.mark.parametrize("values", [[0], [0, 3], [2, 3], [0, 2, 3, 4]])
def test_sweeps_with_few_or_impossible_points_can_be_shown(school, values):
    for sweep in ({"I0": values}, {"I0": values, "beta": [1.9]}):
        profile = school.profile(sweep=sweep, **QUICK)
        assert profile.warnings and "PROFILE" in profile._repr_html_() and "I0" in repr(profile)
    assert ">Profiles<" in school._repr_html_()


def test_two_parameters_make_a_map(school):
    profile = school.profile("beta", "gamma", **QUICK)
    assert profile.points.height == 49 and profile.interval is None
    assert abs(profile.correlation) < 0.4 and not profile.warnings
    assert len(profile.plot()) >= 3


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["bta"], {}, "Did you mean 'beta'"),
        (["I0"], {}, "was fixed"),
        ([], {}, "one parameter"),
        (["beta", "beta"], {}, "two different"),
        ([["beta"]], {}, "no parameter"),
        (["beta"], {"sweep": [1, 2]}, "sweep is a list"),
        (["beta"], {"sweep": {"gamma": [0.5]}}, "every profiled parameter"),
        ([], {"sweep": {"beta": [9]}}, "outside its bounds"),
        ([], {"sweep": {"beta": "12"}}, "finite numbers"),
        (["beta"], {"points": 2}, "points is 2"),
        (["beta"], {"seed": -1}, "seed is -1"),
        (["beta"], {"particles": 10**9}, "particles"),
    ],
)
def test_mistakes(school, names, options, message):
    with pytest.raises(cn.CamdlError, match=message):
        school.profile(*names, **options)


def test_the_command_gives_what_python_gives(school):
    result = camdl("profile", school.path, "beta", "--points", 7, "--particles", 200, "--iterations", 8)
    assert table(result).equals(school.profile("beta", force=True, **QUICK).points)
    assert "95% interval" in result.stderr
    with pytest.raises(cn.CamdlError, match="already settled --dt"):
        camdl("profile", school.path, "beta", "--dt", 1)


def test_camdls_flags_profile_a_model_without_a_fit():
    flags = ("--sweep", "beta=lin(1.643,2.128,2)", "--fixed", "N0,I0", "--dt", 0.1, "--particles", 500)
    found = table(camdl(*BY_MODEL, *flags, "--iterations", 30, "--init", "uniform", "--seeds", "1:2"))
    assert found.columns == ["beta", "loglik", "loglik_sd", "loglik_min", "loglik_max", "gamma", "gamma_sd"]
    assert found["loglik"].to_list() == pytest.approx([-58.578 - 1.921] * 2, abs=0.35)


def test_the_ode_backend_is_maximised_exactly():
    found = table(camdl(*BY_MODEL, "--sweep", "beta=1.7", "--rw-sd", "gamma=auto", "--backend", "ode"))
    model = cn.Model.parse(SIR)

    def loss(gamma):
        params = {"beta": 1.7, "gamma": gamma, "N0": 763, "I0": 3}
        return -model.pfilter(DATA, params, backend="ode", replicates=1).loglik

    best = optimize.minimize_scalar(loss, bounds=(0.3, 0.7))
    assert (found["gamma"][0], found["loglik"][0]) == pytest.approx((best.x, -best.fun), abs=1e-3)


@pytest.mark.parametrize(
    "spec", ["beta", "beta=", "beta=lin(2,1,5)", "beta=log10(0,1,5)", "beta=lin(1,2,1e99)"]
)
def test_a_sweep_that_is_not_understood(spec):
    with pytest.raises(cn.CamdlError, match="is not understood"):
        camdl(*BY_MODEL, "--sweep", spec)
