"""Sceptic's move: what becomes of his capital, for every forecast and every outcome."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from protocols.core.numerics import INF, Array, Forecast, Immutable, exp, log, log_add


class Term(NamedTuple):
    """A part of a bet over classes, which returns exp(log_stakes + η·loss) on each class."""

    logarithmic: bool  # whether the loss is log loss, or else square loss
    eta: float
    log_stakes: Array


class Bet(Immutable, ABC):
    """A share of Sceptic's capital, and what each unit of it returns.

    This is Sceptic's move, and the simplest way to make one is `Wager`. Everything is kept as a
    logarithm, and the share in play is held apart from the share kept back, so that a stake of
    e^-5000 beside a sleeping fortune still decides the forecast.

    Examples:
        >>> from protocols import Bet, Wager
        >>> isinstance(Wager(lambda forecast: (1, 1)), Bet)  # it neither wins nor loses
        True
    """

    __slots__ = ()
    staked: float = 0.0
    kept: float = -INF
    bracket: tuple[Forecast, Forecast] | None = None  # where the returns are known to balance

    @abstractmethod
    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        """ln of what a staked unit becomes, for each outcome (for a range: at its two ends)."""

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        """e^scale times the difference of the two returns; positive if the forecast is too low."""
        lower, higher = self.log_returns(forecast)
        return exp(scale + higher) - exp(scale + lower)

    def log_size(self, forecast: float) -> float:
        """ln of the size of the terms of `gap`. It is far below 0 only where the bet is flat."""
        return 0.0

    def lean(self, forecast: float) -> float:
        """The gap, magnified where nearly all of the stake is flat, so that the rest decides."""
        gap = self.gap(forecast)
        if abs(gap) < 1e-15 and -INF < (size := self.log_size(forecast)) < -60:
            return self.gap(forecast, -60 - size)
        return gap

    def terms(self) -> Sequence[Term]:
        """The returns as a sum of terms, which is quick to balance, if they have that form."""
        return ()

    def log_growth(self, log_return: float) -> float:
        """ln of the factor by which the whole capital grows when the stake returns so much."""
        if self.staked == -INF:
            return self.kept
        if self.kept == -INF:
            return self.staked + log_return
        return log_add([self.kept, self.staked + log_return])


class Wager(Bet):
    """A bet given as a function from the forecast to the factor on capital for each outcome.

    Args:
        factors: A continuous function of Learner's forecast. It returns, for each outcome, the
            number by which Sceptic's capital is then multiplied. The bet must be fair: if the
            forecast were the true probability, the expected factor would be at most 1.

    Examples:
        >>> from protocols import Game, Standard, Wager
        >>> game, on_one = Game(Standard(2, "log")), Wager(lambda p: (1 - p, 2 - p))
        >>> _ = game.advise([0.2, 0.6]), game.bet(on_one), game.predict(0.5), game.decide(1)
        >>> round(game.log_capital, 3)  # ln 1.5
        0.405
    """

    def __init__(self, factors: Callable[[Forecast], Sequence[float]]) -> None:
        self._factors = factors

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        return [log(factor) if factor >= 0 else math.nan for factor in self._factors(forecast)]

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        lower, higher = self._factors(forecast)
        return exp(scale) * (higher - lower)


class Portfolio(Bet):
    """Capital divided among several bets, given as (ln amount, bet), and an `idle` ln amount."""

    __slots__ = ("_parts", "bracket", "kept", "staked")

    def __init__(self, parts: Sequence[tuple[float, Bet]], idle: float = -INF) -> None:
        stakes = []
        kept = [idle]
        for amount, bet in parts:
            if amount + bet.staked > -INF:
                stakes.append((amount + bet.staked, bet))
            if bet.kept > -INF:
                kept.append(amount + bet.kept)
        self._parts: list[tuple[float, Bet]] = []
        if not stakes:
            self.staked = -INF
            self.kept = 0.0
            self.bracket = None
            return
        top = max([stake for stake, _ in stakes])
        in_play = log_add([stake - top for stake, _ in stakes])
        self._parts = [(stake - top - in_play, bet) for stake, bet in stakes]
        aside = log_add(kept) - top
        whole = in_play if aside == -INF else log_add([in_play, aside])
        self.staked = in_play - whole
        self.kept = aside - whole
        self.bracket = _hull([bet.bracket for _, bet in stakes])

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        if len(self._parts) == 1:
            return self._parts[0][1].log_returns(forecast)
        rows = [[share + r for r in bet.log_returns(forecast)] for share, bet in self._parts]
        return [log_add(column) for column in zip(*rows, strict=True)]

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        total = 0.0
        for share, bet in self._parts:
            total += bet.gap(forecast, scale + share)
        return total

    def log_size(self, forecast: float) -> float:
        return max([share + bet.log_size(forecast) for share, bet in self._parts], default=-INF)

    def terms(self) -> Sequence[Term]:
        parts = [(share, bet.terms()) for share, bet in self._parts]
        if not all(terms for _, terms in parts):
            return ()
        return [
            term._replace(log_stakes=term.log_stakes + share)
            for share, terms in parts
            for term in terms
        ]


class Conditional(Bet):
    """A bet whose evaluations depend on the forecast.

    Its stake is that of the `largest` bet that it can become. At each forecast, `bet_at` says
    what is done with that stake, some of which may then be kept back after all.
    """

    def __init__(self, bet_at: Callable[[Forecast], Bet], largest: Bet, outcomes: int) -> None:
        self._bet_at = bet_at
        self._outcomes = outcomes
        self.staked = largest.staked
        self.kept = largest.kept

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        bet = self._bet_at(forecast)
        if bet.staked == -INF:
            return [0.0] * self._outcomes
        return [bet.log_growth(each) for each in bet.log_returns(forecast)]

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        bet = self._bet_at(forecast)
        return bet.gap(forecast, scale + bet.staked)


NO_BET = Portfolio([])


def log_expected(probabilities: Sequence[float], log_returns: Sequence[float]) -> float:
    """ln of a bet's expected return, with 0·∞ = 0."""
    pairs = zip(probabilities, log_returns, strict=True)
    return log_add([math.log(probability) + each for probability, each in pairs if probability])


def _hull(brackets: list[tuple[Forecast, Forecast] | None]) -> tuple[Forecast, Forecast] | None:
    """Each part's gap is positive below its bracket and negative above, and so is their sum."""
    hull = brackets[0]
    for bracket in brackets[1:]:
        if hull is None or bracket is None:
            return None
        if isinstance(hull[0], float):
            hull = min(hull[0], bracket[0]), max(hull[1], bracket[1])
        else:
            hull = np.minimum(hull[0], bracket[0]), np.maximum(hull[1], bracket[1])
    return hull
