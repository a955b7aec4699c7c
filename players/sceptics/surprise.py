"""A Sceptic who bets on what a forecaster calls impossible, or nearly so."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import SeedSequence

from protocols import Bet, Protocol, Round, Sceptic
from protocols.core.numerics import INF, Array, Forecast, log
from protocols.spaces import probabilistic

_RANKS = np.arange(1, 13)
_DOUBTS = 2 * 0.25**_RANKS  # from 1/2 to about 1e-7
_WEIGHTS = 1 / (_RANKS * (_RANKS + 1))


class Surprise(Sceptic):
    """Bets that, with a small chance ε, the outcome is drawn at random whatever the forecast.

    He keeps an account for each of several ε. With k outcomes, one that was given probability p
    multiplies it by the likelihood ratio 1 − ε + ε / (k·p), whose mean under the forecast is at
    most 1. So he pays at most ε a round, and an impossible outcome makes him infinitely rich.
    """

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._accounts: Array = np.log(_WEIGHTS)

    def bet(self, round: Round) -> Bet:
        top = self._accounts.max()
        shares = np.exp(self._accounts - top) if top < INF else _WEIGHTS
        return _Doubt(round.protocol, float(shares @ _DOUBTS / shares.sum()))

    def update(self, round: Round) -> None:
        outcomes = probabilistic(round.protocol.space)
        forecast = outcomes.probabilities(round.forecast)
        pairs = zip(outcomes.happened(round.outcome), forecast, strict=True)
        odds = [log(weight / len(forecast)) - log(p) for weight, p in pairs if weight]
        self._accounts = self._accounts + _log_ratio(_DOUBTS, np.logaddexp.reduce(odds))


def _log_ratio(doubt: Array | float, log_odds: Array | float) -> Array:
    """ln(1 − ε + ε·odds), for odds of any size."""
    return np.asarray(np.logaddexp(np.log1p(-doubt), np.log(doubt) + log_odds))


class _Doubt(Bet):
    """The ratio is linear in ε, so all the accounts together bet as one with their mean ε."""

    def __init__(self, protocol: Protocol, doubt: float) -> None:
        self._outcomes = probabilistic(protocol.space)
        self._doubt = doubt

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        chances = self._outcomes.probabilities(forecast)
        odds = np.array([-math.log(len(chances)) - log(p) for p in chances])
        return list(map(float, _log_ratio(self._doubt, odds)))
