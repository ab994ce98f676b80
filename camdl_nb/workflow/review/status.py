"""Where a fit stands: which stages are done, and whether their results or their inputs have changed since."""

import difflib
import glob
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, silenced
from camdl_nb.support.files import decode_source, read_source, read_toml
from camdl_nb.workflow.formats.codec import plain
from camdl_nb.workflow.formats.keys import read_document
from camdl_nb.workflow.formats.provenance import sha256
from camdl_nb.workflow.planning import bundle
from camdl_nb.workflow.planning.fit_file import read_plan
from camdl_nb.workflow.planning.inputs import load_inputs, locate
from camdl_nb.workflow.review.audit import Change, Finding, differences, verify
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.reading import FitRecord, StageRecord, read_fit, read_fits, read_folder
from camdl_nb.workflow.store.records import InputFile

_NO_EFFECT = {"fit_seeds", "output_dir", "provenance"}


@dataclass(frozen=True)
class StageStatus:
    stage: StageRecord
    edits: tuple[Finding, ...]  # to its own files
    changed_inputs: tuple[Finding, ...]
    outdated: bool  # the stage that it started from has been run again since
    attempt: StageRecord | None  # an unfinished run that was to replace it


@dataclass(frozen=True)
class FitStatus:
    fit: FitRecord
    fit_file: Path | None  # None if it was a fit from Python, or the file is no longer there
    stages: tuple[StageStatus, ...]

    @property
    def intact(self) -> bool:
        return not any(stage.edits for stage in self.stages)


def status_of(fit: FitRecord, fit_file: Path | None = None) -> FitStatus:
    fit_file = fit_file or _fit_file_of(fit.stages[-1])
    hashes = {stage.name: stage.hash[:8] for stage in fit.stages if stage.result}
    stages = []
    for stage in fit.stages:
        origin = stage.setup.starts_from
        beside = hashes.get(origin.stage) if origin and origin.stage != stage.name else None
        outdated = bool(origin and beside and beside != origin.stage_hash)
        attempt = read_folder(layout.partial_folder(stage.path)) if stage.result else None
        changed = tuple(_changed_inputs(stage, fit_file)) if fit_file else ()
        stages.append(StageStatus(stage, tuple(verify(stage)), changed, outdated, attempt))
    return FitStatus(fit, fit_file, tuple(stages))


def statuses_at(path: Path) -> list[FitStatus]:
    """For a directory, the fits in it. For a fit file, its results, even if it has changed since."""
    if layout.holds_results(path):
        return [status_of(fit) for fit in read_fits(path)]
    top = read_document(path)
    plan = read_plan(top.values, top.source)
    output_dir = locate(path, plan.output_dir) if plan.output_dir else layout.default_output_dir()
    single_stages = read_fits(output_dir) if layout.stage_folders(output_dir) else []
    fits = [fit for fit in single_stages if fit.stages[-1].sources.fit_file.path == path.name]
    if root := _latest_root(path, output_dir):
        fits += read_fits(root)
    return [status_of(fit, path) for fit in fits]


def _latest_root(fit_file: Path, output_dir: Path) -> Path | None:
    """The directory for the fit file as it is now, or else for its most recent version that was run."""
    pattern = f"{glob.escape(fit_file.stem)}-{'[0-9a-f]' * 8}"
    roots = [root for root in (output_dir / "fits").glob(pattern) if layout.seed_folders(root)]
    try:
        with silenced():
            current = bundle.fit_hash(load_inputs(fit_file))[:8]
    except CamdlError:
        if not roots:
            raise
        current = None
    return max(roots, key=lambda root: (root.name[-8:] == current, root.stat().st_mtime), default=None)


def _fit_file_of(stage: StageRecord) -> Path | None:
    spelled = (layout.read_run(stage.path) or {"kind": {}})["kind"].get("fit_toml_path")
    path = spelled and locate(stage.path / layout.RUN, spelled)
    return path if path and path.is_file() else None


