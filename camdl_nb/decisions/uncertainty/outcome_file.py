"""A user's outcome_fn.py as a function that can also travel to a worker which shares no files with us."""

import atexit
import importlib
import io
import shutil
import sys
import tempfile
import threading
import traceback
import types
import zipfile
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.files import read_bytes
from camdl_nb.workflow.formats.provenance import digest, sha256

DEFAULT = "models/outcome_fn.py::outcome_fn"
MOST_PACKED_BYTES = 100_000_000
_NOT_PACKED = ("__pycache__", "results", "site-packages")

_importing = threading.RLock()
_imported_from: list[str] = []
_unpacked: dict[tuple[str, str, str], Callable[..., Any]] = {}


class OutcomeFile:
    """`spelled` is FILE or FILE::NAME, relative to `run_dir`."""

    def __init__(self, run_dir: Path, spelled: str = DEFAULT) -> None:
        file, _, name = spelled.partition("::")
        self.run_dir, self.path, self.name = run_dir, run_dir / file, name or "outcome_fn"

    @property
    def hash(self) -> str:
        """Of the file, and of the Python files beside it, which it may import."""
        files = [self.path, *sorted(self.path.parent.glob("*.py"))]
        return digest([self.name, *(sha256(read_bytes(file).replace(b"\r\n", b"\n")) for file in files)])[:16]

    @cached_property
    def function(self) -> Callable[..., Any]:
        return import_function(self.path, self.name)

    def packed(self) -> "PackedFunction":
        """With its own folder and the run's data/ folder, laid out as they are here."""
        path, root = self.path.resolve(), self.run_dir.resolve()
        root = root if path.is_relative_to(root) else path.parent
        files = sorted({file for folder in (path.parent, root / "data") for file in _files_under(folder)})
        if (size := sum(file.stat().st_size for file in files)) > MOST_PACKED_BYTES:
            raise CamdlError(
                f"This folder and data/ hold {size / 1e6:,.0f} MB, too much to send to every worker.",
                Place(str(self.path.parent)),
                "Move the large files to a place that the workers can read, and open them by that path.",
            )
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packing:
            for file in files:
                packing.write(file, file.relative_to(root))
        return PackedFunction(archive.getvalue(), path.relative_to(root).as_posix(), self.name)


def _files_under(folder: Path) -> Iterator[Path]:
    for entry in folder.iterdir() if folder.is_dir() else ():
        if entry.name.startswith(".") or entry.name in _NOT_PACKED:
            continue
        if entry.is_file():
            yield entry
        elif not entry.is_symlink():
            yield from _files_under(entry)


class PackedFunction:
    """A function with the files around it. Each process unpacks and imports it once."""

    def __init__(self, archive: bytes, file: str, name: str) -> None:
        self._archive, self._key = archive, (sha256(archive), file, name)

    def load(self) -> Callable[..., Any]:
        with _importing:
            if self._key not in _unpacked:
                folder = tempfile.mkdtemp(prefix="camdl-outcome-")
                atexit.register(shutil.rmtree, folder, ignore_errors=True)
                with zipfile.ZipFile(io.BytesIO(self._archive)) as archive:
                    archive.extractall(folder)
                _unpacked.clear()  # importing this one withdraws the last one's neighbours
                _unpacked[self._key] = import_function(Path(folder, self._key[1]), self._key[2])
            return _unpacked[self._key]


def import_function(path: Path, name: str) -> Callable[..., Any]:
    """Run the file afresh, with its folder on the import path, and take the function from it."""
    source = read_bytes(path)
    module = types.ModuleType("camdl_outcome_fn")
    module.__file__ = str(path.resolve())
    with _importing:
        _switch_folder(path.resolve().parent)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        # Cached bytecode would hide an edit that was made within the same second.
        writing_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise _import_error(error, path, source) from None
        finally:
            sys.dont_write_bytecode = writing_bytecode
    if not callable(function := getattr(module, name, None)):
        defined = [key for key, value in vars(module).items() if isinstance(value, types.FunctionType)]
        hint = did_you_mean(name, defined) if defined else f"Add: def {name}(params: dict) -> dict"
        raise CamdlError(f"This file has no function {name}.", Place(str(path)), hint)
    return function


def _switch_folder(folder: Path) -> None:
    """Forget the modules beside the last file, which may have been edited or belong to another run."""
    for earlier in _imported_from:
        for name, module in list(sys.modules.items()):
            top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__") or ""
            beside = file == str(Path(earlier, f"{top}.py")) or Path(earlier, top) in Path(file).parents
            if beside and top != "camdl_nb":
                del sys.modules[name]
        if earlier in sys.path:
            sys.path.remove(earlier)
    _imported_from[:] = [str(folder)]
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _import_error(error: BaseException, path: Path, source: bytes) -> CamdlError:
    file = str(path.resolve())
    numbers = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        numbers = [error.lineno]
    line = numbers[-1] if numbers else None
    text = dict(enumerate(source.decode(errors="replace").splitlines(), 1)).get(line or 0)
    return CamdlError(
        f"This file cannot be imported. {type(error).__name__}: {error}",
        Place(str(path), line, text=text),
        "Correct it, or install what it needs, and run this again. Nothing has been written.",
    )
