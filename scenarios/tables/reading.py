"""The way in: from a file or a frame to a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scenarios.tables.layout import Habits, Layout
from scenarios.tables.table import Table

if TYPE_CHECKING:
    import os

    import pandas as pd
    import polars as pl


def read_table(
    source: str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame,
    layout: Layout,
    audited: str | None = None,
    habits: Habits | None = None,
    delay: int | None = None,
) -> Table:
    """Read a CSV, TSV, xlsx or Parquet file, or a Polars or pandas frame.

    `audited` names a forecaster who is taken beside those who are detected, whatever he says.
    If it is given at all, even empty, rows that seem to repeat an event get a warning, and
    any row may lack its outcome. `habits` are those of earlier tables, and are added to.
    If a `delay` is given, even 0, dates which suggest that outcomes would be learnt too early get
    a warning.

    >>> frame = {"Rain": ["yes", "no"], "Ann": ["73%", "NA"]}
    >>> import polars as pl
    >>> table = read_table(pl.DataFrame(frame), Layout(outcome="rain"))
    >>> table.experts, [chunk.advice.tolist() for chunk in table.chunks()]
    (('Ann',), [[[0.73], [nan]]])
    """
    # Polars takes long to import, and most commands read no table.
    from scenarios.tables.formats.opening import open_grid
    from scenarios.tables.rounds import assemble

    grid = open_grid(source, layout)
    grid.habits = habits or Habits()
    return assemble(grid, layout, audited, delay)


def marks_outcomes(source: object, names: list[str], layout: Layout) -> bool:
    """Whether these all name columns of the table, and those hold no forecasts but 0 and 1."""
    from scenarios.tables.formats.opening import open_grid

    grid = open_grid(source, layout)
    if not all(map(grid.has, names)) or (block := grid.first_block()) is None:
        return False
    cells = block.numbers([grid.find(name, "--outcome") for name in names])
    return not (np.isfinite(cells) & (cells != 0) & (cells != 1)).any()
