import csv
import io

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb.tables.reader import read_table
from camdl_nb.tables.writer import tsv_text

quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def test_counts_missing_values_and_comments():
    frame = pl.DataFrame({"t": [0.1, 7.0, float("nan"), -float("inf")], "n": [3, None, 2**60, 0]})
    assert tsv_text(frame, ["a\nb"]) == f"# a\n# b\nt\tn\n0.1\t3\n7\tNA\nNA\t{2**60}\n-inf\t0\n"


def test_a_frame_without_rows_keeps_its_header():
    assert tsv_text(pl.DataFrame(schema={"a": pl.Float64, "^b.*$": pl.String})) == "a\t^b.*$\n"


def test_a_label_is_not_mistaken_for_a_comment():
    text = tsv_text(pl.DataFrame({"ward": ["#1", "#2"], "beds": [3, 4]}))
    assert read_table(text.encode(), "f").labels("ward") == ["#1", "#2"]


@quick
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_read_back_exactly(values):
    text = tsv_text(pl.DataFrame({"x": values}))
    assert [float(cell) for cell in text.split()[1:]] == values
    assert read_table(text.encode(), "f").numbers("x").tolist() == values


@quick
@given(st.lists(st.text('ab\t\n\r"#, $1{}\\NA'), min_size=2))
def test_text_stays_one_cell(cells):
    text = tsv_text(pl.DataFrame({cells[0]: cells[1:], "n": 1}))
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter="\t"))
    assert rows == [[cells[0], "n"], *([cell, "1"] for cell in cells[1:])]
