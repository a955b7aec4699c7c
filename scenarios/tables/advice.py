"""From the experts' cells to their advice."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.numerics import Array
from scenarios.tables.cells import Block
from scenarios.tables.grid import Grid
from scenarios.tables.layout import Layout


@attrs.frozen
class Scale:
    """The numbers that a forecast's cell may hold."""

    low: float
    high: float
    noun: str
    remedy: str

    def fits(self, values: Array) -> NDArray[np.bool_]:
        return (values >= self.low) & (values <= self.high)


def scale_of(layout: Layout) -> Scale:
    if layout.range is not None:
        low, high = layout.range
        return Scale(low, high, f"within {low:g} to {high:g}", "correct it, or widen --range")
    if layout.odds is not None:
        remedy = "write the payout for a stake of 1, which is at least 1"
        return Scale(1, float(np.finfo(float).max), "decimal odds", remedy)
    remedy = "write a number from 0 to 1, or a percentage with its sign, like 73%"
    return Scale(0, 1, "a probability", remedy)


def read_numbers(grid: Grid, layout: Layout, block: Block, columns: Sequence[int]) -> Array:
    """These columns, each cell either missing or on the layout's scale."""
    scale, values = scale_of(layout), block.numbers(columns)
    if layout.range is not None and max(-scale.low, scale.high) >= 1000:
        _refuse_thousands(grid, block, columns)
    if (wrong := (values < scale.low) | (values > scale.high)).any():
        row, place = np.argwhere(wrong)[0]
        problem = f"is not {scale.noun}; {scale.remedy}"
        if np.isinf(values[row, place]):
            problem = "is not a number; write a plain number, or leave the cell empty"
        if layout.experts is None and layout.long is None and layout.range is None:
            problem += " (if this column is no expert's, list the experts with --experts)"
        raise grid.bad_cell(block, row, columns[place], problem)
    return values


def _refuse_thousands(grid: Grid, block: Block, columns: Sequence[int]) -> None:
    """1,234 is a decimal only if a neighbour such as 1,5 shows what the mark means."""
    for mark in ",." if grid.semicolons and columns else "," if columns else "":
        cells = block.text(columns)
        unclear = cells.str.contains(rf"^[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")
        if unclear.any() and not (cells.str.contains(rf"^[^.,]*[{mark}]\d+$") & ~unclear).any():
            row, place = divmod(unclear.arg_true()[0], len(columns))
            problem = "may be thousands or a decimal; save the numbers without thousands marks"
            raise grid.bad_cell(block, row, columns[place], problem)


def read_advice(grid: Grid, layout: Layout, block: Block, columns: Sequence[int]) -> Array:
    """Rows × experts (× classes, whose columns follow each other in `columns`)."""
    advice = read_numbers(grid, layout, block, columns)
    if layout.odds is not None:
        advice = 1 / advice
    if layout.classes is None:
        return advice
    classes = len(layout.classes)
    advice = advice.reshape(len(advice), len(columns) // classes, classes)
    gaps = np.isnan(advice)
    if (lacking := gaps & ~gaps.all(axis=2, keepdims=True)).any():
        row, expert, label = np.argwhere(lacking)[0]
        problem = "leaves a forecast incomplete; fill it, or empty all of this expert's cells"
        raise grid.bad_cell(block, row, columns[expert * classes + label], problem)
    totals: Array = advice.sum(axis=2, keepdims=True)
    if layout.odds is not None:
        return advice / totals
    errors = np.abs(totals - 1)
    # Rounding to whole percents moves each probability by half a percent at most.
    if (wrong := errors > min(0.005 * classes, 0.05) + 1e-12).any():
        row, expert, _ = np.argwhere(wrong)[0]
        total = totals[row, expert, 0]
        problem = f"and this expert's other probabilities sum to {total:.6g}; make them sum to 1"
        raise grid.bad_cell(block, row, columns[expert * classes], problem)
    if (rounded := errors > 1e-14).any():
        line = block.lines[np.argwhere(rounded)[0, 0]]
        note = f"probabilities that sum to 1 only roughly, as in row {line}, were rescaled to do so"
        grid.notes.setdefault("rounding", note)
    return np.where(rounded, advice / totals, advice)
