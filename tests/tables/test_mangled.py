"""Whatever the bytes, there is a result or a CamdlError."""

import datetime
import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb.support.errors import CamdlError
from camdl_nb.tables.reader import read_table
from tests.tables.mangling import PIECES, mangled
from tests.tables.test_reader import FORMS, TSV, workbook

TEXTS = [*(text.encode() for text in FORMS.values()), TSV.encode("utf-16"), b"date,n\n13/04/20 1:00,1\n"]
BOOK = workbook([["time", "cases"], [7, 3]])
SHEET = "xl/worksheets/sheet1.xml"
with zipfile.ZipFile(io.BytesIO(BOOK)) as archive:
    PARTS = {name: archive.read(name) for name in archive.namelist()}


def book_with(sheet):
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w") as archive:
        for name, part in (PARTS | {SHEET: sheet}).items():
            archive.writestr(name, part)
    return raw.getvalue()


@pytest.mark.parametrize("address", [b'r="B' + b"9" * 30 + b'"', b'r="ZZZZZZ2"', b"r='ZZZ999999'", b'r="B2'])
def test_a_damaged_cell_address_is_refused_at_once(address):
    with pytest.raises(CamdlError):
        read_table(book_with(PARTS[SHEET].replace(b'r="B2"', address)), "f")


@pytest.mark.filterwarnings("ignore::camdl_nb.support.errors.CamdlWarning")
@settings(derandomize=True, deadline=None, max_examples=600, database=None)
@given(
    mangled(TEXTS)
    | mangled([BOOK])
    | mangled([PARTS[SHEET]]).map(book_with)
    | st.lists(st.sampled_from(PIECES)).map(b"".join)
    | st.binary()
)
def test_mangled_files(raw):
    try:
        table = read_table(raw, "f")
    except CamdlError as error:
        assert error.place.file == "f" and error.hint
        return
    getters = (
        table.labels,
        lambda at: table.numbers(at, missing=True, counts=True),
        lambda at: table.indices(at, ["bern"], "patch"),
        lambda at: table.time_order(at, table.times(at, datetime.date(2020, 1, 1))),
    )
    for at in range(len(table.columns)):
        for getter in getters:
            with suppress(CamdlError):
                assert len(getter(at)) == len(table)
