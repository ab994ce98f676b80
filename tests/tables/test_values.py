"""Numbers and dates are read rightly, or the doubt is named."""

import datetime

import numpy as np
import pytest

from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.tables.reader import read_table

pytestmark = pytest.mark.filterwarnings("error")
ORIGIN = datetime.date(2020, 4, 1)


def column(cells, separator="\t", beside="1", name="x"):
    rows = [f"{name}{separator}other", *(f'"{cell}"{separator}{beside}' for cell in cells)]
    return read_table("\n".join(rows).encode(), "f")


@pytest.mark.parametrize("separator", "\t;,")
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1e3", "+2", ".5", "3.", "−4", "１２"], [1000, 2, 0.5, 3, -4, 12]),
        (["0,125", "1,234", "1,5E-3"], [0.125, 1.234, 0.0015]),
        (["0.125", "1.234"], [0.125, 1.234]),
        (["1,234,567", "1,234", "12,34,567"], [1234567, 1234, 1234567]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1 234", "1\u202f234", "1'234", "1\u00a0234,5"], [1234, 1234, 1234, 1234.5]),
        (["", "NA", "n/a", "NaN", "#N/A", "null", "1"], [np.nan] * 6 + [1]),
    ],
)
def test_numbers_that_show_their_meaning(cells, values, separator):
    np.testing.assert_array_equal(column(cells, separator).numbers("x", missing=True), values)


@pytest.mark.parametrize(
    ("cell", "separator", "beside", "value"),
    [
        ("1.234", "\t", "1", 1.234),
        ("1.234", ",", "1", 1.234),
        ("1,234", ";", "1", 1.234),
        ("1,234", "\t", "0,5", 1.234),
        ("1,234", "\t", "0.5", 1234),
        ("1.234", ";", "0.5", 1.234),
        ("1.234", ";", "0,5", 1234),
    ],
)
def test_the_file_settles_a_lone_mark(cell, separator, beside, value):
    assert column([cell], separator, beside).numbers("x").tolist() == [value]


@pytest.mark.parametrize(("cell", "separator"), [("1,234", "\t"), ("1,234", ","), ("1.234", ";")])
def test_a_mark_that_nothing_settles_is_never_read_silently(cell, separator):
    table = column(["12", cell], separator)
    with pytest.raises(CamdlError, match=r"f:3: .*ambiguous: it may be 1234 or 1\.234"):
        table.numbers("x")
    with pytest.warns(CamdlWarning, match="f:3: .*read as 1234 because the column holds counts"):
        assert table.numbers("x", counts=True).tolist() == [12, 1234]


def test_round_thousands_beside_bare_numbers_are_pointed_out():
    with pytest.warns(CamdlWarning, match="read as 50000"):
        assert column(["900", "50,000"]).numbers("x").tolist() == [900, 50_000]
    with pytest.warns(CamdlWarning, match="read as 50. If it means 50000"):
        assert column(["900", "50.000"]).numbers("x").tolist() == [900, 50]
    with pytest.warns(CamdlWarning, match="other columns have a decimal comma"):
        assert column(["1.234"], beside="0,5").numbers("x").tolist() == [1234]


@pytest.mark.parametrize(
    "cell", ["<5", "12%", "-", "3 cases", "1,23,4", "1 2", "0x10", "inf", "1e999", "2,5", ""]
)
def test_what_is_no_number_names_its_row(cell):
    with pytest.raises(CamdlError, match="f:4: x is"):
        column(["0.5", "1.5", cell]).numbers("x")


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%y"),
        *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM"),
    ],
)
def test_dates_in_common_forms(form):
    cells = [datetime.date(2020, 4, day).strftime(form) for day in (3, 17, 3)]
    assert column(cells).times("x", ORIGIN).tolist() == [2, 16, 2]


def test_clock_times_and_other_units():
    assert column(["2020-04-01 18:00", "1 Apr 2020 6:00 pm"]).times("x", ORIGIN).tolist() == [0.75, 0.75]
    assert column(["2020-04-15", "2020-03-25"]).times("x", ORIGIN, 7).tolist() == [2, -1]


def test_a_short_year_is_the_one_nearest_the_origin():
    assert column(["13/01/50"]).times("x", datetime.date(1950, 1, 1)).tolist() == [12]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["04/04/2020", "03/04/2020"], "f:3: .*ambiguous: it may be 4 March 2020 or 3 April 2020"),
        (["20-04-13"], "ambiguous"),
        (["13/04/2020", "04/14/2020"], "f:3: .*orders day and month differently"),
        (["2020-02-28", "2020-02-30"], "f:3: .*not a date"),
        (["2020-02-28", "2020-02-28 25:00"], "f:3: .*not a date"),
        (["2020-02-28", ""], "f:3: date is empty"),
        (["2020-W14"], "not a date"),
        (["43924"], "not a date"),
    ],
)
def test_doubtful_dates_name_their_row(cells, message):
    with pytest.raises(CamdlError, match=message):
        column(cells, name="date").times("date", ORIGIN)


def test_dates_need_an_origin():
    with pytest.raises(CamdlError, match=r"(?s)no origin.*origin = date"):
        column(["2020-04-03"]).times("x")


def test_labels_match_loosely_only_where_that_is_safe():
    assert column(["New Town", "ASH"]).indices("x", ["ash", "new_town"], "patch").tolist() == [1, 0]
    assert column(["Ab", "aB", "1", "-1"]).indices("x", ["aB", "Ab", "-1", "1"], "type").tolist() == [
        1,
        0,
        3,
        2,
    ]
    with pytest.raises(CamdlError, match="no type of the model"):
        column(["ab"]).indices("x", ["aB", "Ab"], "type")
