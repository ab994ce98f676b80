"""Tables reach the right streams, and what a likelihood cannot score is refused by row."""

import functools
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb.language.load import load_model, parse_model
from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.observations.data import data_frame, describe_streams, load_data
from tests.paths import CASES
from tests.tables.mangling import mangled

pytestmark = pytest.mark.filterwarnings("error")
POISSON = "poisson(rate = projected)"


@functools.cache
def model_with(*streams, likelihood=POISSON, unit="days", origin='origin = date("2020-03-01")'):
    blocks = "\n".join(
        f"{name} : {{ projected = prevalence(I)  every = 1 '{unit}  likelihood = {likelihood} }}"
        for name in streams
    )
    return parse_model(f"""
        time_unit = '{unit}
        {origin}
        compartments {{ I, R }}
        dimensions {{ patch = [ash, elm]  age = [child, adult] }}
        parameters {{ gamma : rate }}
        transitions {{ recovery : I --> R @ gamma * I }}
        observations {{ {blocks} }}
        init {{ I = 10 }}
        simulate {{ from = 0 '{unit}  to = 30 '{unit} }}
    """)


ONE, TWO = ("cases",), ("cases", "deaths")
PATCHES, AGES = ("cases[p in patch]",), ("cases[p in patch, a in age]",)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(text, name="f.csv"):
        path = folder / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    folder = tmp_path_factory.mktemp("data")
    return save


def rows(dataset):
    """{stream: {time: value}}, with None for a missing value."""
    for series in dataset.values():
        assert (np.diff(series.times) > 0).all()
    return {
        name: {
            time: None if np.isnan(value) else value
            for time, value in zip(each.times, each.values, strict=True)
        }
        for name, each in dataset.items()
    }


@pytest.mark.parametrize(
    ("model", "data"),
    [
        ("school/sir.camdl", "in_bed"),
        ("london/measles.camdl", "cases"),
        ("patches/sir_patches.camdl", "cases"),
    ],
)
def test_the_reference_cases_match_a_plain_reading(model, data):
    path = (CASES / model).with_name(f"{data}.tsv")
    expected = {}
    for row in pd.read_csv(path, sep="\t").to_dict("records"):
        expected.setdefault(f"{data}_{row['patch']}" if "patch" in row else data, {})[row["time"]] = row[data]
    assert rows(load_data(load_model(CASES / model), path)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "time,patch,cases\n1,ash,3\n1,elm,4\n2,ash,NA\n2,elm,6\n",
        "Cases,note,Patch,Time\n6,x,Elm,2\n3,,ash,1\n,,ash,2\n4,,elm,1\n",
        "date,patch,count\n2020-03-02,ash,3\n2020-03-02,elm,4\n2020-03-03,ash,\n2020-03-03,elm,6\n",
        "time,cases_elm,cases_ash,cases_total\n1,4,3,7\n2,6,,6\n",
        "time (days),cases[ash],Cases Elm\n1,3,4\n2,,6\n",
        "day,cases.ash,elm cases\n1,3,4\n2,,6\n",
        "week,week ending,ash,elm\n10,2 Mar 2020,3,4\n10,3 Mar 2020,,6\n",
        "time,stream,value\n1,cases_ash,3\n1,cases_elm,4\n2,cases_ash,NA\n2,cases_elm,6\n",
        "time,stream,patch,value\n1,cases,ash,3\n1,cases,elm,4\n2,cases,ash,NA\n2,cases,elm,6\n",
    ],
)
def test_long_and_wide_formats_agree(saved, text):
    dataset = load_data(model_with(*PATCHES), {"cases": saved(text)})
    assert rows(dataset) == {"cases_ash": {1: 3, 2: None}, "cases_elm": {1: 4, 2: 6}}


@pytest.mark.parametrize(
    "text",
    [
        "time,age,patch,cases\n1,child,ash,1\n1,adult,ash,2\n1,child,elm,3\n1,adult,elm,4\n",
        "time,patch,cases_child,cases_adult\n1,ash,1,2\n1,elm,3,4\n",
        "time,age,ash,elm\n1,child,1,3\n1,adult,2,4\n",
        "time,cases_ash_child,cases_ash_adult,cases_elm_child,cases_elm_adult\n1,1,2,3,4\n",
    ],
)
def test_each_dimension_may_be_long_or_wide(saved, text):
    expected = ["cases_ash_child", "cases_ash_adult", "cases_elm_child", "cases_elm_adult"]
    assert rows(load_data(model_with(*AGES), saved(text))) == {
        name: {1: n} for n, name in enumerate(expected, 1)
    }


