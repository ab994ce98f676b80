"""nbval runs each tutorial in a fresh copy of its folder, as `camdl lab` would give a reader."""

import shutil
from functools import partial

import nbval.plugin
import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    notebook = item.parent
    if isinstance(notebook, nbval.plugin.IPyNbFile) and not getattr(notebook, "kernel", None):
        folder = item.config._tmp_path_factory.mktemp(notebook.path.stem)
        shutil.copytree(
            notebook.path.parent, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results")
        )
        nbval.plugin.RunningKernel = partial(_kernel_in, folder)


def _kernel_in(folder, name, cwd, **options):
    return nbval.kernel.RunningKernel(name, cwd=str(folder), **options)
