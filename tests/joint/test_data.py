"""The data contract and the settings."""

import datetime

import numpy as np
import polars as pl
import pytest

from camdl_nb import CamdlError, CamdlWarning, joint
from camdl_nb.joint.matching import matched
from camdl_nb.joint.windows import HISTORY, Windows
from tests.paths import CASES

REGIONS = "region,population,name,density\na,1000,Ash,3\nb,5000,Birch,7\n"
OBSERVATIONS = "date,region,cases,wastewater\n2024-01-01,a,3,\n2024-01-04,b,0,2.5\n"


def load(folder, **tables):
    for name, text in ({"regions": REGIONS, "observations": OBSERVATIONS} | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return joint.Data.load(folder)


def test_blanks_and_absent_rows_are_masked_and_missing_inputs_are_said_to_be_off(tmp_path):
    data = load(tmp_path)
    observations = data.tables["observations"]
    assert observations["cases"].to_list() == [3, *[None] * 6, 0]
    assert data.tables["regions"].columns == ["region", "population", "density"]
    off = [line.split()[0] for line in repr(data).splitlines() if " off " in line]
    assert off == ["hospital", "deaths", "mobility", "variants"]


def test_reports_of_variants_and_mobility_hold_until_the_next_and_never_reach_back(tmp_path):
    variants = "date,variant,share\n2024-01-02,new,0.1\n2024-01-02,old,0.9\n2024-01-04,new,1\n"
    mobility = "date,origin,destination,flow\n2024-01-02,a,b,7\n2024-01-04,b,a,2\n"
    dataset = load(tmp_path, variants=variants, mobility=mobility)._dataset
    assert dataset.variants == ("old", "new")
    assert dataset.shares[1].tolist() == [[0, 0], [0.9, 0.1], [0.9, 0.1], [0, 1]]
    assert dataset.mobility[:, 0, 1].tolist() == [0, 7, 7, 0]
    inputs = Windows(dataset, 1.0).inputs(3)
    assert inputs.mixing[-1].tolist() == [[0, 1], [1, 0]]
    assert not inputs.mixing[0].any()
    assert inputs.seen.sum() == 3
    assert inputs.rates[0, HISTORY - 4, 2] == 300


def test_saved_data_read_back_the_same(data, tmp_path):
    data.save(tmp_path)
    assert joint.Data.load(tmp_path)._dataset.digest() == data._dataset.digest()
    frames = {name: frame.to_dict(as_series=False) for name, frame in data.tables.items()}
    pandas = pytest.importorskip("pandas")
    again = joint.Data(**{name: pandas.DataFrame(columns) for name, columns in frames.items()})
    assert again._dataset.digest() == data._dataset.digest()
    with pytest.raises(CamdlError, match="exists already"):
        data.save(tmp_path)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("observations", OBSERVATIONS + "2024-01-01,a,4,\n", r"csv:4: .*same region and date"),
        ("observations", OBSERVATIONS + "2024-01-02,a,-4,\n", r"csv:4: .*negative"),
        ("observations", OBSERVATIONS + "2024-01-02,a,4000,\n", "more than the population"),
        ("observations", OBSERVATIONS + "2024-01-02,c,4,\n", r"csv:4: .*'c'"),
        ("observations", OBSERVATIONS + "2204-01-02,a,4,\n", "mistyped year"),
        ("observations", "date,region,tests\n2024-01-01,a,3\n", "no signal"),
        ("regions", "region,population\na,1.2\nb,5.4\n", "not thousands"),
        ("regions", REGIONS + "a,900,Ash,1\n", "same name"),
        ("regions", REGIONS + "c,900,Cedar,\n", "density is empty"),
        ("mobility", "origin,destination,flow\na,b,1\na,b,2\n", "same origin"),
        ("variants", "date,variant,share\n2024-01-01,old,90\n", "not percentages"),
        ("variants", "date,variant,share\n2024-01-01,old,0.9\n2024-01-01,new,0.6\n", "add up to over 1"),
    ],
)
def test_bad_tables_are_refused(tmp_path, table, text, message):
    with pytest.raises(CamdlError, match=message):
        load(tmp_path, **{table: text})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("cases,hospitalisations", "name it 'hospitalizations'"),
        ("hospitalizations,hospital_occupancy", "one signal"),
    ],
)
def test_a_signal_that_is_left_out_gets_a_warning(tmp_path, columns, message):
    with pytest.warns(CamdlWarning, match=message):
        load(tmp_path, observations=f"date,region,{columns}\n2024-01-01,a,3,1\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 5}, "Did you mean 'steps'"),
        ({"steps": 2.5}, "whole number"),
        ({"weights": {"case": 1}}, "Did you mean 'cases'"),
        ({"weights": {"cases": float("nan")}}, "from 0 to"),
        ({"weights": dict.fromkeys(["wastewater", "hospital", "cases", "deaths"], 0)}, "weight of 0"),
        ({"learn_kernels": ["death"]}, "Did you mean 'deaths'"),
        ({"width": 33}, "even"),
        ({"start": "soon"}, "Give a date"),
        ({"start": datetime.date(2024, 1, 9)}, "from 2024-05-20 to 2024-09-29"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(data, tmp_path, options, message):
    with pytest.raises(CamdlError, match=message):
        joint.backtest(data, out=tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_too_few_days_are_refused(tmp_path):
    with pytest.raises(CamdlError, match="only 4 days"):
        joint.fit(load(tmp_path), out=tmp_path / "fit")


def test_newer_data_are_lined_up_with_the_fit(data):
    tables = data.tables
    shuffled = joint.Data(**tables | {"regions": tables["regions"].reverse()})._dataset
    assert matched(shuffled, data._dataset).digest() == data._dataset.digest()
    renamed = tables["variants"].with_columns(pl.col("variant").replace("new", "newer"))
    for change, message in [
        ({"variants": renamed}, "no risk for the variant"),
        ({"mobility": None}, "had mobility"),
    ]:
        with pytest.raises(CamdlError, match=message):
            matched(joint.Data(**tables | change)._dataset, data._dataset)


def test_synthetic_infections_add_up_to_the_change_in_the_infectious(data):
    """Over a week, R_t is infections over removals, and removals are what infections leave unexplained."""
    town = data.truth.filter(region="town_1")
    infections = town["infections"][97:104].sum()
    removals = infections - (town["infectious"][104] - town["infectious"][97])
    assert town["rt"][100] == pytest.approx(infections / removals)


def test_scotland_is_read_whole():
    folder = CASES.parents[2] / "shared" / "cases" / "scotland"
    if not folder.exists():
        pytest.skip("the Scottish data are not part of the repository")
    dataset = joint.Data.load(folder)._dataset
    assert dataset.values.shape == (14, 1312, 4)
    assert np.nansum(dataset.values, axis=(0, 1))[2:].tolist() == [2_189_008, 12_389]
    assert dataset.occupancy
    assert dataset.mobility.sum() == 40
