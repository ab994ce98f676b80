"""The files that a model reads, from its folder or from copies kept with a fit."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from camdl_nb.language.options import word
from camdl_nb.language.syntax import Mistake, Node
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.support.files import read_bytes
from camdl_nb.tables.limits import MAX_BYTES

if TYPE_CHECKING:
    from camdl_nb.tables.reader import Table


class ModelFiles:
    def __init__(self, folder: Path, copies: Mapping[str, bytes] | None) -> None:
        self._folder, self._copies = folder, copies
        self._tables: dict[str, Table] = {}
        self.contents: dict[str, bytes] = {}

    def table(self, path: Node) -> Table:
        from camdl_nb.tables.reader import read_table  # loads Polars, which most models do not need

        if (name := word(path)) not in self._tables:
            self.contents[name] = self._bytes(path)
            self._tables[name] = read_table(self.contents[name], self.location(path))
        return self._tables[name]

    def location(self, path: Node) -> str:
        return str(self._folder / path.text) if self._copies is None else path.text

    def _bytes(self, path: Node) -> bytes:
        if self._copies is not None:
            if path.text not in self._copies:
                cause = f"No copy of '{path.text}' was kept with this model."
                raise Mistake(path, cause, did_you_mean(path.text, self._copies))
            return self._copies[path.text]
        try:
            return read_bytes(self._folder / path.text, MAX_BYTES)
        except CamdlError as error:
            hint = f"{error.hint}\nIt was looked for at {self.location(path)}."
            raise Mistake(path, f"Cannot read '{path.text}'. {error.cause}", hint) from None
