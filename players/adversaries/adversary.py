"""A search as an ordinary player."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike

from players.adversaries.search import search
from players.adversaries.target import Budget, Target
from players.learners.adapter import LearnerLike
from players.realities.reactive import Greedy
from protocols import Advice, Expert, Moves, Protocol, Reality, Round, Sceptic
from protocols.core.numerics import Outcome
from protocols.core.signals import Signal


class Adversary(Reality):
    """Rehearses against copies of the other players, then plays the worst game that she found.

    She is a Reality who makes the search of a stress test when the match starts. Once her plan has
    run out, she plays as `realities.Greedy` does.

    Args:
        learner: The Learner against whom she rehearses.
        rounds: The most rounds that a rehearsed game may have.
        experts: The experts who will play. Without them she chooses the advice too, and the match
            needs her `coalition` as its experts.
        sceptic: The Sceptic who will play, if he is not the paper's.
        methods: The names of the stress test's methods that she uses. By default she uses all.
        steps: How many rounds she may play in all her rehearsals together.
        margin: How far the advice that she chooses stays from the edges.

    Examples:
        >>> from players import Adversary, Match, learners
        >>> from protocols import Standard
        >>> she = Adversary(learners.Mean(), rounds=10, steps=100)
        >>> match = Match(Standard(2, "square"), learners.Mean(), she.coalition(2), she)
        >>> match.play(10).ledger.held
        False
    """

    def __init__(
        self,
        learner: LearnerLike,
        rounds: int,
        experts: Sequence[Expert] | None = None,
        sceptic: Sceptic | None = None,
        methods: Sequence[str] | None = None,
        steps: int = 30_000,
        margin: float = 0.0,
    ) -> None:
        self._learner = learner
        self._rounds = rounds
        self._experts = experts
        self._sceptic = sceptic
        self._methods = methods
        self._steps = max(steps, 1)
        self._margin = margin
        self._plan: Sequence[Moves] = ()

    def coalition(self, size: int) -> Expert:
        """A pool of `size` experts who announce the advice that she has planned."""
        return _Coalition(self, size)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        target = Target(
            protocol,
            self._learner,
            self._experts,
            self._sceptic,
            seed.entropy,  # type: ignore[arg-type]
            margin=self._margin,
        )
        found = search(target, self._rounds, Budget(self._steps, None), self._methods)
        self._plan = found.finding.script if found.finding else found.moves
        self._centre = found.sampler.centre

    def _planned(self, round: Round) -> Moves | None:
        return self._plan[round.number - 1] if round.number <= len(self._plan) else None

    def show(self, round: Round) -> Signal:
        planned = self._planned(round)
        return Greedy().show(round) if planned is None else planned.signal

    def advice(self, round: Round) -> Advice | ArrayLike | None:
        """What her coalition announces: the plan's advice, and then its last again."""
        if planned := self._planned(round):
            return planned.advice
        last = self._plan[-1].advice if self._plan else None
        if last is None:
            return np.array([self._centre] * len(round.protocol.experts))
        return attrs.evolve(last, joining=())

    def decide(self, round: Round) -> Outcome:
        planned = self._planned(round)
        if planned is None or planned.outcome is None:
            return Greedy().decide(round)
        return planned.outcome


class _Coalition(Expert):
    def __init__(self, adversary: Adversary, size: int) -> None:
        self._adversary = adversary
        self.size = size

    def advise(self, round: Round) -> Advice | ArrayLike | None:
        return self._adversary.advice(round)
