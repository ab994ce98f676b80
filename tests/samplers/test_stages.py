"""What the samplers share with every stage, and what they refuse."""

import json
import shutil

import pytest

import camdl_nb as cn
from camdl_nb.workflow.stages import chains
from camdl_nb.workflow.store.checkpoints import ChainStore
from tests.samplers.conftest import FLAT, PATCHES, SCHOOL, UNCHECKED, fit_in

SHORT = {"iterations": 90, "burn_in": 60, "adapt_start": 10, "thin": 2, **UNCHECKED}
RUNS = {
    "pmmh": (SCHOOL, {"pmmh": {**SHORT, "chains": 3, "particles": 32}}),
    "metropolis": (SCHOOL | {"backend": "ode"}, {"pmmh": {**SHORT, "chains": 35}}),
    "global first": (PATCHES, {"chimeric": {**SHORT, "chains": 5}}),
    "chimeric first": (
        PATCHES
        | {
            "backend": "ode",
            "estimate": {"beta": FLAT, "k": FLAT},
            "fixed": {"gamma": 0.2, "leak": 0.01, "rho": 0.4},
        },
        {"chimeric": {**SHORT, "chains": 5, "order": "chimeric_first"}},
    ),
    "optimiser": (SCHOOL | {"backend": "ode"}, {"nl-bobyqa": {"chains": 3}}),
}


@pytest.mark.parametrize("name", RUNS)
def test_neither_threads_nor_a_crash_between_two_chains_change_a_number(tmp_path, monkeypatch, name):
    whole = fit_in(tmp_path / "whole", *RUNS[name])
    save, saves = ChainStore.save, iter(range(10**6))

    def crashing(*args):
        if next(saves) == 4:
            raise KeyboardInterrupt
        save(*args)

    monkeypatch.setattr(chains, "FEWEST_TURNS", 13)
    monkeypatch.setattr(ChainStore, "save", crashing)
    with pytest.warns(cn.CamdlWarning, match="stopped"):
        stopped = fit_in(tmp_path / "pieces", *RUNS[name])
    assert stopped.state == "stopped"
    assert "Stopped" in stopped._repr_html_()
    resumed = fit_in(tmp_path / "pieces", *RUNS[name], threads=2)
    assert resumed.traces.equals(whole.traces)
    assert resumed.params == whole.params


def test_a_cluster_gives_the_same_draws(tmp_path):
    distributed = pytest.importorskip("distributed")
    here = fit_in(tmp_path / "here", *RUNS["chimeric first"])
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        there = fit_in(tmp_path / "there", *RUNS["chimeric first"], client=client, threads=None)
    assert there.draws.equals(here.draws)


def test_a_stages_copies_name_the_same_fit(school, monkeypatch):
    monkeypatch.setattr(ChainStore, "save", None)  # so it must come from the cache
    assert cn.fit(school.path.parents[1], progress="none").draws.equals(school.draws)


def test_files_are_camdls(school):
    stage = school["pmmh"].path
    assert (stage / "draws.tsv").read_text().split("\n")[0] == "beta\tgamma\tN0\tI0"
    header = (stage / "chain_4" / "trace.tsv").read_text().split("\n")[0]
    assert header.split() == ["step", "log_likelihood", "log_posterior", "accepted", "beta", "gamma"]
    summary = json.loads((stage / "pmmh_summary.json").read_text())
    assert summary["posterior"]["marginals"]["beta"]["rhat"] == school.posterior["beta"].rhat
    kept = school.traces.filter(school.traces["step"] > 700)
    assert school.draws.select("chain", "beta").equals(kept.select("chain", "beta"))


def test_shortened_draws_are_noticed(school, tmp_path):
    draws = shutil.copytree(school["pmmh"].path, tmp_path / "pmmh") / "draws.tsv"
    draws.write_text("\n".join(draws.read_text().split("\n")[:50]))
    edited = cn.load(draws.parent)
    assert "draws.tsv: ⚠ MODIFIED" in edited.status()
    with pytest.raises(cn.CamdlError, match="49 draws"):
        _ = edited.draws


