"""Arrays for the kernel, and refusing those that cannot fit."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.errors import CamdlError

CACHE_LINE = 64
ALWAYS_FITS = 2**26


def aligned_zeros(*shape: int) -> Floats:
    """Starts on a cache line, because a vector that straddles two costs twice as much."""
    size = math.prod(shape)
    spare = np.zeros(size + CACHE_LINE // 8)
    start = -spare.__array_interface__["data"][0] % CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


def available_bytes() -> int:
    available = psutil.virtual_memory().available
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            available = min(available, int(Path("/sys/fs/cgroup", name).read_text()))
    return int(available)


def check_fits(needed: float, what: str, hint: str) -> None:
    if needed > ALWAYS_FITS and needed > (available := available_bytes()):
        raise CamdlError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free.",
            hint=hint,
        )
