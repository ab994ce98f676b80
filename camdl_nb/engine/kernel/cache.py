"""Compiles the kernel once per machine and keeps it in a cache that the user can write to."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import numba
from filelock import FileLock
from numba import types
from numba.core import event
from numba.core.caching import UserWideCacheLocator
from platformdirs import user_cache_path

from camdl_nb.engine.kernel import entries
from camdl_nb.engine.kernel.layout import Floats, Integers

NUMBA_TYPES = {int: types.int64, bool: types.boolean, Floats: types.float64[::1], Integers: types.int64[::1]}

_dispatchers: list[object] = []  # they own the machine code


class Kernel(NamedTuple):
    tabulate: Callable[..., None]
    advance: Callable[..., None]


@cache
def _folder() -> Path:
    """Named after all of the kernel's sources, because Numba itself watches only one file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = "kernel-" + hashlib.sha256(sources + numba.__version__.encode()).hexdigest()[:16]
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("camdl_nb")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        print(f"Cannot write to {folder}. Set NUMBA_CACHE_DIR to keep the compiled engine.", file=sys.stderr)
        return Path(tempfile.mkdtemp(prefix="camdl_nb-"))
    return folder


class Locator(UserWideCacheLocator):
    def get_cache_path(self) -> str:
        return str(_folder())

    def get_source_stamp(self) -> str:
        return _folder().name


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            print(
                "Compiling the engine for this machine. This happens once, in under a minute.",
                file=sys.stderr,
            )

    def on_end(self, _: Any) -> None:
        pass


def _numba_type(hint: Any) -> types.Type:
    if hint in NUMBA_TYPES:
        return NUMBA_TYPES[hint]
    return types.NamedTuple([NUMBA_TYPES[field] for field in get_type_hints(hint).values()], hint)


def _compile(function: Callable[..., None]) -> Callable[..., None]:
    usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    hints = [hint for name, hint in get_type_hints(function).items() if name != "return"]
    _dispatchers.append(dispatcher)
    # Dispatching on tuples of arrays costs as much as a small filter, so callers get the bare entry
    # point. It trusts them to pass flat, contiguous arrays of the annotated types.
    return dispatcher.compile(tuple(map(_numba_type, hints)))


@cache
def _load() -> Kernel:
    with FileLock(_folder() / "lock"), event.install_listener("numba:compile", _Announcer()):
        return Kernel(_compile(entries.tabulate), _compile(entries.advance))


_loading = threading.Lock()


def load_kernel() -> Kernel:
    with _loading:
        return _load()
