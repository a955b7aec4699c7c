"""QuantileRows that each hold one quantile, from any number of files, with the place of each."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.numerics import Array
from protocols.spaces.quantile_sets import LARGEST
from scenarios.tables.columns.thousands import read_grouped, settle_thousands
from scenarios.tables.formats.cells import Block
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.layout import fold
from scenarios.tables.quoting import quote

LEVEL_DIGITS = 6  # 0.15, 0.15000000000000002 and a float32's 0.15 are one level


def numbers_in(grid: CellGrid, block: Block, column: int) -> Array:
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


@attrs.define
class QuantileRows:
    """The frames have the columns expert, level, value, file and line, and the events' keys.

    `keys` gives the frames' name for each key column's title. A title is never used as a name,
    since Polars would read some as patterns.
    """

    files: list[str] = attrs.Factory(list)
    keys: dict[str, str] = attrs.Factory(dict)
    frames: list[pl.DataFrame] = attrs.Factory(list)

    def key(self, title: str) -> str:
        """The frames' name for a key column, however its title is capitalised."""
        known = (name for each, name in self.keys.items() if fold(each) == fold(title))
        return next(known, None) or self.keys.setdefault(title, f"key{len(self.keys)}")

    def add(
        self,
        grid: CellGrid,
        block: Block,
        keys: list[int],
        level: int,
        value: int,
        more: Mapping[str, pl.Series],
    ) -> None:
        """Take a block's rows. `more` has their `expert`, and any other columns to be kept."""
        levels = block.numbers([level])[:, 0]
        if (wrong := ~((levels >= 0) & (levels <= 1))).any():
            problem = "is not a level from 0 to 1; write the median's as 0.5 or 50%"
            raise grid.bad_cell(block, int(wrong.argmax()), level, problem)
        if grid.name not in self.files[-1:]:
            self.files.append(grid.name)
        columns = {self.key(grid.columns[at]): block.text([at]) for at in keys} | dict(more)
        frame = pl.DataFrame(columns).with_columns(
            pl.col(pl.String).cast(pl.Categorical),
            level=pl.Series(levels.round(LEVEL_DIGITS)),
            value=pl.Series(numbers_in(grid, block, value)),
            file=pl.lit(len(self.files) - 1, pl.UInt32),
            line=pl.Series(block.lines, dtype=pl.UInt32),
        )
        self.frames.append(frame)

    def place(self, row: Mapping[str, Any]) -> str:
        return f"{self.files[row['file']]}, row {row['line']}"

    def error(self, row: Mapping[str, Any], title: str, problem: str) -> InputError:
        return InputError(f"{self.place(row)}, column {quote(title)}: {problem}")
