"""A model's observations, from files and frames."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from camdl_nb.language.flat import COUNT_FAMILIES, FlatModel, Stream
from camdl_nb.language.units import DAYS_IN
from camdl_nb.support.errors import CamdlError, CamdlWarning, Place, did_you_mean
from camdl_nb.support.wording import listed
from camdl_nb.tables.column import fold, shown
from camdl_nb.tables.reader import load_table
from camdl_nb.tables.series import Dataset, Series
from camdl_nb.tables.table import Table
from camdl_nb.workflow.observations.columns import Claim, by_base, claims, time_column

_CONTINUOUS = "For measurements that are not counts, use gaussian(mean, sd) or log_normal(median, sdlog)."


def load_data(model: FlatModel, data: Any) -> Dataset:
    """The checked rows of each stream that has any, in the model's order of streams.

    `data` is a path, a Polars or pandas frame, or a mapping from stream to either. A key is a base
    name such as `cases`, or a flat one such as `cases_ash`.
    """
    if not model.streams:
        raise CamdlError(
            "The model observes nothing, so it cannot be compared with data.",
            Place(model.name),
            "Add an observations { ... } block.",
        )
    found: dict[str, Series] = {}
    for table, streams, is_named in _sources(model, data):
        found.update(_read_streams(model, table, streams, is_named))
    if all(np.isnan(series.values).all() for series in found.values()):
        source = next(iter(found.values())).source
        raise CamdlError("Every value is missing.", Place(source), "Give at least one observation.")
    return {stream.name: found[stream.name] for stream in model.streams if stream.name in found}


def data_frame(model: FlatModel, dataset: Dataset) -> pl.DataFrame:
    """The dataset as `time`, `stream` and `value`, which `load_data` reads back unchanged."""
    names = [stream.name for stream in model.streams if stream.name in dataset]
    owners = np.repeat(np.arange(len(names)), [len(dataset[name].times) for name in names])
    columns = {
        "time": np.concatenate([dataset[name].times for name in names]),
        "stream": pl.Series(names).gather(owners),
        "value": np.concatenate([dataset[name].values for name in names]),
    }
    return pl.DataFrame(columns, nan_to_null=True).sort("time", maintain_order=True)


def describe_streams(model: FlatModel, dataset: Dataset) -> list[str]:
    """One line for each base stream: its projection, its likelihood and how much data it has."""
    lines = []
    for base, streams in by_base(model.streams).items():
        first = streams[0]
        name = f"{base}[{', '.join(dimension for dimension, _ in first.strata)}]" if first.strata else base
        pairing = " ".join(
            f"{first.projection_text} scored by {first.likelihood_text or first.family}".split()
        )
        present = [dataset[stream.name] for stream in streams if stream.name in dataset]
        lines.append(f"{name}: {pairing}; {_amount(present, len(streams))}")
    return lines


def _amount(present: list[Series], strata: int) -> str:
    if not present:
        return "no data"
    rows = sum(len(series.values) for series in present)
    missing = sum(int(np.isnan(series.values).sum()) for series in present)
    text = f"{rows:,} row{'s' * (rows != 1)}"
    if strata > 1:
        text += f" in {f'{len(present):,} of ' * (len(present) < strata)}{strata:,} strata"
    return f"{text}, {missing:,} missing" if missing else text


def _sources(model: FlatModel, data: Any) -> list[tuple[Table, Sequence[Stream], bool]]:
    """Each table, the streams to look for in it, and whether the user named them."""
    if not isinstance(data, Mapping):
        return [(load_table(data), model.streams, False)]
    known = {stream.name: [stream] for stream in model.streams} | by_base(model.streams)
    if not data:
        raise CamdlError("No data were given.", hint=f"Give a file or a frame for {model.streams[0].base}.")
    if all(isinstance(value, list | tuple | range | np.ndarray) for value in data.values()):
        raise CamdlError("The data are columns, not a table.", hint="Pass polars.DataFrame(columns).")
    tables: dict[object, Table] = {}
    owners: dict[str, str] = {}
    sources: list[tuple[Table, Sequence[Stream], bool]] = []
    for key, source in data.items():
        if key not in known:
            raise CamdlError(f"The model has no stream {shown(key)}.", hint=did_you_mean(str(key), known))
        for stream in known[key]:
            if owners.setdefault(stream.name, key) != key:
                cause = f"Both '{owners[stream.name]}' and '{key}' give data for {stream.name}."
                raise CamdlError(cause, hint="Keep one of them.")
        identity = os.fspath(source) if isinstance(source, str | os.PathLike) else id(source)
        if identity not in tables:
            tables[identity] = load_table(source, frame_name=f"<frame {key}>")
        sources.append((tables[identity], known[key], True))
    return sources


def _read_streams(
    model: FlatModel, table: Table, streams: Sequence[Stream], is_named: bool
) -> dict[str, Series]:
    if not len(table):
        raise CamdlError(
            "The table has a header and no rows.", table.place(), "Give at least one observation."
        )
    time = time_column(model, table)
    found = claims(model, table, streams, time)
    times = table.times(time, model.origin, DAYS_IN[model.time_unit])
    values = _checked_values(table, found)
    series: dict[str, Series] = {}
    for claim in found:
        name = claim.stream.name
        if name in series:
            cause = f"The rows of {name} go by two names: its own and its base's."
            raise CamdlError(cause, table.place(claim.rows[0]), "Use one of them throughout.")
        rows = table.time_order(time, times, rows=claim.rows, what=name)
        series[name] = Series(times[rows], values[claim.column][rows], table.name, table.lines[rows])
    _warn_of_gaps(table, streams, found, is_named)
    return series


def _checked_values(table: Table, found: list[Claim]) -> dict[int, NDArray[np.float64]]:
    """Each claimed column's numbers, once every stream's likelihood is known to allow its own."""
    families: dict[int, dict[str, list[Claim]]] = {}
    for claim in found:
        families.setdefault(claim.column, {}).setdefault(claim.stream.family, []).append(claim)
    values = {}
    for column, by_family in families.items():
        values[column] = table.numbers(column, missing=True, counts=COUNT_FAMILIES.issuperset(by_family))
        for family, alike in by_family.items():
            rows = np.concatenate([claim.rows for claim in alike])
            own = np.full(len(table), np.nan)
            own[rows] = values[column][rows]
            _check_family(table, column, own, family)
    return values


def _check_family(table: Table, column: int, values: NDArray[np.float64], family: str) -> None:
    if family == "bernoulli":
        hint = "For a count of positives among several tests, use binomial(n, p)."
        table.refuse(
            (values < 0) | (values > 1) | (values % 1 > 0), column, "but bernoulli takes 0 or 1", hint
        )
    elif family == "log_normal":
        hint = "Write NA, or the detection limit, for a value too low to measure; or use gaussian(mean, sd)."
        table.refuse(values <= 0, column, "but log_normal takes only values above 0", hint)
    elif family in COUNT_FAMILIES:
        hint = (
            f"Write NA if the value is missing, and move a correction to the rows it corrects.\n{_CONTINUOUS}"
        )
        table.refuse(values < 0, column, f"which is negative, but {family} scores counts", hint)
        table.refuse(values % 1 > 0, column, f"which is fractional, but {family} scores counts", _CONTINUOUS)
        table.refuse(values > 2**53, column, "which is too large to be a count", _CONTINUOUS)


def _warn_of_gaps(table: Table, streams: Sequence[Stream], found: list[Claim], is_named: bool) -> None:
    """Say what the table was expected to hold and does not, and which column stood in by position."""
    remarks = []
    present = {claim.stream.name for claim in found}
    lacking = []
    for base, strata in by_base(streams).items():
        absent = [stream.name for stream in strata if stream.name not in present]
        lacking += [base] if len(absent) == len(strata) else absent
    if lacking:
        remarks.append(f"There are no data for {listed(lacking, 5)}, which will not be scored.")
    stream, heading = found[0].stream, table.columns[found[0].column]
    names = [stream.base, "value", *(level for _, level in stream.strata)]
    if not is_named and not any(fold(name) in fold(heading) for name in names):
        remarks.append(f"No column is named '{stream.base}', so {shown(heading)} is used for it.")
    for remark in remarks:
        warnings.warn(f"{table.name}: {remark}", CamdlWarning, stacklevel=4)
