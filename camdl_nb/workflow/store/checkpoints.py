"""A chain's state and trace on disk, from which it carries on to the very same numbers."""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from camdl_nb.support.files import replace_quickly, writing
from camdl_nb.workflow.store.layout import FORMAT, check_format

State = dict[str, NDArray[Any]]
Row = Sequence[float]
_MARK = "__mark__"


@dataclass(frozen=True)
class Mark:
    """Where a chain stands, and the length and checksum that its trace had at that point."""

    steps: int = 0
    ended: bool = False
    error: str | None = None
    trace_size: int = 0
    trace_crc: int = 0


def _cell(value: float) -> str:
    if isinstance(value, int | np.integer):
        return str(int(value))
    return "NA" if np.isnan(value) else repr(float(value))


class ChainStore:
    """The trace grows first and the checkpoint follows, so a crash leaves at worst some rows to cut off.

    Neither waits for the disk. Checksums expose whatever a power cut damages, and that chain starts over.
    """

    def __init__(self, checkpoint: Path, trace: Path, columns: Sequence[str]) -> None:
        self._checkpoint, self._trace = checkpoint, trace
        self.mark = self._restored() or self._fresh(columns)

    def state(self) -> State | None:
        """None before the chain's first step."""
        if not self.mark.steps:
            return None
        with np.load(self._checkpoint, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in arrays.files if name != _MARK}

    def save(self, state: State, rows: Sequence[Row], steps: int, ended: bool, error: str | None) -> None:
        text = "".join("\t".join(map(_cell, row)) + "\n" for row in rows).encode()
        with writing(self._trace), self._trace.open("ab") as file:
            file.write(text)
        mark = Mark(
            steps, ended, error, self.mark.trace_size + len(text), zlib.crc32(text, self.mark.trace_crc)
        )
        arrays: dict[str, Any] = {**state, _MARK: json.dumps({"format": FORMAT, **asdict(mark)})}
        packed = io.BytesIO()
        np.savez(packed, **arrays)
        replace_quickly(self._checkpoint, packed.getvalue())
        self.mark = mark

    def _restored(self) -> Mark | None:
        try:
            with zipfile.ZipFile(self._checkpoint) as archive:
                if archive.testzip():
                    return None
            with np.load(self._checkpoint, allow_pickle=False) as arrays:
                fields = json.loads(arrays[_MARK].item())
            check_format(fields.pop("format"), self._checkpoint)
            mark = Mark(**fields)
            with self._trace.open("r+b") as file:
                if zlib.crc32(file.read(mark.trace_size)) != mark.trace_crc:
                    return None
                file.truncate(mark.trace_size)
        except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None
        return mark

    def _fresh(self, columns: Sequence[str]) -> Mark:
        header = ("\t".join(columns) + "\n").encode()
        with writing(self._trace):
            self._checkpoint.unlink(missing_ok=True)
            self._checkpoint.parent.mkdir(parents=True, exist_ok=True)
            self._trace.parent.mkdir(parents=True, exist_ok=True)
            self._trace.write_bytes(header)
        return Mark(trace_size=len(header), trace_crc=zlib.crc32(header))
