"""Finds how many cores the process may use, without importing torch."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


@cache
def core_limit() -> int:
    """The cores that this process may use, by its affinity and by the CPU quotas of its control groups."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    cgroups = {Path()}
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            cgroups |= {own, *own.parents}
    for cgroup in cgroups:
        version_1 = _CGROUPS / "cpu" / cgroup
        for files in (
            [_CGROUPS / cgroup / "cpu.max"],
            [version_1 / "cpu.cfs_quota_us", version_1 / "cpu.cfs_period_us"],
        ):
            with suppress(OSError, ValueError):  # An unlimited quota is written as `max`, or as -1.
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def thread_count() -> int:
    """How many threads to use: `core_limit`, or `OMP_NUM_THREADS` if that is lower.

    The compiled kernels do not use this count. They follow torch's.
    """
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(asked), core_limit()) if asked.isdecimal() and int(asked) else core_limit()
