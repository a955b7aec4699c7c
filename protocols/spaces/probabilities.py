"""Spaces in which Sceptic can bet, because a forecast sets the odds."""

from abc import abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from protocols.core.bets import Bet
from protocols.core.errors import InputError
from protocols.core.numerics import Array, Forecast, Outcome
from protocols.spaces.space import Space

NUMBERS = (float, int, Real, np.bool_)


class Probabilities(Space):
    """A forecast stands for a distribution on the `corners`, and defending those defends all."""

    convex = True

    @abstractmethod
    def probabilities(self, forecast: Forecast) -> Sequence[Any]:
        """The distribution on the corners that a forecast, or an array of them, stands for."""

    @abstractmethod
    def from_probabilities(self, probabilities: Array) -> Forecast:
        """The inverse of `probabilities`, with the corners along the first axis."""

    @abstractmethod
    def balance(self, bet: Bet) -> Forecast:
        """The forecast at which the bet returns the same whatever happens (Lemma 1)."""

    def is_outcome(self, outcome: Outcome) -> bool:
        return outcome in self.corners

    def draw_forecast(self, random: np.random.Generator) -> Forecast:
        return self.from_probabilities(random.dirichlet(np.ones(len(self.corners))))

    def draw_outcome(self, random: np.random.Generator) -> Outcome:
        return random.choice(self.corners)

    def happened(self, outcome: Outcome) -> Array:
        """The distribution on the corners that an outcome stands for."""
        return np.array(self.probabilities(self.certain(outcome)))

    def events(self, forecasts: Array, outcomes: Array) -> tuple[Array, Array]:
        """What calibration is judged by: the probabilities given, and how far each came true."""
        return self.probabilities(forecasts)[1], self.probabilities(outcomes)[1]

    def settle(self, log_returns: Sequence[float], outcome: Outcome) -> float:
        """ln of what a bet returns on this outcome."""
        return float(log_returns[outcome])


def probabilistic(space: Space, who: str = "this player") -> Probabilities:
    """The space, if its forecasts are probabilities; otherwise `who` refuses it."""
    if not isinstance(space, Probabilities):
        raise InputError(f"{who} needs two outcomes, classes or a range, and not {space!r}")
    return space
