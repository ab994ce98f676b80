from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import camdl_nb as cn
from tests.decisions.models import PARAMS, REGISTRY, formula


def test_sobol_indices_match_the_ishigami_function():
    model = formula("sin(x1) + 7 * sin(x2) ^ 2 + 0.1 * x3 ^ 4 * sin(x1)", "x1", "x2", "x3")
    design = {"method": "sobol", "n": 4096, "parameters": dict.fromkeys(model.parameters, (-np.pi, np.pi))}
    batch = cn.batch(model, designs={"d": design}, backend="ode", outcomes=["final_Y"])
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    found = pl.read_csv(batch.path / "sobol_indices.tsv", separator="\t")
    assert len(batch.outputs) == 4096 * 5 and found.columns[:4] == ["design", "output", "parameter", "S1"]
    for index, parts in ("S1", [v1, v2, 0]), ("ST", [v1 + v13, v2, v13]):
        exact = np.array(parts) / (v1 + v2 + v13)
        low, high = found[f"{index}_ci_low"].to_numpy(), found[f"{index}_ci_high"].to_numpy()
        assert ((low < exact) & (exact < high) & (high - low < 0.11)).all()


def test_chance_is_not_put_down_to_a_parameter():
    model = cn.Model.parse("""
        compartments { A } parameters { inflow : positive  idle : rate }
        transitions { arrive : --> A @ inflow } simulate { from = 0  to = 1 }""")
    design = {"method": "sobol", "n": 4096, "parameters": {"inflow": (10, 30), "idle": (1, 2)}}
    found = cn.batch(model, designs={"d": design}, outcomes=["final_A", "tpeak_A"]).sobol_indices
    inflow, idle = found.filter(output="final_A").iter_rows(named=True)
    exact = (400 / 12) / (400 / 12 + 20)  # the rate's variance, against that and the Poisson's
    assert abs(inflow["S1"] - exact) < inflow["S1_ci_high"] - inflow["S1_ci_low"]
    assert idle["S1"] == idle["ST"] == 0


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        ((1, 3), stats.uniform(1, 2)),
        ({"prior": {"normal": {"sigma": 0.1, "mu": 1}}}, stats.norm(1, 0.1)),
        ({"range": {"min": 0.1, "max": 3}, "transform": "log"}, stats.loguniform(0.1, 3)),
        ({"prior": {"log_normal": {"mu": -1, "sigma": 0.3}}}, stats.lognorm(0.3, scale=np.exp(-1))),
        ({"prior": {"gamma": {"shape": 4, "rate": 8}}}, stats.gamma(4, scale=1 / 8)),
        ({"prior": {"beta": {"alpha": 2, "beta": 5}}}, stats.beta(2, 5)),
        (
            {"prior": {"normal": {"mean": 1, "sd": 0.1}}, "range": {"min": 0.8, "max": 2}},
            stats.truncnorm(-2, 10, 1, 0.1),
        ),
    ],
)
def test_a_latin_hypercube_fills_each_stratum_of_its_law(sir, entry, law):
    design = {"method": "lhs", "n": 50, "parameters": {"gamma": entry}}
    drawn = cn.batch(sir, PARAMS, designs={"d": design}).outputs["gamma"]
    assert sorted(np.floor(50 * law.cdf(drawn))) == list(range(50))


def test_stored_draws_stay_joint_except_under_sobol(sir):
    beta = np.linspace(1, 2, 100)
    pl.DataFrame({"beta": beta, "gamma": beta / 4}).write_csv("draws.tsv", separator="\t")
    parameters = {name: {"prior": {"draws": "draws.tsv"}} for name in ("beta", "gamma")}
    designs = {method: {"method": method, "n": 32, "parameters": parameters} for method in ("lhs", "sobol")}
    with pytest.warns(cn.CamdlWarning, match="'sobol' ignores a correlation of 1.00"):
        outputs = cn.batch(sir, PARAMS, designs=designs, outcomes=["peak_I"]).outputs
    joint, apart = outputs.partition_by("design")
    assert (joint["beta"] == 4 * joint["gamma"]).all() and abs(
        np.corrcoef(apart["beta"], apart["gamma"])[0, 1]
    ) < 0.3


def test_a_registry_gives_priors_and_correlations():
    tied = REGISTRY.replace("```\n\n##", "correlations:\n  - {between: [mask_rr, share], rho: -0.8}\n```\n##")
    Path("citations.md").write_text(tied)
    parameters = {name: {"prior": {"registry": "citations.md"}} for name in ("mask_rr", "share")}
    design = {"method": "random", "n": 2000, "parameters": parameters}
    outputs = cn.batch(formula("mask_rr * share", *parameters), designs={"d": design}, backend="ode").outputs
    assert stats.kstest(outputs["share"], stats.beta(23.9, 55.8).cdf).pvalue > 1e-3
    ranks = stats.spearmanr(outputs["mask_rr"], outputs["share"]).statistic
    assert ranks == pytest.approx(6 / np.pi * np.arcsin(-0.4), abs=4 * 0.4 / np.sqrt(2000))
