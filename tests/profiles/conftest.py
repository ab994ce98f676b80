import shutil

import pytest

import camdl_nb as cn
from tests.profiles.fits import SIR, fit_school


@pytest.fixture(scope="session")
def school_folder(tmp_path_factory):
    return fit_school(tmp_path_factory.mktemp("school"), SIR, dt=0.1).path


@pytest.fixture
def school(school_folder, tmp_path):
    """A fit of the school data near its maximum, with no profile saved yet."""
    return cn.load(shutil.copytree(school_folder, tmp_path / "school"))
