"""Columns that are handed to the players as they are."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from scenarios.tables.formats.cells import Block
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.table import Signal


@attrs.frozen
class SignalColumns:
    """`columns` maps each name to its place; the `numeric` ones hold no text in any row."""

    columns: dict[str, int]
    numeric: frozenset[int]

    @classmethod
    def survey(cls, grid: CellGrid, names: Sequence[str]) -> "SignalColumns":
        columns = {name: grid.find(name, "signals") for name in names}
        numeric = np.array(list(columns.values()))
        for block in grid.blocks():
            numeric = numeric[~np.isinf(block.numbers(numeric.tolist())).any(axis=0)]
        return cls(columns, frozenset(numeric.tolist()))

    def read(self, block: Block) -> list[Signal]:
        cells = [self._cells(block, column) for column in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*cells, strict=True)]

    def _cells(self, block: Block, column: int) -> list[float | str | None]:
        if column in self.numeric:
            numbers = block.numbers([column]).ravel().tolist()
            return [None if math.isnan(number) else number for number in numbers]
        return [text or None for text in block.text([column])]
