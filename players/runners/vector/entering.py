"""When single moves are worth an engine, and which one plays them."""

from players.runners.kernels import binary_round
from players.runners.kernels.backend import INTERPRETER
from players.runners.kernels.kernel_runner import is_narrow
from players.runners.vector.availability import compiler
from players.runners.vector.engine import Engine
from players.runners.vector.scalar import ScalarEngine
from players.runners.vector.vector_stepper import VectorEngine, suits_vectors
from protocols import Ledger, Protocol
from protocols.core.numerics import Tally


def worthwhile(protocol: Protocol, rounds: int) -> bool:
    """Whether so many single moves would take as long as compiling might."""
    return rounds * (1 + len(protocol.panel.prior) / 500) >= 30_000


def is_cached(protocol: Protocol) -> bool:
    """Whether compiled single moves can be had without waiting for the compiler."""
    backend = compiler()
    if backend is None:
        return False
    from players.runners.kernels import compiler as jit
    from players.runners.vector import loops

    if suits_vectors(protocol):
        return jit.is_cached(loops.predict) and jit.is_cached(loops.update)
    kernels = binary_round.is_legal, binary_round.defend, binary_round.learn
    return all(jit.is_cached(backend.ready(each)) for each in kernels)


def engine_for(protocol: Protocol, ledger: Ledger, weights: Tally, compiled: bool) -> Engine | None:
    """An engine in this position, unless it would be slower than the general path."""
    backend = compiler() if compiled else None
    if backend is not None and suits_vectors(protocol):
        return VectorEngine(protocol, ledger, weights)
    if backend is None and not is_narrow(protocol):
        return None
    return ScalarEngine(protocol, ledger, weights, backend or INTERPRETER)


def detour_from(engine: Engine, compiled: bool) -> Engine:
    """The scalar kernels, with the round that was too near an edge for the vectors."""
    backend = (compiler() if compiled else None) or INTERPRETER
    detour = ScalarEngine(engine.protocol, engine.ledger(), engine.weights(), backend)
    detour.advice[:] = engine.advice
    return detour