def _changed_inputs(stage: StageRecord, fit_file: Path) -> Iterator[Finding]:
    sources = stage.sources
    then: dict[str, Any] = {}
    with suppress(CamdlError):
        then = read_toml(stage.path / layout.INPUTS / bundle.ORIGINAL)
    try:
        now = read_toml(fit_file)
    except CamdlError:
        yield Finding(str(fit_file), "modified")
    else:
        if changes := tuple(change for change in differences(then, now) if then and _matters(change, stage)):
            yield Finding(str(fit_file), "modified", changes)
    model = locate(fit_file, sources.model.path)
    files = {model: sources.model}
    moved = then.get("model", {}).get("files", {})
    for name, table in sources.tables.items():
        files[locate(fit_file, moved[name]) if name in moved else locate(model, name)] = table
    data = [] if "synthetic" in then else [*sources.data.values(), *sources.holdout.values()]
    files |= {locate(fit_file, file.path): file for file in (*data, *sources.params.values())}
    for path, file in files.items():
        if finding := _compared(stage, path, file, is_model=path == model):
            yield finding


def _matters(change: Change, stage: StageRecord) -> bool:
    """Other stages' settings do not, nor do seeds and notes."""
    keys = change.key.removeprefix("stages.").split(".")
    other_stage = keys[0] != stage.name and (change.key.startswith("stages.") or keys[0] in stage.declared)
    return not (other_stage or keys[0] in _NO_EFFECT or keys[-1] in _NO_EFFECT)


def _compared(stage: StageRecord, path: Path, file: InputFile, is_model: bool) -> Finding | None:
    try:
        content = read_source(path).encode() if is_model else path.read_bytes()
    except (OSError, CamdlError):
        return Finding(str(path), "missing")
    if sha256(content) == file.hash:
        return None
    changes: tuple[Change, ...] = ()
    with suppress(StopIteration, OSError, CamdlError):
        copy = stage.path / next(name for name, each in stage.files.items() if each == file.hash)
        changes = tuple(_changed_lines(read_source(copy), decode_source(content, str(path))))
    return Finding(str(path), "modified", changes)


def _changed_lines(old_text: str, new_text: str) -> Iterator[Change]:
    old, new = old_text.splitlines(), new_text.splitlines()
    for tag, old_from, old_to, new_from, new_to in difflib.SequenceMatcher(None, old, new).get_opcodes():
        if tag != "equal":
            sides = (" ⏎ ".join(lines) or None for lines in (old[old_from:old_to], new[new_from:new_to]))
            yield Change(f"line {new_from + 1}", *sides)


@dataclass(frozen=True)
class Diff:
    settings: tuple[Change, ...]
    results: tuple[Change, ...]  # only between two finished fits


def diff(first: Path, second: Path) -> Diff:
    """How two fits differ. Each is a fit file or a fit's directory; files are compared by their contents."""
    (old_settings, old_results), (new_settings, new_results) = _described(first), _described(second)
    results = differences(old_results, new_results) if old_results and new_results else ()
    return Diff(tuple(differences(old_settings, new_settings)), tuple(results))


def _described(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    results: dict[str, Any] = {}
    if layout.kind_of(path) == "fit" and len(layout.seed_folders(path)) != 1:
        path = path / layout.INPUTS / "fit.toml"
    elif layout.holds_results(path):
        stage = read_fit(path).final
        path = stage.path / layout.INPUTS / "fit.toml"
        if result := stage.result:
            results = {
                "stage": stage.name,
                "seed": stage.setup.seed,
                "loglik": result.loglik,
                "params": result.params,
                "gate": result.gate and ("pass" if result.gate.passed else "fail"),
                "dt_check": result.dt_check and result.dt_check.verdict,
            }
    inputs = load_inputs(path)
    document = bundle.standard_document(inputs, lambda kind, spelled, content: f"hash {sha256(content)[:8]}")
    return plain(document), results
