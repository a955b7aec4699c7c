"""A problem with Numba or its cache costs time and nothing else."""

import errno
import inspect
import json
from pathlib import Path

import pytest

from players.runners.kernels import compiler
from players.runners.kernels.backend import KERNELS
from players.runners.kernels.compiler import entry
from scenarios import combine
from tests.helpers import noisy
from tests.players.paths import COMPILES, python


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


def test_the_loops_compile_where_no_cache_can_be_written(monkeypatch):
    def nowhere(self):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", nowhere)
    doubled = entry(lambda x: 2 * x)
    assert (doubled(21), doubled.stats.cache_path) == (42, None)


@COMPILES
def test_a_second_process_loads_the_loops_from_the_cache():
    combine(*noisy(5, 2), compiled=True)
    code = "import scenarios; scenarios.combine([[.1, .2]], [1], compiled=True)\n"
    code += (
        "from players.runners.vector.loops import play; print(sum(play.stats.cache_hits.values()))"
    )
    assert python(code)[0] == "1"


def test_a_new_or_changed_source_gives_compiled_code_a_new_name(tmp_path, monkeypatch):
    root = Path(compiler.__file__).parents[3]
    packages = {Path(inspect.getfile(each)).relative_to(root).parts[0] for each in KERNELS}
    monkeypatch.setattr(compiler, "__file__", tmp_path / Path(compiler.__file__).relative_to(root))
    monkeypatch.setattr(compiler, "_digest", compiler._digest.__wrapped__)
    names = set()
    for package in packages | {"players", "protocols"}:
        source = tmp_path / package / "new" / "module.py"
        source.parent.mkdir(parents=True)
        for text in "A = 1", "A = 2":
            source.write_text(text)
            names.add(entry(lambda: 0).py_func.__qualname__)
    assert len(names) == 4


JOBS = """
import json, numpy as np
from scenarios import Forecaster, combine

advice = np.random.default_rng(0).random((40, 3))
outcomes = advice[:, 0].round()
said = {}
for compiled in True, None:
    said[compiled] = []
    for options in OPTIONS:
        result = combine(advice, outcomes, compiled=compiled, **options)
        said[compiled] += [*result.forecasts, *result.game.ledger.regret]
    live = Forecaster(3, compiled=compiled, **OPTIONS[0])
    for row, outcome in zip(advice, outcomes):
        said[compiled].append(live.predict(row))
        live.update(outcome)
    said[compiled] += [*live.game.ledger.regret]
print(json.dumps([said[True], said[None]]))
"""
NO_NRT = """
from numba.core.cpu import CPUTargetOptions
del CPUTargetOptions.__base__._nrt
"""
# Each is what a later Numba might do, and how many warnings it is worth.
CHANGES = {
    "it cannot be imported": ("import sys; sys.modules['numba'] = None", 0),
    "it is told not to compile": ("import numba; numba.config.DISABLE_JIT = 1", 0),
    "decorating fails": ("import numba; numba.njit = lambda *, other: None", 1),
    "an option is gone, and a type of llvmlite": (
        NO_NRT + "import llvmlite.ir; del llvmlite.ir.VectorType",
        1,
    ),
    "an option is gone, and an instruction fails when compiled": (
        NO_NRT + "import llvmlite.ir; del llvmlite.ir.IRBuilder.shuffle_vector",
        1,
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_without_a_working_compiler_jobs_are_interpreted_and_say_so_at_most_once(name, tmp_path):
    change, warnings = CHANGES[name]
    options = "OPTIONS = [{}, {'switching': 0.1}, {'real': True, 'blend': True}]"
    printed, errors = python(f"{change}\n{options}{JOBS}", NUMBA_CACHE_DIR=str(tmp_path))
    compiled, interpreted = json.loads(printed)
    assert compiled == interpreted
    assert errors.count("Numba does not work as expected") == len(errors.splitlines()) == warnings


@pytest.fixture
def said(monkeypatch, caplog):
    """What is logged by a process in which nothing has failed yet."""
    monkeypatch.setattr(compiler, "_failures", [])
    return caplog


@pytest.mark.parametrize("change", ["gone", "other arguments"])
def test_without_the_class_of_the_cache_code_is_compiled_uncached(
    change, compile_anew, monkeypatch, said
):
    if change == "gone":
        monkeypatch.delattr("numba.core.caching.FunctionCache")
    else:
        monkeypatch.setattr("numba.core.caching.FunctionCache.__init__", lambda self, a, b: None)
    assert [compile_anew(), compile_anew()] == [False, False]
    assert len(said.records) == 1


def test_if_numba_no_longer_tells_where_its_cache_is_nothing_counts_as_cached(monkeypatch, said):
    monkeypatch.setattr("numba.core.dispatcher.Dispatcher.stats", None)
    assert not any(compiler.is_cached(entry(lambda: 0)) for _ in range(2))
    assert len(said.records) == 1


def test_an_error_of_a_kernels_own_is_not_blamed_on_numba(said):
    def failing(number):
        raise NotImplementedError

    with pytest.raises(NotImplementedError):
        compiler.compiler().ready(failing)(1.0)
    assert compiler.compiler() is not None
    assert not said.records
