"""A table's bytes to text."""

import codecs

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.tables.limits import check_size

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_OTHER_FORMATS = {
    b"\x1f\x8b": ("compressed with gzip", "Unpack it first."),
    b"PAR1": ("a Parquet file", "Read it with polars.read_parquet and pass the frame, or save it as CSV."),
    b"%PDF": ("a PDF", "Copy the table into a spreadsheet and save it as CSV or xlsx."),
    b"\xd0\xcf\x11\xe0": ("an old or password-protected workbook", "Save it as xlsx or CSV."),
    b"<!doctype": ("a web page", "Download the raw file, not the page that shows it."),
    b"<html": ("a web page", "Download the raw file, not the page that shows it."),
}


def decode(raw: bytes, name: str) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be assumed."""
    _refuse_other_formats(raw, name)
    check_size(name, rows=max(raw.count(b"\n"), raw.count(b"\r")))
    declared = _declared_encoding(raw)
    try:
        text, assumed = raw.decode(declared or "utf-8"), False
    except UnicodeDecodeError as error:
        if declared:
            raise CamdlError(
                f"The file starts as {declared.upper()}, but byte {error.start + 1:,} is not.",
                Place(name, raw.count(b"\n", 0, error.start) + 1),
                "It may be cut short or joined from two files. Save it again as UTF-8.",
            ) from None
        text, assumed = "".join(map(_decode_line, raw.splitlines(keepends=True))), True
    # Joined files keep their marks in the middle, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        place = Place(name, text.count("\n", 0, text.index("\0")) + 1)
        raise CamdlError(
            "This line has a zero byte, so it is not text.", place, "Save it as CSV, TSV or xlsx."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumed


def _decode_line(line: bytes) -> str:
    """Line by line, so that one row pasted from an old file does not garble the accents of the rest."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _refuse_other_formats(raw: bytes, name: str) -> None:
    start = raw[:64].lstrip().lower()
    for signature, (kind, way_out) in _OTHER_FORMATS.items():
        is_column_name = signature == b"PAR1" and not raw.endswith(signature)
        if start.startswith(signature.lower()) and not is_column_name:
            raise CamdlError(f"The file is {kind}, not a table that can be read.", Place(name), way_out)


def _declared_encoding(raw: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if raw.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and separator.
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
