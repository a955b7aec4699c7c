"""Convex losses for real numbers with no stated range."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from protocols.bounds.adaptive import Adaptive
from protocols.bounds.bound import Bound
from protocols.core.errors import InputError
from protocols.core.numerics import SMALLEST_ERROR, Array, Forecast, Outcome
from protocols.losses.loss import Known, Loss, number
from protocols.spaces import Space
from protocols.spaces.reals import REALS, Reals


class Convex(Known):
    """A loss of real numbers that is convex in the forecast. It has the adaptive bound."""

    space = REALS
    max_eta = 0.0
    proper = False
    orientation = 1
    level = 0.5  # the quantile that a good forecast is near

    @abstractmethod
    def slope(self, forecast: float, outcome: float) -> float:
        """The derivative in the forecast, or at a kink any slope between the two."""

    def each(self, forecasts: Array, outcomes: Array) -> Array:
        return np.asarray(self(forecasts, outcomes))

    def on_space(self, space: Space) -> Loss:
        if not isinstance(space, Reals):
            raise InputError(f"{self} loss is for real numbers with no range: say `real`")
        return self

    def own_bound(self, discount: float) -> Bound:
        return Adaptive(self, discount)


@attrs.frozen(slots=False)
class SquareError(Convex):
    name = "square"

    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        return np.square(np.subtract(forecast, outcome))

    def slope(self, forecast: float, outcome: float) -> float:
        return 2 * (forecast - outcome)

    def smallest_error(self) -> float:
        return SMALLEST_ERROR


@attrs.frozen(slots=False)
class AbsoluteError(Convex):
    name = "absolute"

    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        return np.abs(np.subtract(forecast, outcome))

    def slope(self, forecast: float, outcome: float) -> float:
        return _sign(forecast - outcome)


@attrs.frozen(slots=False)
class Percentage(Convex):
    """The absolute error as a share of the outcome, which must not be 0. For real numbers."""

    name = "percentage"

    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        return np.abs(np.subtract(forecast, outcome) / outcome)

    def slope(self, forecast: float, outcome: float) -> float:
        return _sign(forecast - outcome) / abs(outcome)

    def domain(self, space: Space) -> Space:
        return Reals(nonzero=True)


@attrs.frozen(slots=False)
class Pinball(Convex):
    """The loss whose best forecast is a quantile, written `pinball(0.9)`. For real numbers."""

    level: float = attrs.field(default=0.5, converter=float)

    def __attrs_post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(
                f"the level of pinball loss lies between 0 and 1, as in pinball(0.9), and "
                f"{self.level:g} does not"
            )

    @cached_property
    def name(self) -> str:
        return f"pinball({number(self.level)})"

    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        error = np.subtract(forecast, outcome)
        return np.abs(error) * np.where(error > 0, 1 - self.level, self.level)

    def slope(self, forecast: float, outcome: float) -> float:
        if forecast == outcome:
            return 0.0
        return 1 - self.level if forecast > outcome else -self.level


def only_convex(losses: tuple[Loss | None, ...]) -> Convex:
    """The one loss of a game of real numbers, or InputError."""
    if len(losses) > 1:
        raise InputError(
            "real numbers take one loss at a time: the best forecast under one loss is not the "
            "best under another, so no forecast keeps up with the experts under both"
        )
    if not isinstance(losses[0], Convex):
        raise InputError(
            "this needs real numbers (`real`) under square, absolute, percentage or pinball loss"
        )
    return losses[0]


def _sign(value: float) -> float:
    if value > 0:
        return 1.0
    return -1.0 if value < 0 else 0.0
