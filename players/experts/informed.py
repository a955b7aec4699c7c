"""Experts who know more than the past: the true probability, or the outcome itself."""

import copy

import numpy as np
from numpy.random import SeedSequence

from players.realities.oblivious import Oblivious
from players.seeds import seed_for
from protocols import Expert, InputError, Protocol, Reality, Role, Round
from protocols.core.numerics import Forecast
from protocols.spaces import probabilistic


class Informed(Expert):
    """Repeats Reality's signal if it is a number from `low` to `high`, or else says `otherwise`.

    With `realities.Candid`, whose signal is the true probability, he knows the truth in that part
    of its range.

    Args:
        low: The lowest signal that he repeats.
        high: The highest signal that he repeats.
        otherwise: His advice in the other rounds.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> Match(Standard(1, "log"), learners.Mean(), experts.Informed(high=0.3)).offer(signal=0.1)
        0.1
    """

    def __init__(self, low: float = 0.0, high: float = 1.0, otherwise: float = 0.5) -> None:
        if not low <= high:
            raise InputError(f"low must not be above high, as {low} is above {high}")
        self._low = low
        self._high = high
        self._otherwise = float(otherwise)

    def advise(self, round: Round) -> float:
        signal = round.signal
        if isinstance(signal, (int, float)) and self._low <= signal <= self._high:
            return float(signal)
        return self._otherwise


class NoisyOracle(Expert):
    """Foresees the outcome, but in a part `noise` of the rounds sees a wrong one.

    Args:
        reality: The Reality of the match. He runs his own copy of her from her seed, so she must be
            one who takes no notice of the other players.
        noise: The probability that he sees a wrong outcome. He gives what he sees the probability 1
            − `noise`.

    Examples:
        >>> from players import Match, experts, learners, realities
        >>> from protocols import Standard
        >>> oracle = experts.NoisyOracle(realities.Recorded([1, 0]), noise=0.1)
        >>> Match(Standard(1, "log"), learners.Mean(), oracle).offer()
        0.9
    """

    def __init__(self, reality: Reality, noise: float = 0.1) -> None:
        if not isinstance(reality, Oblivious):
            raise InputError("an oracle cannot foresee a Reality who answers the other players")
        if not 0 <= noise <= 1:
            raise InputError(f"noise must lie in [0, 1], not {noise}")
        self._reality = copy.deepcopy(reality)
        self._noise = noise

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._reality.start(protocol, seed_for(seed.entropy, Role.REALITY))
        self._random = np.random.default_rng(seed)

    def advise(self, round: Round) -> Forecast:
        outcomes = probabilistic(round.protocol.space)
        outcome = outcomes.check_outcome(self._reality.decide(round))
        seen = outcomes.happened(outcome)
        if self._random.random() < self._noise:
            seen = np.roll(seen, self._random.integers(1, len(seen)))
        doubt = self._noise * (1 - seen) / (len(seen) - 1)
        return outcomes.from_probabilities((1 - self._noise) * seen + doubt).tolist()
