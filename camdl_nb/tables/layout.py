"""Where the table is among a file's rows: below any title, above any notes, around any comments."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import polars as pl

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.tables.column import fold
from camdl_nb.tables.limits import check_size
from camdl_nb.tables.numbers import MISSING
from camdl_nb.tables.splitting import SAMPLE_ROWS, SPACES, is_comment
from camdl_nb.tables.table import TIME_NAMES, Table

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?")
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}(?:[T ].*)?|[A-Za-z]{3,9}\.? \d\d?,? \d{4}")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @cached_property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @cached_property
    def kinds(self) -> list[str]:
        return [_kind(cell) for cell in self.cells]

    @property
    def has_values(self) -> bool:
        return not {"number", "date"}.isdisjoint(self.kinds)


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    if _DATE.fullmatch(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def find_table(rows: pl.DataFrame, name: str, separator: str, *, assumed_code_page: bool = False) -> Table:
    """The table in `rows` (`line`, `cells`, `comment`). A workbook's `separator` is empty."""
    cells = pl.col("cells")
    check_size(name, columns=rows.select(cells.list.len().max()).item() or 0)
    rows = rows.with_columns(cells.list.eval(pl.element().str.strip_chars()))
    rows = rows.with_columns(filled=cells.list.len() - cells.list.count_matches("")).filter(
        pl.col("filled") > 0
    )
    # A spreadsheet saves a comment in quotes when it holds the separator.
    lone = (pl.col("filled") == 1) & (pl.col("filled").max() > 1)
    comment = pl.col("comment") | (lone & is_comment(cells.list.first()))
    content = rows.filter(~comment)
    if content.is_empty():
        raise CamdlError("The file has no table in it.", Place(name), "Give a header and rows below it.")
    header = _find_header(_top(content), rows.filter(comment), name)
    body = _without_notes(content.filter(pl.col("line") > header.line), header)
    body = body.filter(cells != pl.lit(header.cells, pl.List(pl.String))) if _has_values(body) else body
    names = _column_names(header, body, name, separator)
    check_size(name, rows=len(body), columns=len(names))
    columns = [body["cells"].list.get(at, null_on_oob=True).fill_null("") for at in range(len(names))]
    kept = [at for at, column in enumerate(columns) if names[at] or (column != "").any()]
    return Table(
        name,
        tuple(names[at] for at in kept),
        tuple(columns[at] for at in kept),
        body["line"].to_numpy(),
        header_line=header.line,
        separator=separator,
        assumed_code_page=assumed_code_page,
    )


def _top(rows: pl.DataFrame, count: int = SAMPLE_ROWS) -> list[_Row]:
    return [_Row(*row) for row in rows.head(count).select("line", "cells").iter_rows()]


def _has_values(body: pl.DataFrame) -> bool:
    return any(row.has_values for row in _top(body, 5))


