"""From a fit to priors, with no conversion by hand."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import camdl_nb as cn
from camdl_nb.decisions.fitted import fit_law
from tests.decisions.models import camdl, entry
from tests.paths import CASES

SCHOOL = CASES / "school"
NO_LIMITS = (-np.inf, np.inf)
BOUNDS = {"beta": (1, 3), "gamma": (0.3, 0.7)}
SEARCH = {"chains": 4, "particles": 200, "iterations": 30}


def fit_school(folder, stages, estimate=BOUNDS):
    options = {"estimate": estimate, "fixed": {"N0": 763, "I0": 3}, "dt": 0.1}
    data = SCHOOL / "in_bed.tsv"
    return cn.fit(
        SCHOOL / "sir.camdl", data, **options, stages=stages, seed=1, output_dir=folder, progress="none"
    )


@pytest.fixture(scope="module")
def profiled(tmp_path_factory):
    fit = fit_school(tmp_path_factory.mktemp("fit"), {"scout": SEARCH})
    with pytest.raises(cn.CamdlError, match=r'fit.profile\("beta"\)'):
        cn.uq(dict, fit=fit)
    for name in fit.estimated:
        fit.profile(name, particles=500, iterations=20, starts=1, progress="none")
    return fit


@pytest.mark.parametrize(
    ("family", "law", "args"),
    [
        ("beta", stats.beta(8, 30), [8, 30]),
        ("log_normal", stats.lognorm(0.4, scale=np.e), [1, 0.4]),
        ("normal", stats.norm(-3e6, 2), [-3e6, 2]),
    ],
)
def test_a_law_is_recovered_from_its_own_log_density(family, law, args):
    values = np.linspace(*law.ppf([1e-4, 1 - 1e-4]), 21)
    logliks = np.append(law.logpdf(values[:-1]) - 77, -np.inf)
    assert list(fit_law(values, logliks, family, NO_LIMITS).args.values()) == pytest.approx(args)


def test_an_open_profile_gives_no_law():
    values = np.linspace(1, 5, 21)
    assert fit_law(values, -10 / values**2, "log_normal", NO_LIMITS) is None


def test_profiles_give_the_exact_intervals_of_the_school_case(profiled):
    result = cn.uq(lambda p: p, fit=profiled, registry=[entry("I0", 3, 2, 4.5)], n_draws=4000)
    drawn = result.report["parameter_samples"]
    # The exact posterior's mean and sd. A fifth of the sd allows for the profile's noise, about 0.3 nats.
    for name, mean, sd in ("beta", 1.883, 0.124), ("gamma", 0.4930, 0.0221):
        assert [result.draws[name].mean(), result.draws[name].std()] == pytest.approx([mean, sd], abs=sd / 5)
        assert drawn[name]["drawn_from"] == "profile likelihood"
    assert result.report["held_constant"] == {"N0": 763} and "posterior" not in repr(result)
    with pytest.raises(cn.CamdlError, match="also estimated"):
        cn.uq(dict, fit=profiled, registry=[entry("beta", 2, 1, 4)])


def test_a_design_from_a_fit_can_be_rerun_without_it(profiled):
    design = {"method": "lhs", "n": 200, "parameters": {"beta": profiled}}
    batch = cn.batch(profiled.model, profiled, designs={"d": design})
    assert batch.outputs["beta"].std() == pytest.approx(0.124, rel=0.2) and "dt = 0.1" in repr(batch)
    assert cn.batch(batch.path / "inputs" / "experiment.toml").outputs.equals(batch.outputs)


def test_an_edited_params_file_is_used_and_noted(profiled, capsys):
    stage = Path(shutil.copytree(profiled.path / "scout", "scout"))
    Path("experiment.toml").write_text(f'[experiment]\nmodel = "{(SCHOOL / "sir.camdl").as_posix()}"')
    command = "simulate", "batch", "experiment.toml", "--params", (params := stage / "mle_params.toml")
    assert camdl(*command) == 0 and "modified" not in capsys.readouterr().out
    params.write_text(params.read_text().replace("I0 = 3.0", "I0 = 4.0"))
    assert camdl(*command) == 0
    assert "mle_params.toml was modified after the fit wrote it (I0: 3.0 → 4.0)" in capsys.readouterr().out
    with pytest.warns(cn.CamdlWarning, match="moved.toml was modified"):
        batch = cn.batch("experiment.toml", params.rename("moved.toml"))
    assert batch.bands.filter(series="I", time=0)["median"][0] == 4


def test_posterior_draws_are_taken_row_by_row(tmp_path):
    estimate = {
        name: {"bounds": ends, "prior": {"uniform": dict(zip(("lower", "upper"), ends, strict=True))}}
        for name, ends in BOUNDS.items()
    }
    stages = {"pmmh": {"algorithm": "pmmh", "chains": 2, "particles": 64, "iterations": 80, "burn_in": 20}}
    fit = fit_school(tmp_path, stages, estimate)
    rows = set(fit.draws.select("beta", "gamma").rows())
    result = cn.uq(dict, fit=fit, registry=[entry("cost", 2, 1, 4)], n_draws=2000)
    assert set(result.draws.select("beta", "gamma").rows()) == rows
    assert result.draws["beta"].mean() == pytest.approx(
        fit.draws["beta"].mean(), abs=4 * fit.draws["beta"].std() / np.sqrt(2000)
    )
    origins = [each["drawn_from"] for each in result.report["parameter_samples"].values()]
    assert origins == ["registry prior", "posterior draws", "posterior draws"]
    assert "have not mixed" in repr(result)
    design = {"method": "lhs", "n": 50, "parameters": {"beta": fit, "gamma": fit}}
    with pytest.warns(cn.CamdlWarning, match="have not mixed"):
        batch = cn.batch(fit.model, fit, designs={"d": design})
    assert set(batch.outputs.select("beta", "gamma").rows()) <= rows
