"""A header and the rows under it: what every kind of source is turned into.

A `CellGrid` yields its rows in blocks, which hold text or the typed columns of a frame. Either
kind gives its cells as text, as numbers or as keys.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import polars as pl

from protocols.core.errors import InputError, counted, suggest
from protocols.core.numerics import Array
from scenarios.option_values import split_names
from scenarios.tables import limits
from scenarios.tables.columns.labels import MISSING
from scenarios.tables.due import DAY
from scenarios.tables.layout import Habits, Layout, canonical_name
from scenarios.tables.quoting import plain, quote
from scenarios.tables.table import Integers

Row = tuple[int, list[str]]  # the number that the user sees, and the cells


def parse_numbers(cells: pl.Series) -> Array:
    """The number in each cell: NaN if it is marked as missing, infinite if it is no number."""
    parsed = cells.cast(pl.Float64, strict=False)
    if parsed.has_nulls():
        odd = parsed.is_null().arg_true()
        text = cells.gather(odd).str.strip_chars().str.to_lowercase()
        respelt = text.str.replace_many([",", "−", "％"], [".", "-", "%"])
        # Moving the exponent, unlike dividing by 100, gives the very double of the plain spelling.
        respelt = respelt.str.replace(r"\s*%$", "e-2")
        second = respelt.cast(pl.Float64, strict=False).fill_null(np.inf)
        parsed = parsed.scatter(odd, second.set(text.is_in(MISSING), np.nan))
    return parsed.to_numpy(writable=True)


def marked_missing(cells: pl.Series) -> pl.Series:
    """Which of these trimmed cells are empty, or say NA or the like."""
    return cells.str.to_lowercase().is_in(MISSING)


def seconds_of(dates: pl.Series) -> pl.Series:
    """Since 1970, for a column that is stored as dates."""
    if isinstance(dates.dtype, pl.Datetime):
        return dates.to_physical() / {"ms": 1e3, "us": 1e6, "ns": 1e9}[dates.dtype.time_unit]
    return dates.to_physical().cast(pl.Float64) * DAY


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

    def head(self, count: int) -> "Block":
        """The first rows, up to so many."""
        return self.take(np.arange(min(len(self.lines), count)))

    def numbers(self, columns: Sequence[int]) -> Array:
        """Rows × columns: NaN where a number is missing, and infinite where a cell is none."""
        values = self._parsed(columns)
        if self.notation.missing_texts and np.isinf(values).any():
            coded = self.text(columns).str.to_lowercase().is_in(self.notation.missing_texts)
            values[coded.to_numpy().reshape(values.shape)] = np.nan
        return self.notation.blanked(values)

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
        text = self.text(columns)
        values = self._parsed(columns).ravel() + 0.0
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


def _dates_as_text(series: pl.Series) -> pl.Series:
    pattern = "%Y-%m-%d"
    if isinstance(series.dtype, pl.Datetime):
        pattern += " %H:%M:%S%.f"
        if series.dtype.time_zone is not None:
            pattern += "%:z"
    # Databases store "never" as the largest integer, and Polars panics when it formats that.
    far = (seconds_of(series).abs() > 3e6 * DAY).arg_true()
    text = series.clone().scatter(far, None).dt.to_string(pattern)
    return text.str.strip_suffix(" 00:00:00").scatter(far, "<out of range>")


def extent(cells: list[str]) -> int:
    """How many cells there are, up to the last that is not empty."""
    return next((end for end in range(len(cells), 0, -1) if cells[end - 1].strip()), 0)


def block_of_rows(name: str, rows: Sequence[Row], width: int) -> TextBlock:
    """Leave out the empty rows, fill up the short ones, and refuse those that are too long."""
    lines = []
    flat = []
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


@attrs.frozen(eq=False)
class KeyColumn:
    """Each row's text in the columns that an option names, and the first of those columns."""

    column: int
    cells: pl.Series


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
        for place, key in enumerate(map(canonical_name, self.columns)):
            if key:
                self._places.setdefault(key, []).append(place)

    def first_block(self) -> Block | None:
        return next(self.blocks(), None)

    def rename(self, column: int, title: str) -> None:
        self.columns[column] = title
        self._places[canonical_name(title)] = [column]

    def has(self, column: str) -> bool:
        return canonical_name(column) in self._places

    def lacks(self, column: str, option: str) -> str:
        hint = suggest(column, map(plain, filter(None, self.columns)))
        return f"{self.name}: no column {quote(column)} for {option}; {hint}"

    def find(self, column: str, option: str) -> int:
        if (places := self._places.get(canonical_name(column))) is None:
            raise InputError(self.lacks(column, option))
        self.check_usable(places[0])
        return places[0]

    def find_all(self, names: str, option: str) -> list[int]:
        """The column of this name, or else those of the names between its commas."""
        parts = [names] if self.has(names) else split_names(names) or [names]
        return [self.find(name, option) for name in parts]

    def check_usable(self, column: int) -> None:
        """Refuse faults that do no harm in a column which is not read."""
        if len(places := self._places.get(canonical_name(self.columns[column]), [])) > 1:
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
