"""Forcings that are interpolated from a file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from camdl_nb.language import units
from camdl_nb.language.expr import Curve
from camdl_nb.language.lookup_tables import row_levels
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.model_files import ModelFiles
from camdl_nb.language.options import Options, choice, elements, word
from camdl_nb.language.scope import flat_name
from camdl_nb.language.shapes import NUDGE
from camdl_nb.language.syntax import Mistake, Node

_METHODS = {"linear": "linear", "constant": "constant", "spline": "spline", "cubic_spline": "spline"}


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Values between the knots by `method`, and the nearest knot's value beyond them."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    method: str

    def __call__(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        times = np.clip(times, self.times[0], self.times[-1])
        if self.method == "constant":
            return self.values[np.searchsorted(self.times, times + NUDGE, side="right") - 1]
        if self.method == "spline" and len(self.times) > 2:
            from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

            return CubicSpline(self.times, self.values, bc_type="natural")(times)
        return np.interp(times, self.times, self.values)


def method_of(options: Options) -> str:
    method = options.get("method")
    return _METHODS[choice(method, _METHODS, "a way to interpolate")] if method else "linear"


def read_curves(
    name: Node, unit: str, options: Options, lowering: Lowering, files: ModelFiles
) -> list[Curve]:
    """One curve for each stratum of the forcing."""
    scope, table = lowering.scope, files.table(options["data"])
    dims = scope.dims(name.args)
    time_column, value_column = (_column(options, key) for key in ("time", "value"))
    times = table.times(time_column, lowering.origin, units.DAYS_IN[lowering.time_unit])
    values = table.numbers(value_column, missing=True, counts=unit == "count")
    values = values * units.convert(1.0, unit, lowering.time_unit)
    key_columns = _key_columns(options, dims, table.find("key") is not None)
    rows_of = defaultdict(list)
    for row, levels in enumerate(row_levels(table, key_columns, dims, scope)):
        if not np.isnan(values[row]):
            rows_of[levels].append(row)
    curves = []
    for levels in scope.strata(dims, name):
        flat = flat_name(name.text, levels)
        if levels not in rows_of:
            raise Mistake(options["data"], f"{table.name} has no values for '{flat}'.", "Add rows for it.")
        rows = table.time_order(time_column, times, rows=np.array(rows_of[levels]), what=", ".join(levels))
        at = Interpolant(times[rows], values[rows], method_of(options))
        first, last = (float(time) for time in at.times[[0, -1]])
        curves.append(Curve(flat, at, first, last, table.name, *table.lines[rows[[0, -1]]].tolist()))
    return curves


def _column(options: Options, role: str) -> str:
    given = options.get(f"{role}_col")
    return word(given) if given else role


def _key_columns(options: Options, dims: Sequence[str], has_key_column: bool) -> Sequence[str]:
    if not (given := options.get("key_col")):
        return ["key"] if has_key_column and len(dims) == 1 else dims
    if len(elements(given)) != len(dims):
        cause = f"key_col names one column for each index of the forcing, which has {len(dims)}."
        raise Mistake(given, cause, "Write, for example: rain[p in patch] : ... { key_col = patch ... }")
    return [word(column) for column in elements(given)]
