"""Text to rows of cells: which separator it uses, and what its quotes enclose."""

import csv
import itertools
import re
import warnings
from collections.abc import Iterator

import polars as pl

from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.tables.limits import check_size

SPACES = " "  # as a separator, any run of blanks
SAMPLE_ROWS = 100  # the layout is judged from this many rows at the top
# Markdown's fences and rules carry no data either.
_COMMENT = r"^\s*(?:#|```|[|: ]*---[-|: ]*$)"
# A row that starts with a spreadsheet's error is a faulty row, not a comment.
_FAULT = r"^\s*#(?:N/A|(?:DIV/0|VALUE|REF|NUM|NULL|SPILL)!|NAME\?|#+[\t;,]\s*\d)"
_SEPARATORS = "\t;|,"  # ties go to the first, since commas also appear inside numbers
_BREAK = "\0"  # decoded text has none, so it can stand between cells


def split_rows(text: str, name: str) -> tuple[pl.DataFrame, str]:
    """The file's rows, as `line`, `cells` and `comment`, and its separator."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|, ]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines)
    check_size(name, cells=text.count(separator))
    if '"' in text:
        records = pl.DataFrame(
            list(_quoted_records(lines, separator, name)),
            {"line": pl.Int64, "cells": pl.String, "comment": pl.Boolean},
            orient="row",
        )
        cells = pl.col("cells").str.split(_BREAK)
    else:
        records = pl.DataFrame({"cells": lines}).with_columns(
            line=pl.int_range(1, pl.len() + 1), comment=is_comment(pl.col("cells"))
        )
        text_of = pl.col("cells")
        cells = text_of.str.extract_all(r"\S+") if separator == SPACES else text_of.str.split(separator)
    return records.select("line", cells, "comment"), separator


def is_comment(text: pl.Expr) -> pl.Expr:
    return text.str.contains(_COMMENT) & ~text.str.contains(_FAULT)


def _is_comment(line: str) -> bool:
    return bool(re.match(_COMMENT, line)) and not re.match(_FAULT, line)


def _find_separator(lines: list[str]) -> str:
    """The separator that appears in the longest unbroken run of lines; a title breaks the others' runs."""
    content = (line for line in lines if line.strip() and not _is_comment(line))
    top = "\n".join(itertools.islice(content, SAMPLE_ROWS))
    sample = re.sub(r'(?<![^\t;|, \n])"[^"]*(?:""[^"]*)*"', "x", top).split("\n")
    runs = {mark: _longest_run([mark in line for line in sample]) for mark in _SEPARATORS}
    best = max(runs, key=runs.__getitem__)
    # Labels have spaces too, so a table split by spaces must have numbers in it.
    spaced = _longest_run([len(line.split()) > 1 for line in sample])
    has_numbers = any(re.fullmatch(r"[-+.,:/\deE]*\d", word) for word in sample[-1].split())
    if spaced > max(runs[best], 1) and has_numbers and 2 * spaced > len(sample):
        alike = len({len(line.split()) for line in sample[-spaced:]}) == 1
        if not runs[best] or (alike and runs[best] < spaced - 1) or (best == "," and alike):
            return SPACES
    return best if runs[best] else "\t"


def _longest_run(flags: list[bool]) -> int:
    return max((len(list(run)) for flag, run in itertools.groupby(flags) if flag), default=0)


def _quoted_records(lines: list[str], separator: str, name: str) -> Iterator[tuple[int, str, bool]]:
    """Rows of a file with quotes, in which a cell may hold separators and span lines."""
    numbered = enumerate(lines, start=1)
    following = (later + "\n" for _, later in numbered)
    for number, line in numbered:
        comment = _is_comment(line)
        if comment or '"' not in line:
            cells = line.split(None if separator == SPACES else separator)
        else:
            cells = _quoted_cells(line, following, separator, Place(name, number, text=line))
        yield number, _BREAK.join(cells), comment


def _quoted_cells(line: str, following: Iterator[str], separator: str, place: Place) -> list[str]:
    if separator == SPACES:
        line = line.strip().replace("\t", " ")
    elif '" ' in line:
        line = re.sub(f'(?<=") +(?=[{separator}]|$)', "", line)
    source = itertools.chain([line + "\n"], following)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        # Many programs write TSV without quoting, so there a quote may be plain text.
        if separator == "\t" and reader.line_num == 1 and line.count('"') % 2 == 0:
            return line.split(separator)
        raise CamdlError(
            "A quotation mark opens a cell in this row, and none closes it at the cell's end.",
            place,
            'Close the quotes, and double any that are part of the text ("").',
        ) from None
    if reader.line_num > 1 and any(re.search(f"\n[-./0-9]+[{separator}]", cell) for cell in cells):
        remark = "A quoted cell here runs on over what looks like another row. Check its quotation marks."
        warnings.warn(f"{place}: {remark}", CamdlWarning, stacklevel=2)
    return cells
