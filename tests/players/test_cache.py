"""A problem with Numba's cache costs time and nothing else."""

import errno

import pytest

from players.runners.kernels.compiler import entry
from players.runners.vector.availability import loops_available


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """Compiles a function as a new process would, and says whether the cache had it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def was_cached():
        doubled = entry(lambda x: 2 * x)
        assert doubled(21) == 42
        return bool(doubled.stats.cache_hits)

    return was_cached


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_truncated_cache_is_written_again(compile_anew, tmp_path, pattern):
    compile_anew()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert [compile_anew(), compile_anew()] == [False, True]


def test_a_full_disk_leaves_the_loops_uncached(compile_anew, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert [compile_anew(), compile_anew()] == [False, False]


@pytest.mark.parametrize("disabled", [0, 1])
def test_there_are_no_loops_if_compiling_is_disabled(monkeypatch, disabled):
    monkeypatch.setattr("numba.config.DISABLE_JIT", disabled)
    assert loops_available.__wrapped__() == (not disabled)
