"""Sceptics who bet against the probabilities themselves: on miscalibration, and on surprises."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import SeedSequence

from protocols import Bet, InputError, Protocol, Round, Sceptic, Wager
from protocols.core.numerics import INF, Array, Forecast, log
from protocols.spaces import probabilistic

_SIZES = np.outer([1, -1], [0.9, 0.5, 0.25, 0.1, 0.04, 0.015]).ravel()
_RANKS = np.arange(1, 13)
_DOUBTS = 2 * 0.25**_RANKS  # from 1/2 to about 1e-7
_WEIGHTS = 1 / (_RANKS * (_RANKS + 1))


class Calibration(Sceptic):
    """Bets that outcomes are more, or less, frequent than forecast in some region of forecasts.

    In each round, each account is multiplied by 1 + ε·K(π)·(ω − π), where π is the forecast and ω
    the outcome. An account has one size ε with |ε| < 1, and one continuous test K with |K| ≤ 1. The
    tests are a tent on each of the `bins` + 1 knots, a constant for bias, and 2π − 1 for
    overconfidence. So his capital stays positive and is continuous in π. While it does not grow, |Σ
    K(π)(ω − π)| ≤ ln(accounts) / ε + ε·Σ K(π)² for each ε ≤ 1/2.

    Args:
        bins: Into how many equal parts the knots divide the forecasts, from 1 to 1,000.

    Examples:
        >>> from players import Match, experts, learners, realities, sceptics
        >>> from protocols import Standard
        >>> players = experts.Constant(0.1), realities.Bernoulli(0.9), sceptics.Calibration()
        >>> Match(Standard(1, "log"), learners.Mean(), *players).play(20).log_capital > 3
        True
    """

    def __init__(self, bins: int = 10) -> None:
        if not 1 <= bins <= 1000:
            raise InputError(f"bins must be from 1 to 1000, not {bins}")
        self._knots = np.linspace(0, 1, bins + 1)
        self._tests = np.vstack([np.eye(bins + 1), np.ones(bins + 1), 2 * self._knots - 1])

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        if protocol.betting_terms.improper is not None:
            raise InputError(
                f"forecasts under {protocol.betting_terms.improper} loss are not probabilities"
            )
        count = len(probabilistic(protocol.space).corners)
        self._first = 1 if count == 2 else 0  # with two outcomes, testing one tests the other
        self._accounts = np.zeros((count - self._first, len(self._tests), len(_SIZES)))

    def bet(self, round: Round) -> Bet:
        shares = np.exp(self._accounts - self._accounts.max())
        at_knots = (shares @ _SIZES) @ self._tests / shares.sum()
        outcomes = probabilistic(round.protocol.space)

        def factors(forecast: Forecast) -> Sequence[float]:
            tested = outcomes.probabilities(forecast)[self._first :]
            stakes = [
                float(np.interp(p, self._knots, at)) for p, at in zip(tested, at_knots, strict=True)
            ]
            price = sum(stake * p for stake, p in zip(stakes, tested, strict=True))
            return [1 + stake - price for stake in [0.0] * self._first + stakes]

        return Wager(factors)

    def update(self, round: Round) -> None:
        outcomes = probabilistic(round.protocol.space)
        forecast = outcomes.probabilities(round.forecast)[self._first :]
        happened = outcomes.happened(round.outcome)[self._first :]
        for accounts, p, outcome in zip(self._accounts, forecast, happened, strict=True):
            tents = np.maximum(1 - np.abs(p - self._knots) / self._knots[1], 0)
            accounts += np.log1p(np.outer(self._tests @ tents, _SIZES * (outcome - p)))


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
