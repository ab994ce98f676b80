"""Reading users' text files, and writing ours so that they are whole or absent."""

import codecs
import errno
import itertools
import os
import tomllib
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, Place, did_you_mean


def user_path(spelled: str | os.PathLike[str]) -> Path:
    """With ~ as the home folder. Path.expanduser would raise for a name such as ~old.toml."""
    return Path(os.path.expanduser(spelled))  # noqa: PTH111


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """The file's bytes; `limit` is the largest size allowed."""
    try:
        if limit is not None and (size := path.stat().st_size) > limit:
            raise CamdlError(
                f"The file has {size / 1e6:,.1f} MB, and the limit is {limit / 1e6:,.1f} MB.",
                Place(str(path)),
                "Check that this is the right file.",
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise CamdlError("There is no such file.", Place(str(path)), _missing_file_hint(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CamdlError(
            f"The file cannot be read: {reason}.", Place(str(path)), "Check the path and its permissions."
        ) from None


def _missing_file_hint(path: Path) -> str:
    try:
        neighbours = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        return f"The folder {path.parent} does not exist either. Check the path."
    return did_you_mean(path.name, neighbours) if neighbours else "Its folder is empty. Check the path."


def decode_source(raw: bytes, name: str) -> str:
    """Model, TOML or Markdown text, whatever its byte-order mark and line ends."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise CamdlError("The text is not UTF-8.", Place(name, line), "Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_source(path: Path, limit: int | None = None) -> str:
    return decode_source(read_bytes(path, limit), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if name.endswith(".camdl"):
            hint = "Give a TOML file here. `camdl demo` writes a fit.toml to start from."
            raise CamdlError("This is a model, and not a TOML file.", Place(name), hint) from None
        raise CamdlError(f"This is not valid TOML: {error}.", Place(name), "Correct that line.") from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_source(path), str(path))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write at `path` into an error with a way out."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        raise CamdlError(
            f"Cannot write here: {error.strerror or error}.",
            Place(str(path)),
            "Free some disk space and run it again." if full else "Choose a folder that you can write to.",
        ) from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one move, so that a reader or a crash sees the old file or the new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_quickly(path: Path, content: bytes) -> None:
    """An atomic write with no wait for the disk, for files that a power cut may safely lose."""
    draft = path.with_name(f".{path.name}.tmp")
    with writing(path):
        draft.write_bytes(content)
        draft.replace(path)


def free_name(files: Mapping[str, bytes], content: bytes, spell: Callable[[int], str]) -> str:
    """The first of spell(1), spell(2), ... that no other content has, even where case is ignored."""
    taken = {name.lower() for name, other in files.items() if other != content}
    return next(name for name in map(spell, itertools.count(1)) if name.lower() not in taken)
