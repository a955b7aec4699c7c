"""Whether this process can have compiled loops at all."""

from functools import cache

from players.runners.kernels.backend import Backend


@cache
def loops_available() -> bool:
    """False if Numba cannot be imported, or is told not to compile, as by NUMBA_DISABLE_JIT=1.

    The first call imports Numba, so ask only about a game that would otherwise be compiled.
    """
    try:
        import numba
    except (ImportError, OSError):
        return False
    return not numba.config.DISABLE_JIT


@cache
def compiler() -> Backend | None:
    """The backend that compiles the kernels, if there is one."""
    if not loops_available():
        return None
    from players.runners.kernels.compiler import Compiler

    return Compiler()