def test_streams_have_their_own_sources_and_times(saved):
    data = {
        "deaths": pd.DataFrame({"date": pd.to_datetime(["2020-03-15"]), "n": [1]}),
        "cases_elm": saved("time,patch,cases\n1,ash,3\n1,elm,4\n"),
        "cases_ash": pl.DataFrame({"time": [9, 2], "cases": [5, None]}),
    }
    dataset = load_data(model_with(*PATCHES, "deaths"), data)
    assert list(rows(dataset).items()) == [
        ("cases_ash", {2: None, 9: 5}),
        ("cases_elm", {1: 4}),
        ("deaths", {14: 1}),
    ]


def test_a_single_row_is_enough(saved):
    assert rows(load_data(model_with(*ONE), saved("time\tcases\n7\t3"))) == {"cases": {7: 3}}


def test_dropping_early_rows_does_not_move_the_others(saved):
    lines = ["2020-03-08,1\n", "2020-03-15,2\n", "2020-03-29,4\n"]
    model = model_with(*ONE, unit="weeks")
    assert rows(load_data(model, saved("date,cases\n" + "".join(lines))))["cases"] == {1: 1, 2: 2, 4: 4}
    assert rows(load_data(model, saved("date,cases\n" + "".join(lines[1:]))))["cases"] == {2: 2, 4: 4}


def test_sorted_rows_remember_their_lines(saved):
    path = saved("Title\ntime,cases\n2,5\n\n1,4\n")
    series = load_data(model_with(*ONE), path)["cases"]
    assert [str(series.place(row)) for row in (0, 1)] == [f"{path}:5", f"{path}:3"]


@pytest.mark.parametrize(
    ("streams", "text", "message"),
    [
        (ONE, "time,cases\n1,3\n2,4\n1,5\n", "csv:4: time is '1', a duplicate: line 2"),
        (ONE, "date,cases\n2020-03-02,3\n2 Mar 2020,4\n", "csv:3: date is '2 Mar 2020', a duplicate"),
        (ONE, "time,run,cases\n1,a,3\n2,a,4\n1,b,5\n2,b,6\n", "The rows differ in 'run'"),
        (PATCHES, "time,patch,cases\n1,ash,3\n1,elm,4\n1,ash,5\n", "csv:4: .*same time for cases_ash"),
        (ONE, "time,cases\n1,3\n2,-4\n", "csv:3: cases is '-4', which is negative"),
        (ONE, "time,cases\n1,3\n2,4.5\n", "csv:3: cases is '4.5', which is fractional.*gaussian.*log_normal"),
        (ONE, "time,cases\n1,1e30\n", "csv:2: .*too large"),
        (ONE, "time,cases\n1,3\n,4\n", "csv:3: time is empty"),
        (ONE, "time,cases\n", "no rows"),
        (ONE, "time,cases\n1,NA\n", "Every value is missing"),
        (ONE, "week,cases\n1,3\n", "'week', and the model counts in days"),
        (ONE, "time (weeks),cases\n1,3\n", "the model counts in days"),
        (ONE, "cases,n\n1,3\n", "No column holds the times"),
        (ONE, "from,to,cases\n2020-03-01,2020-03-02,3\n", "Both 'from' and 'to' hold dates"),
        (ONE, "time,a,b\n1,3,4\n", "no data for cases. The columns are 'time', 'a', 'b'"),
        (TWO, "time,n\n1,3\n", "no data for cases or deaths"),
        (PATCHES, "time,patch,cases\n1,ash,3\n1,elmm,4\n", "csv:3: patch is 'elmm'.*Did you mean 'elm'"),
        (PATCHES, "time,town,cases\n1,ash,3\n", "'town' seems to: rename it 'patch'"),
        (PATCHES, "time,cases\n1,3\n", "Add a column 'patch'"),
        (PATCHES, "time,cases_ash,cases_oak\n1,3,4\n", "'cases_oak' is no stratum of cases"),
        (TWO, "time,stream,value\n1,cases,3\n1,death,4\n", "csv:3: stream is 'death'.*Did you mean 'deaths'"),
        (PATCHES, "time,stream,patch,value\n1,cases,ash,3\n2,cases_ash,,4\n", "go by two names"),
    ],
)
def test_faults_in_a_table(saved, streams, text, message):
    with pytest.raises(CamdlError, match=f"(?s){message}"):
        load_data(model_with(*streams), saved(text))


