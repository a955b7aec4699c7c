"""Realities for the Hedge protocol, whose outcome is a loss for each expert."""

from collections.abc import Sequence

import numpy as np
from numpy.random import SeedSequence

from players.realities.oblivious import Oblivious, checked_probabilities
from protocols import InputError, Protocol, Reality, Round
from protocols.core.numerics import Array
from protocols.hedge import LossVectors


def _check_space(reality: Reality, protocol: Protocol) -> None:
    if not isinstance(protocol.space, LossVectors):
        name = type(reality).__name__
        raise InputError(f"{name} announces a loss for each expert, so she plays only Hedge")


class Coins(Oblivious):
    """In Hedge, each expert loses 1 with his own probability in `p`, and otherwise 0.

    Args:
        p: Each expert's probability of losing. The last one serves for all further experts.
        length: After every so many rounds, each probability passes to the next expert, so that the
            leader changes. By default they stay where they are.

    Examples:
        >>> from players import Match, learners, realities
        >>> from protocols import Hedge
        >>> protocol = Hedge(3, bound="sqrt(t * log(N))")
        >>> reality = realities.Coins([0.1, 0.5])
        >>> game = Match(protocol, learners.DecreasingHedge(), reality=reality).play(10)
    """

    def __init__(self, p: Sequence[float] = (0.5,), length: int | None = None) -> None:
        if length is not None and length < 1:
            raise InputError(f"length must be at least 1, not {length}")
        self._p, self._length = checked_probabilities(p), length

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        _check_space(self, protocol)
        missing = len(protocol.experts) - len(self._p)
        if missing < 0:
            raise InputError(f"Reality's p has {len(self._p)} entries, more than there are experts")
        self._coins = np.pad(self._p, (0, missing), mode="edge")

    def decide(self, round: Round) -> Array:
        passes = (round.number - 1) // self._length if self._length else 0
        return (self.generator.random(len(self._coins)) < np.roll(self._coins, passes)).astype(
            float
        )


class Spiteful(Reality):
    """In Hedge, gives a loss of 1 to Learner's favourites, who hold half of his weight, else 0.

    That keeps the experts level while he chases them.

    Args:
        until: The round after which she spares only the expert whom he then trusts least, so that
            he also pays for being slow to change his mind. By default she never does that.

    Examples:
        >>> from players import Match, learners, realities
        >>> from protocols import Hedge
        >>> protocol = Hedge(3, bound="sqrt(t * log(N))")
        >>> reality = realities.Spiteful(until=7)
        >>> game = Match(protocol, learners.DecreasingHedge(), reality=reality).play(10)
    """

    def __init__(self, until: int | None = None) -> None:
        if until is not None and until < 0:
            raise InputError(f"until must not be negative, not {until}")
        self._until = until

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        _check_space(self, protocol)
        self._spared: int | None = None

    def decide(self, round: Round) -> Array:
        weights = round.forecast
        order, losses = np.argsort(-weights, kind="stable"), np.ones(len(weights))
        if self._until is None or round.number <= self._until:
            favourites = 1 + np.searchsorted(np.cumsum(weights[order]), 0.5 - 1e-9)
            losses[order[favourites:]] = 0
            return losses
        if self._spared is None:
            self._spared = int(order[-1])
        losses[self._spared] = 0
        return losses
