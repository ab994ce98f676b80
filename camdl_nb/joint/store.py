"""The directory of a joint fit or backtest. Reading one needs no JAX."""

import io
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.joint.dataset import Dataset
from camdl_nb.joint.frames import dataset_frames
from camdl_nb.joint.records import Record, outline
from camdl_nb.joint.settings import Settings
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.files import read_bytes, write_atomically, writing
from camdl_nb.support.version import __version__
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import json_text, rebuild
from camdl_nb.workflow.formats.provenance import digest, sha256, timestamp
from camdl_nb.workflow.store.layout import FORMAT, check_format, default_output_dir
from camdl_nb.workflow.store.workspace import locked

RECORD, DATA, CHECKPOINT, NETWORK = "joint.json", "inputs", "checkpoint.npz", "network.npz"
RESULTS = ("latent", "fitted", "kernels", "variant_risk", "forecast", "losses", "scores", "forecasts")
OURS = (DATA, CHECKPOINT, NETWORK, *(f"{name}.tsv" for name in RESULTS))
_TEXT_COLUMNS = ("region", "signal", "variant", "method", "split")
_WHOLE_COLUMNS = ("horizon", "lag", "step")


def new_record(kind: str, data: Dataset, settings: Settings, options: Mapping[str, str]) -> Record:
    data_hash = data.digest()
    identity = digest([kind, data_hash, settings, options, __version__])
    return Record(
        kind, identity, data_hash, __version__, timestamp(), settings, outline(data, settings), options
    )


def folder_for(record: Record, out: Path | None) -> Path:
    return out or default_output_dir() / "joint" / f"{record.kind}-{record.hash[:8]}"


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not path.is_file():
        hint = "Give the folder that a joint fit or backtest wrote."
        raise CamdlError(f"There is no {RECORD} here.", Place(str(folder)), hint)
    try:
        fields = json.loads(read_bytes(path))
        check_format(fields["format"], path)
        return rebuild(Record, fields)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _damaged(path) from None


def _damaged(path: Path) -> CamdlError:
    return CamdlError("This file is damaged.", Place(str(path)), "Restore it, or run again with force.")


@contextmanager
def claimed(folder: Path, record: Record, data: Dataset, force: bool) -> Iterator[bool]:
    """Be the folder's only writer. Yields whether it already holds this very result, finished."""
    with locked(folder / RECORD):
        if not (folder / RECORD).exists():
            if taken := [name for name in OURS if (folder / name).exists()]:
                cause = f"The results would replace {taken[0]}, which camdl_nb did not write."
                raise CamdlError(cause, Place(str(folder)), "Choose another folder.")
        elif force:
            _clear(folder)
        elif (earlier := read_record(folder)).hash != record.hash:
            cause = f"This holds a {earlier.kind} with other data or settings, or from another version."
            raise CamdlError(cause, Place(str(folder)), "Choose another folder, or replace it with force.")
        elif earlier.finished:
            yield True
            return
        write_atomically(folder / RECORD, json_text(record))
        write_tables(folder / DATA, dataset_frames(data))
        yield False


def _clear(folder: Path) -> None:
    with writing(folder):
        for path in (folder / name for name in OURS):
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)


def finish(folder: Path, record: Record) -> None:
    """Mark the result as whole. Until then, running again resumes from the checkpoint."""
    paths = [*(folder / DATA).iterdir(), *(folder / name for name in OURS if name != CHECKPOINT)]
    files = {
        path.relative_to(folder).as_posix(): sha256(read_bytes(path))
        for path in sorted(paths)
        if path.is_file()
    }
    write_atomically(folder / RECORD, json_text(replace(record, finished=True, files=files)))
    (folder / CHECKPOINT).unlink(missing_ok=True)


def write_tables(folder: Path, frames: Mapping[str, pl.DataFrame]) -> None:
    for name, frame in frames.items():
        write_atomically(folder / f"{name}.tsv", tsv_text(frame))


def rounded(frame: pl.DataFrame) -> pl.DataFrame:
    """Estimates to five figures: the network computes little more."""
    return frame.with_columns(pl.col(pl.Float32, pl.Float64).cast(pl.Float64).round_sig_figs(5))


def read_result(folder: Path, name: str) -> pl.DataFrame:
    path = folder / f"{name}.tsv"
    try:
        text = pl.read_csv(read_bytes(path), separator="\t", infer_schema=False)
        return text.select(_typed(column) for column in text.columns)
    except pl.exceptions.PolarsError:
        raise _damaged(path) from None


def _typed(column: str) -> pl.Expr:
    if column in _TEXT_COLUMNS:
        return pl.col(column)
    if column in ("date", "origin"):
        return pl.col(column).str.to_date("%Y-%m-%d")
    return pl.col(column).replace("NA", None).cast(pl.Int64 if column in _WHOLE_COLUMNS else pl.Float64)


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    packed = io.BytesIO()
    stamped: dict[str, Any] = {"format": FORMAT, **arrays}
    np.savez_compressed(packed, **stamped)
    write_atomically(path, packed.getvalue())


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as archive:
            arrays = dict(archive)
        check_format(int(arrays.pop("format")), path)
    except (OSError, ValueError, KeyError, EOFError, zlib.error, zipfile.BadZipFile):
        raise _damaged(path) from None
    return arrays


class Stored:
    """A finished fit or backtest, whose tables are read when they are first asked for."""

    def __init__(self, folder: Path, kind: str | None = None) -> None:
        self.folder, self.record = folder.absolute(), read_record(folder)
        if kind not in (None, self.record.kind):
            hint = f"Give the folder that a joint {kind} wrote."
            raise CamdlError(f"This is a {self.record.kind}, not a {kind}.", Place(str(folder)), hint)
        if not self.record.finished:
            hint = "Run it again with the same data and settings. It goes on from its checkpoint."
            raise CamdlError(f"This {self.record.kind} has not finished.", Place(str(folder)), hint)
        self._tables: dict[str, pl.DataFrame] = {}

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            if read_record(self.folder).hash != self.record.hash:
                hint = "Open it again with joint.load."
                raise CamdlError("Another result has replaced this one.", Place(str(self.folder)), hint)
            self._tables[name] = read_result(self.folder, name)
        return self._tables[name].clone()

    def region(self, name: str | None) -> str:
        """`name` if it is a region, and the most populous one for None."""
        regions = self.record.outline.regions
        if name is not None and name not in regions:
            raise CamdlError(f"There is no region {name!r}.", hint=did_you_mean(str(name), regions))
        return name or regions[0]
