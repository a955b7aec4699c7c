"""The backend that has Numba compile the kernels, and how compiled code is cached.

Numba is imported only when something is to be compiled. We lean on parts of it that are private
and may change. Whatever fails costs only time: without the cache the code is compiled in every
process, and without the compiler it is interpreted. The first failure is logged.
"""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from players.runners.kernels.backend import KERNELS, Backend, F
from protocols.core.numerics import Array, tolerance
from protocols.spaces.balance import inward, rounded_up
from protocols.spaces.class_search import joint_newton, squared_length

# Our code allocates nothing, so it can do without Numba's costly counting of references, `_nrt`.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
# These serve the general path too, which knows nothing of kernels. Each has whether it is inlined.
_BORROWED: dict[Callable[..., object], bool] = {
    tolerance: False,
    rounded_up: False,
    inward: False,
    squared_length: True,
    joint_newton: True,
}
_failures: list[Exception] = []


def note_failure(error: Exception) -> None:
    """Say that Numba has failed, unless that has been said."""
    if not _failures:
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        logging.getLogger(__name__).warning(
            "Numba does not work as expected (%s), so large jobs are slower. Their results are the "
            "same. Another version of Numba may help.",
            cause,
        )
    _failures.append(error)


@cache
def _numba() -> ModuleType | None:
    """None if Numba is missing, or is told not to compile, as by NUMBA_DISABLE_JIT=1."""
    try:
        import numba

        return None if numba.config.DISABLE_JIT else cast(ModuleType, numba)
    except (ImportError, OSError):
        return None
    except Exception as error:
        note_failure(error)
        return None


class _Compiler(Backend):
    works = True  # until a kernel has failed to compile

    def load(self, numbers: ArrayLike) -> Array:
        return np.array(numbers, order="C")

    def lend(self, numbers: Array) -> Array:
        return np.require(numbers, float, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])

    def ready(self, function: F) -> F:
        return cast(F, _compiled_kernel(function))


_COMPILER = _Compiler()


def compiler() -> Backend | None:
    """The backend that compiles the kernels, if it works. The first call imports Numba."""
    return _COMPILER if _numba() and _COMPILER.works else None


class _CompiledKernel:
    """A kernel that is compiled when it is first called. If that fails, Python runs it."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function
        self.dispatcher: Any = None
        try:
            allow_calls()
            self.dispatcher = entry(function)
        except Exception as error:
            self._give_up(error)

    def __call__(self, *arguments: object) -> object:
        if self.dispatcher is not None:
            try:
                return self.dispatcher(*arguments)
            except Exception as error:
                if self._has_run(arguments):  # the error is the kernel's own
                    raise
                self._give_up(error)
        with np.errstate(all="ignore"):  # it has arrays, whose numbers warn where floats do not
            return self._function(*arguments)

    def _has_run(self, arguments: tuple[object, ...]) -> bool:
        try:
            from numba import typeof

            return tuple(map(typeof, arguments)) in self.dispatcher.signatures
        except Exception:
            return False

    def _give_up(self, error: Exception) -> None:
        self.dispatcher = None
        _COMPILER.works = False
        note_failure(error)


_compiled_kernel = cache(_CompiledKernel)


def allow_calls() -> None:
    """Let compiled code call every kernel."""
    for function, inline in (_BORROWED | KERNELS).items():
        _allow_call(function, inline)


@cache
def _allow_call(function: Callable[..., object], inline: bool) -> None:
    from numba.extending import register_jitable

    register_jitable(forceinline=inline, **_OPTIONS)(function)


def entry(function: F) -> F:
    """A compiled function that Python calls. It is cached on disk wherever Numba finds room."""
    from numba import njit

    function.__qualname__ += f"_{_digest()}"
    dispatcher = njit(**_OPTIONS)(function)
    try:
        # This is all that `cache=True` does; Numba has no option for the class of the cache.
        dispatcher._cache = _forgiving_cache(function)
    except (RuntimeError, OSError):  # no folder for a cache is writable
        pass
    except Exception as error:
        note_failure(error)
    return cast(F, dispatcher)


def part(function: F) -> F:
    """A function that only compiled code calls."""
    from numba import njit

    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A part that lies on the hot path."""
    from numba import njit

    return cast(F, njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


@cache
def _digest() -> str:
    """Of every source that compiled code can reach, which is all of `players` and `protocols`.

    Numba would notice a change only in the file of the function that it caches. With this in the
    functions' names, an upgrade never finds stale code.
    """
    root = Path(__file__).parents[3]
    digest = hashlib.sha256()
    for package in "players", "protocols":
        for source in sorted((root / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def _forgiving_cache(function: Callable[..., object]) -> object:
    """Numba's cache, except that a damaged file or a full disk only means compiling again."""
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        def load_overload(self, *arguments: object) -> object:
            try:
                return super().load_overload(*arguments)
            except Exception:  # a damaged pickle can raise anything
                with suppress(Exception):
                    self.flush()  # an empty index, so that the new code can be saved
                return None

        def save_overload(self, *arguments: object) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    return ForgivingCache(function)


def is_cached(dispatcher: Any) -> bool:
    """Whether an `entry` can be had without waiting for the compiler."""
    try:
        if dispatcher.signatures:
            return True
        folder = dispatcher.stats.cache_path
        source = dispatcher.py_func
        pattern = f"{source.__module__.rpartition('.')[2]}.{source.__qualname__}-*.nbc"
        return folder is not None and any(Path(folder).glob(pattern))
    except Exception as error:
        note_failure(error)
        return False


def kernel_is_cached(function: Callable[..., object]) -> bool:
    if compiler() is None:
        return False
    dispatcher = _compiled_kernel(function).dispatcher
    return dispatcher is not None and is_cached(dispatcher)
