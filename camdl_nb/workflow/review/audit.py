"""Noticing edits to a stage's files, and naming each changed value, old and new."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from camdl_nb.workflow import algorithms
from camdl_nb.workflow.formats.codec import json_text, toml_text
from camdl_nb.workflow.formats.provenance import content_hash, digest, sha256
from camdl_nb.workflow.store.handoff import STATE, state_document
from camdl_nb.workflow.store.layout import INPUTS, RUN, read_run
from camdl_nb.workflow.store.reading import StageRecord


@dataclass(frozen=True)
class Change:
    key: str
    old: Any  # None if the key was added
    new: Any  # None if it was removed


@dataclass(frozen=True)
class Finding:
    """A file that is no longer as the fit wrote it or read it."""

    file: str
    problem: Literal["modified", "missing"]
    changes: tuple[Change, ...] = ()  # empty where no value can be named
    content_hashes: tuple[str, str] | None = None  # expected and computed, if a params file's values differ
    unreadable: bool = False


def result_files(stage: StageRecord) -> dict[str, str]:
    """The text of each result file by name: what a stage writes, and what an edit is held against."""
    header = [
        "Written by camdl fit, for a stage that starts from this one.",
        "As in camdl, best_chain counts from 0 here: 0 is chain_1.",
    ]
    state = toml_text(state_document(stage), header)
    return {STATE: state, **algorithms.find(stage.setup.algorithm).files(stage)}


def file_hash(stage: StageRecord, name: str) -> str:
    """The file's SHA-256, blind to the stage's own clock readings so that a repeated run gives the same."""
    content = (stage.path / name).read_bytes()
    if name.startswith(f"{INPUTS}/start/"):
        content = re.sub(rb"(?m)^timestamp = .*$", b"", content)
    elif not name.startswith(f"{INPUTS}/") or name.endswith("/fit.toml"):
        clock = f'"wall_time_seconds": {stage.seconds}'
        content = content.replace(b"\r\n", b"\n")
        content = content.replace(stage.created_at.encode(), b"TIME").replace(clock.encode(), b"SECONDS")
    return sha256(content)


def run_seal(run: Mapping[str, Any]) -> str:
    """A hash of the part of run.json that the other files are checked against."""
    return digest(
        json.loads(json_text([run.get(key) for key in ("hash", "setup", "sources", "result", "files")]))
    )


def verify(stage: StageRecord) -> list[Finding]:
    """Empty when every file of a complete stage is as it was written."""
    findings = []
    run = read_run(stage.path)
    if stage.result and not (run and run.get("seal") == run_seal(run)):
        findings.append(Finding(RUN, "modified"))
    modified = []
    for name, expected in stage.files.items():
        try:
            if file_hash(stage, name) != expected:
                modified.append(name)
        except OSError:
            findings.append(Finding(name, "missing"))
    if modified:
        written = result_files(stage)
        findings += [_explained(stage, name, written.get(name)) for name in modified]
    return findings


def _explained(stage: StageRecord, name: str, written: str | None) -> Finding:
    try:
        old, new = _parsed(name, written or ""), _parsed(name, (stage.path / name).read_text("utf-8-sig"))
    except (OSError, ValueError):
        return Finding(name, "modified", unreadable=bool(written))
    hashes = None
    if name.endswith("params.toml"):
        expected, computed = (
            content_hash({key: value for key, value in values.items() if isinstance(value, int | float)})
            for values in (old, new)
        )
        hashes = (expected, computed) if expected != computed else None
    return Finding(name, "modified", tuple(differences(old, new)) if written else (), hashes)


def _parsed(name: str, text: str) -> Any:
    if name.endswith(".toml"):
        return tomllib.loads(text)
    if name.endswith(".json"):
        return json.loads(text)
    lines = text.splitlines()
    if name.endswith(".tsv") and lines:
        columns = lines[0].split("\t")
        rows = [dict(zip(columns, line.split("\t"), strict=False)) for line in lines[1:]]
        return {f"line {number}": row for number, row in enumerate(rows, 2)}
    return {f"line {number}": line for number, line in enumerate(lines, 1)}


def differences(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[Change]:
    """Every value that differs between two nested tables, by its dotted key."""
    if all(side is None or isinstance(side, Mapping) for side in (old, new)):
        old, new = old or {}, new or {}
        for key in {**old, **new}:
            yield from differences(old.get(key), new.get(key), (*path, key))
    elif old != new and repr(old) != repr(new):  # NaN differs from itself
        yield Change(".".join(path), old, new)
