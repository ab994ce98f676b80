"""A read-only view of a fit's directory, finished or not, from this process or any other."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.files import user_path
from camdl_nb.workflow.formats.codec import rebuild
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.progress import Progress, read_progress
from camdl_nb.workflow.store.records import Result, Setup, Sources

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class StageRecord:
    """A stage as it was when it was read. Only `traces` looks at the disk again."""

    path: Path  # ends in .partial until the stage is whole
    setup: Setup
    sources: Sources
    hash: str  # identifies the computation; its first 8 digits are the "input hash"
    version: str
    created_at: str
    declared: tuple[str, ...]  # every stage of the plan, in order
    label: str | None = None
    seconds: float = 0.0
    result: Result | None = None  # only once it is complete
    progress: Progress | None = None  # only until then
    files: Mapping[str, str] = field(default_factory=dict)  # each result file's hash
    earlier: "StageRecord | None" = None  # the result that this run is about to replace

    @property
    def name(self) -> str:
        return self.setup.name

    @property
    def state(self) -> Literal["complete", "running", "stopped", "failed"]:
        return self.progress.state if self.progress else "complete"

    def finished(self) -> Result:
        """The result, or an error that says why there is none."""
        if self.result is None:
            reason = f": {self.progress.error}" if self.progress and self.progress.error else "."
            hint = (
                "Wait for it to finish."
                if self.state == "running"
                else "Run the same fit again to resume it."
            )
            raise CamdlError(
                f"Stage '{self.name}' has no result, as its state is '{self.state}'{reason}",
                Place(str(self.path)),
                hint,
            )
        return self.result

    def traces(self) -> "pl.DataFrame":
        """Every chain's trace so far, under a first column `chain`. Empty before the first row."""
        import polars as pl

        header, rows = b"", []
        for chain in range(1, self.setup.keys.get("chains", 0) + 1):
            lines = self._trace_text(chain).split(b"\n")[:-1]  # a row being written has no line end yet
            header = lines[0] if lines else header
            rows += [b"%d\t%s\n" % (chain, line) for line in lines[1:]]
        columns = ["chain", *header.decode().split()]
        # The first column of a trace counts its steps.
        schema = {name: pl.Int64 if index < 2 else pl.Float64 for index, name in enumerate(columns)}
        if not rows:
            return pl.DataFrame(schema=schema)
        try:
            text = io.BytesIO(b"".join(rows))
            return pl.read_csv(text, separator="\t", has_header=False, schema=schema, null_values="NA")
        except pl.exceptions.PolarsError:
            raise CamdlError(
                "A trace file is damaged.", Place(str(self.path)), "`camdl fit status` says which one."
            ) from None

    def _trace_text(self, chain: int) -> bytes:
        for folder in (self.path, layout.stage_folder(self.path)):  # it may just have finished
            if folder.exists():
                try:
                    return (layout.chain_folder(folder, chain) / self.setup.trace_name).read_bytes()
                except OSError:
                    return b""
        return b""


@dataclass(frozen=True)
class FitRecord:
    """The stages of one seed and one dataset that have begun, in the order they ran."""

    path: Path
    stages: tuple[StageRecord, ...]
    is_one_stage: bool = False  # `path` is then that stage's own folder
    is_announced: bool = False  # a live process is at work on it, perhaps between two stages

    def __getitem__(self, name: str) -> StageRecord:
        by_name = {stage.name: stage for stage in self.stages}
        if name not in by_name:
            raise CamdlError(
                f"The fit has no stage '{name}' on disk.",
                Place(str(self.path)),
                did_you_mean(str(name), by_name),
            )
        return by_name[name]

    def only(self, name: str) -> "FitRecord":
        return FitRecord(layout.stage_folder(self[name].path), (self[name],), is_one_stage=True)

    @property
    def state(self) -> str:
        """That of the first stage that is not complete. With stages still to begin, it is stopped."""
        unfinished = [stage.state for stage in self.stages if not stage.result]
        if not (unfinished or self.pending):
            return "complete"
        return "running" if self.is_announced or "running" in unfinished else (*unfinished, "stopped")[0]

    @property
    def label(self) -> str | None:
        return next((stage.label for stage in reversed(self.stages) if stage.label), None)

    @property
    def pending(self) -> tuple[str, ...]:
        """The plan's stages that have not begun."""
        begun = {stage.name for stage in self.stages}
        last = self.stages[-1]
        later = last.declared[last.declared.index(last.name) :]
        return () if self.is_one_stage else tuple(name for name in later if name not in begun)

    @property
    def final(self) -> StageRecord:
        """The last stage with a result, or else the last that has begun."""
        complete = [done for stage in self.stages if (done := stage if stage.result else stage.earlier)]
        return (complete or self.stages)[-1]


