"""Sets of quantiles, for one series or for several that are forecast at once."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from protocols.core.errors import InputError
from protocols.core.numerics import Array, Forecast, Outcome, read_only
from protocols.spaces.space import BadAdvice, Space, shown

LARGEST = 1e100  # so that the square of a loss is still finite
_MOST = 10_000_000  # numbers in one forecast


class QuantileSets(Space):
    """A forecast is a quantile at each of the `levels`, and an outcome is any real number.

    With `series`, a forecast has a row of quantiles for each series and an outcome a number for
    each. An expert skips a series with a row of NaN, and Reality leaves one unscored with NaN.
    """

    convex = True
    unbounded = True

    def __init__(self, levels: Sequence[float], series: int | None = None) -> None:
        self.levels = _checked_levels(levels)
        if series is not None and not 1 <= series <= _MOST // len(self.levels):
            raise InputError(f"series must be from 1 to {_MOST // len(self.levels):,}: {series}")
        self.outcome_shape = () if series is None else (series,)
        self.shape = (*self.outcome_shape, len(self.levels))
        names = [repr(level) for level in self.levels.tolist()]
        if series is not None:
            names = [f"{number}_{name}" for number in range(1, series + 1) for name in names]
        self.labels = tuple(names)
        self.corners = [self.check_outcome(np.full(self.outcome_shape, end)) for end in (-3, 3)]

    def is_forecast(self, forecast: Array) -> bool:
        return bool(_in_order(forecast).all())

    def is_outcome(self, outcome: Outcome) -> bool:
        return not (np.abs(outcome) > LARGEST).any()

    def is_advice(self, advice: Array) -> bool:
        return bool((_in_order(advice) | np.isnan(advice).all(axis=-1)).all())

    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        given = ~np.isnan(advice).all(axis=-1)
        if (wrong := given & ~_in_order(advice)).any():
            rule = f"quantiles must be complete, never fall, and be at most {LARGEST:g} in size"
            raise BadAdvice(wrong, advice, rule)
        awake = given.any(axis=-1) if self.outcome_shape else given
        return None if awake.all() else np.asarray(awake), advice

    def check_outcome(self, outcome: object) -> Outcome:
        if not self.outcome_shape:
            return super().check_outcome(outcome)
        try:
            values = read_only(np.array(outcome, dtype=float))
        except (TypeError, ValueError):
            values = np.array(math.nan)
        if values.shape != self.outcome_shape or not self.is_outcome(values):
            raise ValueError(
                f"an outcome must have a number of at most {LARGEST:g} in size, or NaN, for each "
                f"of the {self.outcome_shape[0]} series, not {shown(outcome)}"
            )
        return values

    def draw_forecast(self, random: np.random.Generator) -> Array:
        middle = random.normal(size=(*self.outcome_shape, 1))
        return middle + random.exponential() * np.sort(random.normal(size=self.shape))

    def draw_outcome(self, random: np.random.Generator) -> Array:
        return random.standard_t(3, self.outcome_shape)

    @cached_property
    def centre(self) -> Forecast:
        return self.check_forecast(np.zeros(self.shape))

    def certain(self, outcome: Outcome) -> Forecast:
        return np.nan_to_num(outcome)[..., None] + np.zeros(self.shape)

    def __repr__(self) -> str:
        return f"Quantiles (never falling from level to level, at most {LARGEST:g} in size)"


def _in_order(quantiles: Array) -> NDArray[np.bool_]:
    """For each set of quantiles, whether it is whole and never falls."""
    rising = (quantiles[..., 1:] >= quantiles[..., :-1]).all(axis=-1)
    return np.asarray(rising & (np.abs(quantiles) <= LARGEST).all(axis=-1))


def _checked_levels(given: Sequence[float]) -> Array:
    try:
        levels = np.array(given, dtype=float)
    except (TypeError, ValueError):
        levels = np.zeros(0)
    if levels.ndim != 1 or not levels.size or not (np.diff([0, *levels, 1]) > 0).all():
        raise InputError(
            f"levels must rise and lie between 0 and 1, as 0.1, 0.5, 0.9 do, not {shown(given)}"
        )
    return read_only(levels)
