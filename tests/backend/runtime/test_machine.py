import sys

import psutil
import pytest

from tn_backend.runtime import machine
from tn_backend.runtime.machine import cgroup_headroom


def test_the_limits_of_a_container_and_its_parent(tmp_path):
    for folder, limit in [("a", 1000), ("a/b", "max"), ("a/b/c", 5000)]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "memory.max").write_text(f"{limit}\n")
        (tmp_path / folder / "memory.current").write_text("400\n")
        (tmp_path / folder / "memory.stat").write_text("anon 300\ninactive_file 50\n")
    (tmp_path / "cgroup").write_text("0::/a/b/c\n")
    assert sorted(cgroup_headroom(tmp_path / "cgroup", tmp_path)) == [650, 4650]
    assert not list(cgroup_headroom(tmp_path / "absent", tmp_path))


@pytest.mark.parametrize(
    "files, cores",
    [
        ({"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ({"a/b/cpu.max": "20000 100000"}, 1),
        ({"cpu/a/cpu.cfs_quota_us": "400000", "cpu/a/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/a/cpu.cfs_quota_us": "-1", "cpu/a/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, files, cores):
    for name, text in {"cgroup": "0::/a/b", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_MOUNT", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.usable_cores() == cores


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + (200 << 20)
    monkeypatch.setattr("resource.getrlimit", lambda _: (limit, limit))
    assert 100 << 20 < machine.free_memory() < 300 << 20
