import subprocess
import sys

import numpy as np
import pytest

from tests.backend.networks import lattice, transfer_value
from tn_backend import TensorCounter
from tn_backend.compiled import CompiledNetwork
from tn_backend.native import caching, loading

COUNT = """
import sys
from tests.backend.networks import lattice
from tn_backend import TensorCounter
from tn_backend.compiled import CompiledNetwork
print(CompiledNetwork(lattice({0}, {0}), TensorCounter(executor={1!r})).count().log_abs)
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
    monkeypatch.setattr(loading, "_object_code", lambda group: None)
    compiled = CompiledNetwork(lattice(4, 4), TensorCounter(executor="compiled"))
    np.testing.assert_allclose(compiled.count().log_abs, transfer_value(lattice(4, 4), 4, 4))
    assert list(loading._kernels) == ["real_step"]


def test_a_damaged_or_foreign_object_is_not_loaded(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not caching.has_object()
    caching.write_object("floats", "one processor", b"code")
    assert caching.has_object()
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
