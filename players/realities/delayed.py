"""A Reality whose outcomes come late."""

from typing import Any

import numpy as np
from numpy.random import SeedSequence

from players.seeds import part_of
from protocols import InputError, Protocol, Reality, Round
from protocols.core.signals import Signal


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
        self._reality, self._delay, self._by_chance = reality, delay, random

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._reality.start(protocol, seed)
        self._random = np.random.default_rng(part_of(seed, 0))
        self._due: dict[int, dict[int, Any]] = {}

    def show(self, round: Round) -> Signal:
        return self._reality.show(round)

    def decide(self, round: Round) -> dict[int, Any]:
        delay = int(self._random.integers(self._delay + 1)) if self._by_chance else self._delay
        self._due.setdefault(round.number + delay, {})[round.number] = self._reality.decide(round)
        return self._due.pop(round.number, {})

    def update(self, round: Round) -> None:
        self._reality.update(round)
