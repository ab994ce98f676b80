"""A table that has been found in a file or frame, and its columns as numbers, labels and times."""

import datetime
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from camdl_nb.support.errors import CamdlError, CamdlWarning, Place, did_you_mean
from camdl_nb.tables import dates
from camdl_nb.tables.numbers import MARK_NAMES, is_missing, proven_marks, read_numbers

Column = str | int  # a name, or a position from 0
TIME_NAMES = frozenset({"time", "t", "date", "day", "week", "month", "year"})
_WRITE_ISO = "Write dates year first, as in 2020-04-23."


def fold(name: str) -> str:
    """A name without what people vary: case, stray spaces, and a space or hyphen for an underscore."""
    text = unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold()
    return re.sub(r"[\s_\-\[\],]+", "_", text).strip("_")


def shown(cell: object) -> str:
    """A cell as a message quotes it."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns, and each row's line in the source. Rows count from 0, and so do positions.

    Every getter takes a column's name or position, and raises a `CamdlError` that names the row.
    """

    name: str
    columns: tuple[str, ...]  # as the header spells them; names may repeat
    cells: tuple[pl.Series, ...]  # trimmed text, or floats where a frame held numbers
    lines: NDArray[np.int64]  # a frame's rows are numbered from 1
    header_line: int | None = None
    separator: str = ""
    assumed_code_page: bool = False

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | None = None) -> Place:
        """Where a row is, or else the header."""
        return Place(self.name, self.header_line if row is None else int(self.lines[row]))

    def take(self, rows: NDArray[np.int64]) -> "Table":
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

    def position(self, column: Column) -> int:
        """Like `find`, for a column that must be there."""
        if isinstance(column, int):
            if column < len(self.columns):
                return column
            cause = f"Column {column + 1} is needed, and the table has only {len(self.columns)}."
            raise CamdlError(cause, self.place(), "Add it, and check what separates the columns.")
        if (at := self.find(column)) is None:
            hint = did_you_mean(column, filter(None, self.columns))
            raise CamdlError(f"There is no column {shown(column)}.", self.place(), hint)
        return at

    def text(self, column: Column) -> pl.Series:
        """The cells as written, with "" for an empty one."""
        cells = self.cells[self.position(column)]
        if cells.dtype == pl.String:
            return cells
        return cells.cast(pl.String).str.strip_suffix(".0").fill_null("")

    def refuse(self, bad: NDArray[np.bool_] | pl.Series, column: Column, problem: str, hint: str) -> None:
        """Raise an error about the first `bad` row, if any, as in: cases is '-3', which is negative."""
        rows = np.flatnonzero(np.asarray(bad))
        if len(rows):
            more = f" {len(rows) - 1:,} later row{'s have' if len(rows) > 2 else ' has'} the same fault."
            cause = f"{self._cell(int(rows[0]), column)}, {problem}.{more if len(rows) > 1 else ''}"
            raise CamdlError(cause, self.place(rows[0]), hint)

    def numbers(self, column: Column, *, missing: bool = False, counts: bool = False) -> NDArray[np.float64]:
        """Finite numbers, with NaN for NA and blanks if they may be `missing`.

        Knowing that they are `counts` helps to read 1,234. It does not check that they are whole.
        """
        at = self.position(column)
        cells = self.cells[at]
        parsed = cells.cast(pl.Float64, strict=False)
        if cells.dtype == pl.String and self._needs_care(cells, parsed):
            parsed = self._parse(at, counts)
        values = parsed.to_numpy(writable=True)
        self.refuse(np.isinf(values), at, "which is not finite", "Give a finite number.")
        if not missing:
            self.refuse(np.isnan(values), at, "but a number is needed", "Fill it in, or remove the row.")
        return values

    def labels(self, column: Column) -> list[str]:
        """Text that no row may lack. NA is a label like any other: it is Namibia's code."""
        cells = self.text(column)
        self.refuse(cells == "", column, "but a name is needed", "Fill it in on every row.")
        if self.assumed_code_page and (accented := cells.str.contains(r"[^\x00-\x7f]")).any():
            self._warn(
                accented.arg_true()[0],
                column,
                "taking the file for Windows-1252, as it is not UTF-8. If that is wrong, save it as UTF-8",
            )
        return cells.to_list()

    def indices(self, column: Column, levels: Sequence[str], what: str) -> NDArray[np.int64]:
        """Each row's position among `levels`, which are those of `what`, such as "patch"."""
        cells = self.text(column)
        self.refuse(cells == "", column, f"but a {what} is needed", "Fill it in on every row.")
        exact = {level: at for at, level in enumerate(levels)}
        loose: dict[str, int] = {}
        for level, at in exact.items():
            loose[_fold_label(level)] = -1 if _fold_label(level) in loose else at
        known = {cell: exact.get(cell, loose.get(_fold_label(cell), -1)) for cell in cells.unique()}
        found = cells.replace_strict(known, return_dtype=pl.Int64).to_numpy() if known else self.lines[:0]
        if (unknown := found < 0).any():
            hint = did_you_mean(cells[int(unknown.argmax())][:200], levels)
            if self.assumed_code_page:
                hint += "\nThe file is not UTF-8, so its accents may be misread. Save it as UTF-8."
            self.refuse(unknown, column, f"which is not a {what} of the model", hint)
        return found

    def has_dates(self, column: Column) -> bool:
        """Whether the column starts with a date, rather than a number or a label."""
        cells = self.text(column)
        first = cells.filter(cells != "").head(1)
        return any(dates.readings(cell, near_year=2000) for cell in first)

    def dates(self, column: Column, *, near_year: int | None = None) -> NDArray[np.datetime64]:
        """Dates, to the microsecond. Two-digit years need a `near_year` to settle their century."""
        cells = self.text(column)
        distinct = cells.unique(maintain_order=True)
        orders, by_text = list(dates.ORDERS), []
        for text in distinct:
            by_text.append(readings := dates.readings(text, near_year))
            if not readings:
                self.refuse(cells == text, column, "which is not a date", _WRITE_ISO)
            if not (orders := [order for order in orders if order in readings]):
                problem = "which orders day and month differently from the rows above"
                self.refuse(cells == text, column, problem, _WRITE_ISO)
        for text, readings in zip(distinct, by_text, strict=True):
            if len(meanings := sorted({readings[order] for order in orders})) > 1:
                either = " or ".join(f"{day.day} {day:%B} {day.year}" for day in meanings)
                problem = f"which is ambiguous: it may be {either}, and no other row settles it"
                self.refuse(np.arange(len(self)) == cells.index_of(text), column, problem, _WRITE_ISO)
        moments = np.array([readings[orders[0]] for readings in by_text], "datetime64[us]")
        return moments[cells.cast(pl.Enum(distinct)).to_physical().to_numpy()]

    def times(
        self, column: Column, origin: datetime.date | None = None, days_per_unit: float = 1.0
    ) -> NDArray[np.float64]:
        """Model times: numbers as they are, or dates counted from `origin`."""
        at = self.position(column)
        first_row = np.arange(len(self)) == 0
        if self.has_dates(at):
            if origin is None:
                hint = 'Declare the date of time 0 in the model, as in: origin = date("2020-01-31")'
                self.refuse(first_row, at, "which is a date, and the model has no origin", hint)
            elapsed = self.dates(at, near_year=origin and origin.year) - np.datetime64(origin, "us")
            return elapsed / np.timedelta64(1, "D") / days_per_unit
        if fold(self.columns[at]) == "date":
            hint = f"{_WRITE_ISO} If these are model times, name the column 'time'."
            self.refuse(first_row, at, "which is not a date", hint)
        return self.numbers(at)

    def time_order(
        self,
        column: Column,
        times: NDArray[np.float64],
        *,
        rows: NDArray[np.int64] | None = None,
        what: str = "",
    ) -> NDArray[np.int64]:
        """The `rows` (all by default) of `what`, sorted by their `times`, none of which may repeat."""
        rows = np.arange(len(self)) if rows is None else rows
        rows = rows[np.argsort(times[rows], kind="stable")]
        repeats = np.flatnonzero(np.diff(times[rows]) == 0)
        if not len(repeats):
            return rows
        first, second = map(int, rows[repeats[0] : repeats[0] + 2])
        hint = "Keep one row for each time: remove the copy, or add the two up."
        for at, name in enumerate(self.columns):
            labels = self.text(at)
            if labels[first] != labels[second] and labels.gather(rows).n_unique() ** 2 <= 2 * len(rows):
                hint = (
                    f"The rows differ in {shown(name)}. Keep the rows of one, or add them up for each time."
                )
                break
        earlier = f"{'row' if self.header_line is None else 'line'} {self.lines[first]}"
        cause = f"{self._cell(second, column)}, a duplicate: {earlier} has the same time{f' for {what}' * bool(what)}."
        raise CamdlError(cause, self.place(second), hint)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions = defaultdict(list)
        for at, name in enumerate(self.columns):
            positions[fold(name)].append(at)
        return positions

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return {mark for cells in self.cells if cells.dtype == pl.String for mark in proven_marks(cells)}

    def _cell(self, row: int, column: Column) -> str:
        at = self.position(column)
        cell = self.text(at)[row]
        return f"{self.columns[at][:60] or f'Column {at + 1}'} is {shown(cell) if cell else 'empty'}"

    def _warn(self, row: int, column: Column, remark: str) -> None:
        warnings.warn(f"{self.place(row)}: {self._cell(row, column)}, {remark}.", CamdlWarning, stacklevel=2)

    def _needs_care(self, cells: pl.Series, parsed: pl.Series) -> bool:
        """Whether a plain reading failed somewhere, or every point may be a thousands mark."""
        if not is_missing(cells.filter(parsed.is_null())).all():
            return True
        pointed = cells.filter(cells.str.contains(".", literal=True))
        return len(pointed) > 0 and pointed.str.contains(r"^[-+]?[1-9]\d{0,2}\.\d{3}$").all()

    def _parse(self, at: int, counts: bool) -> pl.Series:
        cells = self.cells[at]
        read = {mark: read_numbers(cells, mark) for mark in MARK_NAMES}
        unread = {mark: values.is_null() & ~is_missing(cells) for mark, values in read.items()}
        hint = "Give a plain number, without units or signs such as < and %, or NA if it is missing."
        self.refuse(unread["."] & unread[","], at, "which is not a number", hint)
        possible = [mark for mark in MARK_NAMES if not unread[mark].any()]
        if not possible:
            rare = min(unread, key=lambda mark: unread[mark].sum())
            problem = f"but other rows have a decimal {MARK_NAMES[rare]}"
            self.refuse(unread[rare], at, problem, "Use one decimal mark throughout the column.")
        differ = (read["."] != read[","]).fill_null(False)
        if len(possible) == 1 or not differ.any():
            return read[possible[0]]
        return read[self._settle_mark(at, differ.arg_true()[0], counts)]

    def _settle_mark(self, at: int, row: int, counts: bool) -> str:
        """The decimal mark of a column in which every marked number is like 1,234 or like 1.234."""
        cell = self.cells[at][row]
        written = "," if "," in cell else "."
        usual = "," if self.separator == ";" else "."
        if len(self._marks_in_file) == 1:
            (decimal,) = self._marks_in_file
            if decimal in (written, usual):
                return decimal
            reason = f"other columns have a decimal {MARK_NAMES[decimal]}"
        elif written == usual:
            return written
        else:
            decimal, reason = usual, "the column holds counts"
        thousands = cell.replace(written, "")
        way_out = "Save the numbers without thousands separators, and with a decimal point"
        if not counts and len(self._marks_in_file) != 1:
            fraction = cell.replace(",", ".")
            problem = f"which is ambiguous: it may be {thousands} or {fraction}, and no other cell settles it"
            self.refuse(np.arange(len(self)) == row, at, problem, f"{way_out}, as TSV.")
        self._warn(row, at, f"read as {thousands} because {reason}. {way_out}, to be sure")
        return decimal


def _fold_label(label: str) -> str:
    """Like `fold`, but a leading minus tells two levels apart."""
    return "-" * label.startswith("-") + fold(label) + "-" * label.endswith("-")
