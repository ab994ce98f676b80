"""The files that an experiment names: finding them, keeping copies, and noticing edited parameters."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from camdl_nb.decisions.batches.plan import Origin
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import free_name, read_bytes, read_source, user_path
from camdl_nb.workflow.formats.keys import is_number
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.review.audit import verify
from camdl_nb.workflow.simulating.params import Params, read_params
from camdl_nb.workflow.store.reading import read_fit, read_stage

_CONTENT_HASH = re.compile(
    r"""^(?:#\s*Content hash:\s*|content_hash\s*=\s*["'])([0-9a-f]{8})""", re.MULTILINE
)
_INPUT_HASH = re.compile(r"""^(?:#\s*Input hash:\s*|input_hash\s*=\s*["'])([0-9a-f]{8})""", re.MULTILINE)


def locate(folder: Path, spelled: str) -> Path:
    """Beside the file that names it, or else in the working directory, where camdl looks."""
    path = user_path(spelled)
    return path if os.path.exists(path) and not os.path.exists(folder / path) else folder / path  # noqa: PTH110


class Copies:
    """What goes into a batch's inputs/ folder."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def keep(self, name: str, content: bytes | Path) -> str:
        """The name that the copy gets, which is `name` unless other content has it."""
        content = read_bytes(content) if isinstance(content, Path) else content
        stem, dot, suffix = name.rpartition(".")
        name = free_name(self.files, content, lambda n: f"{stem}{f'-{n}' * (n > 1)}{dot}{suffix}")
        self.files[name] = content
        return name


def read_all_params(sources: list[Any]) -> tuple[Params, tuple[Origin, ...]]:
    """Later sources win. Each is a params file, a fit's directory, a fit or a mapping."""
    merged, origins = Params({}), []
    for source in sources:
        if isinstance(source, str | os.PathLike) and Path(source).is_dir():
            stage = read_fit(source).final
            given = Params(stage.finished().params, str(source), stage.setup.backend, stage.setup.dt)
            origins.append(Origin(None, stage.hash[:8]))
        else:
            given = read_params(source)
            if given.source:
                origins.append(_origin(Path(given.source), given))
            elif hasattr(source, "path"):
                origins.append(Origin(None, read_fit(source.path).final.hash[:8]))
        merged = Params(
            {**merged.values, **given.values},
            given.source if len(sources) == 1 else None,
            given.backend or merged.backend,
            given.dt or merged.dt,
        )
    return merged, tuple(origins)


def _origin(path: Path, given: Params) -> Origin:
    text = read_source(path)
    declared, fit = _CONTENT_HASH.findall(text), _INPUT_HASH.search(text)
    origin = Origin(path.name, fit[1] if fit else None)
    numbers = {name: value for name, value in given.values.items() if is_number(value)}
    if all(each == content_hash(numbers) for each in declared):
        return origin
    changes: list[str] = []
    with suppress(CamdlError):  # the old values are known only while the file is still in its stage
        stage = read_stage(path.resolve().parent)
        for finding in verify(stage) if stage else ():
            if finding.file == path.name:
                changes += [f"{change.key}: {change.old} → {change.new}" for change in finding.changes]
    return replace(origin, edited=True, changes=tuple(changes))


def edit_note(origin: Origin) -> str:
    changes = f" ({'; '.join(origin.changes)})" if origin.changes else ""
    return (
        f"{origin.file} was modified after the fit wrote it{changes}. Its values are used as they are, "
        "but the fit no longer vouches for them."
    )
