"""What the analysis of a loss, and the bets on it, need to know of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols.core.bets import Bet, Term
from protocols.core.numerics import Array, Forecast, Immutable, Outcome
from protocols.spaces import BINARY, Space


@attrs.frozen
class Analysis:
    """What a fine grid of forecasts shows of a loss: evidence, not a proof."""

    faults: tuple[str, ...]  # the assumptions that fail, each with the place
    improper: str | None  # a counter-example to properness
    eta: float  # the largest η, rounded down to six digits; 0 if the loss is not mixable
    limit: float  # the same before rounding: no larger η can be valid
    hardest: float  # the forecast near which mixability fails first

    @property
    def proper(self) -> bool:
        return not self.faults and self.improper is None

    @property
    def mixable(self) -> bool:
        return self.eta > 0

    def __str__(self) -> str:
        mixable = f"mixable up to η = {self.eta:g}" if self.mixable else "not mixable"
        proper = f"not proper ({self.improper})" if self.improper else "proper"
        return "; ".join(self.faults or ("Assumptions 1 to 3 hold", proper, mixable))


class Scoring(Immutable, ABC):
    """The part of `Loss` that the modules beneath it rely on. `Loss` documents and completes it."""

    known = False  # whether its assumptions and its largest η need no numerical check

    @abstractmethod
    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        """The loss of a forecast, or of each in an array, on one outcome."""

    @cached_property
    def name(self) -> str:
        return type(self).__name__.lower()

    @cached_property
    def space(self) -> Space:
        return BINARY

    @cached_property
    @abstractmethod
    def analysis(self) -> Analysis: ...

    @cached_property
    @abstractmethod
    def max_eta(self) -> float: ...

    @cached_property
    @abstractmethod
    def proper(self) -> bool: ...

    @cached_property
    @abstractmethod
    def orientation(self) -> int: ...

    @cached_property
    def is_ordered(self) -> bool:
        """Whether each forecast is the best for some probability, the higher for a higher one."""
        return self.proper

    @abstractmethod
    def prediction(self, probability: ArrayLike) -> Any: ...

    @abstractmethod
    def implied_probabilities(self, forecast: Forecast) -> Sequence[float]: ...

    @abstractmethod
    def group_bet(self, eta: float, log_weights: Array, forecasts: Array) -> Bet: ...

    def at_corners(self, forecasts: Array) -> Array:
        """The losses at each corner of the space, stacked along a new first axis."""
        return np.array([self(forecasts, corner) for corner in self.space.corners])

    def one_at_corners(self, forecast: Forecast) -> Sequence[float]:
        """`at_corners` for one forecast. The root search calls this, so it should be quick."""
        point: list[float] = self.at_corners(forecast).tolist()
        return point

    def for_rows(self, chosen: NDArray[np.bool_]) -> "Scoring":
        """The loss for only some of a group's rows. It matters to joint bands alone."""
        return self

    def terms(self, eta: float, log_stakes: Array) -> Sequence[Term]:
        """The `Bet.terms` of a bet that returns exp(log_stakes + η·loss), if it has any."""
        return ()

    def __str__(self) -> str:
        return self.name
