"""Files as people save them give the same table as a clean one."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.tables import limits
from camdl_nb.tables.reader import load_table, read_table

pytestmark = pytest.mark.filterwarnings("error")

TSV = "time\tpatch\trate\n7\tZürich\t0.5\n14\tbern\t1234.25\n21\tbern\tNA\n"
CSV = TSV.replace("\t", ",")
SEMICOLONS = TSV.replace("\t", ";").replace(".", ",")
FORMS = {
    "tabs": TSV,
    "commas": CSV,
    "semicolons": SEMICOLONS,
    "bars": TSV.replace("\t", "|"),
    "spaces": TSV.replace("\t", "   "),
    "spaces and quotes": TSV.replace("\t", " ").replace("bern", '"bern"'),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "windows line ends": CSV.replace("\n", "\r\n"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "dos end of file": CSV + "\x1a",
    "title": "Weekly rates\n" + TSV,
    "padded title": "Weekly rates,,\n,,\n" + CSV,
    "title with commas": "Rates, by town, weekly\n" + CSV,
    "titles with commas over semicolons": "Rates, weekly\nSwiss towns, 2020\n" + SEMICOLONS,
    "title with a year": "Rates,Switzerland,2020\n" + CSV,
    "captions": "Updated:,2020-05-01,\nSource:,ministry,\n" + CSV,
    "notes below": CSV + "\nRates are provisional\nSource: ministry, weekly\n",
    "comments": "# it's \"new\n" + CSV.replace("\n14", "\n  # 10,bern,3\n14"),
    "comment saved by a spreadsheet": '"# a, b",,\n' + CSV,
    "header in a comment": "# made by savetxt\n# " + TSV,
    "empty rows": "\n\n" + CSV.replace("\n", "\n,,\n \n"),
    "stray spaces and case": CSV.replace("time,patch", " Time\u00a0, PATCH ").replace(",bern", ", bern "),
    "all quoted": "\n".join('"' + '" , "'.join(line.split(",")) + '"' for line in CSV.splitlines()),
    "trailing separators": CSV.replace("\n", ",\n"),
    "trimmed tabs": TSV.replace("\tNA", ""),
    "pandas index": ",time,patch,rate\n0,7,Zürich,0.5\n1,14,bern,1234.25\n2,21,bern,\n",
    "R row names": '"time" "patch" "rate"\n"1" 7 "Zürich" 0.5\n"2" 14 "bern" 1234.25\n"3" 21 "bern" NA\n',
    "remarks": 'time,patch,rate,note\n7,Zürich,0.5,"a; b,\n""c"""\n14,bern,1234.25,x;y\n21,bern,,\n',
    "bare quotes": 'time\tpatch\trate\tnote\n7\tZürich\t0.5\t"big" A\n14\tbern\t1234.25\t2" B\n21\tbern\n',
    "two files joined": CSV.replace("\n14", "\n\ufefftime,patch,rate\n14"),
    "thousands": CSV.replace("1234.25", '"1,234.25"'),
    "markdown": "```\n|time|patch|rate|\n|---|---|---|\n|7|Zürich|0.5|\n|14|bern|1234.25|\n|21|bern||\n```",
}


def table_of(text):
    return read_table(text.encode(), "f.csv")


def assert_clean(table):
    assert table.times("time").tolist() == [7, 14, 21]
    assert table.indices("patch", ["bern", "Zürich"], "patch").tolist() == [1, 0, 0]
    np.testing.assert_array_equal(table.numbers("rate", missing=True), [0.5, 1234.25, np.nan])


def workbook(*sheets, start=0):
    raw = io.BytesIO()
    with xlsxwriter.Workbook(raw, {"default_date_format": "dd/mm/yy", "in_memory": True}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(start + at, 0, row)
    return raw.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form):
    assert_clean(table_of(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_clean_table(encoding):
    assert_clean(read_table(TSV.replace("\n", "\r\n").encode(encoding), "f"))


def test_names_from_an_assumed_code_page_come_with_a_warning():
    table = read_table("patch\nSão Tomé\n".encode() + "Zürich\n".encode("cp1252"), "f")
    with pytest.warns(CamdlWarning, match="Windows-1252"):
        assert table.labels("patch") == ["São Tomé", "Zürich"]


def test_a_name_garbled_by_its_code_page_is_put_down_to_that():
    with pytest.raises(CamdlError, match="not UTF-8"):
        read_table("patch\nМосква\n".encode("cp1251"), "f").indices(0, ["Москва"], "patch")


def test_rows_keep_their_lines():
    table = table_of('Title\n\ntime,note\n# comment\n1,"two\nlines"\n\n2,x\n')
    assert (table.header_line, table.lines.tolist()) == (3, [5, 8])


def test_columns_with_one_name_are_reached_by_position():
    table = table_of("patch\tpatch\tweight\nnorth\tsouth\t0.1\n")
    assert table.labels(0) + table.labels(1) == ["north", "south"]
    with pytest.raises(CamdlError, match="Columns 1 and 2 are both named 'patch'"):
        table.labels("patch")


def test_exact_case_wins():
    assert table_of("S,s\n1,2\n").numbers("s").tolist() == [2]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("name of first place,name of second place\nday,night\nNA,x\n", ["day", "NA"]),
        ("town\nNew York\nSan Luis Obispo\n", ["New York", "San Luis Obispo"]),
        ("Towns of the study\n\ntown\nash\nelm\n", ["ash", "elm"]),
        ("shift,n\nday,NA\nnight,3\n", ["day", "night"]),
        ("patch,n\nash,many\nelm,3\n", ["ash", "elm"]),
        ("patch,n\nash,1\nZone: east,3\n", ["ash", "Zone: east"]),
        ("patch,2020-01-01\nash,1\nelm,3\n", ["ash", "elm"]),
    ],
)
def test_no_row_is_taken_for_a_header_or_a_note(text, labels):
    assert table_of(text).labels(0) == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("# only this\n", "no table"),
        ("7,3\n14,5\n", r"f.csv:1: .*no header"),
        ("ash,3\nelm,5\n", r"f.csv:1: .*no header"),
        ("time,cases\n7,3\n14,1,234\n", r"(?s)f.csv:3: This row has 3 cells.*comma inside a number"),
        ("time,patch,cases\n7,ash,3\n14,5\n21,ash,1\n", r"f.csv:3: This row has 2 cells"),
        ('time,cases\n7,"3\n14,5\n', r"f.csv:2: A quotation mark"),
        ("time,cases\n#DIV/0!,3\n14,5\n", r"f.csv:2: time is '#DIV/0!', which is not a number"),
        ("time,cases\n#N/A,3\n14,5\n", r"f.csv:2: time is '#N/A', but a number is needed"),
        ("time,cases\n7,\0\n", r"f.csv:2: .*zero byte"),
        ("tyme,cases\n7,3\n", r"(?s)no column 'time'.*Did you mean 'tyme'"),
        ("<!DOCTYPE html>\n<html>", "web page"),
    ],
)
def test_faults_are_named_with_their_line(text, message):
    with pytest.raises(CamdlError, match=message):
        table_of(text).times("time")


