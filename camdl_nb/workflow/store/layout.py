"""Where a fit's files go, and how to find them again from any path into its directory."""

import json
import os
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import read_bytes, writing
from camdl_nb.workflow.formats.provenance import sha256

FORMAT = 1
RUN = "run.json"
INPUTS = "inputs"
PROGRESS = "progress.json"
CHECKPOINTS = "checkpoints"
PROFILES = "profiles"


def default_output_dir() -> Path:
    return Path(os.environ.get("CAMDL_OUTPUT_DIR") or "results")


def seed_folder(root: Path, seed: int, dataset: str | None) -> Path:
    return (root / "synthetic" / dataset if dataset else root / "real") / f"fit_{seed}"


def chain_folder(stage: Path, chain: int) -> Path:
    return stage / f"chain_{chain}"


def partial_folder(stage: Path) -> Path:
    """Where a stage is built. It takes the stage's own name only once it is whole."""
    return stage.with_name(f"{stage.name}.partial")


def retired_folder(stage: Path) -> Path:
    """Where an earlier result waits during the moment in which a new one takes its place."""
    return stage.with_name(f"{stage.name}.earlier")


def stage_folder(path: Path) -> Path:
    """The stage's own folder, given that or its partial or retired one."""
    return path.with_suffix("") if path.suffix in (".partial", ".earlier") else path


def relative_path(target: Path, folder: Path) -> str:
    """The way from `folder` to `target`, so that a record names no place on one machine if it can help it."""
    try:
        return Path(os.path.relpath(target.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.resolve().as_posix()


def check_format(version: Any, path: Path) -> None:
    if version != FORMAT:
        raise CamdlError(
            f"This was written in format {version}, and this version of camdl_nb reads format {FORMAT}.",
            Place(str(path)),
            "Upgrade camdl_nb to open it.",
        )


def read_run(folder: Path) -> dict[str, Any] | None:
    """The folder's run.json, or None if it has none that is ours and readable."""
    try:
        run = json.loads((folder / RUN).read_bytes())
    except (OSError, ValueError):
        return None
    if not (isinstance(run, dict) and "format" in run and isinstance(run.get("kind"), dict)):
        return None
    check_format(run["format"], folder / RUN)
    return run


def kind_of(folder: Path) -> str | None:
    """Either "fit", for the top of a fit's directory, or "fit-stage", or None."""
    run = read_run(folder)
    return run["kind"].get("kind") if run else None


def is_stage(folder: Path) -> bool:
    """A finished stage whose run.json is lost still counts, so that it is not passed over in silence."""
    remains = (folder / INPUTS / "fit.toml", folder / "fit_state.toml")
    return kind_of(folder) == "fit-stage" or all(map(os.path.exists, remains))


def root_above(path: Path) -> Path | None:
    """The top of the fit's directory that holds `path`, if it is in one."""
    return next(
        (folder for folder in (*path.parents, *path.resolve().parents) if kind_of(folder) == "fit"), None
    )


def stage_folders(folder: Path) -> list[Path]:
    """The stages that have begun in `folder`, by their own names."""
    return sorted({stage_folder(child) for child in _subfolders(folder) if is_stage(child)})


def seed_folders(path: Path, depth: int = 5) -> list[Path]:
    """`path` if it holds stages, or else every folder under it that does."""
    if stage_folders(path):
        return [path]
    return [
        found for child in (_subfolders(path) if depth else []) for found in seed_folders(child, depth - 1)
    ]


def _subfolders(folder: Path) -> list[Path]:
    try:
        children = [child for child in folder.iterdir() if not child.name.startswith(".") and child.is_dir()]
    except OSError:
        return []
    return sorted(children, key=lambda child: (len(child.name), child.name))  # fit_2 before fit_10


def holds_results(path: Path) -> bool:
    """Whether a user's path names a fit's directory or a zip of one, and not a fit file."""
    return path.is_dir() or path.suffix.lower() == ".zip"


def unpacked(path: Path) -> Path:
    """`path` itself, or for a zip archive a folder in the user's cache with its contents."""
    if path.suffix.lower() != ".zip" or path.is_dir():
        return path
    import platformdirs

    cache = platformdirs.user_cache_path("camdl_nb") / "archives"
    folder = cache / sha256(read_bytes(path))[:16]
    if not folder.exists():
        with writing(cache):
            cache.mkdir(parents=True, exist_ok=True)
            draft = tempfile.mkdtemp(dir=cache)
            try:
                with zipfile.ZipFile(path) as archive:
                    archive.extractall(draft)
                if not folder.exists():
                    Path(draft).rename(folder)
            except (zipfile.BadZipFile, zlib.error, EOFError):
                raise CamdlError("This zip archive is damaged.", Place(str(path)), "Make it again.") from None
            except RuntimeError:  # which includes NotImplementedError
                cause = "This zip archive has a password, or a compression that Python cannot read."
                raise CamdlError(cause, Place(str(path)), "Unpack it, and give the folder.") from None
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    return folder
