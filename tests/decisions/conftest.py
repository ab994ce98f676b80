import pytest

import camdl_nb as cn
from tests.decisions.models import SIR


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CAMDL_OUTPUT_DIR", raising=False)


@pytest.fixture(scope="session")
def sir():
    return cn.Model.parse(SIR, name="sir")