def test_a_row_of_totals_does_not_become_a_patch():
    with pytest.raises(CamdlError, match=r"f.csv:4: .*add up"):
        table_of("patch,pop\nash,1\nelm,2\nTotal,3\n").labels("patch")


def test_ditto_marks_that_swallow_a_row_are_reported():
    with pytest.warns(CamdlWarning, match="f.csv:3: A quoted cell"):
        table_of('time,cases,note\n1,3,late\n2,4,"\n3,5,"\n')


def test_archives_are_refused_with_the_way_out():
    with pytest.raises(CamdlError, match="Unpack"):
        read_table(gzip.compress(CSV.encode()), "f")
    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w") as archive:
        archive.writestr("f.csv", CSV)
    with pytest.raises(CamdlError, match="Unpack"):
        read_table(raw.getvalue(), "f")


def test_a_workbook_gives_the_clean_table_and_its_own_row_numbers():
    rows = [["Rates"], [], ["Time", "patch", "rate"], [7, "Zürich", 0.5], [14, "bern", 1234.25], [21, "bern"]]
    table = read_table(workbook(rows, start=2), "f.xlsx")
    assert_clean(table)
    assert table.lines.tolist() == [6, 7, 8]


def test_a_workbook_keeps_its_dates_and_digits():
    rows = [["date", "x", "y"], [datetime.date(2020, 4, 3), 1.23456789012345e-12, 1.234]]
    table = read_table(workbook(rows), "f")
    assert table.times("date", datetime.date(2020, 4, 1)).tolist() == [2]
    assert [*table.numbers("x"), *table.numbers("y")] == [1.23456789012345e-12, 1.234]


def test_sheets_that_are_not_read_are_mentioned():
    with pytest.warns(CamdlWarning, match="2 sheets only 'Sheet3'"):
        assert read_table(workbook([], [["Notes"]], [["x"], [1]]), "f").numbers("x").tolist() == [1]


def test_frames_give_the_clean_table():
    frame = pl.read_csv(CSV.encode(), null_values="NA")
    assert_clean(load_table(frame))
    assert_clean(load_table(frame.lazy().cast({"patch": pl.Categorical, "rate": pl.Float32})))
    old = pd.read_csv(io.StringIO(CSV + ",,\n"))
    for variant in (old, old.convert_dtypes(), old.astype(object), old.set_index(["time", "patch"])["rate"]):
        assert_clean(load_table(variant))


def test_dates_in_frames_are_read_as_their_clocks_show_them():
    days = pd.date_range("2020-03-28", periods=3, tz="Europe/London")
    zoned = pl.Series("date", [datetime.datetime(2020, 3, day) for day in (28, 29, 30)])
    zoned = zoned.dt.replace_time_zone("Europe/London")
    for frame in (pd.DataFrame({"x": [1, 2, 3]}, index=days), zoned.to_frame(), zoned.dt.date().to_frame()):
        assert load_table(frame).times("date", datetime.date(2020, 3, 28)).tolist() == [0, 1, 2]


def test_other_things_are_not_tables(tmp_path):
    for source, message in [([1], "type list"), (tmp_path, "cannot be read"), (pl.DataFrame(), "no columns")]:
        with pytest.raises(CamdlError, match=message):
            load_table(source)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(CamdlError, match="limit is 250"):
        load_table(tmp_path / "huge")


@pytest.mark.parametrize(
    ("unit", "make"),
    [
        ("rows", lambda: b"1\n" * (limits.MAX_ROWS + 1)),
        ("columns", lambda: b"a," * limits.MAX_COLUMNS + b"a"),
        ("cells", lambda: b"a\t" * 9_999 + b"a\n" + b"1\t2\n" * 5_001),
        ("cells", lambda: workbook([["x"], *[[]] * 5_000, [None] * 16_000 + [1]])),
    ],
)
def test_limits(unit, make):
    with pytest.raises(CamdlError, match=f"{unit}, and the limit is"):
        read_table(make(), "f")
