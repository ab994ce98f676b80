"""Faults that users of other fitting packages have met, and that no one layer's tests rule out."""

import math
import os
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import polars as pl
import pytest
from filelock import FileLock

import camdl_nb as cn
from camdl_nb.engine.kernel import cache
from tests.engine.harness import assert_mean
from tests.workflow.fits.project import TINY, Project


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def decay(likelihood="poisson(rate = projected)", size=40):
    """After one day, each of `size` people is still in A with chance exp(-k)."""
    return cn.Model.parse(f"""compartments {{ A, B }} parameters {{ k : rate in [0.1, 2] }}
    transitions {{ go : A --> B @ k * A }} init {{ A = {size} }} simulate {{ from = 0 to = 1 }}
    observations {{ y : {{ projected = prevalence(A) every = 1 'days likelihood = {likelihood} }} }}""")


def seen(value):
    return pl.DataFrame({"time": [1], "y": [value]})


def test_a_huge_fractional_state_is_rounded_and_stays_whole():
    people = decay(size="7000000000.5 * k / k").simulate({"k": 1}, replicates=200).trajectories.filter(time=1)
    assert set(people["A"] + people["B"]) == {7_000_000_001}
    assert_mean(people["A"].to_numpy(), 7_000_000_001 / math.e)


def test_likelihood_arguments_read_each_particles_own_state_when_scoring_and_sampling():
    model, stays = decay("bernoulli(p = (projected / (A + B)) ^ 2)", size=2), math.exp(-1)
    chance = stays**2 + 2 * stays * (1 - stays) / 4
    assert_mean(np.exp(model.pfilter(seen(1), {"k": 1}, particles=200, replicates=40).logliks), chance)
    readings = model.simulate({"k": 1}, replicates=20_000).observations.filter(time=1)
    assert_mean(readings["y"].to_numpy(), chance)


def test_a_nan_density_is_reported_with_expression_time_state_and_parameters():
    model = decay("poisson(rate = projected * sqrt(A / (A + B) - 0.5))")
    with pytest.raises(cn.CamdlError) as caught:
        model.pfilter(seen(3), {"k": 1.25})
    for part in "'y'", "sqrt(", "t = 1", "A = ", "k = 1.25":
        assert part in str(caught.value)


@pytest.mark.parametrize(
    "stage",
    [
        TINY,
        {"algorithm": "nl-sbplx"},
        {"algorithm": "pmmh", "chains": 4, "iterations": 300, "burn_in": 100},
    ],
    ids=lambda stage: stage["algorithm"],
)
def test_a_zero_likelihood_in_part_of_the_bounds_stops_no_algorithm(stage, project):
    """Nothing explains 20 cases once fewer than 20 people are left, as on average when k is over log 2."""
    backend = "chain_binomial" if stage is TINY else "ode"
    estimate = {"k": {"start": 0.3, "prior": {"uniform": {}}}}
    model = decay("binomial(n = projected, p = 0.8)")
    with pytest.warns(cn.CamdlWarning, match="No particle can explain"):
        assert model.pfilter(seen(20), {"k": 1.5}, backend="ode").loglik == -math.inf
    fit = cn.fit(model, seen(20), estimate=estimate, backend=backend, stages={"only": stage}, progress="none")
    assert math.isfinite(fit.loglik) and fit.params["k"] < 0.72


def test_a_fit_and_its_params_file_bring_their_backend_to_a_simulation(project):
    fit = project.write(
        config={"backend": "ode"},
        stages={"scout": None, "refine": None, "peak": {"algorithm": "nl-bobyqa", "chains": 1}},
    ).fit()
    expected = fit.model.simulate(fit.params, backend="ode", dt=0.5).trajectories
    for params in fit, fit.path / "peak" / "mle_params.toml":
        assert fit.model.simulate(params).trajectories.equals(expected)
    assert not fit.model.simulate(fit.params, dt=0.5).trajectories.equals(expected)


def test_the_perturbed_trace_is_labelled_and_is_not_the_score(project):
    fit = project.write(stages={"refine": None}).fit()
    assert fit.loglik == fit.chains["loglik"].max() and fit.se > 0
    assert fit.loglik not in fit.traces["if2_perturbed_loglik"]
    assert "perturbed" in fit._repr_html_().lower()


def test_memory_does_not_grow_with_the_number_of_chains(project):
    particles = 20_000

    def peak(chains):
        scout = {"chains": chains, "particles": particles, "iterations": 2, "dt_check": {"enabled": False}}
        project.write(config={"dt": 1}, stages={"scout": scout, "refine": None})
        tracemalloc.start()
        try:
            project.fit(threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # imports and loads what the others need
    swarm = particles * 2 * 8  # bytes, for two parameters
    assert peak(24) - peak(4) < 20 * swarm / 4


def test_a_process_waits_while_another_compiles_the_engine(tmp_path, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(cache, "_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_compile", lambda function: compiled.set())
    second = threading.Thread(target=cache._load.__wrapped__)
    with FileLock(tmp_path / "lock"):
        second.start()
        assert not compiled.wait(0.3)
    second.join()
    assert compiled.is_set()


def test_a_model_runs_with_no_compiler_on_the_path_in_a_folder_with_spaces(tmp_path):
    folder = Project(tmp_path / "my flu model").folder
    command = [sys.executable, "-m", "camdl_nb", "fit", "run", str(folder / "fit.toml"), "--stage", "scout"]
    subprocess.run(command, env=os.environ | {"PATH": ""}, check=True, capture_output=True)
    assert cn.load(folder / "results").stages == ("scout",)
