"""The paper's bet for evaluations that share a loss, summed so that a root search is cheap."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from protocols.core.bets import NO_BET, Bet, Portfolio, Term
from protocols.core.numerics import INF, TINY, Array, Forecast, exp, extremes, log_sum
from protocols.losses.scoring import Scoring
from protocols.spaces.balance import inward
from protocols.spaces.class_search import interior

NEAR = 1e-3  # closer than this to an edge, a difference of mixes has lost too many digits


def stake(
    loss: Scoring, eta: float | Array, log_weights: Array, forecasts: Array
) -> tuple[float, Bet]:
    """The ln of the weights' sum, and the bet that returns Σ u·exp(η(λ(π, ω) − λ(γ, ω)))."""
    least, top = extremes(log_weights) if len(log_weights) else (-INF, -INF)
    if top == -INF:
        return -INF, NO_BET
    if least == -INF:  # the ruined have no say
        alive = log_weights > -INF
        loss = loss.for_rows(alive)
        log_weights = log_weights[alive]
        forecasts = forecasts[alive]
        eta = eta[alive] if isinstance(eta, np.ndarray) else eta
    relative = log_weights - top
    total = float(log_sum(relative))
    relative -= total
    if not isinstance(eta, np.ndarray):
        return top + total, loss.group_bet(eta, relative, forecasts)
    etas = np.unique(eta).tolist()
    if len(etas) > 4:
        return top + total, ManyRates(loss, eta, relative, forecasts)
    groups = [stake(loss, each, relative[eta == each], forecasts[eta == each]) for each in etas]
    return top + total, Portfolio(groups)


class GroupBet(Bet):
    """Evaluations of one loss and one η, with weights that sum to 1."""

    __slots__ = ("bracket", "eta", "loss", "mix")

    def __init__(self, loss: Scoring, eta: float, log_weights: Array, forecasts: Array) -> None:
        self.loss = loss
        self.eta = eta
        losses = loss.at_corners(forecasts)
        scaled = losses if eta == 1 else eta * losses
        self.mix: list[float] = log_sum(log_weights - scaled).tolist()
        self.bracket = self._bracket(log_weights, forecasts)

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[Forecast, Forecast] | None:
        return _span(self.loss, forecasts)

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        eta = self.eta
        return [
            # Where Learner and all of the experts lose infinitely, the round adds nothing.
            mix + eta * loss if loss < INF else (INF if mix > -INF else 0.0)
            for mix, loss in zip(self.mix, self.loss.one_at_corners(forecast), strict=True)
        ]

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        return self.loss.orientation * super().gap(forecast, scale)

    def terms(self) -> Sequence[Term]:
        return self.loss.terms(self.eta, np.array(self.mix))


class BoundedBet(GroupBet):
    """A bounded loss, whose `rise_from_edge` lets the gap keep its digits near 0 and 1.

    There the two returns agree to many places, and log loss, beside this one, would feel
    the difference between a root at 1e-20 and one at 1e-40.
    """

    __slots__ = ("rise", "rise_from_edge", "upper", "worst_losses")

    def __init__(
        self,
        loss: Scoring,
        eta: float,
        log_weights: Array,
        forecasts: Array,
        worst_losses: tuple[float, float],
        rise_from_edge: Callable[[Forecast, bool], Array],
    ) -> None:
        self.worst_losses = worst_losses
        self.rise_from_edge = rise_from_edge
        super().__init__(loss, eta, log_weights, forecasts)

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[float, float]:
        eta = self.eta
        lean = self.mix[1] - self.mix[0]
        at_zero, at_one = self.worst_losses
        self.upper = 2 * lean > eta * (at_one - at_zero)
        self.rise = eta * at_one - lean if self.upper else eta * at_zero + lean
        if self.rise < NEAR and eta * (at_zero + at_one) < 200:
            edge = 1 if self.upper else 0
            tilted = np.exp(log_weights - eta * self.loss(forecasts, edge) - self.mix[edge])
            rises = self.rise_from_edge(forecasts, self.upper)
            self.rise = math.log1p(tilted @ np.expm1(eta * rises))
        return extremes(forecasts)

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        if self.rise >= NEAR:
            return super().gap(forecast, scale)
        ahead = self.rise - self.eta * float(self.rise_from_edge(forecast, self.upper))
        lower = exp(scale + self.mix[0] + self.eta * float(self.loss(forecast, 0)))
        return lower * math.expm1(min(-ahead if self.upper else ahead, 690.0))


