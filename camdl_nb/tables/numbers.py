"""Numbers as people write them: with a decimal point or comma, and with or without thousands marks."""

from collections.abc import Callable

import polars as pl

from camdl_nb.tables.column import Column

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"})
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
_BLANKS = "[ \u00a0\u2009\u202f'’]"
_TO_ASCII = dict(zip("−－．０１２３４５６７８９", "--.0123456789", strict=True))
_SAVE_PLAIN = "Save the numbers without thousands separators, and with a decimal point, as TSV"


def parse_numbers(
    column: Column, separator: str, marks_in_file: Callable[[], set[str]], counts: bool
) -> pl.Series:
    """The column's values, with null or NaN for the missing ones."""
    cells = column.cells
    plain = cells.cast(pl.Float64, strict=False)
    if cells.dtype != pl.String or not _needs_care(cells, plain):
        return plain
    read = {mark: _read(cells, mark) for mark in _MARK_NAMES}
    unread = {mark: values.is_null() & ~_is_missing(cells) for mark, values in read.items()}
    hint = "Give a plain number, without units or signs such as < and %, or NA if it is missing."
    column.refuse(unread["."] & unread[","], "which is not a number", hint)
    possible = [mark for mark in _MARK_NAMES if not unread[mark].any()]
    if not possible:
        common = min(unread, key=lambda mark: unread[mark].sum())
        problem = f"but other rows have a decimal {_MARK_NAMES[common]}"
        column.refuse(unread[common], problem, "Use one decimal mark throughout the column.")
    differ = (read["."] != read[","]).arg_true()
    if len(possible) == 1 or differ.is_empty():
        return read[possible[0]]
    return read[_settle_mark(column, differ[0], separator, marks_in_file(), counts)]


def proven_marks(cells: pl.Series) -> set[str]:
    """The decimal marks that some cell needs: 0.5 and 1,234,567 need the point, and 1,234 neither."""
    marked = cells.filter(cells.str.contains("[.,]"))
    if marked.is_empty():
        return set()
    valid = {mark: _read(marked, mark).is_not_null() for mark in _MARK_NAMES}
    if not (valid["."] | valid[","]).all():
        return set()  # a column of remarks or dates proves nothing
    return {mark for mark, other in _OTHER_MARK.items() if (valid[mark] & ~valid[other]).any()}


def _is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(list(MISSING))


def _needs_care(cells: pl.Series, plain: pl.Series) -> bool:
    """Whether the plain reading failed somewhere, or every point may be a thousands mark."""
    if plain.has_nulls() and not _is_missing(cells.filter(plain.is_null())).all():
        return True
    pointed = cells.filter(cells.str.contains(".", literal=True))
    return len(pointed) > 0 and pointed.str.contains(r"^[-+]?[1-9]\d{0,2}\.\d{3}$").all()


def _read(cells: pl.Series, decimal: str) -> pl.Series:
    """The cells' values when `decimal` is the decimal mark, and null where they are not numbers."""
    point, group = f"[{decimal}]", f"(?:[{_OTHER_MARK[decimal]}]|{_BLANKS})"
    grouped = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    if decimal == ".":
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # as in India: 12,34,567
    pattern = f"^[-+]?(?:(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?$"
    text = cells.str.replace_many(_TO_ASCII)
    values = (
        text.str.replace_all(group, "").str.replace(decimal, ".", literal=True).cast(pl.Float64, strict=False)
    )
    return values.set(~text.str.contains(pattern), None)


def _settle_mark(column: Column, row: int, separator: str, marks_in_file: set[str], counts: bool) -> str:
    """The decimal mark of a column whose marked numbers are all like 1,234, or all like 1.234."""
    cell = column.cells[row]
    written = "," if "," in cell else "."
    usual = "," if separator == ";" else "."
    thousands, fraction = cell.replace(written, ""), cell.replace(",", ".")
    if len(marks_in_file) == 1:
        (decimal,) = marks_in_file
        if decimal not in (written, usual):
            reason = f"other columns have a decimal {_MARK_NAMES[decimal]}"
            column.warn(row, f"read as {thousands} because {reason}. {_SAVE_PLAIN}, to be sure")
        return decimal
    # A column formatted to three decimals would show them on every number.
    has_bare = column.cells.str.contains(r"^[-+]?[1-9]\d{0,2}$").any()
    is_padded = has_bare and column.cells.str.contains(r"[.,]\d\d0$").any()
    if written == usual:
        if has_bare and (counts or is_padded):
            column.warn(row, f"read as {float(fraction):g}. If it means {thousands}, remove the separators")
        return written
    if not (counts or is_padded):
        problem = f"which is ambiguous: it may be {thousands} or {fraction}, and no other cell settles it"
        raise column.error(row, problem, f"{_SAVE_PLAIN}.")
    reason = "the column holds counts" if counts else "other rows have no decimals"
    column.warn(row, f"read as {thousands} because {reason}. {_SAVE_PLAIN}, to be sure")
    return usual
