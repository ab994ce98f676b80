import pytest

from tests.workflow.fits.project import Project, contents


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path / "project")
    monkeypatch.chdir(project.folder)
    return project


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The files of the usual fit, run once from start to end."""
    project = Project(tmp_path_factory.mktemp("undisturbed"))
    project.fit(threads=1)
    return contents(project.folder / "results")
