"""Which cells of a table belong to which stream.

A dimension is either a column of labels (long format) or part of the columns' names (wide format).
"""

import difflib
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from camdl_nb.language.flat import FlatModel, Stream
from camdl_nb.support.errors import CamdlError, CamdlWarning, did_you_mean
from camdl_nb.tables.column import fold, shown
from camdl_nb.tables.table import TIME_NAMES, Rows, Table

_UNITS = frozenset({"hour", "day", "week", "epiweek", "biweek", "month", "year"})
Groups = dict[tuple[str, ...], Rows]  # rows by their levels in some dimensions


@dataclass(frozen=True, eq=False)
class Claim:
    """The cells that hold one stream's values."""

    stream: Stream
    column: int
    rows: Rows


def by_base(streams: Sequence[Stream]) -> dict[str, list[Stream]]:
    bases = defaultdict(list)
    for stream in streams:
        bases[stream.base].append(stream)
    return dict(bases)


def time_column(model: FlatModel, table: Table) -> int:
    unit = model.time_unit.removesuffix("s")
    taken = {fold(name) for stream in model.streams for name in (stream.name, stream.base)}
    taken.update(map(fold, model.dimensions))
    free = [at for at, name in enumerate(table.columns) if fold(name) not in taken]
    named = table.find(*(name for name in ("time", "t") if name not in taken))
    if named is not None:
        return named
    # Times beside dates serve a model that has no origin.
    names = ["date", unit, model.time_unit] if model.origin else [unit, model.time_unit, "date"]
    if (named := table.find(*(name for name in names if name not in taken))) is not None:
        return named
    dated = [at for at in free if table.has_dates(at)]
    if len(dated) == 1:
        return dated[0]
    if len(dated) > 1:
        cause = f"Both {shown(table.columns[dated[0]])} and {shown(table.columns[dated[1]])} hold dates."
        raise CamdlError(cause, table.place(), "Name the one that ends each row's period 'date'.")
    return _loosely_named_time(model, table, free)


def _loosely_named_time(model: FlatModel, table: Table, free: list[int]) -> int:
    """A column such as `time (days)`, or else the first one, as in camdl."""
    unit = model.time_unit.removesuffix("s")
    hint = f"Give the times in a column 'time', in {model.time_unit}, or in a column 'date'."
    words = {at: set(re.findall("[a-z]+?(?=s?(?![a-z]))", table.columns[at].lower())) for at in free}
    timed = [at for at in free if words[at] & (_UNITS | {"time", "date"})]
    suited = [at for at in timed if words[at] & _UNITS <= {unit}]
    if suited and (suited[0] == free[0] or "time" in words[suited[0]]):
        return suited[0]
    if timed and not suited:
        cause = (
            f"The times are in {shown(table.columns[timed[0]])}, and the model counts in {model.time_unit}."
        )
        raise CamdlError(cause, table.place(), hint)
    if timed or 0 not in free or not table.columns[0] or len(table.columns) == 1:
        raise CamdlError(f"No column holds the times. {_columns_are(table)}", table.place(), hint)
    remark = f"No column is named 'time' or 'date', so {shown(table.columns[0])} is used for the times."
    warnings.warn(f"{table.name}: {remark}", CamdlWarning, stacklevel=2)
    return 0


def claims(model: FlatModel, table: Table, streams: Sequence[Stream], time: int) -> list[Claim]:
    """Where the table keeps each of `streams` that it has. It must have at least one."""
    if _is_stacked(model, table):
        found = list(_stacked_claims(model, table, streams))
    else:
        bases = by_base(streams)
        groups: dict[tuple[str, ...], Groups] = {}
        found = [
            claim
            for strata in bases.values()
            for claim in _base_claims(model, table, strata, time, groups, alone=len(bases) == 1)
        ]
    if not found:
        raise _nothing_found(table, streams)
    return found


def _base_claims(
    model: FlatModel,
    table: Table,
    streams: list[Stream],
    time: int,
    groups: dict[tuple[str, ...], Groups],
    *,
    alone: bool,
) -> Iterator[Claim]:
    """The claims of one base's strata. If the table is for that base `alone`, names may be looser."""
    dimensions = [dimension for dimension, _ in streams[0].strata]
    keys = tuple(name for name in dimensions if dimensions.count(name) == 1 and table.find(name) is not None)
    columns = {stream.name: _named_column(table, stream, keys, alone) for stream in streams}
    columns = {name: None if column == time else column for name, column in columns.items()}
    if all(column is None for column in columns.values()):
        is_keyed = len(keys) == len(dimensions) or len(streams) == 1
        spare = _spare_column(model, table, streams[0].base, time) if alone and is_keyed else None
        if spare is None:
            _refuse_unlabelled(model, table, streams, keys)
            return
        columns = dict.fromkeys(columns, spare)
    elif None in columns.values():
        _refuse_misspelt(model, table, streams, columns, keys)
    if keys not in groups:
        groups[keys] = _group(model, table, keys, np.arange(len(table)))
    for stream in streams:
        rows = groups[keys].get(tuple(level for name, level in stream.strata if name in keys))
        if rows is not None and (column := columns[stream.name]) is not None:
            yield Claim(stream, column, rows)


def _wide_levels(stream: Stream, keys: tuple[str, ...]) -> list[str]:
    return [level for dimension, level in stream.strata if dimension not in keys]


