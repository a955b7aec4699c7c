"""Realities for the Hedge protocol, whose outcome is a loss for each expert."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from protocols import InputError, Protocol, Reality, Round
from protocols.core.move_checks import broken_rules
from protocols.core.numerics import Array
from protocols.hedge import LossVectors

# Realities who take no notice of the other players.


class Oblivious(Reality):
    """Her outcomes follow from the seed alone, so an oracle can know them in advance."""

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self.generator = np.random.default_rng(seed)


def checked_probabilities(values: Sequence[float]) -> list[float]:
    """The parameter `p` as a list, or InputError."""
    if not len(values) or not all(0 <= value <= 1 for value in values):
        raise InputError(f"p must lie in [0, 1], not {', '.join(map(str, values)) or 'be empty'}")
    return list(values)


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
        (self._p,) = checked_probabilities([p])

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
        self._p = None if p is None else checked_probabilities(p)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        count = len(protocol.space.corners)
        if self._p is not None and (len(self._p) != count or abs(sum(self._p) - 1) > 1e-9):
            raise InputError(f"Reality's p must be {count} probabilities that sum to 1")

    def decide(self, round: Round) -> Any:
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
        self._p = checked_probabilities(p)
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
        self._p, self._length, self._by_chance = checked_probabilities(p), length, random

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        self._regime = 0

    def decide(self, round: Round) -> int:
        outcome = int(self.generator.random() < self._p[self._regime % len(self._p)])
        if self._by_chance:
            self._regime += self.generator.random() < 1 / self._length
        else:
            self._regime += round.number % self._length == 0
        return outcome


class Recorded(Oblivious):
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
        self._outcomes, self._repeat = tuple(outcomes), repeat

    def __deepcopy__(self, memo: object) -> "Recorded":
        return self  # she has no state, and a search forks her often

    def lasts(self, rounds: int) -> bool:
        return self._repeat or rounds <= len(self._outcomes)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        try:
            for outcome in self._outcomes if protocol.space.outcome_shape else set(self._outcomes):
                protocol.space.check_outcome(outcome)
        except (TypeError, ValueError) as error:
            raise InputError(f"Reality's outcomes: {error}") from None

    def decide(self, round: Round) -> Any:
        if not self.lasts(round.number):
            raise IndexError(f"only {len(self._outcomes)} outcomes are recorded")
        return self._outcomes[(round.number - 1) % len(self._outcomes)]


# A Reality who shows the true probability of each outcome in advance.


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
        self._low, self._high = low, high

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._random = np.random.default_rng(seed)

    def show(self, round: Round) -> float:
        return float(self._random.uniform(self._low, self._high))

    def decide(self, round: Round) -> int:
        return int(self._random.random() < round.signal)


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
