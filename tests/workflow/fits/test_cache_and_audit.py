import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import camdl_nb as cn
from camdl_nb import CamdlError, CamdlWarning
from camdl_nb.workflow.planning.inputs import load_inputs
from tests.workflow.fits.project import camdl, contents, edit, read

FORCING = """
forcing {
  contact : interpolated 'ratio {
    data = "../covariates/contact.tsv"  time_col = time  value_col = contact  method = "linear"
  }
}
"""


@pytest.fixture
def with_covariate(project):
    """A model that reads a file from outside its own folder."""
    (project.folder.parent / "covariates").mkdir()
    (project.folder.parent / "covariates" / "contact.tsv").write_text("time\tcontact\n0\t1.0\n14\t0.9\n")
    project.edit("sir.camdl", "transitions {", f"{FORCING}transitions {{")
    project.edit("sir.camdl", "@ beta *", "@ beta * contact(t) *")
    return project


def where():
    return camdl("fit", "where", "fit.toml").stdout


EDITS = [
    ("sir.camdl", "gamma * I", "gamma * I * 1.1"),
    ("in_bed.tsv", "298", "299"),
    ("../covariates/contact.tsv", "0.9", "0.8"),
    ("fit.toml", "dt = 0.5", "dt = 0.25"),
    ("fit.toml", "I0 = 3", "I0 = 4"),
    ("fit.toml", "iterations = 12", "iterations = 13"),
]


@pytest.mark.parametrize(("name", "old", "new"), EDITS)
def test_a_changed_input_misses_the_cache_and_shows_in_status(with_covariate, name, old, new):
    before = where()
    camdl("fit", "scout", "fit.toml", "--seed", 1)
    with_covariate.edit(name, old, new)
    assert where() != before
    for target in ("fit.toml", "results"):
        changed = camdl("fit", "status", target).stdout.partition("Inputs changed")[2]
        assert f"{Path(name).name}: ⚠ MODIFIED" in changed
        assert f"{old.split()[-1]} → " in changed
    assert "already complete" not in camdl("fit", "scout", "fit.toml", "--seed", 1).stderr


def test_status_finds_the_last_run_of_a_fit_file_that_has_changed(project):
    assert "no stage has been run" in camdl("fit", "status", "fit.toml").stdout
    project.fit()
    project.edit("fit.toml", "N0 = 763", "N0 = 700")
    assert "fixed.N0: 763 → 700" in camdl("fit", "status", "fit.toml").stdout


def test_comments_and_other_stages_do_not_miss_the_cache(project):
    before = where()
    camdl("fit", "scout", "fit.toml", "--seed", 1)
    project.edit("fit.toml", "N0 = 763", "N0   =  763.0  # boys")
    assert where() == before
    project.write(stages={"refine": {"chains": 9}})
    assert "already complete" in camdl("fit", "scout", "fit.toml", "--seed", 1).stderr
    assert "changed" not in camdl("fit", "status", "fit.toml").stdout
    assert "already complete" not in camdl("fit", "scout", "fit.toml", "--seed", 2).stderr


def test_a_cached_fit_loads_no_numba_and_writes_nothing(project):
    project.fit()
    files = [path for path in project.folder.rglob("*") if path.is_file()]
    written = [path.stat().st_mtime_ns for path in files]
    script = "import sys, camdl_nb as cn; cn.fit('fit.toml').params; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
    assert [path.stat().st_mtime_ns for path in files] == written


def test_an_edited_value_is_named_old_and_new_and_force_restores_it(project):
    fit = project.fit()
    assert camdl("fit", "summary", fit.path, "--strict").exit_code == 0
    edit(fit.path / "refine" / "mle_params.toml", f"beta = {fit.params['beta']}", "beta = 2.5")
    status = camdl("fit", "status", "fit.toml").stdout
    assert f"beta: {fit.params['beta']} → 2.5" in status
    assert "Content hash mismatch" in status
    assert "mle_params.toml: ✗" in fit.summary()
    with pytest.raises(CamdlError, match="not as the fit wrote"):
        camdl("fit", "summary", fit.path, "--strict")
    with pytest.warns(CamdlWarning, match="mle_params.toml changed"):
        assert project.fit().params == fit.params
    assert "MODIFIED" not in project.fit(force=True).status()


def test_an_edit_to_any_file_is_noticed(project):
    fit = project.fit()["refine"]
    for path in [path for path in fit.path.rglob("*") if path.is_file() and path.name != "run.json"]:
        original = path.read_bytes()
        path.write_bytes(original.replace(b"1", b"2", 1))
        assert f"{path.relative_to(fit.path)}: ⚠ MODIFIED" in fit.status()
        path.write_bytes(original)
    edit(fit.path / "run.json", f'"beta": {fit.params["beta"]}', '"beta": 2.5')
    assert "run.json: ⚠ MODIFIED" in cn.load(fit.path).status()


