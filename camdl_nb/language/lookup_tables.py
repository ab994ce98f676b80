"""The `tables` block: values for each stratum, written out or read from a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING

from camdl_nb.language import units
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.model_files import ModelFiles
from camdl_nb.language.options import Options
from camdl_nb.language.scope import KeyIndex, Levels, Scope, Symbol
from camdl_nb.language.syntax import Mistake, Node, Program, TableDecl
from camdl_nb.language.vocabulary import is_zero
from camdl_nb.support.errors import CamdlError

if TYPE_CHECKING:
    from camdl_nb.tables.reader import Table


def declare_tables(program: Program, lowering: Lowering, files: ModelFiles) -> None:
    for decl in program.tables:
        dims = lowering.scope.dims([axis for axis in decl.axes or () if axis.kind == "name"])
        annotations = [axis for axis in decl.axes or () if axis.kind == "unit"]
        if len(annotations) > 1:
            raise Mistake(annotations[1], "A table has one unit, for all its values.", "Keep one of them.")
        unit = annotations[0].text if annotations else "ratio"
        for symbol in _symbols(decl, dims, unit, lowering, files):
            symbol.measure = units.KINDS[units.kind_of(decl.kind)] if decl.kind else None
            symbol.claimed = units.UNITS[unit] if annotations else None
            lowering.scope.declare(symbol)


def _symbols(
    decl: TableDecl, dims: tuple[str, ...], unit: str, lowering: Lowering, files: ModelFiles
) -> Iterator[Symbol]:
    if decl.body.calls("read"):
        yield from _read_tables(decl, dims, unit, lowering, files)
    elif decl.body.calls("external"):
        hint = 'Name its file in the model, so that a fit records it: read("contacts.tsv").'
        raise Mistake(decl.body, "A table cannot be supplied from outside the model.", hint)
    elif len(decl.names) > 1:
        raise Mistake(
            decl.names[1], "Only read( ) can fill several tables at once.", "Declare each by itself."
        )
    else:
        yield written_table("table", decl.names[0], dims, decl.body, unit, lowering)


def written_table(
    sort: str, name: Node, dims: tuple[str, ...], body: Node, unit: str, lowering: Lowering
) -> Symbol:
    values = _flatten(body, dims, lowering.scope)
    cells = dict(zip(lowering.scope.strata(dims, name), values, strict=True))
    nonzero = KeyIndex([levels for levels, cell in cells.items() if not is_zero(cell)])
    return Symbol(
        sort, name, dims, lambda at: lowering.in_unit(cells[at], {}, unit), cells=values, nonzero=nonzero
    )


def _flatten(node: Node, dims: Sequence[str], scope: Scope) -> list[Node]:
    """The cells row by row. Inner brackets may be left out, but those that are there must fit."""
    if node.kind != "list" and scope.size(dims) == 1:
        return [node]
    if not dims:
        raise Mistake(
            node, "This list has no dimension to run over.", "Declare one, as in: size : patch = [...]"
        )
    items = node.args if node.kind == "list" else (node,)
    is_nested = any(item.kind == "list" for item in items)
    spanned = dims[:1] if is_nested else dims
    if len(items) != scope.size(spanned):
        cause = f"{len(items)} given here, but {' × '.join(spanned)} needs {scope.size(spanned)}."
        raise Mistake(node, f"The number of entries is wrong: {cause}", "Give one for each level.")
    return [cell for item in items for cell in _flatten(item, dims[1:], scope)] if is_nested else list(items)


def _read_tables(
    decl: TableDecl, dims: tuple[str, ...], unit: str, lowering: Lowering, files: ModelFiles
) -> Iterator[Symbol]:
    options = Options(decl.body, "read", ("default",), positional=1)
    table, default = files.table(options.positional[0]), options.get("default")
    key_columns, value_columns = _columns(table, dims, [name.text for name in decl.names])
    keys = _keys(table, key_columns, dims, lowering.scope)
    if default is None and len(keys) < lowering.scope.size(dims):
        present = set(keys)
        absent = next(
            at for at in product(*(lowering.scope.dimensions[d] for d in dims)) if at not in present
        )
        hint = "Add the row, or give a value for missing rows: read(..., default = 0)."
        raise Mistake(decl.body, f"{table.name} has no row for {', '.join(absent)}.", hint)
    scale = units.convert(1.0, unit, lowering.time_unit)
    fill = None
    if default:
        lowering.constant(default)  # refuses anything but a constant
        fill = lowering.in_unit(default, {}, unit).value
    is_count = "count" in (unit, decl.kind and decl.kind.text)
    for name, column in zip(decl.names, value_columns, strict=True):
        cells = dict(zip(keys, (table.numbers(column, counts=is_count) * scale).tolist(), strict=True))
        yield _numeric_table(name, dims, cells, fill, lowering)


def _numeric_table(
    name: Node, dims: tuple[str, ...], cells: dict[Levels, float], default: float | None, lowering: Lowering
) -> Symbol:
    nonzero = None if default else KeyIndex([levels for levels, value in cells.items() if value])
    return Symbol(
        "table",
        name,
        dims,
        lambda levels: lowering.algebra.number(cells.get(levels, default or 0.0)),
        nonzero=nonzero,
        sparse=default == 0,
    )


def _columns(table: Table, dims: Sequence[str], names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The columns of levels and of values: by name where the header allows, and else in order."""
    keys = _by_name(table, dims) or list(range(len(dims)))
    rest = [column for column in range(len(table.columns)) if column not in keys]
    values = _by_name(table, names)
    if values and not set(values) & set(keys):
        return keys, values
    if len(rest) != len(names):
        raise CamdlError(
            f"The table needs {len(dims) + len(names)} columns, and has {len(table.columns)}.",
            table.place(),
            f"Give these columns in order, or name them so: {', '.join((*dims, *names))}.",
        )
    return keys, rest


def _by_name(table: Table, names: Sequence[str]) -> list[int] | None:
    if len(set(names)) < len(names):
        return None
    found = [column for name in names if (column := table.find(name)) is not None]
    return found if len(set(found)) == len(names) else None


def row_levels(table: Table, columns: Sequence[int | str], dims: Sequence[str], scope: Scope) -> list[Levels]:
    """The stratum of each row."""
    axes = []
    for column, dimension in zip(columns, dims, strict=True):
        levels = list(scope.dimensions[dimension])
        axes.append([levels[position] for position in table.indices(column, levels, dimension).tolist()])
    return list(zip(*axes, strict=True)) if axes else [()] * len(table)


def _keys(table: Table, columns: Sequence[int], dims: Sequence[str], scope: Scope) -> list[Levels]:
    rows: dict[Levels, int] = {}
    for row, levels in enumerate(row_levels(table, columns, dims, scope)):
        if (earlier := rows.setdefault(levels, row)) != row:
            cause = f"This row is for the same stratum as line {table.lines[earlier]}: {', '.join(levels)}."
            raise CamdlError(cause, table.place(row), "Keep one row for each stratum.")
    return list(rows)
