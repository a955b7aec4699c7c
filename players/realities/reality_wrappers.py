"""Wrappers that change what another Reality announces: her outcomes late, or after a signal."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import SeedSequence

from players.seeds import part_of
from protocols import InputError, Protocol, Reality, Round
from protocols.core.numerics import Outcome
from protocols.core.signals import ANY_SIGNAL, Signal


class Delayed(Reality):
    """Announces another Reality's outcomes `delay` rounds late.

    The protocol needs `late`.

    Args:
        reality: The Reality who decides the outcomes.
        delay: By how many rounds each outcome is late.
        random: Whether each is late by anything from 0 to `delay` rounds instead, so that they
            overtake each other.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> protocol = Standard(2, "log", late=True)
        >>> slow = realities.Delayed(realities.Bernoulli(), delay=3)
        >>> Match(protocol, learners.Defensive(), experts.Grid(2), slow).play(10).ledger.rounds
        7
    """

    def __init__(self, reality: Reality, delay: int, random: bool = False) -> None:
        if not (isinstance(delay, (int, np.integer)) and 0 <= delay <= 10**9):
            raise InputError(f"a delay must be from 0 to 1,000,000,000 rounds, not {delay}")
        self._reality = reality
        self._delay = delay
        self._by_chance = random

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._reality.start(protocol, seed)
        self._random = np.random.default_rng(part_of(seed, 0))
        self._due: dict[int, dict[int, Outcome]] = {}

    def show(self, round: Round) -> Signal:
        return self._reality.show(round)

    def decide(self, round: Round) -> dict[int, Outcome]:
        delay = int(self._random.integers(self._delay + 1)) if self._by_chance else self._delay
        self._due.setdefault(round.number + delay, {})[round.number] = self._reality.decide(round)
        return self._due.pop(round.number, {})

    def update(self, round: Round) -> None:
        self._reality.update(round)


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
        self._reality = reality
        self._signals = signals
        self._by_chance = random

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
