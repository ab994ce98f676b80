"""A batch's directory: what its run.json records, and reading its tables back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from camdl_nb.decisions.batches.plan import Design, Origin
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import read_bytes
from camdl_nb.workflow.formats.codec import json_text, rebuild
from camdl_nb.workflow.formats.provenance import sha256
from camdl_nb.workflow.store import layout

KIND = "batch"
OUTPUTS, INTERVALS, DIFFERENCES, BANDS = "outputs.tsv", "intervals.tsv", "differences.tsv", "bands.tsv"
SOBOL, POINTS = "sobol_indices.tsv", "parameter_points.tsv"
_TEXT = ("design", "scenario", "reference", "output", "parameter", "series")
_WHOLE = ("point_id", "seed", "replicate", "n")


@dataclass(frozen=True)
class Summary:
    name: str
    model: str
    time_unit: str
    backend: str
    dt: float
    params: Mapping[str, float]
    origins: tuple[Origin, ...]
    scenarios: tuple[str, ...]
    seeds: tuple[int, ...]
    replicates: int
    runs: int
    outcomes: tuple[str, ...]
    swept: tuple[str, ...]
    designs: Mapping[str, Design]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class StoredBatch:
    path: Path
    hash: str
    summary: Summary
    files: Mapping[str, str]  # each table's SHA-256

    def table(self, name: str) -> pl.DataFrame:
        """One of the batch's tables, which is empty if the batch has no use for it."""
        if name not in self.files:
            return pl.DataFrame()
        content = read_bytes(self.path / name)
        if _hash(content) != self.files[name]:
            cause = "This file has been changed since the batch wrote it."
            raise CamdlError(cause, Place(str(self.path / name)), "Run the batch again to restore it.")
        header = content.partition(b"\n")[0].decode().rstrip("\r").split("\t")
        schema = {
            key: pl.String if key in _TEXT else pl.Int64 if key in _WHOLE else pl.Float64 for key in header
        }
        frame = pl.read_csv(content, separator="\t", schema=schema, null_values="NA")
        # Polars takes a quoted "NA" for missing too, and only one column of text ever is.
        never_missing = [key for key in header if key in _TEXT and (name, key) != (SOBOL, "reference")]
        return frame.with_columns(pl.col(never_missing).fill_null("NA"))

    def is_intact(self) -> bool:
        paths = {name: self.path / name for name in self.files}
        return all(
            path.is_file() and _hash(read_bytes(path)) == self.files[name] for name, path in paths.items()
        )


def _hash(content: bytes) -> str:
    return sha256(content.replace(b"\r\n", b"\n"))


def points_file(design: str | None) -> str:
    return f"designs/{design}/{POINTS}" if design else POINTS


def run_text(batch_hash: str, summary: Summary, tables: Mapping[str, str], **stamps: str) -> str:
    files = {name: _hash(text.encode()) for name, text in tables.items()}
    run = {"format": layout.FORMAT, "hash": batch_hash, **stamps, "kind": {"kind": KIND}}
    return json_text(run | {"summary": summary, "files": files})


def find_batch(folder: Path) -> StoredBatch | None:
    """The finished batch in `folder`, if there is one whose record can be read."""
    run = layout.read_run(folder)
    if not run or run["kind"].get("kind") != KIND:
        return None
    try:
        return StoredBatch(folder, run["hash"], rebuild(Summary, run["summary"]), dict(run["files"]))
    except (KeyError, TypeError, ValueError, AttributeError):
        return None


def read_batch(folder: Path) -> StoredBatch:
    if found := find_batch(folder):
        return found
    hint = "Give an experiment file, or a directory that `camdl batch run` or cn.batch wrote."
    raise CamdlError("There is no finished batch here.", Place(str(folder)), hint)
