"""The losses of many rounds at once, from the protocol's own loss functions."""

from collections.abc import Callable, Container, Iterator

import numpy as np
from numpy.typing import NDArray

from protocols import Loss, Protocol
from protocols.core.numerics import Array
from protocols.core.panel import Indices
from protocols.spaces import BINARY

# The losses of some of the players, who are Learner and then the experts, in every round
_Score = Callable[[Loss, slice | Indices], Array]


def scores(
    protocol: Protocol,
    advice: Array,
    forecasts: Array,
    outcomes: Array,
    skipped: Container[int] = (),
) -> Iterator[tuple[Indices, Array]]:
    """Each criterion's rows, with their `Scores.table` for every round along a last axis."""
    panel, space = protocol.panel, protocol.space
    # Learner is scored in the same call as the experts, so equal forecasts lose exactly the same.
    said = _room(1 + advice.shape[1], len(outcomes), space.shape)
    said[0], said[1:] = forecasts, advice.swapaxes(0, 1)
    asleep = np.isnan(said[..., 0] if space.shape else said)
    score = _by_outcome(said, outcomes) if space == BINARY else _each(said, outcomes)
    everybody = np.arange(len(protocol.experts))
    for at, (criterion, rows) in enumerate(zip(panel.criteria, panel.families, strict=True)):
        if at in skipped:
            continue
        assert criterion.loss is not None and criterion.eta is not None
        experts = panel.expert[rows]
        who = slice(None) if np.array_equal(experts, everybody) else np.append(0, experts + 1)
        yield rows, _table(criterion.eta * score(criterion.loss, who), asleep[who][1:])


def _room(players: int, rounds: int, shape: tuple[int, ...]) -> Array:
    """NumPy is quickest with a long axis innermost.

    But it sums eight numbers or more as it would in a single forecast only if those are innermost.
    """
    if shape and shape[0] < 8:
        return np.empty((*shape, players, rounds)).transpose(1, 2, 0)
    return np.empty((players, rounds, *shape))


def _each(said: Array, outcomes: Array) -> _Score:
    def score(loss: Loss, who: slice | Indices) -> Array:
        chosen = said[who]
        flat = chosen.reshape(-1, *said.shape[2:])
        return loss.each(flat, np.tile(outcomes, len(chosen))).reshape(len(chosen), -1)

    return score


def _by_outcome(said: Array, outcomes: Array) -> _Score:
    """As `_each` for two outcomes, but the rounds are sorted out only once for all the losses."""
    times = np.flatnonzero(outcomes == 0), np.flatnonzero(outcomes)
    on_zero, on_one = (said.take(each, axis=1) for each in times)
    in_order = np.empty(len(outcomes), np.intp)
    in_order[np.concatenate(times)] = np.arange(len(outcomes))

    def score(loss: Loss, who: slice | Indices) -> Array:
        return np.hstack([loss(on_zero[who], 0), loss(on_one[who], 1)]).take(in_order, axis=1)

    return score


def _table(losses: Array, asleep: NDArray[np.bool_]) -> Array:
    """From Learner's losses, which are the first row, and the experts'."""
    table = np.empty((3, *asleep.shape))
    table[0], table[1] = losses[0], losses[1:]
    if asleep.any():
        np.copyto(table[:2], 0.0, where=asleep)
    if np.isfinite(losses[0].max()):
        np.subtract(table[0], table[1], out=table[2])
    else:
        table[2] = 0.0  # ∞ − ∞ adds 0
        np.subtract(table[0], table[1], out=table[2], where=table[0] != table[1])
    return table
