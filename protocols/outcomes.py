"""What Reality may announce, and with it what a forecast is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.balance import balance, root
from protocols.bets import Bet
from protocols.errors import InputError
from protocols.numerics import EPSILON, INF, Array, Forecast, Immutable, log, log_add, read_only
from protocols.simplex import equalise

_NUMBERS = (float, int, Real, np.bool_)


class Outcomes(Immutable, ABC):
    """A space of outcomes. Defending its `corners` defends all of it."""

    @property
    @abstractmethod
    def corners(self) -> tuple[Any, ...]: ...

    @property
    @abstractmethod
    def centre(self) -> Forecast:
        """The forecast when nobody is awake."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one forecast."""
        return ()

    @abstractmethod
    def check_outcome(self, outcome: object) -> Any:
        """The outcome in its standard form, or ValueError."""

    @abstractmethod
    def check_forecast(self, forecast: object) -> Forecast:
        """The forecast in its standard form, or ValueError."""

    @abstractmethod
    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        """Who is awake (None: everyone) and the forecasts in standard form, or BadAdvice."""

    @abstractmethod
    def probabilities(self, forecast: Forecast) -> Sequence[Any]:
        """The distribution on the corners that a forecast, or an array of them, stands for."""

    @abstractmethod
    def from_probabilities(self, probabilities: Array) -> Forecast:
        """The inverse of `probabilities`, with the corners along the first axis."""

    @abstractmethod
    def balance(self, bet: Bet) -> Forecast:
        """The forecast at which the bet returns the same whatever happens (Lemma 1)."""

    @property
    def keywords(self) -> dict[str, Any]:
        """What gives a protocol this space."""
        return {}

    def certain(self, outcome: Any) -> Forecast:
        """The forecast of one who knows the outcome."""
        return float(outcome)

    def happened(self, outcome: Any) -> Array:
        """The distribution on the corners that an outcome stands for."""
        return np.array(self.probabilities(self.certain(outcome)))

    def settle(self, log_returns: Sequence[float], outcome: Any) -> float:
        """ln of what a bet returns on this outcome."""
        return float(log_returns[outcome])


class BadAdvice(ValueError):
    """The forecast at index `place` of an array is not a legal one."""

    def __init__(self, wrong: NDArray[np.bool_], advice: Array, rule: str) -> None:
        self.place = tuple(int(i) for i in np.argwhere(wrong)[0])
        super().__init__(f"{rule}, not {advice[self.place].tolist()}")


class _Line(Outcomes):
    """Forecasts are numbers between the two corners."""

    @property
    def centre(self) -> float:
        return float(sum(self.corners) / 2)

    def _rule(self, what: str) -> str:
        return "{} must be a number in [{:g}, {:g}]".format(what, *self.corners)

    def _within(self, value: Any, what: str) -> float:
        low, high = self.corners
        if isinstance(value, np.ndarray) and value.shape == ():
            value = value.item()
        if isinstance(value, _NUMBERS) and low <= value <= high:
            return float(value) + 0.0  # −0.0 becomes 0.0
        raise ValueError(f"{self._rule(what)}, not {_shown(value)}")

    def check_forecast(self, forecast: object) -> float:
        return self._within(forecast, "a forecast")

    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        low, high = self.corners
        if not advice.size or (low <= advice.min() and advice.max() <= high):
            return None, advice
        wrong = (advice < low) | (advice > high)
        if wrong.any():
            raise BadAdvice(wrong, advice, self._rule("a forecast"))
        return ~np.isnan(advice), advice

    def probabilities(self, forecast: Forecast) -> Sequence[Any]:
        low, high = self.corners
        return (high - forecast) / (high - low), (forecast - low) / (high - low)

    def from_probabilities(self, probabilities: Array) -> Forecast:
        low, high = self.corners
        return np.minimum(low + (high - low) * probabilities[1], high)


@attrs.frozen
class Binary(_Line):
    """The paper's outcomes, 0 and 1. A forecast is the probability of 1."""

    corners = (0, 1)

    def check_outcome(self, outcome: object) -> int:
        if isinstance(outcome, _NUMBERS) and outcome in (0, 1):
            return 1 if outcome else 0
        raise ValueError(f"an outcome must be 0 or 1, not {_shown(outcome)}")

    def balance(self, bet: Bet) -> float:
        return balance(bet.gap, *bet.bracket or (0.0, 1.0))


