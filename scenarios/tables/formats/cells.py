"""Blocks of rows, whatever they were read from, and the meaning of a single cell."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl

from protocols.core.numerics import Array
from scenarios.tables.columns.labels import MISSING
from scenarios.tables.due import DAY
from scenarios.tables.layout import Layout
from scenarios.tables.table import Integers


def parse_numbers(cells: pl.Series) -> Array:
    """The number in each cell: NaN if it is marked as missing, infinite if it is no number."""
    parsed = cells.cast(pl.Float64, strict=False)
    if parsed.has_nulls():
        odd = parsed.is_null().arg_true()
        text = cells.gather(odd).str.strip_chars().str.to_lowercase()
        # Moving the exponent, unlike dividing by 100, gives the very double of the plain spelling.
        plain = text.str.replace_many([",", "−", "％"], [".", "-", "%"]).str.replace(
            r"\s*%$", "e-2"
        )
        second = plain.cast(pl.Float64, strict=False).fill_null(np.inf)
        parsed = parsed.scatter(odd, second.set(text.is_in(MISSING), np.nan))
    return parsed.to_numpy(writable=True)


def marked_missing(cells: pl.Series) -> pl.Series:
    """Which of these trimmed cells are empty, or say NA or the like."""
    return cells.str.to_lowercase().is_in(MISSING)


@attrs.frozen
class Notation:
    """How a table writes its numbers: the codes that stand for a missing one."""

    missing_numbers: Sequence[float] = ()
    missing_texts: Sequence[str] = ()

    @classmethod
    def of(cls, layout: Layout) -> "Notation":
        texts = [code.strip().lower() for code in layout.missing or ()]
        return cls(layout.missing_numbers, texts)

    def blanked(self, values: Array) -> Array:
        """The same array, with NaN for the codes."""
        for code in self.missing_numbers:
            values[values == code] = np.nan
        return values


@attrs.frozen(eq=False)
class Block(ABC):
    """Consecutive rows that are not empty, with their numbers as the user sees them."""

    lines: Integers
    notation: Notation = attrs.field(default=Notation(), kw_only=True)

    @abstractmethod
    def text(self, columns: Sequence[int]) -> pl.Series:
        """The trimmed cells of these columns, row after row."""

    @abstractmethod
    def _parsed(self, columns: Sequence[int]) -> Array:
        """These columns as `parse_numbers` reads them, rows × columns."""

    @abstractmethod
    def take(self, rows: Integers) -> "Block":
        """Some of the rows."""

    def numbers(self, columns: Sequence[int]) -> Array:
        """Rows × columns: NaN where a number is missing, and infinite where a cell is none."""
        values, notation = self._parsed(columns), self.notation
        if notation.missing_texts and np.isinf(values).any():
            coded = self.text(columns).str.to_lowercase().is_in(notation.missing_texts)
            values[coded.to_numpy().reshape(values.shape)] = np.nan
        return notation.blanked(values)

    def written(self, columns: Sequence[int]) -> pl.Series:
        """As `text`, but empty where a number is stored as one, and nobody chose its marks."""
        return self.text(columns)

    def dates(self, column: int) -> pl.Series:
        """A column's cells as text, unless they are stored as dates."""
        return self.text([column])

    def key(self, columns: Sequence[int]) -> pl.Series:
        """One text a row: its cells as a line of CSV, or a single cell as it is, or nothing."""
        if not columns:
            return pl.repeat("", len(self.lines), eager=True)
        cells = self.text(columns)
        if len(columns) == 1:
            return cells
        cells = cells.str.replace_all('"', '""').str.replace(r'(?s)^.*[,"].*$', '"${0}"')
        return cells.reshape((-1, len(columns))).arr.join(",").str.replace("^,+$", "")

    def describe(self, columns: Sequence[int]) -> pl.Series:
        """One text a row, the same however the numbers in these columns were spelt."""
        if not columns:
            return pl.repeat("", len(self.lines), eager=True)
        text, values = self.text(columns), self._parsed(columns).ravel() + 0.0
        # Longer numbers are ids, which a double would confuse.
        is_number = pl.Series(np.abs(values) < 2.0**53)
        cells = pl.Series(values.view(np.int64)).cast(pl.String).zip_with(is_number, text)
        cells = cells.scatter(np.flatnonzero(np.isnan(values)), None)
        return cells.reshape((-1, len(columns))).arr.join("\x1f", ignore_nulls=True)


