import multiprocessing
import os
import subprocess
import sys
import threading
import zipfile
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest

from tests.backend.networks import Planned, lattice, transfer_value
from tn_backend import TensorCounter
from tn_backend.errors import JobCancelledError
from tn_backend.kernels import KernelGroup, caching, loading, pointer, target
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.runtime import Budget, clock, isolation, timings
from tn_backend.states.dense import STATES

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
    CONTRACTION.kernel("step")
    command = [sys.executable, "-c", COUNT.format(side, executor)]
    value, modules = subprocess.check_output(
        command, cwd=pytestconfig.rootpath, text=True
    ).splitlines()
    assert float(value) == pytest.approx(transfer_value(lattice(side, side), side, side))
    assert modules == loaded


def test_kernels_also_load_through_numba(monkeypatch, no_kernels_yet):
    monkeypatch.setattr(loading, "_object_codes", lambda *_: None)
    compiled = Planned(lattice(4, 4), TensorCounter(executor="compiled"))
    np.testing.assert_allclose(compiled.count().log_abs, transfer_value(lattice(4, 4), 4, 4))
    assert list(loading._kernels["contraction"]) == ["step"]


def count_in_a_new_process(cwd, before="", **settings):
    code = before + COUNT.format(4, "compiled")
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | settings, text=True
    )
    return float(printed.splitlines()[0])


SMALL = pytest.approx(transfer_value(lattice(4, 4), 4, 4))
OFF_LINUX = "from tn_backend.kernels import loading; loading._object_codes = lambda *_: None"


def test_the_package_runs_from_a_zip_archive(pytestconfig, monkeypatch, tmp_path):
    root, archive = pytestconfig.rootpath, tmp_path / "package.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        for path in [*root.glob("tn_backend/**/*.py"), root / "tests/backend/networks.py"]:
            packed.write(path, path.relative_to(root))
        for folder in ("tests", "tests/backend"):
            packed.writestr(f"{folder}/__init__.py", "")
    check = "import tn_backend; assert 'package.zip' in tn_backend.__file__"
    cache, codes = tmp_path / "cache", loading._object_codes(CONTRACTION._objects, Budget())
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))
    for stem, code in codes.items():
        caching.write_object(stem, code)
    found = count_in_a_new_process(tmp_path, check, PYTHONPATH=str(archive))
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
    assert loading._build([[]], Budget()) == [b"\x7fELF 3/"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_while_another_thread_compiles_can_count(monkeypatch, no_kernels_yet):
    compiling, forking, load = threading.Event(), threading.Event(), KernelGroup._load

    def slow_load(*arguments):
        compiling.set()
        forking.wait(0.2)
        return load(*arguments)

    def count():
        compiled = Planned(lattice(4, 4), TensorCounter(executor="compiled"))
        assert compiled.count().log_abs == SMALL

    monkeypatch.setattr(KernelGroup, "_load", slow_load)
    thread = threading.Thread(target=CONTRACTION.kernel, args=["step"])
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
        loading._build(list(CONTRACTION._objects.values()), Budget())
    assert len(started) >= 2
    assert not any(child.is_running() for child in started)


TWICE = """
import math

def twice(values, counts, size):
    for i in range(size):
        values[i] = 2 * math.exp(values[i])
        counts[i] += 1
    return size
"""


def test_any_package_can_declare_kernels_and_compiles_off_the_clock(
    monkeypatch, tmp_path, no_kernels_yet
):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/__init__.py").touch()
    (tmp_path / "own/loops.py").write_text(TWICE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    group, start, waits = (
        KernelGroup("own", "own", {"f": "loops.twice(XIn)"}),
        isolation.in_process,
        [],
    )

    def slow_start(*arguments, **options):
        waits.append(100)
        return start(*arguments, **options)

    monkeypatch.setattr(isolation, "in_process", slow_start)
    monkeypatch.setattr(clock, "monotonic", lambda: 1 + sum(waits))
    monkeypatch.setattr(clock, "_skipped_seconds", 0.0)
    values, counts, budget = np.arange(3.0), np.zeros(3, np.int32), Budget.start(5)
    assert group.kernel("f", budget)(pointer(values), pointer(counts), 3) == 3
    np.testing.assert_allclose(values, 2 * np.exp(np.arange(3)))
    assert (counts.tolist(), budget.left) == ([1, 1, 1], 5)
    assert waits
    (tmp_path / "own/loops.py").write_text(TWICE.replace("2 *", "3 *"))
    caching.fingerprint.cache_clear()
    assert replace(group)._objects.keys().isdisjoint(group._objects)


@pytest.fixture
def on_disk(monkeypatch, tmp_path, no_kernels_yet):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for stem in STATES._objects:
        caching.write_object(stem, b"code")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")
@pytest.mark.parametrize("loser", [STATES, CONTRACTION])
def test_a_loop_of_small_jobs_repays_loading(on_disk, loser):
    each = 0.4 * timings.LOAD_SECONDS
    for _ in range(2):
        assert not STATES.repays(each, None)
        loser.note_seconds(each)
    assert STATES.repays(each, None)
    assert not CONTRACTION.repays(each, None)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")
@pytest.mark.parametrize("fault", ["foreign", "damaged", "shared"])
def test_objects_that_cannot_be_loaded_are_as_none(on_disk, monkeypatch, tmp_path, fault):
    seconds = 2 * timings.LOAD_SECONDS
    assert STATES.repays(seconds, None)
    stored = next(tmp_path.iterdir())
    if fault == "foreign":
        monkeypatch.setattr(target, "processor", lambda: "another")
    elif fault == "damaged":
        stored.write_bytes(stored.read_bytes()[:-1])
    else:
        stored.chmod(0o666)
    assert not STATES.repays(seconds, None)
    assert STATES.repays(2 * timings.COMPILE_SECONDS, None)


LOOP = """
import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit_wmc import WMCEstimator
from tn_backend.states.dense import StatePlan

circuit, estimator = efficient_su2(16, reps=10, entanglement="circular"), WMCEstimator()
values = np.linspace(0, 1, circuit.num_parameters)
for call in range(3):
    if call == 2:
        run = StatePlan._evolve
        StatePlan._evolve = lambda *arguments: print("compiled") or run(*arguments)
    estimator.run([(circuit, "Z" * 16, values + call)]).result()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")
def test_the_third_estimator_call_of_a_process_uses_the_kernels_on_disk():
    STATES.kernel("run_pass")
    assert subprocess.check_output([sys.executable, "-c", LOOP], text=True) == "compiled\n"
