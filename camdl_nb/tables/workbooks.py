"""The rows of an Excel workbook."""

import io
import re
import warnings
import zipfile
import zlib

import fastexcel
import polars as pl

from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.tables.limits import check_size
from camdl_nb.tables.splitting import is_comment

SIGNATURE = b"PK\x03\x04"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,7})(\d{1,10})"[^>]*(?<!/)>')
_DAMAGE = (
    fastexcel.FastExcelError,
    KeyError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
)


def workbook_rows(raw: bytes, name: str) -> pl.DataFrame:
    """The rows of the first visible sheet that has any, as `line`, `cells` and `comment`."""
    try:
        _check_extent(raw, name)
        book = fastexcel.read_excel(raw)
        sheets = [
            book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            for title in book.sheet_names
        ]
        sheets = [sheet for sheet in sheets if sheet.visible == "visible" and sheet.width]
        if not sheets:
            raise CamdlError("The workbook is empty.", Place(name), "Give a header and rows below it.")
        text = sheets[0].to_polars()
        numbers = book.load_sheet(sheets[0].name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except _DAMAGE:
        raise CamdlError(
            "The file is a zip archive, but not a workbook that can be read.",
            Place(name),
            "Unpack it if it holds a table, or save it again as xlsx or CSV.",
        ) from None
    if len(sheets) > 1:
        remark = f"{name}: Only the first of its {len(sheets)} sheets, {sheets[0].name!r}, is read."
        warnings.warn(remark, CamdlWarning, stacklevel=2)
    columns = pl.DataFrame([_exact(*pair) for pair in zip(text, numbers, strict=True)])
    return columns.select(
        line=pl.int_range(1, pl.len() + 1),
        cells=pl.concat_list(pl.all()),
        comment=is_comment(pl.first()),
    )


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The cells as text. fastexcel's own text rounds numbers, so theirs comes from the floats."""
    exact = numbers.cast(pl.String).str.strip_suffix(".0")
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return exact.zip_with(rounded, text).fill_null("").alias(text.name)


def _check_extent(raw: bytes, name: str) -> None:
    """A small file can unpack to gigabytes, or span them with one far cell."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(name, size=sum(entry.file_size for entry in archive.infolist()))
        archive.getinfo("xl/workbook.xml")  # the other spreadsheet formats cannot be measured like this
        for entry in archive.namelist():
            rows, letters = 0, b""
            for cell in _FILLED_CELL.finditer(archive.read(entry)):
                rows = max(rows, int(cell[2]))
                letters = max(letters, cell[1].rjust(7))
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(letters.strip()[::-1]))
            check_size(name, rows=rows, columns=columns)
