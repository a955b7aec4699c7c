"""The columns of --time and --due, read together."""

from contextlib import suppress

import numpy as np

from protocols.core.errors import InputError
from scenarios.tables.columns.times import read_times
from scenarios.tables.due import DAY
from scenarios.tables.formats.cells import parse_numbers
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.layout import Layout
from scenarios.tables.loaded import Key
from scenarios.tables.table import Integers, Timing


def holds_dates(key: Key, layout: Layout) -> bool:
    """Whether `read_times` reads a column as dates, and not as plain numbers."""
    return layout.date_format is not None or bool(np.isinf(parse_numbers(key.cells[:1])[0]))


def read_timing(grid: CellGrid, layout: Layout, time: Key, due: Key, lines: Integers) -> Timing:
    with suppress(InputError):  # either column may show whether the day or the month comes first
        read_times(grid, due.column, due.cells, lines, layout.date_format)
    made = read_times(grid, time.column, time.cells, lines, layout.date_format)
    dues = read_times(grid, due.column, due.cells, lines, layout.date_format)
    dated = holds_dates(time, layout)
    if dated != holds_dates(due, layout):
        problem = (
            "--time and --due must both be dates or both be numbers; for a horizon, add a column "
            "with the date that it leads to"
        )
        raise grid.error(lines[0], due.column, problem)
    if layout.lag and not dated:
        grid.notes["lag"] = (
            "the times are numbers, so --lag is in their units; if they are dates such as "
            "20250131, give --date-format %Y%m%d"
        )
    if (dues[:, 0] < made[:, 0]).all():
        grid.notes["look-ahead"] = (
            "possible look-ahead: every row is due before it is forecast, so --time and --due may "
            "be swapped; --time is when a forecast was made, and --due the time that it is about"
        )
    return Timing(lines, made, dues, layout.lag or 0.0, DAY if dated else 1)
