"""What the results of batches, propagations and decisions have in common."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from camdl_nb.display.decisions.sheet import Sheet
from camdl_nb.display.kit.chart import Chart, plot
from camdl_nb.display.kit.live import in_notebook
from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.support.files import user_path

PathLike = str | os.PathLike[str]


class Shown:
    """A result that has files on disk, and shows itself as a card or as text."""

    def __init__(self, path: Path, sheet: Callable[[], Sheet]) -> None:
        self._path, self._sheet = path.absolute(), sheet

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().card()

    @property
    def path(self) -> Path:
        """The folder that holds its files."""
        return self._path


def plotted(charts: Sequence[Chart]) -> Any:
    if not charts:
        raise CamdlError("There are no outputs of that kind to plot.", hint="The card says what there is.")
    return plot(*charts, columns=2)


def optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else user_path(path)


def warn_of(notes: Iterable[str]) -> None:
    """A script has no card to carry them."""
    for note in () if in_notebook() else notes:
        warnings.warn(note, CamdlWarning, stacklevel=3)
