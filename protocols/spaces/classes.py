"""Several outcomes, with a probability for each."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.core.bets import Bet
from protocols.core.errors import InputError
from protocols.core.numerics import EPSILON, INF, Array, Forecast, read_only
from protocols.spaces.class_search import equalise, level
from protocols.spaces.space import NUMBERS, BadAdvice, Probabilities, shown

_SUM = 1e-6  # how far from 1 the probabilities may sum


def _labels(labels: int | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str, range(min(labels, 1001)) if isinstance(labels, int) else labels))


def _sums(forecasts: Array) -> Array:
    """Along the last axis. NumPy sums a short one in the same order, but slowly in a long table."""
    if forecasts.shape[-1] >= 8 or forecasts.size < 1000:
        return np.asarray(forecasts.sum(axis=-1))
    return np.asarray(reduce(np.add, np.moveaxis(forecasts, -1, 0)))


@attrs.frozen(slots=False)
class Classes(Probabilities):
    """Several outcomes, given by label or by index. A forecast is a probability for each."""

    labels: tuple[str, ...] = attrs.field(converter=_labels)
    finite = True

    def __attrs_post_init__(self) -> None:
        count = len(self.labels)
        if not 2 <= len(set(self.labels)) == count <= 1000:
            raise InputError("classes need from 2 to 1000 labels, all different")
        object.__setattr__(self, "corners", tuple(range(count)))
        object.__setattr__(self, "shape", (count,))

    @property
    def keywords(self) -> dict[str, Any]:
        return {"classes": self.labels}

    @cached_property
    def centre(self) -> Array:
        return read_only(np.full(self.shape, 1 / len(self.labels)))

    def certain(self, outcome: int) -> Array:
        return np.where(np.arange(len(self.labels)) == outcome, 1.0, 0.0)

    def is_forecast(self, forecast: Array) -> bool:
        return bool(forecast.min() >= 0 and abs(forecast.sum() - 1) <= _SUM)

    def check_outcome(self, outcome: object) -> int:
        if isinstance(outcome, str) and outcome in self.labels:
            return self.labels.index(outcome)
        if isinstance(outcome, NUMBERS) and outcome in self.corners:
            return self.corners.index(outcome)
        choices = ", ".join(self.labels)
        raise ValueError(f"an outcome must be one of {choices} or its index, not {shown(outcome)}")

    def check_forecast(self, forecast: object) -> Array:
        point = np.array(forecast, dtype=float)
        if point.shape != self.shape or np.isnan(point).any():
            raise ValueError(f"a forecast needs {self.shape[0]} probabilities, not {point}")
        return read_only(self.check_advice(point[None])[1][0])

    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        if advice.size and advice.min() >= 0 and advice.max() <= 1:  # as a rule, and quickly
            totals = _sums(advice)
            error = np.abs(totals - 1)
            if (worst := error.max()) <= 2 * EPSILON:
                return None, advice
            if worst <= _SUM:
                return None, advice / np.where(error > 2 * EPSILON, totals, 1.0)[..., None]
        awake = np.asarray(~np.isnan(advice).all(axis=-1))
        inside = np.asarray(((advice >= 0) & (advice <= 1)).all(axis=-1))
        totals = _sums(np.where(inside[..., None], advice, 0.0))
        error = np.abs(totals - 1)
        wrong = awake & ~(error <= _SUM)
        if wrong.any():
            raise BadAdvice(wrong, advice, "a forecast must be probabilities that sum to 1")
        # A sum above 1 would be a free gain under log loss. Sums that are 1 up to rounding
        # are left alone, so that checking twice changes nothing.
        divisors = np.where(awake & (error > 2 * EPSILON), totals, 1.0)
        return None if awake.all() else awake, advice / divisors[..., None]

    def probabilities(self, forecast: Forecast) -> Sequence[Any]:
        return list(np.moveaxis(forecast, -1, 0))

    def from_probabilities(self, probabilities: Array) -> Forecast:
        return np.moveaxis(probabilities, 0, -1)

    def events(self, forecasts: Array, outcomes: Array) -> tuple[Array, Array]:
        """Each class against the rest."""
        return forecasts.ravel(), (outcomes[:, None] == self.corners).ravel()

    def balance(self, bet: Bet) -> Array:
        if bet.staked == -INF:
            return self.centre
        low, high = bet.bracket or (self.centre, self.centre + 1)
        if low is high:
            return np.asarray(low)
        terms = bet.terms()
        return level(terms, low + high) if terms else equalise(bet.log_returns, low + high)
