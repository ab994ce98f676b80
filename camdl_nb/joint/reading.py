"""Users' tables to a checked Dataset, and a Dataset back to tables."""

import difflib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.joint.dataset import ADMISSIONS, HEADS, OCCUPANCY, Dataset
from camdl_nb.support.errors import CamdlError, CamdlWarning, Place
from camdl_nb.tables.column import fold
from camdl_nb.tables.reader import Table, load_table

TABLES = ("observations", "regions", "mobility", "adjacency", "variants")
SIGNALS = ("wastewater", ADMISSIONS, OCCUPANCY, "cases", "deaths")
ALIASES = {ADMISSIONS: ("admissions", "hospital_admissions"), OCCUPANCY: ("occupancy",)}
LONGEST = 20 * 366


def find_tables(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        hint = "Give a folder that holds observations.tsv and regions.tsv."
        raise CamdlError("There is no such folder.", Place(str(folder)), hint)
    paths = {}
    for name in TABLES:
        found = [path for kind in ("tsv", "csv", "xlsx") if (path := folder / f"{name}.{kind}").exists()]
        if len(found) > 1:
            cause = f"There are both {found[0].name} and {found[1].name}."
            raise CamdlError(cause, Place(str(folder)), "Keep only the one that is meant.")
        if found or name in ("observations", "regions"):
            paths[name] = found[0] if found else folder / f"{name}.tsv"
    return paths


def read_folder(folder: Path) -> Dataset:
    return read_tables(find_tables(folder))


def read_tables(sources: Mapping[str, Any]) -> Dataset:
    """From a path or a frame for each of TABLES that there is."""
    tables = {name: load_table(source, frame_name=name) for name, source in sources.items()}
    for table in tables.values():
        if not len(table):
            raise CamdlError("The table has no rows.", table.place(), "Fill it in, or leave it out.")
    observations = tables["observations"]
    regions, population, feature_names, features = _regions(tables["regions"])
    dates = _dates(observations)
    start, days = dates.min(), int((dates.max() - dates.min()).astype(int)) + 1
    if days > LONGEST:
        cause = f"The dates run from {start} to {dates.max()}, which is over 20 years."
        raise CamdlError(cause, observations.place(), "Look for a mistyped year.")
    values, occupancy = _values(observations, regions, (dates - start).astype(int), population)
    mobility, shares = None, None
    variants: tuple[str, ...] = ()
    if "mobility" in tables:
        mobility = _mobility(tables["mobility"], regions, start, days)
    elif "adjacency" in tables:
        mobility = _adjacency(tables["adjacency"], regions)
    if "variants" in tables:
        variants, shares = _variants(tables["variants"], regions, start, days)
    return Dataset(
        start.item(),
        regions,
        population,
        values,
        occupancy,
        mobility,
        variants,
        shares,
        feature_names,
        features,
    )


def _dates(table: Table) -> np.ndarray:
    return table.dates("date").astype("datetime64[D]")


def _amounts(table: Table, column: str, *, missing: bool = False, counts: bool = False) -> np.ndarray:
    amounts = table.numbers(column, missing=missing, counts=counts)
    hint = "Correct it, or leave it blank if it is unknown." if missing else "Correct it."
    table.refuse(amounts < 0, column, "which is negative", hint)
    return amounts


def _refuse_repeats(table: Table, column: str, what: str, *keys: Any) -> None:
    repeated = (
        ~pl.DataFrame(list(map(pl.Series, "abc", keys)))
        .select(pl.struct(pl.all()).is_first_distinct())
        .to_series()
    )
    table.refuse(
        repeated, column, f"and an earlier row has the same {what}", "Merge the rows, or remove one."
    )


def _regions(table: Table) -> tuple[tuple[str, ...], np.ndarray, tuple[str, ...], np.ndarray | None]:
    """Names, populations, and as features every other column that is all numbers."""
    names = table.labels("region")
    _refuse_repeats(table, "region", "name", names)
    population = table.numbers("population", counts=True)
    table.refuse(population < 100, "population", "which is under 100", "Give it in people, not thousands.")
    features = {
        column: table.numbers(at)
        for at, column in enumerate(table.columns)
        if fold(column) not in ("", "region", "population") and _is_numeric(table, at)
    }
    return (
        tuple(names),
        population,
        tuple(features),
        np.stack(list(features.values()), 1) if features else None,
    )


def _is_numeric(table: Table, column: int) -> bool:
    try:
        return bool(np.isfinite(table.numbers(column, missing=True)).any())
    except CamdlError:
        return False


def _warn(table: Table, remark: str) -> None:
    warnings.warn(f"{table.place()}: {remark}", CamdlWarning, stacklevel=2)


def _warn_of_near_misses(table: Table) -> None:
    """Other columns are ignored, which would quietly switch off a signal whose name is misspelt."""
    absent = {
        fold(name): signal
        for signal in SIGNALS
        if table.find(signal) is None
        for name in (signal, *ALIASES.get(signal, ()))
    }
    for column in table.columns:
        if fold(column) not in SIGNALS and (near := difflib.get_close_matches(fold(column), absent, 1, 0.8)):
            _warn(table, f"The column {column!r} is not used. To use it, name it {absent[near[0]]!r}.")


def _values(
    table: Table, regions: tuple[str, ...], day: np.ndarray, population: np.ndarray
) -> tuple[np.ndarray, bool]:
    _warn_of_near_misses(table)
    region = table.indices("region", regions, "region")
    _refuse_repeats(table, "region", "region and date", region, day)
    columns = {
        signal: _amounts(table, signal, missing=True, counts=signal != "wastewater")
        for signal in SIGNALS
        if table.find(signal) is not None
    }
    columns = {signal: column for signal, column in columns.items() if np.isfinite(column).any()}
    if not columns:
        hint = f"Give values in at least one column named {', '.join(SIGNALS[:-1])} or {SIGNALS[-1]}."
        raise CamdlError("The table has no signal.", table.place(), hint)
    if OCCUPANCY in columns and ADMISSIONS in columns:
        _warn(table, f"The hospital head takes one signal, so {OCCUPANCY} is used and {ADMISSIONS} is not.")
        del columns[ADMISSIONS]
    values = np.full((len(regions), day.max() + 1, len(HEADS)), np.nan)
    for signal, column in columns.items():
        if signal != "wastewater":
            hint = "Check this count and the region's population."
            table.refuse(column > population[region], signal, "which is more than the population", hint)
        values[region, day, HEADS.index(signal if signal in HEADS else "hospital")] = column
    return values, OCCUPANCY in columns


def _latest_report(reported: np.ndarray, days: int) -> np.ndarray:
    """For each day, the position among the sorted `reported` days of the latest one so far, or -1."""
    return np.searchsorted(reported, np.arange(days), side="right") - 1


def _mobility(table: Table, regions: tuple[str, ...], start: np.datetime64, days: int) -> np.ndarray:
    """A day's matrix holds until the next. Before the first there is none, since it was not yet known."""
    origin, destination = (table.indices(end, regions, "region") for end in ("origin", "destination"))
    dated = table.find("date") is not None
    day = (_dates(table) - start).astype(int) if dated else np.zeros(len(table), dtype=int)
    _refuse_repeats(table, "origin", "origin, destination and date", origin, destination, day)
    reported, report = np.unique(day, return_inverse=True)
    flows = np.zeros((len(reported) + 1, len(regions), len(regions)), dtype=np.float32)
    flows[report, origin, destination] = _amounts(table, "flow")
    return flows[_latest_report(reported, days if dated else 1)]


def _adjacency(table: Table, regions: tuple[str, ...]) -> np.ndarray:
    a, b = (table.indices(end, regions, "region") for end in ("region_a", "region_b"))
    flows = np.zeros((1, len(regions), len(regions)), dtype=np.float32)
    flows[0, a, b] = flows[0, b, a] = 1
    return flows


def _variants(
    table: Table, regions: tuple[str, ...], start: np.datetime64, days: int
) -> tuple[tuple[str, ...], np.ndarray]:
    """Shares hold until the next report. Variants are ordered as they appear, the commonest first."""
    labels, day, share = (
        table.labels("variant"),
        (_dates(table) - start).astype(int),
        _amounts(table, "share"),
    )
    table.refuse(share > 1, "share", "which is over 1", "Give shares as fractions, not percentages.")
    regional = table.find("region") is not None
    region = table.indices("region", regions, "region") if regional else np.zeros(len(table), dtype=int)
    _refuse_repeats(table, "variant", "variant, region and date", labels, region, day)
    names = tuple(dict.fromkeys(labels[row] for row in np.lexsort((-share, day, share == 0))))
    variant = np.array([names.index(label) for label in labels])
    shares = np.zeros((len(regions) if regional else 1, days, len(names)))
    for at in range(len(shares)):
        rows = region == at
        reported, report = np.unique(day[rows], return_inverse=True)
        reports = np.zeros((len(reported) + 1, len(names)))
        reports[report, variant[rows]] = share[rows]
        too_many = np.zeros(len(table), dtype=bool)
        too_many[rows] = reports.sum(axis=1)[report] > 1.05
        table.refuse(too_many, "share", "and that date's shares add up to over 1", "Make them add up to 1.")
        shares[at] = (reports / np.maximum(reports.sum(axis=1, keepdims=True), 1))[
            _latest_report(reported, days)
        ]
    return names, np.broadcast_to(shares, (len(regions), days, len(names)))
