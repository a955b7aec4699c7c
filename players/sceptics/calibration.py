"""A Sceptic who bets on miscalibration."""

from collections.abc import Sequence

import numpy as np
from numpy.random import SeedSequence

from protocols import Bet, InputError, Protocol, Round, Sceptic, Wager
from protocols.core.numerics import Forecast
from protocols.spaces import probabilistic

_SIZES = np.outer([1, -1], [0.9, 0.5, 0.25, 0.1, 0.04, 0.015]).ravel()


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
