import pytest

import camdl_nb as cn
from tests.notebook.school import HOSTILE, MODEL, QUICK, arguments


@pytest.fixture(scope="session")
def sir():
    return cn.Model.load(MODEL)


@pytest.fixture(scope="session")
def fit(tmp_path_factory):
    return cn.fit(**arguments(tmp_path_factory.mktemp("fine"), label=HOSTILE))


@pytest.fixture(scope="session")
def coarse(tmp_path_factory):
    return cn.fit(
        **arguments(tmp_path_factory.mktemp("coarse"), dt=1, stages={"scout": QUICK | {"particles": 1000}})
    )