@attrs.frozen(eq=False)
class TextBlock(Block):
    """All cells stand in one series, so that many columns cost no more than many rows."""

    cells: pl.Series
    starts: Integers

    def text(self, columns: Sequence[int]) -> pl.Series:
        return self._gather(columns).str.strip_chars()

    def _parsed(self, columns: Sequence[int]) -> Array:
        return parse_numbers(self._gather(columns)).reshape(len(self.lines), len(columns))

    def take(self, rows: Integers) -> Block:
        return attrs.evolve(self, lines=self.lines[rows], starts=self.starts[rows])

    def _gather(self, columns: Sequence[int]) -> pl.Series:
        places = np.add.outer(self.starts.astype(np.uint32), np.array(columns, dtype=np.uint32))
        return self.cells.gather(places.ravel())


@attrs.frozen(eq=False)
class TypedBlock(Block):
    """Columns of a frame, whose numbers need no parsing."""

    series: list[pl.Series]

    def text(self, columns: Sequence[int]) -> pl.Series:
        return _row_after_row([_as_text(self.series[column]) for column in columns])

    def dates(self, column: int) -> pl.Series:
        series = self.series[column]
        return series if series.dtype in (pl.Date, pl.Datetime) else _as_text(series)

    def written(self, columns: Sequence[int]) -> pl.Series:
        blank = pl.repeat("", len(self.lines), eager=True)
        chosen = (self.series[column] for column in columns)
        return _row_after_row([blank if s.dtype.is_numeric() else _as_text(s) for s in chosen])

    def _parsed(self, columns: Sequence[int]) -> Array:
        values = np.empty((len(self.lines), len(columns)))
        for place, column in enumerate(columns):
            series = self.series[column]
            if series.dtype.is_float() or series.dtype.is_integer():
                values[:, place] = series.cast(pl.Float64).to_numpy()
            else:
                values[:, place] = parse_numbers(_as_text(series))
        return values

    def take(self, rows: Integers) -> Block:
        taken = [series.gather(rows) for series in self.series]
        return attrs.evolve(self, lines=self.lines[rows], series=taken)


def _row_after_row(columns: list[pl.Series]) -> pl.Series:
    stacked = pl.concat(columns)
    return stacked.gather(np.arange(len(stacked)).reshape(len(columns), -1).T.ravel())


def _as_text(series: pl.Series) -> pl.Series:
    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Binary):
        return pl.repeat(f"<{series.dtype.base_type()}>", len(series), eager=True)
    if series.dtype == pl.Duration:
        series = series.dt.total_microseconds() / 1e6
    if series.dtype.is_float():
        # pandas turns whole numbers into floats as soon as one is missing.
        series = series.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif series.dtype in (pl.Date, pl.Datetime):
        series = _dates_as_text(series)
    return series.cast(pl.String).fill_null("").str.strip_chars()


def seconds_of(dates: pl.Series) -> pl.Series:
    """Since 1970, for a column that is stored as dates."""
    if isinstance(dates.dtype, pl.Datetime):
        return dates.to_physical() / {"ms": 1e3, "us": 1e6, "ns": 1e9}[dates.dtype.time_unit]
    return dates.to_physical().cast(pl.Float64) * DAY


def _dates_as_text(series: pl.Series) -> pl.Series:
    pattern = "%Y-%m-%d"
    if isinstance(series.dtype, pl.Datetime):
        pattern += " %H:%M:%S%.f" + "%:z" * (series.dtype.time_zone is not None)
    # Databases store "never" as the largest integer, and Polars panics when it formats that.
    far = (seconds_of(series).abs() > 3e6 * DAY).arg_true()
    text = series.clone().scatter(far, None).dt.to_string(pattern)
    return text.str.strip_suffix(" 00:00:00").scatter(far, "<out of range>")
