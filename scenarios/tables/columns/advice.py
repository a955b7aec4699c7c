"""From the experts' cells to their advice, written as probabilities, quantities or odds."""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from protocols.core.errors import counted
from protocols.core.numerics import Array
from protocols.spaces.reals import LARGEST
from scenarios.tables.columns.missing_codes import (
    code_warning,
    looks_like_code,
    spelt,
    suspect_codes,
)
from scenarios.tables.columns.quantities import read_grouped, settle_thousands
from scenarios.tables.formats.grid import Block, CellGrid
from scenarios.tables.layout import Layout
from scenarios.tables.quoting import quote

Mask = NDArray[np.bool_]

_EVENS = r"(?i)^(evens?|evs?)( ?[jc]?f)?$"
# Racing results mark the favourite with F, and a joint or co-favourite with JF or CF.
_FRACTION = r"(?i)^(\d+(?:\.\d+)?)(?: ?[-/⁄] ?(\d+(?:\.\d+)?)|) ?(?:[jc]?f|[jc])?$"

_SKIP = "or let such odds sleep with --skip-bad-odds"
_LOOKS = {"american": r"[-+]\d{3,}", "fractional": r"\d+/\d+|(?i:evens)"}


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


class _QuantityScale(Scale):
    @property
    def reaches_thousands(self) -> bool:
        return max(-self.low, self.high) >= 1000

    def read(self, block: Block, columns: Sequence[int]) -> Array:
        return read_grouped(block, columns)


class _DecimalOdds(Scale):
    """The payout for a stake of 1."""

    def telling(self, block: Block, columns: Sequence[int], values: Array) -> Mask:
        return np.asarray(values != np.round(values))

    def forecasts(self, values: Array) -> Array:
        return 1 / values


class _AmericanOdds(Scale):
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


class _FractionalOdds(Scale):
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
    "decimal": _DecimalOdds(
        1, 1e300, "decimal odds", "write the payout for a stake of 1, like 2.5", "whole numbers"
    ),
    "american": _AmericanOdds(
        100, 1e300, "American odds", "write them like -150 or +130", "numbers without a sign"
    ),
    "fractional": _FractionalOdds(
        0, 1, "fractional odds", "write them like 5/2 or Evens", "numbers without a slash"
    ),
}


def scale_of(layout: Layout) -> Scale:
    if layout.real:
        return _QuantityScale(-LARGEST, LARGEST, f"at most {LARGEST:g} in size", "use larger units")
    if layout.range is not None:
        low, high = layout.range
        return _QuantityScale(
            low, high, f"within {low:g} to {high:g}", "correct it, or widen --range"
        )
    if layout.odds is not None:
        return _ODDS[layout.odds]
    remedy = "write a number from 0 to 1, or a percentage with its sign, like 73%"
    return Scale(0, 1, "a probability", remedy)


def read_numbers(grid: CellGrid, layout: Layout, block: Block, columns: Sequence[int]) -> Array:
    """These columns, each cell either missing or on the layout's scale."""
    scale = scale_of(layout)
    values = scale.read(block, columns)
    if scale.reaches_thousands:
        values = settle_thousands(grid, block, columns, values)
    if (wrong := ~(scale.fits(values) | np.isnan(values))).any():
        row, place = np.argwhere(wrong)[0]
        cell = block.text([columns[place]])[int(row)]
        raise grid.bad_cell(block, row, columns[place], _problem(layout, cell, values[row, place]))
    if layout.numeric and "codes" not in grid.notes and (suspects := suspect_codes(values)):
        row, place = np.argwhere(values == suspects[0])[0]
        where = f"row {block.lines[row]}, column {quote(grid.title(columns[place]))},"
        grid.notes["codes"] = code_warning(suspects, where)
    return values


