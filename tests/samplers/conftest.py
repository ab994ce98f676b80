from functools import partial

import pytest

import camdl_nb as cn
from tests.paths import CASES

FLAT = {"prior": {"uniform": {}}}
SCHOOL = {
    "model": CASES / "school" / "sir.camdl",
    "data": CASES / "school" / "in_bed.tsv",
    "estimate": {"beta": FLAT, "gamma": FLAT},
    "fixed": {"N0": 763, "I0": 3},
    "dt": 0.1,
}
PATCHES = {
    "model": CASES / "patches" / "sir_patches.camdl",
    "data": CASES / "patches" / "cases.tsv",
    "estimate": {"beta": FLAT},
    "fixed": {"gamma": 0.2, "leak": 0.01, "rho": 0.4, "k": 30},
}
UNCHECKED = {"dt_check": {"enabled": False}, "loglik_eval": {"n_particles": 64, "n_replicates": 1}}


def fit_in(folder, case, stages, **changes):
    return cn.fit(
        **{"threads": 1, "output_dir": folder, "progress": "none", "stages": stages} | case | changes
    )


@pytest.fixture
def fit(tmp_path):
    return partial(fit_in, tmp_path)


@pytest.fixture(scope="session")
def school(tmp_path_factory):
    stages = {
        "scout": {"chains": 2, "particles": 200, "iterations": 20, **UNCHECKED},
        "pmmh": {"particles": 128, "burn_in": 700},
    }
    return fit_in(tmp_path_factory.mktemp("school"), SCHOOL, stages)


@pytest.fixture(scope="session")
def heuristic(tmp_path_factory):
    """On the stochastic backend that made the data, from nowhere in particular."""
    return fit_in(
        tmp_path_factory.mktemp("heuristic"), PATCHES, {"chimeric": {"iterations": 1500, **UNCHECKED}}, dt=0.5
    )
