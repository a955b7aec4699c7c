"""A header and the rows under it: what every kind of source is turned into."""

import re
from collections.abc import Callable, Iterator, Sequence
from statistics import median_high

import attrs
import numpy as np
import polars as pl

from protocols.errors import InputError, counted, suggest
from scenarios.tables import limits
from scenarios.tables.cells import Block, TextBlock
from scenarios.tables.layout import Layout, fold

Row = tuple[int, list[str]]  # the number that the user sees, and the cells

HEADER_SEARCH_ROWS = 100
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?\s*%?")
_PROBABILITY = re.compile(r"0?[.,]\d+|[\d.,]+\s*%")


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


@attrs.define(eq=False)
class Grid:
    """`notes` are keyed by subject, so that a second reading repeats none."""

    name: str
    columns: list[str]
    rows: int
    blocks: Callable[[], Iterator[Block]]
    notes: dict[str, str] = attrs.field(factory=dict)
    semicolons: bool = False
    places: dict[str, int] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        limits.enforce(self.name, len(self.columns), limits.COLUMNS, "columns")
        self.columns = [column.strip() for column in self.columns]
        for place, key in enumerate(map(fold, self.columns)):
            if key and (first := self.places.setdefault(key, place)) != place:
                raise InputError(
                    f"{self.name}: the header repeats the name {quote(self.columns[place])}, "
                    f"in columns {first + 1} and {place + 1}; rename one of them"
                )

    def find(self, column: str, option: str) -> int:
        if (place := self.places.get(fold(column))) is None:
            hint = suggest(column, filter(None, self.columns))
            raise InputError(f"{self.name}: no column {quote(column)} for {option}; {hint}")
        return place

    def title(self, column: int) -> str:
        return self.columns[column] or f"(unnamed {column + 1})"

    def error(self, line: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.name}, row {line}, column {quote(self.title(column))}: {problem}")

    def bad_cell(self, block: Block, row: int, column: int, problem: str) -> InputError:
        value = block.text([column])[int(row)]
        shown = quote(value) if value else "an empty cell"
        return self.error(block.lines[row], column, f"{shown} {problem}")


@attrs.frozen
class Header:
    """`hits` counts the columns that the user named; `above` is the title, if there is one."""

    line: int
    names: list[str]
    hits: int
    above: list[Row]

    def notes(self) -> dict[str, str]:
        if not self.above:
            return {}
        title = quote(" ".join(filter(None, self.above[0][1])))
        return {"title": f"the header is row {self.line}; skipped what is above it, from {title}"}

    def check(self, name: str) -> None:
        """Refuse to lose a first round by taking it for the header."""
        if not self.hits and any(map(_PROBABILITY.fullmatch, self.names)):
            raise InputError(
                f"{name}, row {self.line}: {quote(' '.join(self.names))} looks like forecasts, "
                "not like a header; put the names of the columns above the first round"
            )


def find_header(rows: Sequence[Row], layout: Layout) -> Header | None:
    """The row with most of the user's names, or else the first that is as wide as the table."""
    trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in rows)
    rows = [(line, cells) for line, cells in trimmed if any(cells)]
    if not rows:
        return None
    filled = [[cell for cell in cells if cell] for _, cells in rows]
    usual, named = median_high(map(len, filled)), layout.named

    def likeness(index: int) -> tuple[int, int]:
        cells = filled[index]
        if hits := len(named.intersection(map(fold, cells))):
            return hits, sum(not _NUMBER.fullmatch(cell) for cell in cells)
        # An index column often has no name.
        return 0, len(cells) >= max(usual - 1, min(usual, 2))

    best = max(range(len(rows)), key=likeness)
    line, cells = rows[best]
    return Header(line, cells[: _extent(cells)], likeness(best)[0], rows[:best])


def _extent(cells: list[str]) -> int:
    return next((end for end in range(len(cells), 0, -1) if cells[end - 1].strip()), 0)


def block_of_rows(name: str, rows: Sequence[Row], width: int) -> TextBlock:
    """Leave out the empty rows, and refuse those whose cells may have slipped sideways."""
    lines, flat = [], []
    for line, cells in rows:
        if not (extent := _extent(cells)):
            continue
        if extent > width or len(cells) < width:
            remedy = (
                "name every column, and quote any cell that holds the separator"
                if extent > width
                else "write a separator for each empty cell, or delete the row"
            )
            found = counted(extent if extent > width else len(cells), "cell")
            raise InputError(
                f"{name}, row {line}: {found}, up to {quote(cells[extent - 1])}, "
                f"under a header of {width}; {remedy}"
            )
        lines.append(line)
        flat += cells[:width]
    starts = np.arange(len(lines), dtype=np.int64) * width
    return TextBlock(np.array(lines, dtype=np.int64), pl.Series(flat, dtype=pl.String), starts)
