"""CSV and its relatives, streamed: the encoding, the separator, and blocks of rows."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import attrs
import numpy as np
import polars as pl

from protocols.core.errors import InputError, counted
from scenarios.tables import limits
from scenarios.tables.formats.grid import Block, CellGrid, Row, TextBlock, block_of_rows, extent
from scenarios.tables.formats.header import SEARCH_ROWS, Header, find_header
from scenarios.tables.layout import Layout
from scenarios.tables.quoting import quote

_NO_TABLES = {
    r'\s*(\{\s*("[^"\n]*"\s*:|\})|\[\s*([\[{\]]|"[^"\n]*"\s*[,\]]|[-\d.]+\s*,))': "JSON",
    r"(?i)\s*<(!doctype|html|table|\?xml)": "HTML or XML",
    r"%PDF-": "a PDF document",
    r"version https://git-lfs": "a Git LFS pointer",
}

BLOCK_CHARACTERS = 2_000_000
_SAMPLE_CHARACTERS = 200_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def open_delimited(path: Path, name: str, layout: Layout) -> CellGrid:
    encoding = _encoding(path, name, layout.encoding)
    with _reading(path, name, encoding) as stream:
        sample = _read_lines(stream, name, _SAMPLE_CHARACTERS)
        # The header of a wide table can fill the sample, which needs rows too.
        for _ in range(2):
            sample += _read_lines(stream, name, 0)
    dialect = _find_dialect(sample, name, layout)
    separator = dialect.separator
    header = dialect.header
    names = header.names
    notes = header.notes()
    if _has_row_names(dialect, sample):
        names = ["", *names]
        notes["row names"] = (
            "the header is one cell short, so each row's first is taken as its name"
        )
    if encoding == "cp1252" and layout.encoding is None:
        notes["encoding"] = "not UTF-8, so read as Windows-1252; if names look odd, give --encoding"

    def blocks() -> Iterator[Block]:
        with _reading(path, name, encoding) as stream:
            lines = iter(lambda: _read_lines(stream, name, 0), "")
            line = 1
            if header.line:
                from_header = islice(lines, header.line - 1, None)
                _, line = _split_carefully(from_header, name, separator, header.line, 1)
            short = _ShortRows(name, separator, len(names), notes)
            while text := _read_lines(stream, name, BLOCK_CHARACTERS):
                rows = text.removesuffix("\n").split("\n")
                if block := _split_quickly(rows, '"' in text, separator, line, len(names)):
                    line += len(rows)
                else:
                    # A quoted cell may run on past the end of the block.
                    more = chain((row + "\n" for row in rows), lines)
                    cells, line = _split_carefully(more, name, separator, line, len(rows))
                    short.check(cells, ended=text.endswith("\n"))
                    block = block_of_rows(name, cells, len(names))
                if len(block.lines):
                    yield block

    body = sample.split("\n", header.line)[-1]
    rows = path.stat().st_size * body.count("\n") // max(1, len(body.encode(encoding, "replace")))
    return CellGrid(name, names, rows, blocks, notes, semicolons=separator == ";")


def _encoding(path: Path, name: str, given: str | None) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        if given is not None:
            try:
                "a".encode(given)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {given!r} is not known; try utf-8, cp1250") from None
            return given
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if start[offset::2].count(0) > len(start) / 4:
                return encoding
        # The only accented letter may be in the last row.
        pieces = chain([start], iter(lambda: file.read(1 << 18), b""))
        plain = True
        try:
            for text in codecs.iterdecode(pieces, "utf-8"):
                plain &= text.isascii()
                if "\0" in text:  # not text at all, which reading it will say
                    break
        except UnicodeDecodeError as error:
            if plain and error.object.decode("utf-8", "ignore").isascii():
                return "cp1252"
            around = error.object[max(0, error.start - 20) : error.end + 20]
            near = around.decode("utf-8", "replace")
            raise InputError(
                f"{name}: partly UTF-8 and partly not, near {near!r}; "
                "retype that cell, or give --encoding"
            ) from error
        return "utf-8"


@contextmanager
def _reading(path: Path, name: str, encoding: str) -> Iterator[TextIO]:
    try:
        with path.open(encoding=encoding) as stream:
            yield stream
    except UnicodeError as error:
        raise InputError(
            f"{name}: not {encoding} text; give --encoding, or save the table as UTF-8 CSV"
        ) from error
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from error


def _read_lines(stream: TextIO, name: str, characters: int) -> str:
    """So many characters, and on to the end of the line."""
    text = stream.read(characters)
    rest = stream.readline(limits.LINE_CHARACTERS + 1)
    if "\0" in text or "\0" in rest:
        raise InputError(f"{name}: not a text file; save the table as CSV, xlsx or Parquet")
    limits.enforce(name, len(rest), limits.LINE_CHARACTERS, "characters in a line")
    return text + rest


@attrs.frozen
class _Dialect:
    """How a text file is laid out."""

    separator: str
    header: Header

    @property
    def fit(self) -> tuple[int, int, int]:
        """How many of the user's names it reveals, how many rows it fills, and its width."""
        width = len(self.header.names)
        rows = [self.header.names, *(cells for _, cells in self.header.below)]
        return self.header.hits, sum(len(cells) >= width > 1 for cells in rows), width


