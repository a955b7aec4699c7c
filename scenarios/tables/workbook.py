"""Excel workbooks, read whole."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import BinaryIO
from zipfile import ZipFile

from openpyxl import Workbook, load_workbook
from openpyxl.cell.read_only import ReadOnlyCell

from protocols.errors import InputError, suggest
from scenarios.tables import limits
from scenarios.tables.grid import HEADER_SEARCH_ROWS, Grid, Header, Row, block_of_rows, find_header
from scenarios.tables.layout import Layout, fold

_REMEDY = "save the sheet as CSV"


def open_workbook(file: BinaryIO, name: str, layout: Layout) -> Grid:
    try:
        with ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.enforce(name, size, limits.WORKBOOK_BYTES, "bytes when decompressed", _REMEDY)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read(file, name, layout)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"{name}: not a readable xlsx file ({error}); {_REMEDY}") from error


def _read(file: BinaryIO, name: str, layout: Layout) -> Grid:
    with closing(load_workbook(file, read_only=True, data_only=True)) as book:
        sheet, header = _choose(book, name, layout)
        blanks: list[tuple[int, int]] = []
        rows = dict(_rows(book, sheet, name, blanks))
    header.check(name)
    if blanks:
        # A formula that was never calculated must not pass for sleep.
        with closing(load_workbook(file, read_only=True)) as formulas:
            written = dict(_rows(formulas, sheet, name, []))
        for line, column in blanks:
            rows[line][column] = written[line][column]
    width = len(header.names)
    body = [(line, cells) for line, cells in rows.items() if line > header.line and any(cells)]
    limits.enforce(name, len(body) * width, limits.WORKBOOK_CELLS, "cells in a sheet", _REMEDY)
    block = block_of_rows(name, [(n, row + [""] * (width - len(row))) for n, row in body], width)
    notes = header.notes()
    if layout.sheet is None and len(book.worksheets) > 1:
        notes["sheet"] = f"read the sheet {sheet!r}; choose another with --sheet"
    return Grid(
        name, header.names, len(body), lambda: iter([block] * bool(block.lines.size)), notes
    )


def _choose(book: Workbook, name: str, layout: Layout) -> tuple[str, Header]:
    """The sheet that was asked for, or the first with most of the user's names."""
    titles = [sheet.title for sheet in book.worksheets]
    sheets = [title for title in titles if fold(title) == fold(layout.sheet or title)]
    if not sheets:
        raise InputError(f"{name}: no sheet {layout.sheet!r}; {suggest(layout.sheet, titles)}")
    tops = {sheet: islice(_rows(book, sheet, name, []), HEADER_SEARCH_ROWS) for sheet in sheets}
    headers = {sheet: find_header(list(top), layout) for sheet, top in tops.items()}
    if not (found := [(sheet, header) for sheet, header in headers.items() if header]):
        raise InputError(f"{name}: no header in the first {HEADER_SEARCH_ROWS} rows of the sheet")
    return max(found, key=lambda pair: (pair[1].hits, len(pair[1].names) > 1))


def _rows(book: Workbook, title: str, name: str, blanks: list[tuple[int, int]]) -> Iterator[Row]:
    """Rows as text with every digit. Cells that exist but have no value are added to `blanks`."""
    sheet = book[title]
    sheet.reset_dimensions()  # writers often state a wrong size
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        count += max(1, len(cells))
        limits.enforce(name, count, limits.WORKBOOK_CELLS, "cells in a sheet", _REMEDY)
        blanks += [
            (line, column)
            for column, cell in enumerate(cells)
            if isinstance(cell, ReadOnlyCell) and cell.value is None and cell.data_type == "n"
        ]
        values = ("" if cell.value is None else str(cell.value) for cell in cells)
        yield line, [value.removesuffix(" 00:00:00") for value in values]