def test_a_stage_with_a_missing_file_is_run_again(project, undisturbed):
    fit = project.fit()
    (fit.path / "scout" / "diagnostics.tsv").unlink()
    assert "diagnostics.tsv: ⚠ MISSING" in fit.status()
    project.fit()
    assert contents(project.folder / "results") == undisturbed


def test_a_damaged_record_is_an_error_and_not_a_fit_that_ends_a_stage_earlier(project, undisturbed):
    (project.fit().path / "refine" / "run.json").write_text("{")
    with pytest.raises(CamdlError, match="missing or damaged"):
        cn.load("results")
    project.fit()
    assert contents(project.folder / "results") == undisturbed


def test_status_notices_that_an_earlier_stage_was_run_again(project):
    for stage, seed in (("scout", 1), ("refine", 1), ("scout", 2)):
        camdl("fit", stage, "fit.toml", "--seed", seed)
    assert "scout was run again" in camdl("fit", "status", "fit.toml").stdout


def test_a_moved_or_zipped_fit_opens_verifies_and_reruns_without_its_originals(
    with_covariate, tmp_path, monkeypatch
):
    fit = with_covariate.fit(seed=4)
    params, moved = fit.params, shutil.move(fit.path.parents[1], tmp_path / "moved [é] 'x'")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "cache")
    shutil.rmtree(with_covariate.folder)
    shutil.rmtree(tmp_path / "covariates")
    archive = shutil.make_archive(tmp_path / "fit", "zip", moved / "real" / "fit_4")
    for path in (moved, archive):
        opened = cn.load(path)
        assert (opened.params, len(opened.data), "MODIFIED" in opened.status()) == (params, 14, False)
        assert cn.fit(path, force=True, progress="none").params == params
    assert cn.fit(moved, progress="none").path == moved / "real" / "fit_4"


def test_a_single_stage_reruns_from_its_copy_of_the_stage_before(project):
    camdl("fit", "scout", "fit.toml", "--seed", 1)
    camdl("fit", "refine", "fit.toml", "--starts-from", "results/scout", "--seed", 2)
    shutil.rmtree("results/scout")
    again = cn.fit("results/refine", output_dir="again", progress="none")
    assert again.params == cn.load("results/refine").params


def test_a_newer_format_is_refused(project):
    fit = project.fit()
    edit(fit.path / "scout" / "run.json", '"format": 1', '"format": 2')
    for attempt in (lambda: cn.load(fit.path), project.fit, lambda: project.fit(force=True)):
        with pytest.raises(CamdlError, match="Upgrade"):
            attempt()
    assert read(fit.path / "scout" / "run.json")["format"] == 2


def test_a_replaced_stage_does_not_inherit_the_profiles_of_another_fit(project):
    folder = project.folder / "results" / "scout"
    camdl("fit", "scout", project.file, "--seed", 1)
    cn.load(folder).profile("beta", points=5, particles=64, iterations=2, progress="none")
    (folder / "notes.txt").write_text("mine")
    camdl("fit", "scout", project.file, "--seed", 1, "--force")
    assert list(folder.glob("profiles/*.json"))
    project.edit("in_bed.tsv", "12\t14", "12\t40")
    camdl("fit", "scout", project.file, "--seed", 1)
    assert not list(folder.glob("profiles/*"))
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_name_that_starts_with_a_tilde_is_an_ordinary_file(project):
    (project.folder / "in_bed.tsv").rename(project.folder / "~old-data.tsv")
    assert load_inputs(project.write(data={"observations": {"in_bed": "~old-data.tsv"}}).file).data


def test_a_zip_with_a_password_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with zipfile.ZipFile(tmp_path / "fit.zip", "w") as archive:
        archive.writestr("run.json", "{}")
        archive.filelist[0].flag_bits |= 1
    with pytest.raises(CamdlError, match="has a password"):
        cn.load(tmp_path / "fit.zip")


def test_status_names_the_copy_of_a_model_whose_name_had_to_change(project):
    (project.folder / "sir.camdl").rename(project.folder / "my model.camdl")
    stages = {"scout": {"dt_check": {"enabled": False}}, "refine": None}
    fit = project.write(model={"camdl": "my model.camdl"}, stages=stages).fit()
    project.file.unlink()
    assert Path(shlex.split(fit.status().rpartition("Next: ")[2])[2]).is_file()
