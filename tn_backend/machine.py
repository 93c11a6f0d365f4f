"""What the machine, or the container that the process is in, has to offer."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

# The files of a control group's limit and use, and its reclaimable cache: version 2, then 1.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def usable_cores() -> int:
    """Return the number of cores that the process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def free_memory() -> int:
    """Return the bytes that the process can still take without swapping or being killed."""
    import psutil

    in_groups = cgroup_headroom(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return min([psutil.virtual_memory().available, *in_groups])


def cgroup_headroom(membership: Path, mount: Path) -> Iterator[int]:
    """Yield what is left under the memory limit of each control group that holds the process."""
    try:
        groups = {
            line.split(":", 2)[-1].lstrip("/") for line in membership.read_text().splitlines()
        }
    except OSError:
        return
    for path in {path for group in groups for path in (Path(group), *Path(group).parents)}:
        for controller, limit, used, cache in _CGROUP_FILES:
            folder = mount / controller / path
            try:
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            except (OSError, ValueError):  # no such group, or its limit is "max"
                continue
            yield max(left + int(stats.get(cache, 0)), 0)
