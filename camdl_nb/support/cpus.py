"""How many threads this process can really run at once."""

import math
import os
from pathlib import Path

from camdl_nb.support.checks import whole_number


def cgroup_quota(root: Path = Path("/sys/fs/cgroup")) -> int | None:
    """The container's CPU share in whole cores, which affinity does not reveal."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((root / name).read_text() for name in names).split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return None


def thread_count(threads: int | None = None) -> int:
    """`threads` if given, else the smaller of CPU affinity and the cgroup quota."""
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return min(cores, cgroup_quota() or cores)
    return whole_number("threads", threads)
