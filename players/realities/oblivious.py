"""Realities who take no notice of the other players."""

from collections.abc import Sequence

import numpy as np
from numpy.random import SeedSequence

from protocols import InputError, Protocol, Reality, Round
from protocols.core.move_checks import broken_rules
from protocols.core.numerics import Array, Immutable, Outcome
from protocols.hedge import LossVectors


class Oblivious(Reality):
    """Her outcomes follow from the seed alone, so an oracle can know them in advance."""

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self.generator = np.random.default_rng(seed)


def _checked_probabilities(values: Sequence[float]) -> list[float]:
    """The parameter `p` as a list, or InputError."""
    if not len(values) or not all(0 <= value <= 1 for value in values):
        raise InputError(f"p must lie in [0, 1], not {', '.join(map(str, values)) or 'be empty'}")
    return list(values)


def check_hedge(reality: Reality, protocol: Protocol) -> None:
    """Refuse any other protocol for a Reality whose outcome is a loss for each expert."""
    if not isinstance(protocol.space, LossVectors):
        name = type(reality).__name__
        raise InputError(f"{name} announces a loss for each expert, so she plays only Hedge")


class Bernoulli(Oblivious):
    """Says 1 with probability `p`, independently each round.

    Args:
        p: The probability of the outcome 1.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> reality = realities.Bernoulli(0.7)
        >>> game = Match(Standard(2, "log"), learners.Bayes(), experts.Grid(2), reality).play(10)
    """

    def __init__(self, p: float = 0.5) -> None:
        (self._p,) = _checked_probabilities([p])

    def decide(self, round: Round) -> int:
        return int(self.generator.random() < self._p)


class Independent(Oblivious):
    """Draws a class with the probabilities `p`; without them, an outcome as the space does.

    Args:
        p: A probability for each class. They must sum to 1.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> protocol, die = Standard(1, "log", classes=3), realities.Independent([0.5, 0.3, 0.2])
        >>> game = Match(protocol, learners.Defensive(), [experts.Laplace()], die).play(10)
    """

    def __init__(self, p: Sequence[float] | None = None) -> None:
        self._p = None if p is None else _checked_probabilities(p)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        count = len(protocol.space.corners)
        if self._p is not None and (len(self._p) != count or abs(sum(self._p) - 1) > 1e-9):
            raise InputError(f"Reality's p must be {count} probabilities that sum to 1")

    def decide(self, round: Round) -> Outcome:
        outcomes = round.protocol.space
        if self._p is None:
            try:
                return outcomes.check_outcome(outcomes.draw_outcome(self.generator))
            except Exception as error:
                raise broken_rules("the space's `draw_outcome`", round.number, error) from error
        return outcomes.corners[self.generator.choice(len(self._p), p=self._p)]


class Markov(Oblivious):
    """Says 1 with probability `p[i]`, where i is the last k outcomes read as a binary number.

    Args:
        p: A probability for each of the 2^k histories. The outcomes before the game count as 0.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> reality = realities.Markov([0.1, 0.9])  # the last outcome tends to come again
        >>> game = Match(Standard(2, "log"), learners.Bayes(), experts.Grid(2), reality).play(10)
    """

    def __init__(self, p: Sequence[float]) -> None:
        self._p = _checked_probabilities(p)
        if len(p) & (len(p) - 1):
            raise InputError(f"p needs 2, 4, 8, ... entries, not {len(p)}")

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        self._state = 0

    def decide(self, round: Round) -> int:
        outcome = int(self.generator.random() < self._p[self._state])
        self._state = (2 * self._state + outcome) % len(self._p)
        return outcome


class Regimes(Oblivious):
    """Says 1 with each probability of `p` in turn, for `length` rounds each.

    Args:
        p: The probability of 1 in each regime. After the last regime, the first comes again.
        length: How many rounds a regime lasts.
        random: Whether a regime ends by chance instead, after `length` rounds on average.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> reality = realities.Regimes([0.1, 0.9], length=5)
        >>> game = Match(Standard(2, "log"), learners.Bayes(), experts.Grid(2), reality).play(10)
    """

    def __init__(self, p: Sequence[float], length: int, random: bool = False) -> None:
        if length < 1:
            raise InputError(f"length must be at least 1, not {length}")
        self._p = _checked_probabilities(p)
        self._length = length
        self._by_chance = random

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        self._regime = 0

    def decide(self, round: Round) -> int:
        outcome = int(self.generator.random() < self._p[self._regime % len(self._p)])
        if self._by_chance:
            ends = self.generator.random() < 1 / self._length
        else:
            ends = round.number % self._length == 0
        if ends:
            self._regime += 1
        return outcome


class Recorded(Immutable, Oblivious):
    """Reads the `outcomes` in order; with `repeat`, over and over.

    Args:
        outcomes: The outcome of each round.
        repeat: Whether to start again from the first outcome after the last.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> reality = realities.Recorded([0, 1, 1], repeat=True)
        >>> game = Match(Standard(2, "log"), learners.Bayes(), experts.Grid(2), reality).play(10)
    """

    def __init__(
        self, outcomes: Sequence[float | str | Sequence[float]], repeat: bool = False
    ) -> None:
        if not len(outcomes):
            raise InputError("there are no outcomes")
        self._outcomes = tuple(outcomes)
        self._repeat = repeat

    def lasts(self, rounds: int) -> bool:
        return self._repeat or rounds <= len(self._outcomes)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        try:
            for outcome in self._outcomes if protocol.space.outcome_shape else set(self._outcomes):
                protocol.space.check_outcome(outcome)
        except (TypeError, ValueError) as error:
            raise InputError(f"Reality's outcomes: {error}") from None

    def decide(self, round: Round) -> Outcome:
        if not self.lasts(round.number):
            raise IndexError(f"only {len(self._outcomes)} outcomes are recorded")
        return self._outcomes[(round.number - 1) % len(self._outcomes)]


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
        self._p = _checked_probabilities(p)
        self._length = length

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        check_hedge(self, protocol)
        missing = len(protocol.experts) - len(self._p)
        if missing < 0:
            raise InputError(f"Reality's p has {len(self._p)} entries, more than there are experts")
        self._coins = np.pad(self._p, (0, missing), mode="edge")

    def decide(self, round: Round) -> Array:
        passes = (round.number - 1) // self._length if self._length else 0
        lost = self.generator.random(len(self._coins)) < np.roll(self._coins, passes)
        return lost.astype(float)


class Candid(Reality):
    """Shows a probability drawn evenly from `low` to `high`, and says 1 with that probability.

    Her signal is thus the true probability, which `experts.Informed` can repeat.

    Args:
        low: The lowest probability that she draws.
        high: The highest probability that she draws.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> pool = [experts.Informed(high=0.5), experts.Informed(low=0.5)]
        >>> game = Match(Standard(2, "log"), learners.Bayes(), pool, realities.Candid()).play(10)
    """

    def __init__(self, low: float = 0.0, high: float = 1.0) -> None:
        if not 0 <= low <= high <= 1:
            raise InputError(f"low and high must lie in [0, 1], in order, not {low} and {high}")
        self._low = low
        self._high = high

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._random = np.random.default_rng(seed)

    def show(self, round: Round) -> float:
        return float(self._random.uniform(self._low, self._high))

    def decide(self, round: Round) -> int:
        return int(self._random.random() < round.signal)
