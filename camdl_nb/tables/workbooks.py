"""The rows of an Excel workbook."""

import functools
import io
import re
import warnings
import zipfile
import zlib
from xml.parsers import expat

import fastexcel
import polars as pl

from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.tables.limits import check_size
from camdl_nb.tables.splitting import is_comment

SIGNATURE = b"PK\x03\x04"
_DAMAGE = (
    *(fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, expat.ExpatError),
    *(LookupError, OSError, EOFError, RuntimeError, ValueError),
)
_ADDRESS = re.compile(r"([A-Z]{0,3})([0-9]{1,7})")


def workbook_rows(raw: bytes, name: str) -> pl.DataFrame:
    """The rows of the visible sheet with the most numbers, as `line`, `cells` and `comment`."""
    try:
        _check_parts(raw, name)
        book = fastexcel.read_excel(raw)
        load = functools.partial(book.load_sheet, header_row=None, skip_rows=0)
        loaded = (load(title, dtypes="float") for title in book.sheet_names)
        sheets = {each.name: each.to_polars() for each in loaded if each.visible == "visible" and each.width}
        if not sheets:
            raise CamdlError("The workbook is empty.", Place(name), "Give a header and rows below it.")
        title = max(sheets, key=lambda title: sum(column.count() for column in sheets[title]))
        text = load(title, dtypes="string").to_polars()
    except _DAMAGE:
        raise CamdlError(
            "The file is a zip archive, but not a workbook that can be read.",
            Place(name),
            "Unpack it if it holds a table, or save it again as xlsx or CSV.",
        ) from None
    if len(sheets) > 1:
        remark = f"{name}: Of its {len(sheets)} sheets only {title!r}, which has the most numbers, is read."
        warnings.warn(remark, CamdlWarning, stacklevel=2)
    columns = pl.DataFrame([_exact(*pair) for pair in zip(text, sheets[title], strict=True)])
    return columns.select(
        line=pl.int_range(1, pl.len() + 1), cells=pl.concat_list(pl.all()), comment=is_comment(pl.first())
    )


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The cells as text. fastexcel's own text rounds numbers, so theirs comes from the floats."""
    exact = numbers.cast(pl.String).str.strip_suffix(".0")
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return exact.zip_with(rounded, text).fill_null("").alias(text.name)


def _check_parts(raw: bytes, name: str) -> None:
    """Refuse what would stall fastexcel: broken XML, gigabytes once unpacked, or one far-off cell."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(name, size=sum(entry.file_size for entry in archive.infolist()))
        archive.getinfo("xl/workbook.xml")  # the other spreadsheet formats cannot be measured like this
        for entry in archive.namelist():
            if entry.lower().endswith((".xml", ".rels")):
                rows, columns = _extent(archive.read(entry))
                check_size(name, rows=rows, columns=columns)


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row and the last column in which a sheet has a value."""
    address, is_sheet = "A1", False
    filled: list[str] = []

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal address, is_sheet
        tag = tag.rpartition(":")[2]
        is_sheet = is_sheet or tag == "sheetData"
        if tag in ("row", "c"):
            address = attributes.get("r", address)
        elif is_sheet and tag in ("v", "is"):
            filled.append(address)

    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    parser.Parse(xml, True)
    rows, letters = 0, ""
    for cell in filled:
        if not (found := _ADDRESS.fullmatch(cell)):
            raise ValueError(cell)
        rows, letters = max(rows, int(found[2])), max(letters, found[1].rjust(3))
    return rows, sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.strip()[::-1]))