@pytest.mark.parametrize(
    ("likelihood", "good", "bad"),
    [
        ("bernoulli(p = 0.5)", [0, 1], [2, 0.5, -1]),
        ("normal(mean = projected, sd = 1)", [0, 7], [0.5, -1]),
        ("log_normal(median = projected, sdlog = 1)", [0.5, 7], [0, -1]),
        ("gaussian(mean = projected, sd = 1)", [-0.5, 0], [np.inf]),
    ],
)
def test_each_family_takes_its_own_values(likelihood, good, bad):
    model = model_with(*ONE, likelihood=likelihood)
    assert load_data(model, pd.DataFrame({"time": [1, 2], "cases": good}))["cases"].values.tolist() == good
    for value in bad:
        with pytest.raises(CamdlError, match="<frame>:2: cases is"):
            load_data(model, pd.DataFrame({"time": [1, 2], "cases": [1, value]}))


def test_faults_in_a_mapping():
    frame = pl.DataFrame({"time": [1], "deaths": [3]})
    for data, message in [
        ({"death": frame}, "(?s)no stream 'death'.*Did you mean 'deaths'"),
        ({"cases_ash": frame}, "no data for cases_ash"),
        (
            {"cases": pl.DataFrame({"time": [1], "ash": [3]}), "cases_ash": frame},
            "Both 'cases' and 'cases_ash'",
        ),
        ({"time": [1], "deaths": [3]}, "columns, not a table"),
        ({}, "No data"),
    ]:
        with pytest.raises(CamdlError, match=message):
            load_data(model_with(*PATCHES, "deaths"), data)


@pytest.mark.parametrize(
    ("streams", "text", "message"),
    [
        (TWO, "time,cases,dead\n1,3,1\n", "no data for deaths"),
        (PATCHES, "time,patch,cases\n1,ash,3\n", "no data for cases_elm"),
        (ONE, "time,admitted\n1,3\n", "'admitted' is used for it"),
        (ONE, "step,cases\n1,3\n", "'step' is used for the times"),
    ],
)
def test_gaps_and_stand_ins_are_said_aloud(saved, streams, text, message):
    with pytest.warns(CamdlWarning, match=message):
        assert list(rows(load_data(model_with(*streams), saved(text))).values()) == [{1: 3}]


def test_the_listing_has_one_line_for_each_base(saved):
    model = model_with(*PATCHES, "deaths")
    dataset = load_data(model, {"cases": saved("time,ash,elm\n1,3,4\n2,,6\n")})
    assert describe_streams(model, dataset) == [
        f"cases[patch]: prevalence(I) scored by {POISSON}; 4 rows in 2 strata, 1 missing",
        f"deaths: prevalence(I) scored by {POISSON}; no data",
    ]


reals = st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300)
series_rows = st.dictionaries(reals, st.none() | reals, min_size=1, max_size=5)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(ash=series_rows, elm=series_rows)
def test_the_stored_table_reads_back_exactly(saved, ash, elm):
    model = model_with(*PATCHES, "deaths", likelihood="gaussian(mean = projected, sd = 1)")
    expected = {"cases_ash": ash, "cases_elm": elm, "deaths": {1: 0.5}}
    schema = {"time": pl.Float64, "value": pl.Float64}
    frames = {name: pl.DataFrame(list(each.items()), schema, orient="row") for name, each in expected.items()}
    stored = data_frame(model, load_data(model, frames))
    assert rows(load_data(model, stored)) == expected
    assert rows(load_data(model, saved(tsv_text(stored)))) == expected


SAMPLES = [
    b"time,patch,cases\n1,ash,3\n1,elm,4\n2,ash,NA\n",
    b"date;cases_ash;cases_elm;deaths\n13/03/2020;1.000;4;0\n14/03/2020;;6;1\n",
    b"time\tstream\tpatch\tvalue\n1\tcases\tash\t3\n2\tdeaths\t\t4\n",
]


@settings(derandomize=True, deadline=None, max_examples=500, database=None)
@given(raw=mangled(SAMPLES), streams=st.sampled_from([ONE, PATCHES, (*PATCHES, "deaths")]))
def test_mangled_data_gives_valid_counts_or_an_error(saved, raw, streams):
    with suppress(CamdlError), warnings.catch_warnings(action="ignore", category=CamdlWarning):
        for series in rows(load_data(model_with(*streams), saved(raw))).values():
            assert np.isfinite(list(series)).all()
            assert all(value is None or value == abs(int(value)) for value in series.values())