def _find_dialect(sample: str, name: str, layout: Layout) -> _Dialect:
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


def _width(dialect: _Dialect, layout: Layout) -> int:
    """Without a header, decimal commas would pass for separators, and make more columns."""
    return 1 if layout.no_header and dialect.separator == "," else len(dialect.header.names)


def _split_by(separator: str, lines: list[str], layout: Layout) -> _Dialect | None:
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
    return _Dialect(separator, header) if header else None


def _has_row_names(dialect: _Dialect, sample: str) -> bool:
    """R's write.table begins each row with its name, and gives that column no header."""
    header = dialect.header
    lines = sample.split("\n")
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


def _split_quickly(
    lines: list[str], quoted: bool, separator: str, first: int, width: int
) -> TextBlock | None:
    """Split at every separator, or return None if that could misread anything."""
    if separator == " ":  # several in a row count as one
        return None
    rows = pl.Series(lines, dtype=pl.String)
    kept = rows.str.contains(rf'[^\s"{separator}]')
    split = rows.filter(kept).str.split(separator)
    widths = split.list.len().to_numpy().astype(np.int64)
    if not len(widths) or widths.min() < width:
        return None
    cells = split.explode()
    if quoted:
        if not cells.str.contains(r'^( *"[^"]*"|[^"]*)$').all():
            return None
        cells = cells.str.strip_chars(' "')
    if widths.max() > width:
        surplus = split.list.slice(width).list.join("")
        if surplus.str.contains(r'[^\s"]').any():
            return None
    return TextBlock(first + np.flatnonzero(kept.to_numpy()), cells, np.cumsum(widths) - widths)


def _split_carefully(
    lines: Iterable[str], name: str, separator: str, first: int, count: int
) -> tuple[list[Row], int]:
    """The rows that begin in the next `count` lines, and the number of the line after them."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows = []
    line = first
    try:
        for cells in reader:
            rows.append((line, cells))
            line = first + reader.line_num
            if reader.line_num >= count:
                break
    except csv.Error as error:
        raise InputError(
            f"{name}, row {line}: a quotation mark is out of place or never closed ({error}); "
            'quote the whole cell, and write "" for a mark inside it'
        ) from error
    return rows, line


@attrs.define
class _ShortRows:
    """Counts the rows that leave out their last cells, and refuses those that look damaged."""

    name: str
    separator: str
    width: int
    notes: dict[str, str]
    count: int = 0
    first: int = 0

    def check(self, rows: list[Row], ended: bool) -> None:
        """`ended` says whether the last of these rows has its line end."""
        for line, cells in rows:
            if len(cells) >= self.width or not extent(cells):
                continue
            if doubt := self._doubt(cells, ended or line != rows[-1][0]):
                raise InputError(
                    f"{self.name}, row {line}: {counted(len(cells), 'cell')}, up to "
                    f"{quote(cells[extent(cells) - 1])}, under a header of {self.width}; {doubt}"
                )
            self.count = self.count + 1
            self.first = self.first or line
        if self.count:
            self.notes["short"] = (
                f"the cells that are left out at the end of {counted(self.count, 'row')}, "
                f"first in row {self.first}, were read as empty"
            )

    def _doubt(self, cells: list[str], ended: bool) -> str | None:
        if self.separator == " ":
            return "between spaces an empty cell cannot be seen, so write NA for it"
        if len(cells) == 1 and re.search(r"[\s,;|]|^\W+$", cells[0].strip()):
            return "delete the row if it is a remark, or separate its cells as the header does"
        if not ended and cells[-1].strip():
            return "the file may have been cut off; if this row is whole, end it with a line break"
        return None
