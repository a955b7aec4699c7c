"""Wrappers that change when an expert speaks and how he evaluates."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.random import SeedSequence

from players.experts.pool import as_advice
from protocols import Advice, Evaluators, Expert, InputError, Loss, Protocol, Round, as_loss
from protocols.core.signals import Signal, frozen, saved_signal
from protocols.losses.named import LossLike


class Wrapper(Expert):
    """Passes everything on to the expert inside, who goes on learning whatever is announced."""

    def __init__(self, expert: Expert) -> None:
        self._expert = expert
        self.size = expert.size

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._expert.start(protocol, seed)

    def advise(self, round: Round) -> Advice:
        return as_advice(self._expert.advise(round), round.protocol.space)

    def update(self, round: Round) -> None:
        self._expert.update(round)


class Sleeping(Wrapper):
    """An expert who is awake only when all of the given conditions hold.

    The protocol needs `sleep`.

    Args:
        expert: The expert who gives the advice. He goes on learning while he sleeps.
        pattern: Confidences in [0, 1], one for each round, which are repeated. 0 is sleep.
        rounds: The stretches in which he is awake, as pairs of a first and a last round.
        after: The outcome that the round must follow.
        when: A function from the round to a confidence.
        signal: The signal that Reality must have shown, or a list of such signals. Of a mapping,
            only the names that you give count.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> pool = [experts.Constant(0.2), experts.Sleeping(experts.Constant(0.9), pattern=[0, 1])]
        >>> Match(Standard(2, "log", sleep=True), learners.Mean(), pool).offer()
        0.2
    """

    def __init__(
        self,
        expert: Expert,
        pattern: Sequence[float] = (1.0,),
        rounds: Sequence[tuple[int, int]] | None = None,
        after: float | str | Sequence[float] | None = None,
        when: Callable[[Round], float] | None = None,
        signal: Signal = None,
    ) -> None:
        super().__init__(expert)
        try:
            self._signal = saved_signal(frozen(signal))
        except ValueError as error:
            raise InputError(str(error)) from None
        if not len(pattern) or not all(0 <= confidence <= 1 for confidence in pattern):
            raise InputError("a pattern is a list of confidences in [0, 1]")
        self._pattern = pattern
        self._rounds = rounds
        self._after = after
        self._when = when

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        if self._after is not None:
            try:
                self._after = protocol.space.check_outcome(self._after)
            except ValueError as error:
                raise InputError(f"after: {error}") from None
        if isinstance(self._signal, (str, int, float)):
            try:
                protocol.signals.check(self._signal)
            except ValueError as error:
                raise InputError(f"signal: {error}") from None

    def advise(self, round: Round) -> Advice:
        advice = super().advise(round)
        confidence = float(self._pattern[(round.number - 1) % len(self._pattern)])
        if not self._meets_conditions(round):
            confidence = 0.0
        if self._when is not None:
            confidence *= self._when(round)
        if confidence == 0:
            return attrs.evolve(advice, forecasts=advice.forecasts * np.nan, react=None)
        if confidence == 1:
            return advice
        inner = np.ones(len(advice.forecasts)) if advice.confidence is None else advice.confidence
        return attrs.evolve(advice, confidence=confidence * inner)

    def _meets_conditions(self, round: Round) -> bool:
        if self._rounds is not None:
            in_stretch = any(first <= round.number <= last for first, last in self._rounds)
            if not in_stretch:
                return False
        if self._after is not None and not np.array_equal(round.previous, self._after):
            return False
        return self._signal is None or _matches(saved_signal(round.signal), self._signal)


def _matches(shown: Signal, wanted: Signal) -> bool:
    if isinstance(wanted, dict) and isinstance(shown, dict):
        return all(key in shown and _matches(shown[key], each) for key, each in wanted.items())
    if shown == wanted:
        return True
    return isinstance(wanted, list) and any(_matches(shown, each) for each in wanted)


class Evaluating(Wrapper):
    """An expert evaluator: he announces each of `losses` and `etas` in turn, for `every` rounds.

    Args:
        expert: The expert who gives the forecasts.
        losses: The losses that he goes through. By default he uses the protocol's.
        etas: The learning rates that he goes through. By default he uses the largest that each loss
            allows.
        every: How many rounds pass before he moves on to the next loss and η.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Evaluators
        >>> fickle = experts.Evaluating(experts.Laplace(), ["log", "square"], every=5)
        >>> match = Match(Evaluators(1), learners.Defensive(), fickle, realities.Bernoulli())
        >>> match.play(10).ledger.held
        True
    """

    def __init__(
        self,
        expert: Expert,
        losses: Sequence[LossLike] = (),
        etas: Sequence[float] = (),
        every: int = 1,
    ) -> None:
        super().__init__(expert)
        if every < 1:
            raise InputError(f"every must be at least 1, not {every}")
        self._losses: list[Loss | None] = [as_loss(loss) for loss in losses] or [None]
        self._etas = list(etas) or [np.nan]
        self._every = every

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        if not isinstance(protocol, Evaluators):
            return  # the game decides what a user's own protocol accepts
        turns = min(math.lcm(len(self._losses), len(self._etas)), 10_000)
        for loss, eta in dict.fromkeys(map(self._announced, range(turns))):
            protocol.checked_loss(loss, eta)

    def _announced(self, turn: int) -> tuple[Loss | None, float]:
        return self._losses[turn % len(self._losses)], self._etas[turn % len(self._etas)]

    def advise(self, round: Round) -> Advice:
        advice = super().advise(round)
        loss, eta = self._announced((round.number - 1) // self._every)
        count = len(advice.forecasts)
        return attrs.evolve(advice, losses=[loss] * count, etas=[eta] * count)


class Joining(Wrapper):
    """An expert, or a pool, whom the protocol does not know until `round`.

    The protocol needs `newcomers`, and names only the founders.

    Args:
        expert: The expert, or the pool, who joins.
        names: A name for each expert who joins.
        round: The number of the round in which they first give advice.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> pool = [experts.Constant(0.25), experts.Joining(experts.Constant(0.75), ["new"], 1)]
        >>> Match(Standard(["old"], "log", newcomers=True), learners.Mean(), pool).offer()
        0.5
    """

    def __init__(self, expert: Expert, names: Sequence[str], round: int) -> None:
        super().__init__(expert)
        if isinstance(names, str) or len(names) != expert.size or round < 1:
            raise InputError("joining needs a list with a name for each expert, and a round ≥ 1")
        self._names = tuple(names)
        self._round = round
        self.size = 0

    def advise(self, round: Round) -> Advice:
        advice = super().advise(round)
        if round.number < self._round:
            return Advice(advice.forecasts[:0])
        return attrs.evolve(advice, joining=self._names) if round.number == self._round else advice
