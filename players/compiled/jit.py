"""How the loops are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from protocols import balance, numerics
from protocols.losses import pools

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


# Numba would notice a change only in the file of the function that it caches. With this digest
# of all that goes into the loops in their names, an upgrade never finds stale code.
_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    *(each.__file__ for each in (balance, numerics, pools)),
]
_DIGEST = hashlib.sha256(b"".join(Path(str(each)).read_bytes() for each in _SOURCES)).hexdigest()[
    :12
]


def entry(function: F) -> F:
    """A function that Python calls. It is cached on disk wherever Numba finds room."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the installation nor the user's cache is writable
        return cast(F, numba.njit(**_OPTIONS)(function))


def part(function: F) -> F:
    """A function that only compiled code calls."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A part that lies on the hot path."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
