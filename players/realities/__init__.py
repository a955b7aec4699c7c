"""Strategies for Reality."""

from players.realities.adaptive import Contrarian, Greedy
from players.realities.delayed import Delayed
from players.realities.oblivious import Bernoulli, Independent, Markov, Recorded, Regimes

__all__ = [
    "Bernoulli",
    "Contrarian",
    "Delayed",
    "Greedy",
    "Independent",
    "Markov",
    "Recorded",
    "Regimes",
]