def _find_header(top: list[_Row], comments: pl.DataFrame, name: str) -> _Row:
    """The row that names the columns. In doubt it is the earlier one, so that no data is passed over."""
    lower_half = sorted(row.filled for row in top[len(top) // 2 :])
    usual = lower_half[len(lower_half) // 2]
    # The corner above row names may be empty.
    wide = [
        row for row in top if row.filled >= max(min(usual, 2), usual // 2 + 1) or _lacks_corner(row, usual)
    ]
    wide = [row for row in wide if not _is_caption(row)] or top
    first_data = next((at for at, row in enumerate(wide) if row.has_values), len(wide))
    if first_data == len(wide):
        return _header_over_labels(wide)
    if not first_data:
        return _header_with_values(wide, comments, name)
    most = max(row.filled for row in wide[:first_data])
    full = [row for row in wide[:first_data] if row.filled >= min(most, usual) or _lacks_corner(row, usual)]
    # A title with a comma in it is as wide as the header, but is a phrase or stands apart.
    for row in full:
        if row.kinds.count("text") == row.filled and not TIME_NAMES.isdisjoint(map(fold, row.cells)):
            return row
    return next((row for row, below in pairwise(full) if not any(_signs_of_title(row, below))), full[-1])


def _lacks_corner(row: _Row, usual: int) -> bool:
    return row.filled == usual - 1 and not row.cells[0] and len(row.cells) == usual


def _is_caption(row: _Row) -> bool:
    """Such as `Updated:` beside a date."""
    return row.cells[0].endswith(":") or ": " in row.cells[0]


def _header_over_labels(wide: list[_Row]) -> _Row:
    """With no numbers below it, a header looks like any row, so a title must be plain to see."""
    return wide[1] if len(wide) > 2 and all(_signs_of_title(wide[0], wide[1])) else wide[0]


def _signs_of_title(row: _Row, below: _Row) -> tuple[bool, bool]:
    return below.line > row.line + 1, _words(row) > _words(below) + 1


def _words(row: _Row) -> int:
    return sum(len(cell.split()) for cell in row.cells)


def _header_with_values(wide: list[_Row], comments: pl.DataFrame, name: str) -> _Row:
    """The header, when the first full row holds numbers: a title, ages as names, or data already."""
    first = wide[0]
    for earlier, row in pairwise(wide[:10]):
        if earlier.kinds[0] != "text":
            break
        if row.kinds.count("text") == row.filled >= earlier.filled:
            return row
    below = wide[1].kinds if len(wide) > 1 else []
    changes = {("text", "number"), ("text", "date"), ("date", "number")}
    if not changes.isdisjoint(zip(first.kinds, below, strict=False)):
        return first
    # NumPy's savetxt writes the header as a comment.
    for row in _top(comments.filter(pl.col("line") < first.line).tail(1)):
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
        cells = cells[1:] if not cells[0] and len(cells) > len(first.cells) else cells
        if len(cells) == len(first.cells) and not row.has_values:
            return _Row(row.line, cells)
    raise CamdlError(
        "The table starts with values, and has no header.",
        Place(name, first.line, text="  ".join(first.cells)),
        "Add a first row that names the columns.",
    )


def _without_notes(body: pl.DataFrame, header: _Row) -> pl.DataFrame:
    """Drop the remarks under a table: lone phrases after an empty row, or that start like `Source:`."""
    if header.filled < 2:
        return body
    tail = _top(body.tail(20))
    notes = 0
    for count, (row, above) in enumerate(pairwise(tail[::-1]), start=1):
        remark = row.kinds[0] == "text" and (row.filled == 1 or (_is_caption(row) and not row.has_values))
        if not remark or row.cells[0][:1].isdigit():
            break
        if _is_caption(row) or row.line > above.line + 1:
            notes = count
    return body.head(len(body) - notes)


def _column_names(header: _Row, body: pl.DataFrame, name: str, separator: str) -> list[str]:
    """The header's names, once every row is known to line up with them."""
    names, cells = header.cells, pl.col("cells")
    if separator != "," and _has_row_names(body, len(names)):
        names = ["", *names]
    spills = cells.list.slice(len(names)).list.join("") != ""
    # Editors trim the tabs of empty cells at a line's end; other separators stay.
    may_be_short = separator == "\t" or (separator == SPACES and len(names) == 2)
    last_named = max(at for at, column in enumerate(names) if column)
    short = cells.list.len() <= (0 if may_be_short else last_named)
    for row in _top(body.filter(spills | short), 1):
        hint = f"Give each row one cell for each column: {', '.join(filter(None, names[:12]))}."
        if len(row.cells) < len(names):
            hint += " Write NA for a missing value."
        elif separator in (",", SPACES):
            mark = "comma" if separator == "," else "space"
            hint += f"\nA {mark} inside a number or a name splits it: remove it, or put the cell in quotes."
        raise CamdlError(
            f"This row has {len(row.cells)} cell{'s' * (len(row.cells) > 1)}, "
            f"and the header on line {header.line} has {len(names)}.",
            Place(name, row.line, text=separator.join(row.cells)),
            hint,
        )
    return names


def _has_row_names(body: pl.DataFrame, width: int) -> bool:
    """R's write.table numbers the rows, and gives that column no cell in the header."""
    cells = pl.col("cells")
    numbered = cells.list.first() == pl.int_range(1, pl.len() + 1).cast(pl.String)
    longer = (cells.list.len() == width + 1) & (cells.list.last() != "")
    return len(body) > 1 and body.select((numbered & longer).all()).item()
