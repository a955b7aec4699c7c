"""Several Sceptics who share one starting capital."""

import math
from collections.abc import Sequence

from numpy.random import SeedSequence

from players.sceptics.regret import Regret
from players.seeds import part_of
from protocols import Bet, InputError, Protocol, Round, Sceptic
from protocols.core.bets import NO_BET, Portfolio
from protocols.core.numerics import INF, log_add
from protocols.spaces import probabilistic


class Mixture(Sceptic):
    """Divides his capital among several Sceptics, so that one Learner defends against them all.

    A part with weight w can then grow by a factor of 1/w at most. That adds −ln(w) / η to the
    regret bounds, so give the protocol this mixture's `share`.

    Args:
        parts: The Sceptics.
        weights: A positive weight for each of them. By default they get equal parts.

    Attributes:
        share: The part of the starting capital that goes to `Regret`.

    Examples:
        >>> from players import sceptics
        >>> from protocols import Standard
        >>> sceptic = sceptics.Mixture([sceptics.Regret(), sceptics.Calibration()], weights=[3, 1])
        >>> Standard(2, "log", share=sceptic.share).share
        0.75
    """

    def __init__(self, parts: Sequence[Sceptic], weights: Sequence[float] | None = None) -> None:
        weights = [1.0] * len(parts) if weights is None else weights
        if not parts or len(weights) != len(parts) or not all(0 < w < 1e300 for w in weights):
            raise InputError("a mixture needs at least one part, and a positive weight for each")
        self._parts = list(parts)
        self._weights = [weight / sum(weights) for weight in weights]

    @property
    def share(self) -> float:
        """The part of the initial capital that goes to the paper's Q."""
        pairs = zip(self._parts, self._weights, strict=True)
        return min(sum(_share_of(part) * weight for part, weight in pairs), 1.0)

    @property
    def log_growth(self) -> list[float]:
        """ln of the factor by which each part's capital has grown in this game."""
        pairs = zip(self._capital, self._weights, strict=True)
        return [self._scale + capital - math.log(weight) for capital, weight in pairs]

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self._capital = [math.log(weight) for weight in self._weights]
        self._scale = 0.0
        for index, part in enumerate(self._parts):
            part.start(protocol, part_of(seed, index))

    def bet(self, round: Round) -> Bet:
        self._bets = [part.bet(round) or NO_BET for part in self._parts]
        if INF in self._capital:
            return NO_BET
        return Portfolio(list(zip(self._capital, self._bets, strict=True)))

    def update(self, round: Round) -> None:
        for index, (part, bet) in enumerate(zip(self._parts, self._bets, strict=True)):
            part.update(round._replace(bet=bet))
            if math.isfinite(self._capital[index]) and bet.staked > -INF:
                returns = bet.log_returns(round.forecast)
                paid = probabilistic(round.protocol.space).settle(returns, round.outcome)
                self._capital[index] += bet.log_growth(paid)
        total = log_add(self._capital)
        if math.isfinite(total):  # only the proportions matter, and near 0 they keep their digits
            self._capital = [capital - total for capital in self._capital]
            self._scale += total


def _share_of(part: Sceptic) -> float:
    if isinstance(part, Mixture):
        return part.share
    return 1.0 if isinstance(part, Regret) else 0.0
