"""Columns of times: which they are, and which of their cells mean the same."""

import numpy as np
import polars as pl

from scenarios.tables.columns.times import is_date, read_times
from scenarios.tables.formats.cells import marked_missing
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.layout import Habits


def date_columns(grid: CellGrid) -> list[int]:
    """Those whose first cell that is filled is a date."""
    if (block := next(grid.blocks(), None)) is None:
        return []
    block = block.take(np.arange(min(len(block.lines), 1000)))
    columns = (block.text([at]) for at in range(len(grid.columns)))
    filled = (cells.filter(~marked_missing(cells)) for cells in columns)
    return [at for at, cells in enumerate(filled) if len(cells) and is_date(cells[0])]


def moments(
    cells: pl.Series, date_format: str | None, habits: Habits
) -> dict[str, tuple[float, ...]]:
    """The time that each text stands for. The error for one that is none is not fit to be shown."""
    texts = cells.unique(maintain_order=True).cast(pl.String)
    texts = texts.filter(~marked_missing(texts))
    if texts.is_empty():
        return {}
    grid = CellGrid("", [""], 0, lambda: iter(()), habits=Habits(date_order=habits.date_order))
    times = read_times(grid, 0, texts, np.zeros(len(texts), np.int64), date_format)
    return dict(zip(texts, map(tuple, times.tolist()), strict=True))
