"""How many cores this process may use, found without torch."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


@cache
def core_limit() -> int:
    """The cores that this process may use, by its affinity and by the CPU quotas of its control groups."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    places = {Path()}
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            places |= {own, *own.parents}
    for place in places:
        old = _CGROUPS / "cpu" / place
        for files in ([_CGROUPS / place / "cpu.max"], [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # No quota is written as `max`, or as -1.
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                limits += [math.ceil(quota / period)] * (quota > 0)
    return min(limits)


def thread_count() -> int:
    """`core_limit`, within `OMP_NUM_THREADS`. The kernels have a count of their own, which follows torch's."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(asked), core_limit()) if asked.isdecimal() and int(asked) else core_limit()
