"""Cells that hold quantities, whose digits may be grouped, as in 2,310.5, 2.310,5 and 2 310,5."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from protocols.core.numerics import Array
from protocols.spaces.quantile_sets import LARGEST
from scenarios.tables.formats.grid import Block, CellGrid, parse_numbers

_SPACE = r"[\s'’]"
_OTHER = {",": ".", ".": ","}
_NAMES = {",": "comma", ".": "point"}
_START = r"^[-+−]?[1-9]\d{0,2}"
_SPACED = rf"{_START}({_SPACE}\d{{3}})+([.,]\d+)?$"
# Each has two marks, so that it can be read in one way only. In India, the upper groups are pairs.
_GROUPED = {
    ",": rf"{_START}((,\d{{2,3}})+,\d{{3}}(\.\d+)?|,\d{{3}}\.\d+)$",
    ".": rf"{_START}((\.\d{{3}}){{2,}}(,\d+)?|\.\d{{3}},\d+)$",
}
_UNCLEAR = {mark: rf"{_START}[{mark}]\d{{3}}$" for mark in _OTHER}


def read_quantities(grid: CellGrid, block: Block, column: int) -> Array:
    """A column of real numbers, with NaN for an empty cell.

    Digits may be grouped in a table's `quantities`. A hub's files have none.
    """
    if column in grid.quantities:
        values = settle_thousands(grid, block, [column], read_grouped(block, [column]))[:, 0]
    else:
        values = block.numbers([column])[:, 0]
    if (wrong := np.abs(values) > LARGEST).any():
        problem = f"is not a number of at most {LARGEST:g} in size; correct it, or leave it empty"
        raise grid.bad_cell(block, int(wrong.argmax()), column, problem)
    return values


def read_grouped(block: Block, columns: Sequence[int]) -> Array:
    """As `Block.numbers`, with the cells whose marks can only group their digits."""
    values = block.numbers(columns)
    odd = np.flatnonzero(np.isinf(values))
    if not len(odd):
        return values
    cells = block.text(columns).gather(odd)
    flat = values.ravel()
    for mark, pattern in ((_SPACE, _SPACED), (",", _GROUPED[","]), (r"\.", _GROUPED["."])):
        if (found := cells.str.contains(pattern)).any():
            digits = cells.filter(found).str.replace_all(mark, "")
            flat[odd[found.to_numpy()]] = parse_numbers(digits)
    return block.notation.blanked(flat.reshape(values.shape))


def as_thousands(block: Block, columns: Sequence[int], values: Array, marks: str) -> Array:
    """The values, if these marks set off the thousands in cells such as 1,234."""
    pattern = "|".join(_UNCLEAR[mark] for mark in marks)
    unclear = block.written(columns).str.contains(pattern).to_numpy().reshape(values.shape)
    scaled = values.copy()
    scaled[unclear] = np.round(values[unclear] * 1000)
    return block.notation.blanked(scaled)


def settle_thousands(grid: CellGrid, block: Block, columns: Sequence[int], values: Array) -> Array:
    """The values, with 1,234 and 1.234 read as the table's other quantities show, or refused."""
    shown = grid.marks
    cells = block.written(columns)
    related = [*{*grid.quantities, *columns}]
    if not shown.surveyed:
        _survey(grid, block.written(related))
    point_groups = "." in shown.grouping or grid.habits.thousands == "."
    usual = not grid.semicolons and "," not in shown.decimal and not point_groups
    if usual and not cells.str.contains(",", literal=True).any():
        return values
    _survey(grid, block.written(related))
    for mark, other in _OTHER.items():
        unclear = cells.str.contains(_UNCLEAR[mark]) & pl.Series(~np.isnan(values).ravel())
        if not unclear.any():
            continue
        decimal = mark in shown.decimal
        implied = other in shown.decimal or mark == grid.habits.thousands
        grouping = mark in shown.grouping or (implied and not decimal)
        row, place = divmod(unclear.arg_true()[0], len(columns))
        if grouping and not decimal:
            values = as_thousands(block, columns, values, mark)
            grid.habits.thousands = mark
            grid.notes.setdefault(
                "thousands",
                f"the {_NAMES[mark]} in numbers such as {cells.filter(unclear)[0]} (row "
                f"{block.lines[row]}) was read as a thousands mark, as other cells suggest",
            )
        elif grouping or (not decimal and (mark == "," or grid.semicolons)):
            cause = "other cells have it both ways" if grouping else "no other cell shows which"
            problem = (
                f"may be thousands or a decimal, and {cause}; save the numbers without thousands "
                "marks"
            )
            raise grid.bad_cell(block, row, columns[place], problem)
    return values


def _survey(grid: CellGrid, cells: pl.Series) -> None:
    """Add what these cells show to what the grid knows of its marks."""
    shown = grid.marks
    shown.surveyed = True
    for mark, other in _OTHER.items():
        marked = cells.filter(cells.str.contains(mark, literal=True))
        if mark not in shown.grouping and marked.str.contains(_GROUPED[mark]).any():
            shown.grouping.add(mark)
            grid.habits.thousands = mark
        if mark not in shown.decimal:
            last = marked.filter(~marked.str.contains(_UNCLEAR[mark]))
            if last.str.contains(rf"^[-+−\d\s'’{other}]*[{mark}]\d+$").any():
                shown.decimal.add(mark)
    if grid.habits.thousands in shown.decimal:
        grid.habits.thousands = None