class LogBet(GroupBet):
    """Log loss balances in closed form; at η = 1 it is Bayes' rule."""

    __slots__ = ()

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[float, float]:
        logit = (self.mix[1] - self.mix[0]) / self.eta
        odds = math.exp(-abs(logit))
        return _within(inward(odds / (1 + odds), logit > 0), forecasts)

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        if not 0 < forecast < 1:
            return super().gap(forecast, scale)
        higher = exp(scale + self.mix[1] - self.eta * math.log(forecast))
        return higher - exp(scale + self.mix[0] - self.eta * math.log1p(-forecast))


class SquareBet(GroupBet):
    """Square loss balances in closed form: the Aggregating Algorithm's substitution."""

    __slots__ = ("small", "upper")

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[float, float]:
        eta = self.eta
        offset = (self.mix[1] - self.mix[0]) / (2 * eta)
        self.upper = offset > 0
        self.small = 0.5 - abs(offset)
        if self.small < NEAR and eta < 100:
            # The subtraction has cancelled digits that log loss, beside this one, would feel.
            distance = 1 - forecasts if self.upper else forecasts
            edge = 1 if self.upper else 0
            tilted = np.exp(log_weights - eta * distance**2 - self.mix[edge])
            self.small = math.log1p(tilted @ np.expm1(2 * eta * distance)) / (2 * eta)
        return _within(inward(self.small, self.upper), forecasts)

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        ahead = (1 - forecast) - self.small if self.upper else self.small - forecast
        exponent = 2 * self.eta * ahead
        growth = math.expm1(690.0 if exponent > 690.0 else exponent)
        return exp(scale + self.mix[0] + self.eta * forecast * forecast) * growth


class RangeBet(GroupBet):
    """Square loss on a range of real outcomes."""

    __slots__ = ()

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[float, float]:
        low, high = self.loss.space.corners
        offset = (self.mix[1] - self.mix[0]) / (2 * self.eta * (high - low))
        return _within((low + high) / 2 + offset, forecasts)


class ClassLogBet(GroupBet):
    """Log loss over several classes."""

    __slots__ = ()

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[Array, Array]:
        mix = np.array(self.mix)
        point = np.where(mix > -INF, interior(np.exp((mix - mix.max()) / self.eta)), 0.0)
        return point, point


class BrierBet(GroupBet):
    """Brier loss: the projection of mix / 2η on the simplex (Vovk and Zhdanov's substitution)."""

    __slots__ = ()

    def _bracket(self, log_weights: Array, forecasts: Array) -> tuple[Array, Array]:
        scores = (np.array(self.mix) - max(self.mix)) / (2 * self.eta)
        levels = (np.cumsum(np.sort(scores)[::-1]) - 1) / np.arange(1, len(scores) + 1)
        point = np.maximum(scores - levels.max(), TINY)
        return point, point


class ManyRates(Bet):
    """Evaluations of one loss with too many different η to be worth grouping."""

    def __init__(self, loss: Scoring, eta: Array, log_weights: Array, forecasts: Array) -> None:
        self._loss = loss
        self._eta = eta
        self._terms = log_weights - eta * loss.at_corners(forecasts)
        self.bracket = _span(loss, forecasts)

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        return [
            log_sum(terms + self._eta * loss) if loss < INF else (INF if terms.max() > -INF else 0)
            for terms, loss in zip(self._terms, self._loss.one_at_corners(forecast), strict=True)
        ]

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        return self._loss.orientation * super().gap(forecast, scale)

    def terms(self) -> Sequence[Term]:
        pairs = zip(self._eta.tolist(), self._terms.T, strict=True)
        return [term for eta, log_stakes in pairs for term in self._loss.terms(eta, log_stakes)]


def _span(loss: Scoring, forecasts: Array) -> tuple[Forecast, Forecast] | None:
    """As a rule the balance lies between the lowest and the highest advice."""
    if not loss.is_ordered:
        return None
    if forecasts.ndim > 1:
        return forecasts.min(axis=0), forecasts.max(axis=0)
    return extremes(forecasts)


def _within(centre: float, forecasts: Array) -> tuple[float, float]:
    """A closed form, with its rounding kept from taking it outside the advice."""
    low, high = extremes(forecasts)
    if not low <= centre <= high:
        centre = min(max(centre, low), high)
    return centre, centre
