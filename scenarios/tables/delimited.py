"""CSV and its relatives, streamed: encoding, separator, and blocks of rows."""

import codecs
import csv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
import polars as pl

from protocols.errors import InputError
from scenarios.tables import limits
from scenarios.tables.cells import Block, TextBlock
from scenarios.tables.grid import HEADER_SEARCH_ROWS, Grid, Header, Row, block_of_rows, find_header
from scenarios.tables.layout import Layout

BLOCK_CHARACTERS = 2_000_000
_SAMPLE_CHARACTERS = 200_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def open_delimited(path: Path, name: str, layout: Layout) -> Grid:
    encoding = _encoding(path, name, layout.encoding)
    with _reading(path, name, encoding) as stream:
        # The header of a wide table can fill the sample, which needs rows too.
        sample = "".join(_read_lines(stream, name, size) for size in (_SAMPLE_CHARACTERS, 0, 0))
    separator, header = _dialect(sample.split("\n"), name, layout)
    header.check(name)
    notes = header.notes()
    if encoding == "cp1252" and layout.encoding is None:
        notes["encoding"] = "not UTF-8, so read as Windows-1252; if names look odd, give --encoding"

    def blocks() -> Iterator[Block]:
        with _reading(path, name, encoding) as stream:
            lines = iter(lambda: _read_lines(stream, name, 0), "")
            from_header = islice(lines, header.line - 1, None)
            _, line = _split_carefully(from_header, name, separator, header.line, 1)
            while text := _read_lines(stream, name, BLOCK_CHARACTERS):
                rows = text.removesuffix("\n").split("\n")
                if block := _split_quickly(rows, '"' in text, separator, line, len(header.names)):
                    line += len(rows)
                else:
                    # A quoted cell may run on past the end of the block.
                    more = chain((row + "\n" for row in rows), lines)
                    cells, line = _split_carefully(more, name, separator, line, len(rows))
                    block = block_of_rows(name, cells, len(header.names))
                if len(block.lines):
                    yield block

    body = sample.split("\n", header.line)[-1]
    rows = path.stat().st_size * body.count("\n") // max(1, len(body.encode(encoding, "replace")))
    return Grid(name, header.names, rows, blocks, notes, semicolons=separator == ";")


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
            near = error.object[max(0, error.start - 20) : error.end + 20].decode(
                "utf-8", "replace"
            )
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
    text, rest = stream.read(characters), stream.readline(limits.LINE_CHARACTERS + 1)
    if "\0" in text or "\0" in rest:
        raise InputError(f"{name}: not a text file; save the table as CSV, xlsx or Parquet")
    limits.enforce(name, len(rest), limits.LINE_CHARACTERS, "characters in a line")
    return text + rest


def _dialect(lines: list[str], name: str, layout: Layout) -> tuple[str, Header]:
    """The separator that reveals the user's names, and then the one that gives even rows."""
    found = []
    for separator in ",;\t|":
        rows: list[Row] = []
        for number in range(1, min(len(lines), HEADER_SEARCH_ROWS) + 1):
            # Leniently: a fault further down is reported when its row is read.
            with suppress(csv.Error):
                reader = csv.reader(
                    (text + "\n" for text in lines[number - 1 : number + 9]),
                    delimiter=separator,
                    skipinitialspace=True,
                )
                rows.append((number, next(reader)))
        if header := find_header(rows, layout):
            width = len(header.names)
            even = sum(len(cells) >= width > 1 for line, cells in rows if line >= header.line)
            found.append(((header.hits, even, width), separator, header))
    if not found:
        raise InputError(f"{name}: no header in the first {HEADER_SEARCH_ROWS} rows; is it empty?")
    return max(found, key=lambda candidate: candidate[0])[1:]


def _split_quickly(
    lines: list[str], quoted: bool, separator: str, first: int, width: int
) -> TextBlock | None:
    """Split at every separator, or return None if that could misread anything."""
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
    rows, line = [], first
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
