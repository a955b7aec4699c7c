"""Which row of a file is the header, if any is."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high

import attrs

from protocols.core.errors import InputError
from scenarios.tables.formats.grid import Row, extent
from scenarios.tables.layout import Layout, canonical_name
from scenarios.tables.quoting import quote

SEARCH_ROWS = 100
_NUMBER = re.compile(r"[-+]?(\d+([.,/]\d+)?|[.,]\d+)(e[-+]?\d+)?\s*%?", re.IGNORECASE)
_PROBABILITY = re.compile(r"0?[.,]\d+|[\d.,]+\s*%")


@attrs.frozen
class Header:
    """`hits` counts the columns that the user named. `line` is 0 in a file without a header.

    `above` is the title, if there is one, and `below` are the first rounds.
    """

    line: int
    names: list[str]
    hits: int
    above: Sequence[Row]
    below: Sequence[Row]

    def notes(self) -> dict[str, str]:
        if not self.line:
            last = len(self.names) - 1
            return {"title": f"there is no header, so the columns are named 0 to {last}"}
        if not self.above:
            return {}
        title = quote(" ".join(filter(None, self.above[0][1])))
        return {"title": f"the header is row {self.line}; skipped what is above it, from {title}"}

    def check(self, name: str, layout: Layout) -> None:
        """Refuse to lose a first round by taking it for the header."""
        if self.line and self._is_a_round(layout):
            raise InputError(
                f"{name}, row {self.line}: {quote(' '.join(self.names))} looks like forecasts, "
                "not like a header; put the names of the columns above the first round, or give "
                "--no-header and name each column by its number, counting from 0"
            )

    def _is_a_round(self, layout: Layout) -> bool:
        numbers = list(filter(_NUMBER.fullmatch, self.names))
        whole = [int(number) for number in numbers if number.isdecimal() and len(number) < 20]
        steps = {later - earlier for earlier, later in pairwise(whole)}
        counting = len(whole) == len(numbers) and all(step > 0 for step in steps)
        if not numbers or (counting and steps == {1}):  # pandas numbers the unnamed columns
            return False
        named = layout.named
        hits = [at for at, name in enumerate(self.names) if canonical_name(name) in named]
        if not hits:
            mostly = 2 * len(numbers) > len(self.names) and not (counting and steps)
            return mostly or any(map(_PROBABILITY.fullmatch, numbers))
        # A name that comes again in its own column may be an outcome, such as 1 or H.
        fresh = [at for at in hits if not self._recurs(at)]
        if words := {at for at in hits if not _NUMBER.fullmatch(self.names[at])}:
            return len(whole) < len(numbers) and words.isdisjoint(fresh)
        return not (counting and fresh)

    def _recurs(self, column: int) -> bool:
        name = self.names[column]
        rows = (cells for _, cells in self.below if cells[: len(self.names)] != self.names)
        return any(cells[column : column + 1] == [name] for cells in rows)


def find_header(rows: Sequence[Row], layout: Layout) -> Header | None:
    """The row with most of the user's names, or else the first that is as wide as the table."""
    trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in rows)
    rows = [(line, cells) for line, cells in trimmed if any(cells)]
    if not rows:
        return None
    if layout.no_header:
        width = max(median_high(len(cells) for _, cells in rows), extent(rows[0][1]))
        return Header(0, [str(column) for column in range(width)], 0, [], rows)
    filled = [[cell for cell in cells if cell] for _, cells in rows]
    usual = median_high(map(len, filled))
    named = layout.named

    def likeness(index: int) -> tuple[int, int]:
        cells = filled[index]
        if hits := len(named.intersection(map(canonical_name, cells))):
            return hits, sum(not _NUMBER.fullmatch(cell) for cell in cells)
        # An index column often has no name.
        wide_enough = len(cells) >= max(usual - 1, min(usual, 2))
        return 0, 1 if wide_enough else 0

    best = max(range(len(rows)), key=likeness)
    line, cells = rows[best]
    return Header(line, cells[: extent(cells)], likeness(best)[0], rows[:best], rows[best + 1 :])