def read_stage(stage: Path) -> StageRecord | None:
    """A live run if there is one, else the complete result, else what a stopped run left."""
    partial = read_folder(layout.partial_folder(stage))
    complete = read_folder(stage) or read_folder(layout.retired_folder(stage))
    if partial and partial.state == "running":
        return replace(partial, earlier=complete)
    return complete or partial


def read_folder(folder: Path) -> StageRecord | None:
    """The stage in exactly this folder."""
    if not layout.is_stage(folder):
        return None
    try:
        return _from_run(folder, layout.read_run(folder) or {})
    except (KeyError, TypeError, ValueError, AttributeError):
        if folder != layout.stage_folder(folder) or not folder.exists():  # it is being moved or replaced
            return None
        raise CamdlError(
            "This file is missing or damaged.", Place(str(folder / layout.RUN)), "Run the fit again."
        ) from None


def _from_run(folder: Path, run: Mapping[str, Any]) -> StageRecord:
    progress = read_progress(folder) if run["status"] == "running" else None
    return StageRecord(
        path=folder,
        setup=rebuild(Setup, run["setup"]),
        sources=rebuild(Sources, run["sources"]),
        hash=run["hash"],
        version=run["version"],
        created_at=run["created_at"],
        declared=tuple(run["kind"]["stages_declared"]),
        label=run["label"],
        seconds=progress.seconds if progress else run["status"]["completed"]["wall_time_seconds"],
        result=None if progress else rebuild(Result, run["result"]),
        progress=progress,
        files=run["files"],
    )


def read_fits(path: str | os.PathLike[str]) -> list[FitRecord]:
    """Every fit at or under `path`: a stage, a seed's folder, a fit's directory, or a zip of one."""
    given = user_path(path)
    folder = layout.unpacked(given)
    stage = read_stage(layout.stage_folder(folder)) if folder.name else read_folder(folder)
    if stage:
        return [FitRecord(layout.stage_folder(folder), (stage,), is_one_stage=True)]
    fits = []
    for seed_folder in layout.seed_folders(folder):
        is_announced = read_progress(seed_folder).state == "running"
        if stages := [stage for each in layout.stage_folders(seed_folder) if (stage := read_stage(each))]:
            fits.append(FitRecord(seed_folder, tuple(sorted(stages, key=_position)), False, is_announced))
    if not fits:
        raise CamdlError(
            "There is no fit here." if given.exists() else "There is no such directory.",
            Place(str(given)),
            "Give a directory that `camdl fit run` or cn.fit wrote. `camdl fit where FIT.toml` names it.",
        )
    return fits


def refreshed(fit: FitRecord) -> FitRecord:
    """The fit as it is now. A complete one is not read again, and one that has gone stays as it was."""
    if fit.state == "complete" and all(stage.path == layout.stage_folder(stage.path) for stage in fit.stages):
        return fit
    try:
        return read_fit(fit.path)
    except CamdlError:
        return fit


def _position(stage: StageRecord) -> tuple[int, str]:
    return stage.declared.index(stage.name), stage.created_at


def read_fit(path: str | os.PathLike[str]) -> FitRecord:
    """The one fit at or under `path`."""
    fits = read_fits(path)
    if len(fits) > 1:
        choices = "\n".join(str(fit.path) for fit in fits[:8]) + "\n..." * (len(fits) > 8)
        raise CamdlError(f"There are {len(fits)} fits here.", Place(str(path)), f"Choose one:\n{choices}")
    return fits[0]
