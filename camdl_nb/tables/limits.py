"""The largest table that is read. Past a limit the refusal comes before the memory is spent."""

from camdl_nb.support.errors import CamdlError, Place

MAX_BYTES = 250_000_000  # of a file, or of a workbook once unpacked
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000


def check_size(name: str, *, size: int = 0, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    measures = (
        (size, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells or rows * columns, MAX_CELLS, "cells"),
    )
    for found, limit, unit in measures:
        if found > limit:
            raise CamdlError(
                f"The table has {found:,} {unit}, and the limit is {limit:,}.",
                Place(name),
                "Check that this is the right file, and keep only the rows and columns that are used.",
            )