def _problem(layout: Layout, cell: str, value: float) -> str:
    """What is wrong with a cell that is not on the layout's scale, and what may mend it."""
    scale = scale_of(layout)
    problem = f"is not {scale.noun}; {scale.remedy}"
    if layout.odds is not None:
        problem += f", {_SKIP}"
    elif np.isinf(value):
        problem = (
            "is not a number; write a plain number, or leave the cell empty, or if it stands "
            "for a missing one, name it in --missing"
        )
    if looks_like_code(value) and not 0 < value <= 100:
        problem += f"; if it stands for a missing value, give --missing={spelt(value)}"
    elif kind := _odds_like(cell, layout):
        problem += f"; if the cells are {kind} odds, give --odds {kind}"
    elif layout.experts is None and layout.long is None and not layout.numeric:
        problem += " (if this column is no expert's, list the experts with --experts)"
    return problem


def _odds_like(cell: str, layout: Layout) -> str | None:
    """The kind of odds that a cell resembles, unless that is how it was read."""
    kinds = (kind for kind, pattern in _LOOKS.items() if re.fullmatch(pattern, cell))
    kind = next(kinds, None)
    return None if layout.numeric or kind == layout.odds else kind


@attrs.define
class AdviceReader:
    """One pass down the experts' columns, among which those of an expert's classes are adjacent."""

    grid: CellGrid
    layout: Layout
    columns: Sequence[int]
    _skipped: int = 0
    _first_skipped: str = ""

    def read(self, block: Block) -> Array:
        """Rows × experts, or rows × experts × classes."""
        layout = self.layout
        scale = scale_of(self.layout)
        classes = 1 if layout.classes is None else len(layout.classes)
        shape = len(block.lines), len(self.columns) // classes, classes
        if not self.columns:
            advice = np.empty(shape)
        elif layout.skip_bad_odds:
            advice = self._sound_odds(block, scale.read(block, self.columns).reshape(shape))
        else:
            values = read_numbers(self.grid, layout, block, self.columns)
            advice = scale.forecasts(values).reshape(shape)
        return advice[:, :, 0] if layout.classes is None else self._normalised(block, advice)

    def _sound_odds(self, block: Block, values: Array) -> Array:
        """Let a bookmaker sleep where any of his odds is absent, unreadable, or wins nothing."""
        scale = scale_of(self.layout)
        advice = scale.forecasts(np.where(scale.fits(values), values, np.nan))
        bad = ~(advice < 1).all(axis=2) & ~np.isnan(values).all(axis=2)
        if bad.any():
            row, expert = np.argwhere(bad)[0]
            column = self.grid.title(self.columns[expert * values.shape[2]])
            self._skipped += int(bad.sum())
            self._first_skipped = self._first_skipped or f"{block.lines[row]}, {quote(column)}"
            self.grid.notes["bad odds"] = (
                f"{counted(self._skipped, 'bad or partial set')} of odds counted as sleep, "
                f"first in row {self._first_skipped}"
            )
        advice[bad] = np.nan
        return advice

    def _normalised(self, block: Block, advice: Array) -> Array:
        grid = self.grid
        columns = self.columns
        classes = advice.shape[2]
        gaps = np.isnan(advice)
        if (lacking := gaps & ~gaps.all(axis=2, keepdims=True)).any():
            row, expert, label = np.argwhere(lacking)[0]
            remedy = _SKIP if self.layout.odds else "or empty all of this expert's cells"
            problem = f"leaves a forecast incomplete; fill it, {remedy}"
            raise grid.bad_cell(block, row, columns[expert * classes + label], problem)
        totals: Array = advice.sum(axis=2, keepdims=True)
        if self.layout.odds is not None:
            return advice / totals
        errors = np.abs(totals - 1)
        # Rounding to whole percents moves each probability by half a percent at most.
        if (wrong := errors > min(0.005 * classes, 0.05) + 1e-12).any():
            row, expert, _ = np.argwhere(wrong)[0]
            total = f"{totals[row, expert, 0]:.6g}"
            problem = f"and this expert's other probabilities sum to {total}; make them sum to 1"
            raise grid.bad_cell(block, row, columns[expert * classes], problem)
        if (rounded := errors > 1e-14).any():
            line = block.lines[np.argwhere(rounded)[0, 0]]
            note = f"probabilities that sum to 1 only roughly, as in row {line}, were rescaled"
            grid.notes.setdefault("rounding", f"{note} to do so")
        return np.where(rounded, advice / totals, advice)
