"""One column's cells, and messages that name the row."""

import re
import unicodedata
import warnings
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from camdl_nb.support.errors import CamdlError, CamdlWarning, Place


def fold(name: str) -> str:
    """A name without what people vary: case, stray spaces, and a space or hyphen for an underscore."""
    text = unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold()
    return re.sub(r"[\s_\-\[\],]+", "_", text).strip("_")


def shown(cell: object) -> str:
    """A cell as a message quotes it."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True, eq=False, repr=False)
class Column:
    title: str
    cells: pl.Series  # trimmed text, or floats where a frame held numbers
    source: str
    lines: NDArray[np.int64]

    @property
    def text(self) -> pl.Series:
        """The cells as written, with "" for an empty one."""
        if self.cells.dtype == pl.String:
            return self.cells
        return self.cells.cast(pl.String).str.strip_suffix(".0").fill_null("")

    def distinct(self) -> tuple[list[str], NDArray[np.uint32]]:
        """The different texts in order of appearance, and which of them each row has."""
        text = self.text
        texts = text.unique(maintain_order=True)
        return texts.to_list(), text.cast(pl.Enum(texts)).to_physical().to_numpy()

    def error(self, row: int, problem: str, hint: str) -> CamdlError:
        """Such as: cases is '-3', which is negative."""
        return CamdlError(f"{self._quote(row)}, {problem}.", self._place(row), hint)

    def refuse(self, bad: NDArray[np.bool_] | pl.Series, problem: str, hint: str) -> None:
        """Raise the error of the first `bad` row, if there is one."""
        rows = np.flatnonzero(np.asarray(bad))
        if len(rows) > 1:
            problem += f". {len(rows):,} rows have this fault"
        if len(rows):
            raise self.error(int(rows[0]), problem, hint)

    def warn(self, row: int, remark: str) -> None:
        warnings.warn(f"{self._place(row)}: {self._quote(row)}, {remark}.", CamdlWarning, stacklevel=2)

    def _place(self, row: int) -> Place:
        return Place(self.source, int(self.lines[row]))

    def _quote(self, row: int) -> str:
        cell = self.text[row]
        return f"{self.title} is {shown(cell) if cell else 'empty'}"
