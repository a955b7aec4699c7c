"""From the outcome column's cells to numbers."""

import attrs
import numpy as np
import polars as pl

from protocols.numerics import Array
from scenarios.tables.advice import read_numbers
from scenarios.tables.cells import MISSING, Block
from scenarios.tables.grid import Grid, quote
from scenarios.tables.layout import Layout, fold_outcome


@attrs.define
class Outcomes:
    """One pass down the outcome column, which remembers the label opposite to --positive."""

    grid: Grid
    layout: Layout
    column: int | None
    negative: str | None = None
    saw_positive: bool = False

    def read(self, block: Block) -> Array:
        if self.column is None:
            return np.full(len(block.lines), np.nan)
        if self.layout.range is not None:
            return read_numbers(self.grid, self.layout, block, [self.column]).ravel()
        cells, codes = block.text([self.column]), {}
        for label in cells.unique(maintain_order=True):
            if (code := self._code(label)) is None:
                row = (cells == label).arg_true()[0]
                raise self.grid.bad_cell(block, row, self.column, self._problem())
            codes[label] = code
        if self.saw_positive:
            self.grid.notes.pop("positive", None)
        elif self.negative is not None:
            self.grid.notes["positive"] = (
                f"no outcome is {self.layout.positive!r}, which --positive names; "
                f"all are {quote(self.negative)}"
            )
        return cells.replace_strict(codes, return_dtype=pl.Float64).to_numpy(writable=True)

    def _code(self, label: str) -> float | None:
        key, positive = fold_outcome(label), self.layout.positive
        if positive is None:
            known = [fold_outcome(name) for name in self.layout.classes or ("0", "1")]
            if key in known:
                return float(known.index(key))
        elif key == fold_outcome(positive):
            self.saw_positive = True
            return 1.0
        if key in MISSING:
            return np.nan
        if positive is None:
            return None
        self.negative = self.negative or label
        return 0.0 if key == fold_outcome(self.negative) else None

    def _problem(self) -> str:
        if self.layout.classes is not None:
            return f"is none of {', '.join(self.layout.classes)}; correct it, or --classes"
        if self.negative is not None:
            return (
                f"is a third outcome, beside {quote(self.negative)} and --positive "
                f"{self.layout.positive!r}; correct the cell or --positive, or use --classes"
            )
        return (
            "is not 1/0, true/false or yes/no; correct it, or name the label that means 1 with "
            "--positive, or use --classes or --range"
        )
