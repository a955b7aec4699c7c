"""A header and the rows under it: what every kind of source is turned into."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import polars as pl

from protocols.core.errors import InputError, counted, suggest
from scenarios.tables import limits
from scenarios.tables.formats.cells import Block, TextBlock
from scenarios.tables.layout import Habits, fold, split_names
from scenarios.tables.quoting import plain, quote

Row = tuple[int, list[str]]  # the number that the user sees, and the cells


@attrs.define
class DigitMarks:
    """Which of the comma and the point have been seen before decimals, and between thousands."""

    surveyed: bool = False
    decimal: set[str] = attrs.Factory(set)
    grouping: set[str] = attrs.Factory(set)


@attrs.define(eq=False)
class CellGrid:
    """`notes` are keyed by subject, so that a second reading repeats none.

    `uncalculated` has, for some columns of a workbook, the row and the text of the first formula
    without a result. `quantities` are the columns that show each other what their `marks` mean.
    """

    name: str
    columns: list[str]
    rows: int
    blocks: Callable[[], Iterator[Block]]
    notes: dict[str, str] = attrs.field(factory=dict)
    semicolons: bool = False
    uncalculated: dict[int, tuple[int, str]] = attrs.field(factory=dict)
    habits: Habits = attrs.field(factory=Habits)
    quantities: Sequence[int] = ()
    marks: DigitMarks = attrs.field(factory=DigitMarks)
    _places: dict[str, list[int]] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        limits.enforce(self.name, len(self.columns), limits.COLUMNS, "columns")
        self.columns = [column.strip() for column in self.columns]
        for place, key in enumerate(map(fold, self.columns)):
            if key:
                self._places.setdefault(key, []).append(place)

    def rename(self, column: int, title: str) -> None:
        self.columns[column] = title
        self._places[fold(title)] = [column]

    def has(self, column: str) -> bool:
        return fold(column) in self._places

    def lacks(self, column: str, option: str) -> str:
        hint = suggest(column, map(plain, filter(None, self.columns)))
        return f"{self.name}: no column {quote(column)} for {option}; {hint}"

    def find(self, column: str, option: str) -> int:
        if (places := self._places.get(fold(column))) is None:
            raise InputError(self.lacks(column, option))
        self.check_usable(places[0])
        return places[0]

    def find_all(self, names: str, option: str) -> list[int]:
        """The column of this name, or else those of the names between its commas."""
        parts = [names] if self.has(names) else split_names(names) or [names]
        return [self.find(name, option) for name in parts]

    def check_usable(self, column: int) -> None:
        """Refuse faults that do no harm in a column which is not read."""
        if len(places := self._places.get(fold(self.columns[column]), [])) > 1:
            raise InputError(
                f"{self.name}: the header repeats the name {quote(self.columns[places[1]])}, "
                f"in columns {places[0] + 1} and {places[1] + 1}; rename one of them"
            )
        if column in self.uncalculated:
            line, formula = self.uncalculated[column]
            problem = (
                f"{quote(formula)} is not a number, for it has never been calculated; recalculate "
                "and save the workbook in a spreadsheet program, or name others with --experts"
            )
            raise self.error(line, column, problem)

    def title(self, column: int) -> str:
        return self.columns[column] or f"(unnamed {column + 1})"

    def error(self, line: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.name}, row {line}, column {quote(self.title(column))}: {problem}")

    def bad_cell(self, block: Block, row: int, column: int, problem: str) -> InputError:
        value = block.text([column])[int(row)]
        shown = quote(value) if value else "an empty cell"
        return self.error(block.lines[row], column, f"{shown} {problem}")


def extent(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not empty."""
    return next((end for end in range(len(cells), 0, -1) if cells[end - 1].strip()), 0)


def block_of_rows(name: str, rows: Sequence[Row], width: int) -> TextBlock:
    """Leave out the empty rows, fill up the short ones, and refuse those that are too long."""
    lines, flat = [], []
    for line, cells in rows:
        if (filled := extent(cells)) > width:
            raise InputError(
                f"{name}, row {line}: {counted(filled, 'cell')}, up to {quote(cells[filled - 1])}, "
                f"under a header of {width}; name every column, and quote any cell that holds "
                "the separator"
            )
        if filled:
            lines.append(line)
            flat += cells[:width] + [""] * (width - len(cells))
    starts = np.arange(len(lines), dtype=np.int64) * width
    return TextBlock(np.array(lines, dtype=np.int64), pl.Series(flat, dtype=pl.String), starts)
