from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import camdl_nb as cn
from tests.decisions.models import PARAMS, SIR, camdl, entry, formula

MEAN, SD, OTHER_SD, OBSERVATION_SD = 1.0, 2.0, 1.5, 6.0
VOI = """
[voi]
experiment = "experiment.toml"
design = "doubt"
[decision]
actions = ["none", "vaccine"]
reference = "none"
utility = "total_infection"
[decision.cost]
vaccine = 270
[study.survey]
parameter = "cover"
likelihood = "binomial"
sample_sizes = [10, 100]
"""
EXPERIMENT = """
[config]
model = "sir.camdl"
seeds = { n = 4 }
[[scenario]]
name = "none"
[[scenario]]
name = "vaccine"
enable = ["campaign"]
[design.doubt]
method = "lhs"
n = 200
parameters.cover = { prior = { beta = { alpha = 4, beta = 4 } } }
"""


def normal_loss(mean, sd):
    """E max(X, 0) − max(E X, 0) for a normal X."""
    z = abs(mean) / sd
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


@pytest.fixture
def normal_problem():
    """Acting gains theta + other, less a cost of 0.4."""
    priors = {"theta": (MEAN, SD), "other": (0, OTHER_SD)}
    parameters = {name: {"prior": {"normal": {"mean": m, "sd": sd}}} for name, (m, sd) in priors.items()}
    return cn.batch(
        formula("act * (theta + other)", "act", "theta", "other"),
        scenarios={"wait": {"params": {"act": 0}}, "act": {"params": {"act": 1}}},
        designs={"d": {"method": "lhs", "n": 8000, "parameters": parameters}},
        backend="ode",
        outcomes=["final_Y"],
    )


def test_evpi_and_evsi_match_the_normal_normal_closed_forms(normal_problem):
    study = {"parameter": "theta", "likelihood": "normal", "observation_sd": OBSERVATION_SD}
    studies = {"trial": study | {"sample_sizes": [1, 10, 100, 10_000], "cost": 0.1, "cost_per_sample": 0.001}}
    found = cn.voi(
        normal_problem, utility="final_Y", direction="maximize", cost={"act": 0.4}, studies=studies
    )
    mean, sd = MEAN - 0.4, np.hypot(SD, OTHER_SD)
    assert found.best == "act" and found.evpi_se < 0.015
    assert found.evpi == pytest.approx(normal_loss(mean, sd), abs=3 * found.evpi_se)
    assert found.actions["P_best"][1] == pytest.approx(stats.norm.cdf(mean / sd), abs=0.015)
    for (name, worth, se), spread in zip(found.evppi.iter_rows(), (SD, OTHER_SD), strict=True):
        assert worth == pytest.approx(normal_loss(mean, spread), abs=3 * se), name
    for row in found.evsi.iter_rows(named=True):
        shift = SD**2 / np.sqrt(SD**2 + OBSERVATION_SD**2 / row["sample_size"])  # sd of the updated mean
        assert row["EVSI"] == pytest.approx(normal_loss(mean, shift), abs=2 * row["EVSI_se"])
        assert row["P_switch"] == pytest.approx(stats.norm.cdf(-mean / shift), abs=0.02)
        assert row["EVSI_se"] < 0.03 and row["net_benefit"] == pytest.approx(
            row["EVSI"] - 0.1 - row["sample_size"] / 1000
        )
    assert "best buy is trial with n = 100:" in repr(found) and len(found.plot()) == 4


def test_a_binomial_study_matches_the_beta_binomial_sum():
    drawn = cn.uq(
        lambda p: {"old": 0.32, "new": p["risk"]},
        registry=[entry("risk", 0.3, 0.1, 0.5, "proportion")],
        n_draws=8000,
    )
    study = {"parameter": "risk", "likelihood": "binomial", "sample_sizes": [5, 50]}
    found = cn.voi(drawn, actions=["old", "new"], studies={"count": study})
    size = 0.21 / (0.4 / 3.92) ** 2 - 1
    for n, evsi, se in found.evsi.select("sample_size", "EVSI", "EVSI_se").iter_rows():
        k = np.arange(n + 1)
        regret = np.maximum((0.3 * size + k) / (size + n) - 0.32, 0)
        assert evsi == pytest.approx(regret @ stats.betabinom(n, 0.3 * size, 0.7 * size).pmf(k), abs=3 * se)


