"""Polars and pandas frames as tables."""

from typing import Any

import numpy as np
import polars as pl

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.tables.table import Table


def is_frame(source: object) -> bool:
    # By name, so that pandas need not be installed or imported.
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    is_pandas = not kinds.isdisjoint({("pandas", "DataFrame"), ("pandas", "Series")})
    return is_pandas or isinstance(source, pl.DataFrame | pl.LazyFrame)


def frame_table(frame: Any, name: str) -> Table:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        columns = [(column.name, column) for column in frame.lazy().collect()]
    else:
        columns = _pandas_columns(frame)
    if not columns:
        raise CamdlError("The frame has no columns.", Place(name), "Check the step that made it.")
    cells = tuple(_cells(column) for _, column in columns)
    table = Table(name, tuple(label.strip() for label, _ in columns), cells, np.arange(1, len(cells[0]) + 1))
    filled = np.any(
        [np.asarray(each != "" if each.dtype == pl.String else each.is_not_null()) for each in cells], axis=0
    )
    return table if filled.all() else table.take(np.flatnonzero(filled))


def _pandas_columns(frame: Any) -> list[tuple[str, pl.Series]]:
    frame = frame.to_frame("value" if frame.name is None else frame.name) if frame.ndim == 1 else frame
    columns = []
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        # An unnamed index of numbers only counts the rows.
        if (label is not None or index.dtype.kind == "M") and label not in list(frame.columns):
            columns.append(("date" if label is None else label, index.to_series()))
    columns += frame.items()
    return [(_pandas_name(label), _from_pandas(column)) for label, column in columns]


def _pandas_name(label: object) -> str:
    """A pivot's ("cases", "ash") is cases_ash."""
    return "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _from_pandas(column: Any) -> pl.Series:
    if column.dtype.kind in "iufb":
        return pl.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series([None if absent else _text(cell) for cell, absent in pairs], dtype=pl.String)


def _text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, bool) else cell).encode(errors="replace").decode()


def _cells(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Float32:
        column = column.cast(pl.String).cast(pl.Float64)  # 0.1, not 0.10000000149
    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        return column.cast(pl.Float64).fill_nan(None)
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        column = pl.Series(
            [None if cell is None else _text(cell) for cell in column.to_list()], dtype=pl.String
        )
    return column.cast(pl.String).str.strip_chars().fill_null("")
