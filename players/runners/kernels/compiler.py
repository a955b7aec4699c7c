"""How the loops are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from players.experts import real_blends
from players.runners.kernels import backend
from players.weights import tangents
from protocols.bounds import adaptive
from protocols.core import numerics
from protocols.losses import group_bets
from protocols.spaces import balance, class_search, reals, simplex

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


# Numba would notice a change only in the file of the function that it caches. With this digest
# of all that goes into the loops in their names, an upgrade never finds stale code.
_SOURCES = [
    *sorted((Path(__file__).parents[1] / "vector").glob("*.py")),
    *sorted(Path(backend.__file__).parent.rglob("*.py")),
    *(each.__file__ for each in (balance, class_search, numerics, group_bets, simplex)),
    *(each.__file__ for each in (adaptive, real_blends, reals, tangents)),
]
_DIGEST = hashlib.sha256(b"".join(Path(str(each)).read_bytes() for each in _SOURCES)).hexdigest()[
    :12
]


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a damaged file or a full disk only means compiling again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the new code can be saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def entry(function: F, **options: bool) -> F:
    """A function that Python calls. It is cached on disk wherever Numba finds room."""
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError, OSError):  # no folder for a cache is writable
        # This is all that `cache=True` does; Numba has no option for the class of the cache.
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


def part(function: F) -> F:
    """A function that only compiled code calls."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A part that lies on the hot path."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


# Kernels allocate nothing, so they can do without Numba's costly counting of references.
_KERNEL_OPTIONS = {"_nrt": False}


@cache
def _callable_when_compiled(function: Callable[..., Any], inline: bool) -> None:
    register_jitable(forceinline=inline, **_OPTIONS, **_KERNEL_OPTIONS)(function)


@cache
def _compiled_kernel(function: Callable[..., Any]) -> Any:
    for each, inline in backend.KERNELS.items():
        _callable_when_compiled(each, inline)
    return entry(function, **_KERNEL_OPTIONS)


# These serve the general path too, which knows nothing of kernels.
_callable_when_compiled(numerics.tolerance, inline=False)
_callable_when_compiled(balance.margin, inline=False)
_callable_when_compiled(balance.inward, inline=False)
_callable_when_compiled(class_search.squared_length, inline=True)
_callable_when_compiled(class_search.joint_newton, inline=True)


class Compiler(backend.Backend):
    def load(self, numbers: ArrayLike) -> Any:
        return np.array(numbers, order="C")

    def lend(self, numbers: numerics.Array) -> Any:
        return np.require(numbers, float, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])

    def ready(self, function: F) -> F:
        return cast(F, _compiled_kernel(function))


def is_cached(function: Any) -> bool:
    """Whether an entry can be had without waiting for the compiler."""
    folder, source = function.stats.cache_path, function.py_func
    pattern = f"{source.__module__.rpartition('.')[2]}.{source.__qualname__}-*.nbc"
    return bool(function.signatures) or (folder is not None and any(Path(folder).glob(pattern)))