def _named_column(table: Table, stream: Stream, keys: tuple[str, ...], alone: bool) -> int | None:
    levels = _wide_levels(stream, keys)
    names = ["_".join([stream.base, *levels])]
    if levels:
        names += [".".join([stream.base, *levels]), "_".join([*levels, stream.base])]
        names += ["_".join(levels)] if alone else []
    return table.find(*names)


def _spare_column(model: FlatModel, table: Table, base: str, time: int) -> int | None:
    """The column named after the base, or else the only one left, unless that is another stream's."""
    if (named := table.find(base)) is not None:
        return named
    keys = set(map(fold, model.dimensions))
    spare = [at for at, name in enumerate(table.columns) if at != time and name and fold(name) not in keys]
    if len(spare) != 1:
        return None
    others = {fold(name) for stream in model.streams for name in (stream.name, stream.base)}
    others.update(fold(level) for levels in model.dimensions.values() for level in levels)
    return None if fold(table.columns[spare[0]]) in others | TIME_NAMES else spare[0]


def _group(model: FlatModel, table: Table, keys: tuple[str, ...], rows: Rows) -> Groups:
    """Split `rows` by the labels in the columns `keys`."""
    if not keys:
        return {(): rows}
    part = table.take(rows)
    codes = np.array([part.indices(name, model.dimensions[name], name) for name in keys])
    return {
        tuple(model.dimensions[name][code] for name, code in zip(keys, codes[:, at[0]], strict=True)): rows[
            at
        ]
        for at in _runs(codes)
    }


def _runs(codes: NDArray[np.int64]) -> list[Rows]:
    """The positions that share each distinct column of `codes`."""
    order = np.lexsort(codes)
    return np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1)


def _is_stacked(model: FlatModel, table: Table) -> bool:
    if table.find("stream") is None or table.find("value") is None:
        return False
    return table.text("stream")[0] not in model.dimensions.get("stream", ())


def _stacked_claims(model: FlatModel, table: Table, streams: Sequence[Stream]) -> Iterator[Claim]:
    """A table with one row for each time and stream, whose name may be flat or a base."""
    flat = {stream.name: stream for stream in model.streams}
    bases, wanted = by_base(model.streams), {stream.name for stream in streams}
    names = list({**bases, **flat})
    codes = table.indices("stream", names, "stream")
    for rows in _runs(codes[None]):
        name = names[codes[rows[0]]]
        if name in flat:
            found = [(flat[name], rows)]
        else:
            groups = _group(model, table, tuple(dimension for dimension, _ in bases[name][0].strata), rows)
            levels = {tuple(level for _, level in stream.strata): stream for stream in bases[name]}
            found = [(levels[key], part) for key, part in groups.items() if key in levels]
        yield from (
            Claim(stream, table.position("value"), at) for stream, at in found if stream.name in wanted
        )


def _refuse_unlabelled(model: FlatModel, table: Table, streams: list[Stream], keys: tuple[str, ...]) -> None:
    """A column named after a stratified stream is of no use without the strata's labels."""
    base = streams[0].base
    if table.find(base) is None:
        return
    dimension = next(name for name, _ in streams[0].strata if name not in keys)
    hint = f"Add a column '{dimension}', or give each stratum its own column, such as '{streams[0].name}'."
    for at, name in enumerate(table.columns):
        if table.text(at)[0] in model.dimensions[dimension]:
            hint = f"Column {shown(name)} seems to: rename it '{dimension}'."
    cause = f"The model has {base} for each {dimension}, and no column named '{dimension}' says which."
    raise CamdlError(cause, table.place(), hint)


def _refuse_misspelt(
    model: FlatModel,
    table: Table,
    streams: list[Stream],
    columns: dict[str, int | None],
    keys: tuple[str, ...],
) -> None:
    """Some strata have no column: an unclaimed column that looks like theirs is a slip."""
    base, claimed = streams[0].base, set(columns.values())
    lacking = [_wide_levels(stream, keys) for stream in streams if columns[stream.name] is None]
    expected = list(dict.fromkeys("_".join([base, *levels]) for levels in lacking))
    bare = [fold("_".join(levels)) for levels in lacking]
    others = tuple(
        fold(other) for other in by_base(model.streams) if fold(other).startswith(f"{fold(base)}_")
    )
    for at, name in enumerate(map(fold, table.columns)):
        if at in claimed or name.startswith(others) or name in TIME_NAMES:
            continue
        if name.startswith(f"{fold(base)}_") or difflib.get_close_matches(name, bare, 1, 0.8):
            cause = (
                f"Column {shown(table.columns[at])} is no stratum of {base}, and {expected[0]} has no column."
            )
            raise CamdlError(cause, table.place(), did_you_mean(name, expected))


def _nothing_found(table: Table, streams: Sequence[Stream]) -> CamdlError:
    names = list(by_base(streams)) if len(streams) > 1 else [streams[0].name]
    hint = f"Name the column of values after its stream: {', '.join(names[:12])}."
    if streams[0].strata:
        dimensions = " and ".join(f"'{dimension}'" for dimension, _ in streams[0].strata)
        hint += f"\nGive the strata in {dimensions} beside it, or in names such as '{streams[0].name}'."
    cause = f"The table has no data for {' or '.join(names[:12])}. {_columns_are(table)}"
    return CamdlError(cause, table.place(), hint)


def _columns_are(table: Table) -> str:
    return (
        f"The columns are {', '.join(map(shown, table.columns[:12]))}{', ...' * (len(table.columns) > 12)}."
    )
