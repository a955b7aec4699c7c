"""How a text file is laid out: its separator, its header, and whether its rows have names."""

import csv
import re
from contextlib import suppress

import attrs

from protocols.core.errors import InputError
from scenarios.tables.formats.grid import Row
from scenarios.tables.formats.header import SEARCH_ROWS, Header, find_header
from scenarios.tables.layout import Layout

_NO_TABLES = {
    r'\s*(\{\s*("[^"\n]*"\s*:|\})|\[\s*([\[{\]]|"[^"\n]*"\s*[,\]]|[-\d.]+\s*,))': "JSON",
    r"(?i)\s*<(!doctype|html|table|\?xml)": "HTML or XML",
    r"%PDF-": "a PDF document",
    r"version https://git-lfs": "a Git LFS pointer",
}


@attrs.frozen
class Dialect:
    separator: str
    header: Header

    @property
    def fit(self) -> tuple[int, int, int]:
        """How many of the user's names it reveals, how many rows it fills, and its width."""
        width = len(self.header.names)
        rows = [self.header.names, *(cells for _, cells in self.header.below)]
        return self.header.hits, sum(len(cells) >= width > 1 for cells in rows), width


def find_dialect(sample: str, name: str, layout: Layout) -> Dialect:
    for pattern, kind in _NO_TABLES.items():
        if re.match(pattern, sample):
            raise InputError(
                f"{name}: this is {kind}, not a table; save the rows as CSV, xlsx or Parquet"
            )
    lines = sample.split("\n")
    found = [each for mark in ",;\t|" if (each := _split_by(mark, lines, layout))]
    if not found:
        raise InputError(f"{name}: no header in the first {SEARCH_ROWS} rows; is it empty?")
    best = max(found, key=lambda dialect: (*dialect.fit[:2], _width(dialect, layout)))
    # Spaces also stand inside cells, so they separate only where nothing else does.
    if len(best.header.names) == 1 and (spaced := _split_by(" ", lines, layout)):
        hits, full, _ = spaced.fit
        if hits > best.header.hits or (hits == best.header.hits and full > len(best.header.below)):
            best = spaced
    best.header.check(name, layout)
    return best


def _width(dialect: Dialect, layout: Layout) -> int:
    """Without a header, decimal commas would pass for separators, and make more columns."""
    return 1 if layout.no_header and dialect.separator == "," else len(dialect.header.names)


def _split_by(separator: str, lines: list[str], layout: Layout) -> Dialect | None:
    rows: list[Row] = []
    for number in range(1, min(len(lines), SEARCH_ROWS) + 1):
        # Leniently: a fault further down is reported when its row is read.
        with suppress(csv.Error):
            reader = csv.reader(
                (text + "\n" for text in lines[number - 1 : number + 9]),
                delimiter=separator,
                skipinitialspace=True,
            )
            rows.append((number, next(reader)))
    header = find_header(rows, layout)
    return Dialect(separator, header) if header else None


def has_row_names(dialect: Dialect, sample: str) -> bool:
    """R's write.table begins each row with its name, and gives that column no header."""
    header, lines = dialect.header, sample.split("\n")
    rows = [cells for _, cells in header.below]
    if not header.line or not rows or any(len(cells) != len(header.names) + 1 for cells in rows):
        return False
    names = [cells[0] for cells in rows]
    if "" in names or len(set(names)) < len(names):
        return False
    if lines[header.line - 1].rstrip(" ").endswith(dialect.separator):
        return False
    if not any(cells[-1] for cells in rows):  # only a separator at the end of each row
        return False
    # Among commas, a decimal comma in every row would also make one cell too many.
    quoted = all(lines[line - 1].startswith('"') for line in (header.line, header.below[0][0]))
    counting = len(names) > 1 and names == [str(row + 1) for row in range(len(names))]
    return dialect.separator != "," or quoted or counting
