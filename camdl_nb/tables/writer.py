"""The one way that the package writes a TSV."""

from collections.abc import Iterable

import polars as pl

_EXACT_INTEGERS = 2.0**53
# Text that a reader would split, trim, skip as a comment or take for a missing value.
_NEEDS_QUOTES = r'[\t\n\r"]|^[#\s]|\s$|^NA$|^$'


def tsv_text(frame: pl.DataFrame, comments: Iterable[str] = ()) -> str:
    r"""The frame as tab-separated text, under `comments` as lines that start with #.

    Floats read back to the same bits, whole ones have no ".0", and null and NaN are written NA.

    >>> tsv_text(pl.DataFrame({"time": [0.1, 7.0], "cases": [3, None]}), ["seed 1"])
    '# seed 1\ntime\tcases\n0.1\t3\n7\tNA\n'
    """
    lines = [f"# {line}".rstrip() for comment in comments for line in comment.splitlines() or [""]]
    names = pl.Series("name", frame.columns, pl.String).to_frame()
    lines.append("\t".join(names.select(_quoted(pl.first())).to_series()))
    cells = frame.select(_cells(pl.nth(index), dtype) for index, dtype in enumerate(frame.dtypes))
    body = cells.write_csv(separator="\t", include_header=False, null_value="NA", quote_style="never")
    return "\n".join(lines) + "\n" + body


def _cells(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype.is_float():
        number = column.cast(pl.Float64).fill_nan(None)
        whole = (number == number.floor()) & (number.abs() < _EXACT_INTEGERS)
        as_integer = number.cast(pl.Int64, strict=False).cast(pl.String)
        return pl.when(whole).then(as_integer).otherwise(number.cast(pl.String))
    if dtype.is_integer():
        return column
    return _quoted(column.cast(pl.String))


def _quoted(text: pl.Expr) -> pl.Expr:
    wrapped = text.str.replace_all('"', '""', literal=True).str.replace(r"(?s)^(.*)$", '"${1}"')
    return pl.when(text.str.contains(_NEEDS_QUOTES)).then(wrapped).otherwise(text)
