"""Excel workbooks, read whole."""

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from typing import BinaryIO
from zipfile import ZipFile

from openpyxl import Workbook, load_workbook
from openpyxl.cell.read_only import ReadOnlyCell

from protocols.core.errors import InputError, suggest
from scenarios.tables import limits
from scenarios.tables.formats.grid import CellGrid, Row, block_of_rows
from scenarios.tables.formats.header import SEARCH_ROWS, Header, find_header
from scenarios.tables.layout import Layout, canonical_name
from scenarios.tables.quoting import plain, quote

_REMEDY = "save the sheet as CSV"
_SETTINGS = "xl/workbook.xml"
# Programs that cannot calculate ask for it to be done on opening; a spreadsheet then drops this.
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def open_workbook(file: BinaryIO, name: str, layout: Layout) -> CellGrid:
    try:
        with ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.enforce(name, size, limits.WORKBOOK_BYTES, "bytes when decompressed", _REMEDY)
            settings = _settings(archive, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read(file, name, layout, bool(_NEVER_CALCULATED.search(settings)))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        cause = quote(str(error))
        raise InputError(f"{name}: not a readable xlsx file ({cause}); {_REMEDY}") from error


def _settings(archive: ZipFile, name: str) -> bytes:
    """The workbook's own XML, once the archive is known to be of a kind that can be read."""
    members = archive.namelist()
    settings = archive.read(_SETTINGS) if _SETTINGS in members else b""
    if b"purl.oclc.org/ooxml" in settings:
        kind = "a workbook in the Strict Open XML format"
    elif "xl/workbook.bin" in members:
        kind = "a binary Excel workbook (xlsb)"
    elif "content.xml" in members:
        kind = "an OpenDocument file"
    elif "[Content_Types].xml" not in members:
        kind = "a zip archive"
    else:
        return settings
    raise InputError(f"{name}: this is {kind}; save the table as CSV or as an ordinary xlsx file")


def _read(file: BinaryIO, name: str, layout: Layout, never_calculated: bool) -> CellGrid:
    with closing(load_workbook(file, read_only=True, data_only=True)) as book:
        sheet, header = _choose(book, name, layout)
        blanks: list[tuple[int, int]] = []
        rows = dict(_rows(book, sheet, name, blanks))
    header.check(name, layout)
    # A formula without a result must not pass for sleep, nor for the 0 that XlsxWriter stores.
    doubtful = set(blanks)
    if never_calculated:
        for line, cells in rows.items():
            doubtful.update((line, column) for column, cell in enumerate(cells) if cell == "0")
    uncalculated: dict[int, tuple[int, str]] = {}
    for line, column, formula in _formulas(file, sheet, doubtful):
        rows[line][column] = rows[line][column] or formula
        if line > header.line:
            uncalculated.setdefault(column, (line, formula))
    width = len(header.names)
    body = [(line, cells) for line, cells in rows.items() if line > header.line and any(cells)]
    limits.enforce(name, len(body) * width, limits.WORKBOOK_CELLS, "cells in a sheet", _REMEDY)
    block = block_of_rows(name, body, width)
    blocks = [block] if len(block.lines) else []
    notes = header.notes()
    if layout.sheet is None and len(book.worksheets) > 1:
        which = "sheet" if _visible(book, sheet) else "hidden sheet"
        notes["sheet"] = f"read the {which} {sheet!r}; choose another with --sheet"
    return CellGrid(
        name, header.names, len(body), lambda: iter(blocks), notes, uncalculated=uncalculated
    )


def _formulas(
    file: BinaryIO, title: str, places: Collection[tuple[int, int]]
) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each formula in these places."""
    if not places:
        return
    with closing(load_workbook(file, read_only=True)) as book:
        sheet = book[title]
        sheet.reset_dimensions()
        for line, cells in enumerate(sheet.iter_rows(), 1):
            for column, cell in enumerate(cells):
                if cell.data_type == "f" and (line, column) in places:
                    yield line, column, str(getattr(cell.value, "text", cell.value))


def _visible(book: Workbook, title: str) -> bool:
    return bool(book[title].sheet_state == "visible")


def _choose(book: Workbook, name: str, layout: Layout) -> tuple[str, Header]:
    """The sheet that was asked for, or the first with most of the user's names, visible if any."""
    titles = [sheet.title for sheet in book.worksheets]
    if not titles:
        raise InputError(f"{name}: the workbook has no sheet of cells; {_REMEDY}")
    sheets = [
        title for title in titles if canonical_name(title) == canonical_name(layout.sheet or title)
    ]
    if not sheets:
        hint = suggest(layout.sheet, map(plain, titles))
        raise InputError(f"{name}: no sheet {layout.sheet!r}; {hint}")
    tops = {sheet: islice(_rows(book, sheet, name, []), SEARCH_ROWS) for sheet in sheets}
    headers = {sheet: find_header(list(top), layout) for sheet, top in tops.items()}
    if not (found := {sheet: header for sheet, header in headers.items() if header}):
        raise InputError(f"{name}: no header in the first {SEARCH_ROWS} rows of the sheet")

    def merit(sheet: str) -> tuple[bool, bool, int, bool]:
        header = found[sheet]
        return header.hits > 0, _visible(book, sheet), header.hits, len(header.names) > 1

    best = max(found, key=merit)
    return best, found[best]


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
