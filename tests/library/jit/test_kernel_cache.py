"""A compile cache in any state gives the right answer, and is whole afterwards."""

import shutil
import tempfile

import pytest

from coterie.jit.decorators import kernel

pytestmark = pytest.mark.compiled


def double(number):
    return 2 * number


def compiles():
    """Whether a new process would have to."""
    fresh = kernel(double)
    assert (fresh(21), fresh(0.25)) == (42, 0.5)
    return bool(fresh.stats.cache_misses)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert (compiles(), compiles()) == (True, False)
    return tmp_path / "cache"


DAMAGE = {
    "empty": lambda data, _: b"",
    "truncated": lambda data, _: data[: len(data) // 2],
    "garbage": lambda data, _: data[::-1],
    "one bit": lambda data, _: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    "another kernel": lambda _, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_files_are_replaced(cache, caplog, damage):
    files = list(cache.rglob("*.nbc"))
    contents = [path.read_bytes() for path in files]
    for path, data, other in zip(files, contents, contents[::-1], strict=True):
        path.write_bytes(DAMAGE[damage](data, other))
    assert (compiles(), compiles()) == (True, False)
    assert caplog.text.count("damaged files") == 1


def test_a_private_folder_stands_in_for_one_that_cannot_be_written(cache, caplog):
    shutil.rmtree(cache)
    cache.touch()  # unlike a folder's mode, this stops root too
    assert (compiles(), compiles()) == (True, False)
    assert "NUMBA_CACHE_DIR" in caplog.text
    (spare,) = cache.parent.glob("coterie-*")
    spare.chmod(0o777)
    assert (compiles(), compiles()) == (True, True)
