"""`cn.load`."""

import os
from typing import TYPE_CHECKING

from camdl_nb.notebook.fit import Fit
from camdl_nb.notebook.grid import FitGrid
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import user_path
from camdl_nb.workflow.store.layout import kind_of
from camdl_nb.workflow.store.reading import read_fits

if TYPE_CHECKING:
    from camdl_nb.notebook.batch import Batch
    from camdl_nb.notebook.joint import Backtest, JointFit

_NOT_RESULTS = {
    ".camdl": "Read a model with cn.Model.load.",
    ".toml": "cn.fit or cn.batch runs such a file, and returns at once if its result is on disk.",
}


def load(path: str | os.PathLike[str]) -> "Fit | FitGrid | Batch | JointFit | Backtest":
    """Open a fit's directory, one of its stages, or a zip of either, whether finished or still running.

    A directory that holds several seeds or datasets gives a `FitGrid`. It also opens a batch's directory,
    and those of `camdl_nb.joint`.

    >>> cn.load(fit.path).params == fit.params
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise CamdlError(f"The path is a {type(path).__name__}.", hint="Give a directory, such as fit.path.")
    folder = user_path(path).absolute()
    if folder.is_file() and folder.suffix in _NOT_RESULTS:
        raise CamdlError("This is not a result's directory.", Place(str(path)), _NOT_RESULTS[folder.suffix])
    # Opening a fit is quick only without these two imports.
    if kind_of(folder) == "batch":
        from camdl_nb.notebook.batch import batch

        return batch(folder)
    if (folder / "joint.json").exists():
        from camdl_nb.notebook import joint

        return joint.load(folder)
    records = read_fits(folder)
    return Fit(records[0]) if len(records) == 1 else FitGrid(folder, records)
