import multiprocessing
import os
import subprocess
import sys
import threading
import zipfile
from functools import partial

import numpy as np
import psutil
import pytest

from tests.backend.networks import Planned, lattice, transfer_value
from tn_backend import TensorCounter
from tn_backend.errors import JobCancelledError
from tn_backend.kernels import caching, loading
from tn_backend.runtime import Budget

COUNT = """
import sys
from tests.backend.networks import lattice
from tn_backend import TensorCounter
from tests.backend.networks import Planned
print(Planned(lattice({0}, {0}), TensorCounter(executor={1!r})).count().log_abs)
print(*sorted({{"numba", "llvmlite"}} & set(sys.modules)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")
@pytest.mark.parametrize("side, executor, loaded", [(4, "auto", ""), (14, "compiled", "llvmlite")])
def test_a_new_process_loads_no_more_than_it_needs(pytestconfig, side, executor, loaded):
    loading.kernel("real_step")
    command = [sys.executable, "-c", COUNT.format(side, executor)]
    value, modules = subprocess.check_output(
        command, cwd=pytestconfig.rootpath, text=True
    ).splitlines()
    assert float(value) == pytest.approx(transfer_value(lattice(side, side), side, side))
    assert modules == loaded


def test_kernels_also_load_through_numba(monkeypatch, no_kernels_yet):
    monkeypatch.setattr(loading, "_object_code", lambda *_: None)
    compiled = Planned(lattice(4, 4), TensorCounter(executor="compiled"))
    np.testing.assert_allclose(compiled.count().log_abs, transfer_value(lattice(4, 4), 4, 4))
    assert list(loading._kernels) == ["real_step"]


def test_a_damaged_or_foreign_object_is_not_loaded(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not caching.has_object("floats")
    caching.write_object("floats", "one processor", b"code")
    assert caching.has_object("floats")
    assert caching.read_object("floats", "one processor") == b"code"
    assert caching.read_object("floats", "another") is None
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-1])
    assert caching.read_object("floats", "one processor") is None


def test_the_next_folder_serves_if_one_cannot_be_written(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(caching, "_folders", lambda: [tmp_path / "file" / "x", tmp_path / "user"])
    caching.write_object("floats", "processor", b"code")
    assert caching.read_object("floats", "processor") == b"code"


def count_in_a_new_process(cwd, before="", **settings):
    code = before + COUNT.format(4, "compiled")
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | settings, text=True
    )
    return float(printed.splitlines()[0])


SMALL = pytest.approx(transfer_value(lattice(4, 4), 4, 4))
OFF_LINUX = "from tn_backend.kernels import loading; loading._object_code = lambda *_: None"


def test_the_package_runs_from_a_zip_archive(pytestconfig, tmp_path):
    loading.kernel("real_step")
    root, archive = pytestconfig.rootpath, tmp_path / "package.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        for path in [*root.glob("tn_backend/**/*.py"), root / "tests/backend/networks.py"]:
            packed.write(path, path.relative_to(root))
        for folder in ("tests", "tests/backend"):
            packed.writestr(f"{folder}/__init__.py", "")
    check = "import tn_backend; assert 'package.zip' in tn_backend.__file__"
    cache = str(next(caching._folders()))
    found = count_in_a_new_process(tmp_path, check, PYTHONPATH=str(archive), NUMBA_CACHE_DIR=cache)
    assert found == SMALL


def test_numbas_cache_takes_no_slow_kernel_and_may_be_damaged(pytestconfig, tmp_path):
    count = partial(
        count_in_a_new_process, pytestconfig.rootpath, OFF_LINUX, NUMBA_CACHE_DIR=str(tmp_path)
    )
    assert count(NUMBA_OPT="0", NUMBA_DISABLE_JIT="1") == SMALL
    assert not list(tmp_path.rglob("*.nbc"))
    assert count() == SMALL
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:100])
    assert count() == SMALL


@pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")
def test_the_settings_of_numba_do_not_reach_a_stored_object(monkeypatch, tmp_path):
    python = tmp_path / "python"
    python.write_text('#!/bin/sh\nprintf "\\177ELF $NUMBA_OPT/$NUMBA_LOOP_VECTORIZE"')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setenv("NUMBA_OPT", "0")
    monkeypatch.setenv("NUMBA_LOOP_VECTORIZE", "0")
    assert loading._build(["floats"], Budget()) == [b"\x7fELF 3/"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_while_another_thread_compiles_can_count(monkeypatch, no_kernels_yet):
    compiling, forking, load = threading.Event(), threading.Event(), loading._load

    def slow_load(*arguments):
        compiling.set()
        forking.wait(0.2)
        return load(*arguments)

    def count():
        compiled = Planned(lattice(4, 4), TensorCounter(executor="compiled"))
        assert compiled.count().log_abs == SMALL

    monkeypatch.setattr(loading, "_load", slow_load)
    thread = threading.Thread(target=loading.kernel, args=["real_step"])
    thread.start()
    compiling.wait()
    child = multiprocessing.get_context("fork").Process(target=count, daemon=True)
    child.start()
    forking.set()
    thread.join()
    child.join(120)
    assert child.exitcode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")
@pytest.mark.parametrize("stop", [KeyboardInterrupt, JobCancelledError])
def test_the_first_compilation_can_be_stopped(monkeypatch, stop):
    before, started = set(psutil.Process().children()), []

    def check(_):
        started.extend(set(psutil.Process().children()) - before)
        raise stop

    monkeypatch.setattr(Budget, "check", check)
    with pytest.raises(stop):
        loading._build(["floats", "search"], Budget())
    assert len(started) >= 2
    assert not any(child.is_running() for child in started)
