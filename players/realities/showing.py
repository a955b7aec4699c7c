"""A Reality who shows side information."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import SeedSequence

from players.seeds import part_of
from protocols import InputError, Protocol, Reality, Round
from protocols.core.numerics import Outcome
from protocols.core.signals import ANY_SIGNAL, Signal


class Showing(Reality):
    """Shows `signals` in turn, over and over, before another Reality's outcomes.

    Args:
        reality: The Reality who decides the outcomes.
        signals: The signals to show. Without any, she draws from those of the protocol.
        random: Whether she draws one of the signals in each round, instead of going through them.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> reality = realities.Showing(realities.Bernoulli(), signals=[0.25, 0.75])
        >>> Match(Standard(1, "log"), learners.Mean(), experts.Informed(), reality).offer()
        0.25
    """

    def __init__(
        self, reality: Reality, signals: Sequence[Signal] | None = None, random: bool = False
    ) -> None:
        if signals is not None and (isinstance(signals, str) or not len(signals)):
            raise InputError("signals must be a list of one or more")
        self._reality, self._signals, self._by_chance = reality, signals, random

    def check(self, protocol: Protocol) -> None:
        """Raise InputError unless she has signals to show, and the protocol allows them all."""
        if self._signals is None and protocol.signals is ANY_SIGNAL:
            raise InputError("there are no signals to draw: list them, or give the protocol some")
        for number, signal in enumerate(() if self._signals is None else self._signals, 1):
            try:
                protocol.signals.check(signal)
            except ValueError as error:
                raise InputError(f"Reality's signal {number}: {error}") from None

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self.check(protocol)
        self._reality.start(protocol, seed)
        self._random = np.random.default_rng(part_of(seed, 1))

    def show(self, round: Round) -> Signal:
        if self._signals is None:
            return round.protocol.signals.draw(self._random)
        count = len(self._signals)
        turn = int(self._random.integers(count)) if self._by_chance else round.number - 1
        return self._signals[turn % count]

    def decide(self, round: Round) -> Outcome | Mapping[int, Outcome]:
        return self._reality.decide(round)

    def update(self, round: Round) -> None:
        self._reality.update(round)
