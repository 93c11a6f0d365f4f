"""What the machine, or the container that the process is in, has to offer."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files of a control group's limit and use, and its reclaimable cache: version 2, then 1.
_MEMORY_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
# The files that give its quota of processor time, and the period that this is for.
_CPU_FILES = (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]))


def usable_cores() -> int:
    """Return the number of cores that the process may run on, and has the quota to keep busy."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min([cores, *cgroup_cores(_MEMBERSHIP, _MOUNT)])


@cache
def physical_memory() -> int:
    """Return the bytes that the machine has. Unlike what is free, that is quick to find."""
    import psutil

    return int(psutil.virtual_memory().total)


def resident_memory() -> int:
    """Return the bytes that the process has in memory."""
    import psutil

    return int(psutil.Process().memory_info().rss)


def free_memory() -> int:
    """Return the bytes that the process can still take without swapping or being killed."""
    import psutil

    limits = [*cgroup_headroom(_MEMBERSHIP, _MOUNT), *_address_headroom()]
    return min([psutil.virtual_memory().available, *limits])


def _address_headroom() -> Iterator[int]:
    """Yield what is left under `ulimit -v`, by which batch systems often limit a job."""
    if sys.platform == "linux":
        import resource

        import psutil

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield max(limit - psutil.Process().memory_info().vms, 0)


@cache
def cgroup_cores(membership: Path, mount: Path) -> list[int]:
    """Return the cores that the quota of each control group that holds the process is worth."""
    found = []
    for group in _groups(membership):
        for controller, names in _CPU_FILES:
            with suppress(OSError, ValueError):  # no such group, or its limit is "max"
                text = " ".join((mount / controller / group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                found += [math.ceil(quota / period)] if quota > 0 else []
    return found


def cgroup_headroom(membership: Path, mount: Path) -> Iterator[int]:
    """Yield what is left under the memory limit of each control group that holds the process."""
    for group in _groups(membership):
        for controller, limit, used, cached in _MEMORY_FILES:
            folder = mount / controller / group
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield max(left + int(stats.get(cached, 0)), 0)


def _groups(membership: Path) -> set[Path]:
    lines = membership.read_text().splitlines() if os.access(membership, os.R_OK) else []
    own = [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines]
    return {path for group in own for path in (group, *group.parents)}
