"""Experts who forecast by counting outcomes."""

import numpy as np
from numpy.random import SeedSequence

from protocols import Expert, InputError, Protocol, Round
from protocols.core.numerics import Array, Forecast
from protocols.spaces import probabilistic


class Markov(Expert):
    """Says how often each outcome has followed the last `order` ones, plus a `pseudocount`.

    Args:
        order: How many of the latest outcomes he looks at, from 0 to 1,000.
        pseudocount: A positive number that is added to each count, so that no outcome is ruled out.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> match = Match(Standard(1, "log"), learners.Mean(), experts.Markov(order=1))
        >>> for outcome in 0, 1, 0, 1, 0: _ = match.offer(), match.reveal(outcome)
        >>> round(match.offer(), 3)  # twice, a 1 has followed a 0
        0.833
    """

    def __init__(self, order: int = 1, pseudocount: float = 0.5) -> None:
        if not (0 <= order <= 1000 and 0 < pseudocount < 1e100):
            raise InputError("order must be from 0 to 1000, and pseudocount must be positive")
        self._order = order
        self._pseudocount = pseudocount

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        outcomes = len(probabilistic(protocol.space).corners)
        self._unseen = np.full(outcomes, self._pseudocount, dtype=float)
        self._counts: dict[tuple[int, ...], Array] = {}
        self._context: tuple[int, ...] = ()

    def advise(self, round: Round) -> Forecast:
        counts = self._counts.get(self._context, self._unseen)
        space = probabilistic(round.protocol.space)
        return space.from_probabilities(counts / counts.sum()).tolist()

    def update(self, round: Round) -> None:
        seen = probabilistic(round.protocol.space).happened(round.outcome)
        self._counts[self._context] = self._counts.get(self._context, self._unseen) + seen
        if self._order:
            self._context = (*self._context, int(seen.argmax()))[-self._order :]


class Laplace(Markov):
    """Laplace's rule of succession: (ones + 1) / (rounds + 2).

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> match = Match(Standard(1, "log"), learners.Mean(), experts.Laplace())
        >>> _ = match.offer(), match.reveal(1)
        >>> round(match.offer(), 3)
        0.667
    """

    def __init__(self) -> None:
        super().__init__(order=0, pseudocount=1.0)


class KrichevskyTrofimov(Markov):
    """The estimator of Krichevsky and Trofimov: (ones + 1/2) / (rounds + 1).

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> match = Match(Standard(1, "log"), learners.Mean(), experts.KrichevskyTrofimov())
        >>> _ = match.offer(), match.reveal(1)
        >>> match.offer()
        0.75
    """

    def __init__(self) -> None:
        super().__init__(order=0, pseudocount=0.5)
