"""The ways of writing a forecast: a probability, a quantity, or odds."""

from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from protocols.core.numerics import Array
from protocols.spaces.reals import LARGEST
from scenarios.tables.columns.thousands import read_grouped
from scenarios.tables.formats.cells import Block
from scenarios.tables.layout import Layout

Mask = NDArray[np.bool_]

_EVENS = r"(?i)^(evens?|evs?)( ?[jc]?f)?$"
# Racing results mark the favourite with F, and a joint or co-favourite with JF or CF.
_FRACTION = r"(?i)^(\d+(?:\.\d+)?)(?: ?[-/⁄] ?(\d+(?:\.\d+)?)|) ?(?:[jc]?f|[jc])?$"


@attrs.frozen
class Scale:
    """The numbers that a forecast's cell may hold. `plain` describes those that tell nothing."""

    low: float
    high: float
    noun: str
    remedy: str
    plain: str = "0 and 1"

    @property
    def reaches_thousands(self) -> bool:
        """Whether 1,234 could be a quantity in the thousands."""
        return False

    def read(self, block: Block, columns: Sequence[int]) -> Array:
        """Rows × columns: NaN where a cell is missing, and infinite where it cannot be read."""
        return block.numbers(columns)

    def fits(self, values: Array) -> Mask:
        return (values >= self.low) & (values <= self.high)

    def telling(self, block: Block, columns: Sequence[int], values: Array) -> Mask:
        """The cells which, if they fit, suggest that their column holds forecasts."""
        return np.asarray((values != 0) & (values != 1))

    def forecasts(self, values: Array) -> Array:
        return values


class _Quantity(Scale):
    @property
    def reaches_thousands(self) -> bool:
        return max(-self.low, self.high) >= 1000

    def read(self, block: Block, columns: Sequence[int]) -> Array:
        return read_grouped(block, columns)


class _Decimal(Scale):
    """The payout for a stake of 1."""

    def telling(self, block: Block, columns: Sequence[int], values: Array) -> Mask:
        return np.asarray(values != np.round(values))

    def forecasts(self, values: Array) -> Array:
        return 1 / values


class _American(Scale):
    """−150 stakes 150 to win 100, and +130 stakes 100 to win 130."""

    def read(self, block: Block, columns: Sequence[int]) -> Array:
        values = block.numbers(columns)
        # Three digits after a comma are thousands: +1,200.
        thousands = _matching(block, columns, r"^[-+−]?[1-9]\d?,\d{3}$")
        values = np.where(thousands, np.round(values * 1000), values)
        return np.where(_matching(block, columns, _EVENS), 100.0, values)

    def fits(self, values: Array) -> Mask:
        return super().fits(np.abs(values))

    def telling(self, block: Block, columns: Sequence[int], values: Array) -> Mask:
        return _matching(block, columns, r"^\D")

    def forecasts(self, values: Array) -> Array:
        stakes: Array = np.where(values < 0, -values, 100)
        return np.asarray(stakes / (np.abs(values) + 100))


class _Fractional(Scale):
    """5/2 stakes 2 to win 5. Cells are read straight to the probability, to round only once."""

    def read(self, block: Block, columns: Sequence[int]) -> Array:
        cells = block.text(columns).str.replace(_EVENS, "1/1")
        # A lone 2.5 is more likely decimal odds than 2.5 to 1.
        cells = cells.str.replace(r"^\d+\.\d+$", "?")
        won = cells.str.extract(_FRACTION, 1).cast(pl.Float64, strict=False).to_numpy()
        staked = cells.str.extract(_FRACTION, 2).cast(pl.Float64, strict=False).fill_null(1)
        with np.errstate(invalid="ignore"):
            values = (staked.to_numpy() / (won + staked.to_numpy())).reshape(-1, len(columns))
        values = np.where((values > 0) & (values < 1), values, np.inf)
        return np.where(np.isnan(block.numbers(columns)), np.nan, values)

    def telling(self, block: Block, columns: Sequence[int], values: Array) -> Mask:
        return _matching(block, columns, "(?i)[/⁄e]")


def _matching(block: Block, columns: Sequence[int], pattern: str) -> Mask:
    return block.text(columns).str.contains(pattern).to_numpy().reshape(-1, len(columns))


_ODDS = {
    "decimal": _Decimal(
        1, 1e300, "decimal odds", "write the payout for a stake of 1, like 2.5", "whole numbers"
    ),
    "american": _American(
        100, 1e300, "American odds", "write them like -150 or +130", "numbers without a sign"
    ),
    "fractional": _Fractional(
        0, 1, "fractional odds", "write them like 5/2 or Evens", "numbers without a slash"
    ),
}


def scale_of(layout: Layout) -> Scale:
    if layout.real:
        return _Quantity(-LARGEST, LARGEST, f"at most {LARGEST:g} in size", "use larger units")
    if layout.range is not None:
        low, high = layout.range
        return _Quantity(low, high, f"within {low:g} to {high:g}", "correct it, or widen --range")
    if layout.odds is not None:
        return _ODDS[layout.odds]
    remedy = "write a number from 0 to 1, or a percentage with its sign, like 73%"
    return Scale(0, 1, "a probability", remedy)
