"""A user's folder with the school model, its data and a fit file of a tiny budget."""

import json
import re
import shutil
import tomllib

from typer.testing import CliRunner

import camdl_nb as cn
from camdl_nb.cli.main import app
from camdl_nb.workflow.formats.codec import toml_text
from camdl_nb.workflow.formats.keys import merged
from tests.paths import CASES

TINY = {
    "algorithm": "if2",
    "chains": 3,
    "particles": 96,
    "iterations": 12,
    "cooling": 0.5,
    "loglik_eval": {"n_particles": 256, "n_replicates": 2},
    "gate": {"a_thresh": 100.0, "decibans_thresh": 1e6},
}
FIT = {
    "model": {"camdl": "sir.camdl"},
    "data": {"observations": {"in_bed": "in_bed.tsv"}},
    "config": {"dt": 0.5},
    "estimate": {"beta": {"bounds": [1.0, 3.0]}, "gamma": {"bounds": [0.3, 0.8]}},
    "fixed": {"N0": 763, "I0": 3},
    "stages": {"scout": TINY, "refine": {**TINY, "starts_from": "scout"}},
}


class Project:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "fit.toml"
        folder.mkdir(exist_ok=True)
        for name in ("sir.camdl", "in_bed.tsv"):
            shutil.copy(CASES / "school" / name, folder)
        self.write()

    def write(self, **changes):
        """The usual fit file with `changes` laid over it; None removes a key."""
        self.file.write_text(toml_text(merged(merged(FIT, {"output_dir": "results"}), changes)))
        return self

    def edit(self, name, old, new):
        edit(self.folder / name, old, new)

    def fit(self, **options):
        return cn.fit(self.file, progress="none", **options)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def camdl(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def read(path):
    return (json.loads if path.suffix == ".json" else tomllib.loads)(path.read_text())


def contents(folder):
    """Every file under `folder`, with timestamps and wall times blanked."""
    clocks = rb'\d{4}-\d\d-\d\dT[\d:]{8}Z|"wall_time_seconds": [\d.]+'
    return {
        path.relative_to(folder).as_posix(): re.sub(clocks, b"", path.read_bytes())
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".lock"
    }
