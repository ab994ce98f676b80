"""The one way in for observations, and for the tables and covariates that a model reads."""

import os
from typing import Any

from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import read_bytes, user_path
from camdl_nb.tables import workbooks
from camdl_nb.tables.decoding import decode
from camdl_nb.tables.frames import frame_table, is_frame
from camdl_nb.tables.layout import find_table
from camdl_nb.tables.limits import MAX_BYTES, check_size
from camdl_nb.tables.splitting import split_rows
from camdl_nb.tables.table import Table

__all__ = ["MAX_BYTES", "Table", "load_table", "read_table"]


def read_table(raw: bytes, name: str) -> Table:
    r"""The table in a file's bytes. The content decides the format; `name` is for messages.

    >>> read_table(b"Time;Rate\n7;0,5\n", "rates.csv").numbers("rate")
    array([0.5])
    """
    check_size(name, size=len(raw))
    if raw.startswith(workbooks.SIGNATURE):
        return find_table(workbooks.workbook_rows(raw, name), name, separator="")
    text, assumed = decode(raw, name)
    rows, separator = split_rows(text, name)
    return find_table(rows, name, separator, assumed_code_page=assumed)


def load_table(source: Any, *, frame_name: str = "<frame>") -> Table:
    """The table at a path, or in a Polars or pandas frame, which messages call `frame_name`."""
    if isinstance(source, str | os.PathLike):
        path = user_path(source)
        return read_table(read_bytes(path, MAX_BYTES), os.fspath(source))
    if is_frame(source):
        return frame_table(source, frame_name)
    raise CamdlError(
        f"A table cannot be read from a value of type {type(source).__name__}.",
        hint="Give a path, or a Polars or pandas frame.",
    )
