"""Telling the kinds of source apart, and those with typed columns: frames and Parquet."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from protocols.core.errors import InputError
from scenarios.tables import limits
from scenarios.tables.formats.delimited import open_delimited
from scenarios.tables.formats.grid import Block, CellGrid, Notation, TypedBlock
from scenarios.tables.layout import Layout

if TYPE_CHECKING:
    import pandas as pd

BLOCK_CELLS = 1_000_000
_FRAME = "the table"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}


def open_grid(source: object, layout: Layout) -> CellGrid:
    """The header and rows of a path or a Polars or pandas frame."""
    grid = _open(source, layout)
    blocks = grid.blocks
    notation = Notation.of(layout)
    grid.blocks = lambda: (attrs.evolve(block, notation=notation) for block in blocks())
    return grid


def _open(source: object, layout: Layout) -> CellGrid:
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        try:
            return _open_file(Path(name), name, layout)
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}") from error
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        with _polars_errors(_FRAME):
            frame = source.lazy().collect()
        return _open_typed(frame.lazy(), _FRAME, frame.columns, layout)
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return _open_pandas(source, layout)
    raise InputError(f"a table is a path or a Polars or pandas frame, not {type(source).__name__}")


def _open_file(path: Path, name: str, layout: Layout) -> CellGrid:
    if not path.is_file():
        cause = "not a regular file" if path.exists() else "no such file"
        raise InputError(f"{name}: {cause}; give the path of a CSV, TSV, xlsx or Parquet file")
    limits.enforce(name, path.stat().st_size, limits.FILE_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(5)
        if start.startswith(b"PK\x03\x04"):
            # openpyxl is slow to import.
            from scenarios.tables.formats.workbook import open_workbook

            return open_workbook(file, name, layout)
    if layout.sheet is not None:
        raise InputError(f"{name}: not an xlsx file, so it has no sheets; drop --sheet")
    for mark, kind in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"{name}: {kind}; save the table as plain CSV, xlsx or Parquet")
    # A CSV file may begin with a column named PAR1; in Parquet a binary header follows.
    if start.startswith(b"PAR1") and start[4:] < b" " and start[4:] not in b"\t\r\n":
        with _polars_errors(name):
            frame = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
            return _open_typed(frame, name, frame.collect_schema().names(), layout)
    return open_delimited(path, name, layout)


@contextmanager
def _polars_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: cannot be read ({cause}); save the table again") from error


def _open_pandas(frame: "pd.DataFrame", layout: Layout) -> CellGrid:
    """Column by column, because Polars' own conversion needs pyarrow."""
    index = frame.index
    columns = [
        (name, index.get_level_values(level))
        for level, name in enumerate(index.names)
        if name is not None and name not in frame.columns
    ]
    columns += frame.items()
    converted = {}
    for place, (_, values) in enumerate(columns):
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
            converted[str(place)] = pl.Series(values.to_numpy())
        else:
            cells = zip(values, values.isna(), strict=True)
            text = [None if gap else str(cell).removesuffix(" 00:00:00") for cell, gap in cells]
            converted[str(place)] = pl.Series(text, dtype=pl.String)
    return _open_typed(pl.LazyFrame(converted), _FRAME, [str(n) for n, _ in columns], layout)


def _open_typed(frame: pl.LazyFrame, name: str, columns: list[str], layout: Layout) -> CellGrid:
    rows = frame.select(pl.len()).collect().item() if columns else 0
    step = max(100, BLOCK_CELLS // max(10, len(columns)))

    def blocks() -> Iterator[Block]:
        # Slices, because Polars' own batches read ahead by several whole row groups.
        for start in range(0, rows, step):
            with _polars_errors(name):
                part = frame.slice(start, step).collect()
            lines = np.arange(start + 1, start + 1 + part.height, dtype=np.int64)
            # Among advice alone, a row without cells is a round in which everybody sleeps.
            if layout.outcome is not None and (empty := _empty_rows(part)).any():
                part = part.filter(~empty)
                lines = lines[~empty]
            if part.height:
                yield TypedBlock(lines, part.get_columns())

    return CellGrid(name, columns, rows, blocks)


def _empty_rows(frame: pl.DataFrame) -> NDArray[np.bool_]:
    empty = np.ones(frame.height, dtype=bool)
    for series in frame:
        if series.dtype.is_float():
            empty &= series.is_nan().fill_null(True).to_numpy()
        elif series.dtype == pl.String:
            empty &= (series.fill_null("").str.strip_chars() == "").to_numpy()
        else:
            empty &= series.is_null().to_numpy()
        if not empty.any():
            break
    return empty
