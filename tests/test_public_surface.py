"""What is public is supported for good: add to public_surface.txt, but never take anything out."""

import inspect
import re
import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

import camdl_nb as cn
from tests import surface
from tests.paths import ROOT
from tests.workflow.fits.project import camdl

HEAVY = {
    "bokeh",
    "holoviews",
    "panel",
    "matplotlib",
    "numba",
    "jax",
    "dask",
    "distributed",
    "polars",
    "numpy",
}


def test_names_defaults_commands_and_flags_are_as_recorded():
    recorded = (ROOT / "tests" / "public_surface.txt").read_text("utf-8")
    assert surface.listing().splitlines() == recorded.splitlines()


def test_every_attribute_is_explained():
    unexplained = [
        f"{kind.__name__}.{name}"
        for kind in surface.classes()
        for name, member in surface.members(kind).items()
        if name not in surface.PROTOCOLS and not (member.__doc__ if member else f"`{name}`" in kind.__doc__)
    ]
    assert unexplained == []


def test_every_exported_function_and_class_has_an_example():
    exported = [(name, thing) for name, thing in surface.exported() if callable(thing)]
    assert [name for name, thing in exported if ">>> " not in inspect.getdoc(thing)] == []


@pytest.mark.parametrize(
    "script",
    ["import camdl_nb, camdl_nb.joint", "import runpy; runpy.run_module('camdl_nb', run_name='__main__')"],
)
def test_importing_and_help_load_nothing_heavy(script):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    done = subprocess.run([sys.executable, "-c", report + script, "--help"], capture_output=True, text=True)
    loaded = set(done.stderr.split())
    assert done.returncode == 0 and "camdl_nb" in loaded and loaded & HEAVY == set()


def test_the_version_is_printed():
    assert camdl("--version").stdout == f"camdl_nb {cn.__version__}\n"


def test_help_lists_commands_in_the_order_of_use():
    def listed(*command):
        plain = re.sub(r"\x1b\[[\d;]*m", "", camdl(*command, "--help").stdout)
        return " ".join(re.findall(r"^[│|] ([a-z]+) ", plain, re.MULTILINE))

    assert (
        listed()
        == "demo lab check simulate pfilter fit dashboard profile compare batch uq surrogate voi joint"
    )
    assert listed("fit") == "run scout refine validate status summary report where diff"


def test_the_wheel_has_the_files_that_are_not_python(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    needed = [
        "py.typed",
        "language/grammar.lark",
        "workflow/demo/sir.camdl",
        "tutorials/01_first_model.ipynb",
    ]
    with zipfile.ZipFile(wheel) as archive:
        assert {f"camdl_nb/{name}" for name in needed} <= set(archive.namelist())
