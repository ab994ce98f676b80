"""Text to rows of cells: which separator it uses, and what its quotes enclose."""

import csv
import itertools
import re
from collections.abc import Iterator

import polars as pl

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.tables.limits import check_size

SPACES = " "  # as a separator, any run of blanks
SAMPLE_ROWS = 100  # the layout is judged from this many rows at the top
COMMENT = r"^\s*#"
_SEPARATORS = "\t;|,"  # ties go to the first, since commas also appear inside numbers
_BREAK = "\0"  # decoded text has none, so it can stand between cells


def split_rows(text: str, name: str) -> tuple[pl.DataFrame, str]:
    """The file's rows, as `line`, `cells` and `comment`, and its separator."""
    check_size(name, rows=text.count("\n"))
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|, ]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines)
    if '"' in text:
        records = pl.DataFrame(
            list(_quoted_records(lines, separator, name)),
            {"line": pl.Int64, "cells": pl.String, "comment": pl.Boolean},
            orient="row",
        )
        cells = pl.col("cells").str.split(_BREAK)
    else:
        records = pl.DataFrame({"cells": lines}).with_columns(
            line=pl.int_range(1, pl.len() + 1), comment=pl.col("cells").str.contains(COMMENT)
        )
        text_of = pl.col("cells")
        cells = text_of.str.extract_all(r"\S+") if separator == SPACES else text_of.str.split(separator)
    return records.select("line", cells, "comment"), separator


def _find_separator(lines: list[str]) -> str:
    """The separator that appears in the longest unbroken run of lines; a title breaks the others' runs."""
    content = (line for line in lines if line.strip() and not re.search(COMMENT, line))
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
    comment = re.compile(COMMENT)
    stray_spaces = re.compile(f'(?<=") +(?=[{separator}]|$)')
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        is_comment = bool(comment.search(line))
        if separator == SPACES:
            line = line.strip().replace("\t", " ")
        if is_comment or '"' not in line:
            cells = line.split(None if separator == SPACES else separator)
        else:
            if separator != SPACES and '" ' in line:
                line = stray_spaces.sub("", line)
            following = (later + "\n" for _, later in numbered)
            source = itertools.chain([line + "\n"], following)
            try:
                cells = next(csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True))
            except csv.Error:
                raise CamdlError(
                    "A quotation mark opens a cell in this row, and none closes it at the cell's end.",
                    Place(name, number, text=line),
                    'Close the quotes, and double any that are part of the text ("").',
                ) from None
        yield number, _BREAK.join(cells), is_comment
