"""Where the table is among a file's rows: below any title, above any notes, around any comments."""

import re
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.tables.limits import check_size
from camdl_nb.tables.numbers import MISSING
from camdl_nb.tables.splitting import SAMPLE_ROWS, SPACES
from camdl_nb.tables.table import TIME_NAMES, Table, fold

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?")
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}(?:[T ].*)?|[A-Za-z]{3,9}\.? \d\d?,? \d{4}")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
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
    comment = pl.col("comment") | (lone & cells.list.first().str.starts_with("#"))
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
    if named := [row for row in wide[:first_data] if not TIME_NAMES.isdisjoint(map(fold, row.cells))]:
        return max(named, key=lambda row: row.filled)
    if first_data == len(wide):
        return _first_full(wide[:10])
    if first_data:
        return _first_full(wide[:first_data], wide[first_data].line)
    return _header_with_values(wide, comments, name)


def _lacks_corner(row: _Row, usual: int) -> bool:
    return row.filled == usual - 1 and not row.cells[0] and len(row.cells) == usual


def _is_caption(row: _Row) -> bool:
    """Such as `Updated:` beside a date."""
    return row.cells[0].endswith(":") or ": " in row.cells[0]


def _first_full(candidates: list[_Row], data_line: int | None = None) -> _Row:
    most = max(row.filled for row in candidates)
    full = [row for row in candidates if row.filled == most]
    # A title with a comma in it is as wide as the header, but is a phrase or stands apart.
    while len(full) > 1:
        apart = data_line is not None and full[1].line > full[0].line + 1
        if not (apart or _words(full[0]) > _words(full[1]) + 2):
            break
        full = full[1:]
    return full[0]


def _words(row: _Row) -> int:
    return sum(len(cell.split()) for cell in row.cells)


def _header_with_values(wide: list[_Row], comments: pl.DataFrame, name: str) -> _Row:
    """The header, when the first full row holds numbers: a title, ages as names, or data already."""
    first = wide[0]
    for earlier, row in pairwise(wide[:10]):
        if "text" not in earlier.kinds:
            break
        if not row.has_values and not TIME_NAMES.isdisjoint(map(fold, row.cells)):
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
        remark = _is_caption(row) or (row.filled == 1 and row.kinds[0] == "text")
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
