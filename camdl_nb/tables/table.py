"""A table that has been found in a file or frame, and its columns as numbers, labels and times."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.tables.column import Column, fold, shown
from camdl_nb.tables.dates import WRITE_ISO, parse_dates, readings
from camdl_nb.tables.numbers import parse_numbers, proven_marks

Key = str | int  # a column's name, or its position
Rows = NDArray[np.int64]
TIME_NAMES = frozenset({"time", "t", "date", "day", "week", "month", "year"})
_TOTALS = frozenset({"total", "totals", "grand_total", "sum"})


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns, and each row's line in the source. Rows count from 0, and so do positions.

    Every getter takes a column's name or position, and raises a `CamdlError` that names the row.
    """

    name: str
    columns: tuple[str, ...]  # as the header spells them; names may repeat
    cells: tuple[pl.Series, ...]
    lines: NDArray[np.int64]  # a frame's rows are numbered from 1
    header_line: int | None = None
    separator: str = ""
    assumed_code_page: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | None = None) -> Place:
        """Where a row is, or else the header."""
        return Place(self.name, self.header_line if row is None else int(self.lines[row]))

    def take(self, rows: Rows) -> "Table":
        """The table with only these rows, which keep their lines."""
        return replace(self, cells=tuple(cells.gather(rows) for cells in self.cells), lines=self.lines[rows])

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that is a column, whatever its case and spacing."""
        for name in names:
            alike = self._positions.get(fold(name), [])
            matches = [at for at in alike if self.columns[at] == name] or alike
            if len(matches) > 1:
                raise CamdlError(
                    f"Columns {matches[0] + 1} and {matches[1] + 1} are both named {shown(name)}.",
                    self.place(),
                    "Rename or remove the one that is not meant.",
                )
            if matches:
                return matches[0]
        return None

    def position(self, column: Key) -> int:
        """Like `find`, for a column that must be there."""
        if isinstance(column, int):
            if column < len(self.columns):
                return column
            cause = f"Column {column + 1} is needed, and the table has only {len(self.columns)}."
            raise CamdlError(cause, self.place(), "Add it, and check what separates the columns.")
        if (at := self.find(column)) is None:
            hint = did_you_mean(column, (name[:60] for name in self.columns if name))
            raise CamdlError(f"There is no column {shown(column)}.", self.place(), hint)
        return at

    def text(self, column: Key) -> pl.Series:
        """The cells as written, with "" for an empty one."""
        return self._column(column).text

    def refuse(self, bad: NDArray[np.bool_] | pl.Series, column: Key, problem: str, hint: str) -> None:
        """Raise an error about the first `bad` row, if any. A `problem` reads like "which is negative"."""
        self._column(column).refuse(bad, problem, hint)

    def numbers(self, column: Key, *, missing: bool = False, counts: bool = False) -> NDArray[np.float64]:
        """Finite numbers, with NaN for NA and blanks if they may be `missing`.

        Knowing that they are `counts` helps to read 1,234. It does not check that they are whole.
        """
        cells = self._column(column)
        values = parse_numbers(cells, self.separator, lambda: self._marks, counts).to_numpy(writable=True)
        cells.refuse(np.isinf(values), "which is not finite", "Give a finite number.")
        if not missing:
            cells.refuse(np.isnan(values), "but a number is needed", "Fill it in, or remove the row.")
        return values

    def labels(self, column: Key) -> list[str]:
        """Text that no row may lack. NA is a label like any other: it is Namibia's code."""
        cells = self._column(column)
        text = cells.text
        cells.refuse(text == "", "but a name is needed", "Fill it in on every row.")
        if len(text) > 1 and fold(text[-1]) in _TOTALS and (text == text[-1]).sum() == 1:
            hint = "Remove the row of totals. If this is a real name, move its row up."
            raise cells.error(len(text) - 1, "so this last row seems to add up the others", hint)
        if self.assumed_code_page and len(accented := text.str.contains(r"[^\x00-\x7f]").arg_true()):
            remark = (
                "taking the file for Windows-1252, as it is not UTF-8. If that is wrong, save it as UTF-8"
            )
            cells.warn(accented[0], remark)
        return text.to_list()

    def indices(self, column: Key, levels: Sequence[str], what: str) -> Rows:
        """Each row's position among `levels`, which are those of `what`, such as "patch"."""
        cells = self._column(column)
        text = cells.text
        cells.refuse(text == "", f"but the {what} is needed", "Fill it in on every row.")
        exact = {level: at for at, level in enumerate(levels)}
        loose: dict[str, int] = {}
        for level, at in exact.items():
            loose[_fold_label(level)] = -1 if _fold_label(level) in loose else at
        distinct, codes = cells.distinct()
        found = np.array([exact.get(cell, loose.get(_fold_label(cell), -1)) for cell in distinct], np.int64)[
            codes
        ]
        if (unknown := found < 0).any():
            hint = did_you_mean(text[int(unknown.argmax())][:200], levels)
            if self.assumed_code_page:
                hint += "\nThe file is not UTF-8, so its accents may be misread. Save it as UTF-8."
            cells.refuse(unknown, f"which is no {what} of the model", hint)
        return found

    def has_dates(self, column: Key) -> bool:
        """Whether the column starts with a date, rather than a number or a label."""
        text = self.text(column)
        return any(readings(cell, near_year=2000) for cell in text.filter(text != "").head(5))

    def dates(self, column: Key, *, near_year: int | None = None) -> NDArray[np.datetime64]:
        """Dates, to the microsecond. Two-digit years need a `near_year` to settle their century."""
        return parse_dates(self._column(column), near_year)

    def times(
        self, column: Key, origin: datetime.date | None = None, days_per_unit: float = 1.0
    ) -> NDArray[np.float64]:
        """Model times: numbers as they are, or dates counted from `origin`."""
        cells = self._column(column)
        if self.has_dates(column):
            if origin is None:
                hint = 'Declare the date of time 0 in the model, as in: origin = date("2020-01-31")'
                raise cells.error(0, "so the times are dates, and the model has no origin", hint)
            elapsed = parse_dates(cells, origin.year) - np.datetime64(origin, "us")
            return elapsed / np.timedelta64(1, "D") / days_per_unit
        if len(self) and fold(cells.title) == "date":
            hint = f"{WRITE_ISO} If these are model times, name the column 'time'."
            raise cells.error(0, "which is not a date", hint)
        return self.numbers(column)

    def time_order(
        self, column: Key, times: NDArray[np.float64], *, rows: Rows | None = None, what: str = ""
    ) -> Rows:
        """The `rows` (all by default) of `what`, sorted by their `times`, none of which may repeat."""
        rows = np.arange(len(self)) if rows is None else rows
        rows = rows[np.argsort(times[rows], kind="stable")]
        repeats = np.flatnonzero(np.diff(times[rows]) == 0)
        if not len(repeats):
            return rows
        first, second = map(int, rows[repeats[0] : repeats[0] + 2])
        earlier = f"{'row' if self.header_line is None else 'line'} {self.lines[first]}"
        problem = f"a duplicate: {earlier} has the same time{f' for {what}' * bool(what)}"
        hint = "Keep one row for each time: remove the copy, or add the two up."
        # A column that tells all the rows apart, with few labels, is a stratum that the model lacks.
        for at, name in enumerate(self.columns):
            pairs = pl.DataFrame({"time": times[rows], "label": self.text(at).gather(rows)})
            if 2 * pairs["label"].n_unique() <= len(rows) == pairs.n_unique():
                hint = f"The rows differ in {shown(name)}. Keep those of one, or add them up for each time."
                break
        raise self._column(column).error(second, problem, hint)

    def _column(self, column: Key) -> Column:
        at = self.position(column)
        return Column(self.columns[at][:60] or f"Column {at + 1}", self.cells[at], self.name, self.lines)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for at, name in enumerate(self.columns):
            positions[fold(name)].append(at)
        return positions

    @cached_property
    def _marks(self) -> set[str]:
        return {mark for cells in self.cells if cells.dtype == pl.String for mark in proven_marks(cells)}


def _fold_label(label: str) -> str:
    """Like `fold`, but a minus at either end tells two levels apart."""
    return "-" * label.startswith("-") + fold(label) + "-" * label.endswith("-")