def test_a_fault_in_the_model_rejects_that_proposal_alone(fit):
    root = "sqrt(1.7 - beta * (1 'days))"
    model = cn.Model.parse(SCHOOL["model"].read_text().replace("@ gamma", f"@ (1 + {root} / 1e6) * gamma"))
    for backend, keys in ("ode", {}), ("chain_binomial", {"particles": 32}):
        found = fit(
            SCHOOL, {"pmmh": {**SHORT, "iterations": 200, "chains": 2, **keys}}, model=model, backend=backend
        )
        assert found.draws["beta"].max() < 1.7
        assert found.draws["beta"].n_unique() > 5
        assert "which were rejected. One: " in "".join(found.warnings)
        assert "Parameters: " in "".join(found.warnings)


def test_ic_free_drops_the_first_observation_from_a_simulated_likelihood(fit):
    estimate = {"beta": FLAT, "gamma": FLAT, "I0": {**FLAT, "bounds": (1, 10), "ivp": True}}
    stages = {"pmmh": {**SHORT, "chains": 1}}
    found = fit(SCHOOL, stages, backend="ode", estimate=estimate, fixed={"N0": 763}, ic_free=True)
    row = found.traces.row(-1, named=True)
    params = {"N0": 763} | {name: row[name] for name in estimate}
    later = found.model.pfilter(found.data.slice(1), params, backend="ode", dt=0.1, replicates=1)
    assert row["log_likelihood"] == pytest.approx(later.loglik)


def with_prior(prior):
    return {"estimate": {"beta": {"prior": prior}, "gamma": FLAT}}


@pytest.mark.parametrize(
    ("stages", "changes", "message"),
    [
        (["pgas"], {}, 'Use algorithm = "pmmh"'),
        (["scout", "pmmh"], {"estimate": {"beta": FLAT, "gamma": None}}, "no prior for gamma"),
        (["scout"], with_prior({"lognormal": {"mu": 0, "sigma": 1}}), "Did you mean 'log_normal'"),
        (["pmmh"], with_prior({"normal": {"mean": 1}}), "lacks sd"),
        (["pmmh"], with_prior({"normal": {"mean": 1, "sd": 0}}), "above 0"),
        (["pmmh"], with_prior({"uniform": {"lower": 2, "upper": 1}}), "lower below upper"),
        (["pmmh"], with_prior({"uniform": {"lower": 6, "upper": 7}}), "no weight inside its bounds"),
        (["pmmh"], with_prior({"fixed": 2}), "Move the parameter"),
        (["pmmh"], with_prior({}), "one family"),
        (["pmmh"], {"estimate": {"I0": FLAT}, "fixed": {"beta": 2, "gamma": 0.5, "N0": 763}}, "not finite"),
        (["pmmh"], {"fixed": {"N0": 763, "I0": 0}}, "cannot begin"),
        ({"pmmh": {"iterations": 100, "burn_in": 100}}, {}, "from 0 to 99"),
        ({"pmmh": {"rho": 0.99}}, {}, "does not correlate"),
        ({"pmmh": {"particles": 100}}, {"backend": "ode"}, "no particles"),
        ({"pmmh": {"rw_sd": {"betta": 0.1}}}, {}, "Did you mean 'beta'"),
        (["chimeric"], {}, "needs a dimension"),
        ({"chimeric": {"order": "chimeric_first"}}, {}, 'Set backend = "ode"'),
        ({"chimeric": {"location": "patches"}}, PATCHES, "Did you mean 'patch'"),
        (["nl-sbplx"], {}, 'Set backend = "ode"'),
        (["pfilter"], {}, "has no value of 'beta'"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(fit, tmp_path, stages, changes, message):
    with pytest.raises(cn.CamdlError, match=message):
        fit(SCHOOL, stages, **changes)
    assert not list(tmp_path.rglob("*.tsv"))
