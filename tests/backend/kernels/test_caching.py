import os
import sys
from types import SimpleNamespace

import pytest

from tn_backend.kernels import caching

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems load through Numba")


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert caching.read_object("stem") is None
    caching.write_object("stem", b"code")
    assert caching.read_object("stem") == b"code"
    return tmp_path


@pytest.mark.parametrize("mode", [0o020, 0o002])
@pytest.mark.parametrize("which", ["object", "folder"])
def test_what_others_can_write_is_passed_over_and_compiled_only_once(cache, which, mode):
    path = next(cache.iterdir()) if which == "object" else cache
    path.chmod(path.stat().st_mode | mode)
    assert caching.read_object("stem") is None
    caching.write_object("stem", b"our own")
    assert caching.read_object("stem") == b"our own"


def test_what_another_user_owns_is_not_private():
    assert caching.is_private(SimpleNamespace(st_uid=os.geteuid(), st_mode=0o644))
    assert not caching.is_private(SimpleNamespace(st_uid=os.geteuid() + 54321, st_mode=0o644))


def test_an_object_is_private_under_any_umask(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "new"))
    before = os.umask(0)
    try:
        caching.write_object("stem", b"code")
    finally:
        os.umask(before)
    assert caching.read_object("stem") == b"code"


def test_the_next_folder_serves_if_one_cannot_be_written(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(caching, "_folders", lambda: [tmp_path / "file" / "x", tmp_path / "user"])
    caching.write_object("stem", b"code")
    assert caching.read_object("stem") == b"code"
