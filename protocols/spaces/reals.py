"""Real numbers with no stated range."""

from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import Array
from protocols.spaces.space import BadAdvice, Space, shown

LARGEST = 1e140  # so that sums of squared errors, and of ratios, stay finite
_NUMBERS: tuple[Any, ...] = (float, int, Real)
_RULE = f"must be a finite number, at most {LARGEST:g} in size"


@attrs.frozen(slots=False)
class Reals(Space):
    """Forecasts and outcomes are any numbers. With `nonzero`, a loss may divide by the outcome."""

    nonzero: bool = False
    convex = True
    unbounded = True
    corners = (-1.0, 1.0)  # there are no extremes, and these stand for the two directions
    centre = 0.0

    @property
    def keywords(self) -> dict[str, Any]:
        return {"real": True}

    def is_forecast(self, forecast: float) -> bool:
        return bool(abs(forecast) <= LARGEST)

    def is_outcome(self, outcome: float) -> bool:
        return self.is_forecast(outcome) and not (self.nonzero and abs(outcome) < 1 / LARGEST)

    def check_forecast(self, forecast: object) -> float:
        return self._number(forecast, "a forecast")

    def check_outcome(self, outcome: object) -> float:
        number = self._number(outcome, "an outcome")
        if not self.is_outcome(number):
            raise ValueError(
                f"percentage loss divides by the outcome, and has no value at {number:g}; use "
                "absolute loss, or leave out such rounds (a table's with --void 0)"
            )
        return number

    def ruled_out(self, outcomes: Array) -> NDArray[np.bool_]:
        return np.asarray(self.nonzero & (np.abs(outcomes) < 1 / LARGEST))

    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        sizes = np.abs(advice)
        if sizes.max(initial=0.0) <= LARGEST:
            return None, advice
        if (wrong := sizes > LARGEST).any():
            raise BadAdvice(wrong, advice, f"a forecast {_RULE}")
        return ~np.isnan(advice), advice

    def draw_forecast(self, random: np.random.Generator) -> float:
        """Mostly near 1 in size, so that rounds weigh alike, and now and then on a far scale."""
        decades = random.choice([0, 3, 100], p=[0.8, 0.15, 0.05])
        return float(random.normal() * 10 ** random.uniform(-decades, decades))

    def draw_outcome(self, random: np.random.Generator) -> float:
        return self.draw_forecast(random)

    def _number(self, value: object, what: str) -> float:
        number: Any = value
        if isinstance(value, (np.ndarray, np.generic)) and value.shape == ():
            number = value.item()
        if isinstance(number, _NUMBERS) and abs(number) <= LARGEST:
            return float(number) + 0.0  # −0.0 becomes 0.0
        raise ValueError(f"{what} {_RULE}, not {shown(value)}")


REALS = Reals()