def test_a_log_normal_study_is_a_normal_one_on_logs_and_an_idle_parameter_is_worthless():
    registry = [entry("rr", 1, 0.5, 2), entry("idle", 1, 0.5, 2)]
    drawn = cn.uq(lambda p: {"a": 0.1, "b": np.log(p["rr"])}, registry=registry, n_draws=8000)
    studies = {
        name: {"parameter": name, "likelihood": "log_normal", "observation_sd": 0.3}
        for name in ("rr", "idle")
    }
    useful, idle = cn.voi(drawn, actions=["a", "b"], studies=studies).evsi.iter_rows(named=True)
    sd = np.log(4) / 3.92
    assert useful["EVSI"] == pytest.approx(
        normal_loss(0.1, sd**2 / np.hypot(sd, 0.3)), abs=3 * useful["EVSI_se"]
    )
    assert (idle["EVSI"], idle["P_switch"], idle["most_common_switch"]) == (0, 0, None)


def test_replicate_noise_is_flagged_and_gives_no_study_a_value(sir):
    design = {"method": "lhs", "n": 300, "parameters": {"cover": (0.1, 0.9)}}  # unused without the campaign
    batch = cn.batch(
        sir, PARAMS, scenarios={"a": {}, "b": {"scale": {"gamma": 1.05}}}, designs={"d": design}, replicates=4
    )
    study = {"parameter": "cover", "likelihood": "binomial", "sample_sizes": [10**7]}
    gain = -batch.differences.filter(output="peak_I")["mean"][0]  # so b is a little worse at every point
    with pytest.warns(cn.CamdlWarning, match="Replicate noise inflates the EVPI"):
        found = cn.voi(batch, utility="peak_I", cost={"b": gain + 1}, studies={"s": study})
    assert found.evpi > 0 and found.evsi.select("EVSI", "ess_warning").row(0) == (0, "yes")


def write_files(voi=VOI):
    params = "".join(f"{name} = {value}\n" for name, value in PARAMS.items())
    for name, text in {
        "sir.camdl": SIR,
        "experiment.toml": EXPERIMENT,
        "voi.toml": voi,
        "mle.toml": params,
    }.items():
        Path(name).write_text(text)


def test_the_command_runs_the_experiment_and_writes_the_tables(capsys):
    write_files()
    assert camdl("voi", "run", "voi.toml", "--params", "mle.toml", "--threads", 1) == 0
    assert "On what is known now" in capsys.readouterr().out
    [folder] = Path("results").glob("batches/experiment-*/analysis/voi")
    headers = {path.name: path.read_text().split("\n")[0].split("\t") for path in folder.glob("*.tsv")}
    assert headers["evsi.tsv"][:7] == [
        "study", "sample_size", "EVSI", "EVSI_se", "current_EU", "optimal_action_current", "ess_warning",
    ]  # fmt: skip
    assert headers["action_sensitivity.tsv"] == ["study", "sample_size", "P_switch", "most_common_switch"]
    assert headers["diminishing_returns.tsv"] == ["study", "sample_size", "EVSI", "marginal_EVSI"]
    table = pl.read_csv(folder / "evsi.tsv", separator="\t")
    assert 0 < table["EVSI"][0] < table["EVSI"][1] < table["EVPI"][0]
    again = cn.voi("voi.toml", params=PARAMS, threads=3, output_dir="again")
    assert (again.path / "evsi.tsv").read_bytes() == (folder / "evsi.tsv").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"doubt"', '"dobt"', "voi.toml:4.*no design"),
        ('"vaccine"]', '"vacine"]', "Did you mean 'vaccine'"),
        (', "vaccine"]', "]", "no action 'vaccine'"),
        ('"total_infection"', '"infections"', "Did you mean 'total_infection'"),
        ('utility = "total_infection"', "", "no utility"),
        ('parameter = "cover"', 'parameter = "beta"', "no uncertain parameter 'beta'"),
        ('"binomial"', '"normal"', "no observation_sd"),
        ("[10, 100]", "[0]", "whole numbers"),
        ("sample_sizes", "samples", "Did you mean 'sample_sizes'"),
        ('experiment = "experiment.toml"', "", "must name one experiment"),
    ],
)
def test_mistakes_are_found_before_anything_runs(old, new, message):
    write_files(VOI.replace(old, new))
    with pytest.raises(cn.CamdlError, match=message):
        cn.voi("voi.toml", params=PARAMS)
    assert not Path("results").exists()