@attrs.frozen
class Interval(_Line):
    """Real outcomes and forecasts from `low` to `high`.

    A bet names its returns at the two ends and pays linearly in between. Under square loss
    the regret of a round is linear in the outcome, so its exponential lies below that line.
    """

    low: float = attrs.field(converter=float)
    high: float = attrs.field(converter=float)

    def __attrs_post_init__(self) -> None:
        if not 1e-100 < self.high - self.low < 1e100:
            raise InputError(f"a range needs finite ends, the lower first, not {self.corners}")
        if max(abs(self.low), abs(self.high)) > 1e6 * (self.high - self.low):
            raise InputError(f"floats are too coarse in {self.corners}: subtract an offset")

    @property
    def corners(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def keywords(self) -> dict[str, Any]:
        return {"range": self.corners}

    def check_outcome(self, outcome: object) -> float:
        return self._within(outcome, "an outcome")

    def balance(self, bet: Bet) -> float:
        low, high = bet.bracket or self.corners
        if low == high or bet.staked == -INF:
            return float(low + high) / 2
        if bet.gap(low) <= 0:
            return float(low)
        return float(high) if bet.gap(high) >= 0 else root(bet.gap, low, high)

    def settle(self, log_returns: Sequence[float], outcome: float) -> float:
        shares = zip(self.probabilities(outcome), log_returns, strict=True)
        return log_add([log(share) + value for share, value in shares if share])


def _labels(labels: int | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str, range(min(labels, 1001)) if isinstance(labels, int) else labels))


@attrs.frozen
class Classes(Outcomes):
    """Several outcomes, given by label or by index. A forecast is a probability for each."""

    labels: tuple[str, ...] = attrs.field(converter=_labels)

    def __attrs_post_init__(self) -> None:
        if not 2 <= len(set(self.labels)) == len(self.labels) <= 1000:
            raise InputError("classes need from 2 to 1000 labels, all different")

    @property
    def corners(self) -> tuple[int, ...]:
        return tuple(range(len(self.labels)))

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.labels),)

    @property
    def keywords(self) -> dict[str, Any]:
        return {"classes": self.labels}

    @property
    def centre(self) -> Array:
        return np.full(self.shape, 1 / len(self.labels))

    def certain(self, outcome: int) -> Array:
        return np.where(np.arange(len(self.labels)) == outcome, 1.0, 0.0)

    def check_outcome(self, outcome: Any) -> int:
        if isinstance(outcome, str) and outcome in self.labels:
            return self.labels.index(outcome)
        if isinstance(outcome, _NUMBERS) and outcome in self.corners:
            return self.corners.index(outcome)
        choices = ", ".join(self.labels)
        raise ValueError(f"an outcome must be one of {choices} or its index, not {_shown(outcome)}")

    def check_forecast(self, forecast: object) -> Array:
        point = np.array(forecast, dtype=float)
        if point.shape != self.shape or np.isnan(point).any():
            raise ValueError(f"a forecast needs {self.shape[0]} probabilities, not {point}")
        return read_only(self.check_advice(point[None])[1][0])

    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        awake = np.asarray(~np.isnan(advice).all(axis=-1))
        inside = np.asarray(((advice >= 0) & (advice <= 1)).all(axis=-1))
        totals = np.where(inside[..., None], advice, 0.0).sum(axis=-1)
        error = np.abs(totals - 1)
        wrong = awake & ~(error <= 1e-6)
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

    def balance(self, bet: Bet) -> Array:
        if bet.staked == -INF:
            return self.centre
        low, high = bet.bracket or (self.centre, self.centre + 1)
        return np.asarray(low) if low is high else equalise(bet.log_returns, low + high)


BINARY = Binary()


def space(classes: int | Iterable[str] | None, range: Sequence[float] | None) -> Outcomes:
    if range is None:
        return BINARY if classes is None else Classes(classes)
    if classes is not None or len(range) != 2:
        raise InputError("a range is a lowest and a highest outcome, and does not go with classes")
    return Interval(*range)


def _shown(value: object) -> str:
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    return repr(value.item() if isinstance(value, np.generic) else value)[:80]
