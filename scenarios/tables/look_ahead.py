"""The warning that rows may learn outcomes which were not known when they were forecast."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import permutations

import attrs
import numpy as np
import polars as pl

from protocols.core.numerics import Array
from scenarios.tables.columns.times import date_columns, is_numeric_date, likeliest_seconds
from scenarios.tables.formats.grid import Block, CellGrid, marked_missing, parse_numbers, seconds_of
from scenarios.tables.quoting import listed, quote
from scenarios.tables.table import Integers

_SURVEY_ROWS = 100
_SURVEYED_COLUMNS = 200
_MOST_COLUMNS = 4
_MOST_SLOW_DATES = 1000  # of a column, in forms that are parsed one by one
_LINE, _OUTCOME, _TIME_REST, _FIRST_DATE = range(4)  # the rows of the arrays that are compared
_ISO_PATTERNS = {
    "0000-00-00": "%Y-%m-%d",
    "0000-00-00 00:00": "%Y-%m-%d %H:%M",
    "0000-00-00 00:00:00": "%Y-%m-%d %H:%M:%S",
    "0000-00-00T00:00:00": "%Y-%m-%dT%H:%M:%S",
}


@attrs.define
class DateColumn:
    """A column of dates, which are `textual` or else written as numbers."""

    textual: bool
    _slow: bool = False

    def read(self, cells: pl.Series) -> Array:
        """Numbers in the order of the dates, which for text are seconds; NaN where not read."""
        if cells.dtype != pl.String:
            return seconds_of(cells).to_numpy()
        if not self.textual:
            numbers = parse_numbers(cells)
            return np.where(np.isinf(numbers), np.nan, numbers)
        if self._slow:
            return np.full(len(cells), np.nan)
        if cells.head(_SURVEY_ROWS).str.contains(r"^\d{4}-\d\d-\d\d").any():
            with suppress(pl.exceptions.PolarsError):
                return _iso_seconds(cells)
        self._slow = True
        texts = cells.filter(~marked_missing(cells)).unique(maintain_order=True)
        seconds = likeliest_seconds(texts.head(_MOST_SLOW_DATES).to_list())
        return cells.replace_strict(seconds, default=None, return_dtype=pl.Float64).to_numpy()


def _iso_seconds(cells: pl.Series) -> Array:
    """Polars is five times as fast if it is told the pattern, so the usual ones are tried first."""
    pattern = _ISO_PATTERNS.get(re.sub(r"\d", "0", cells[0]))
    moments = cells.str.to_datetime(pattern, strict=False, cache=False)
    if pattern and moments.has_nulls():
        moments = cells.str.to_datetime(strict=False, cache=False)
    return seconds_of(moments).to_numpy()


def watched_columns(grid: CellGrid, first: Block, columns: Sequence[int]) -> dict[int, DateColumn]:
    """The first few of these columns whose first rows begin and end with dates."""
    sample = first.head(_SURVEY_ROWS)
    backwards = sample.take(np.arange(len(sample.lines))[::-1])
    columns = columns[:_SURVEYED_COLUMNS]
    textual = date_columns(backwards, date_columns(sample, columns))
    found: dict[int, DateColumn] = {}
    for column in columns:
        if column in textual:
            found[column] = DateColumn(textual=True)
        elif _holds_numeric_dates(grid.columns[column], sample.text([column])):
            found[column] = DateColumn(textual=False)
        if len(found) == _MOST_COLUMNS:
            break
    return found


def _holds_numeric_dates(title: str, cells: pl.Series) -> bool:
    filled = cells.filter(~marked_missing(cells))
    return not filled.is_empty() and is_numeric_date(title, parse_numbers(filled))


def note_unused_dates(grid: CellGrid, dates: Mapping[int, DateColumn]) -> None:
    """For a table whose --time and --due are one column, and that has these others."""
    if dates:
        grid.notes["look-ahead"] = (
            "possible look-ahead: --time and --due are one column, but there are also dates in "
            f"{listed(map(grid.title, dates))}. If those say when a forecast was made, or when its "
            "outcome came, name them in --time or --due"
        )


@attrs.define
class LookAheadWatch:
    """Follows rows in playing order, each of which is learnt `delay` + 1 rows later.

    `time` is the column of --time, if there is one, which has been read already.
    """

    grid: CellGrid
    dates: Mapping[int, DateColumn]
    delay: int
    time: int | None = None
    _unlearnt: Array | None = None  # the last rows so far, whose outcomes no row has learnt yet

    @property
    def wanted(self) -> list[int]:
        """The columns whose cells `see` needs: none, once there is a warning."""
        if "look-ahead" in self.grid.notes:
            return []
        return [column for column in self.dates if column != self.time]

    def see(
        self,
        lines: Integers,
        outcomes: Array,
        cells: Mapping[int, pl.Series],
        times: Array | None = None,
    ) -> None:
        """`times` are the pairs of `read_times`."""
        if "look-ahead" in self.grid.notes or not self.dates:
            return
        values = []
        rests = np.zeros(len(lines))
        for column, dates in self.dates.items():
            if column == self.time and times is not None:
                values.append(times[:, 0])
                rests = times[:, 1]
            else:
                values.append(dates.read(cells[column]))
        rows = np.vstack([lines, outcomes, rests, *values])
        if self._unlearnt is not None:
            rows = np.hstack([self._unlearnt, rows])
        step = self.delay + 1
        self._unlearnt = rows[:, -step:]
        self._compare(rows[:, :-step], rows[:, step:])

    def _compare(self, earlier: Array, later: Array) -> None:
        """Each has a row for the lines, the outcomes, the times' rests, and each column."""
        learnt = np.isfinite(earlier[_OUTCOME])
        places = dict(enumerate(self.dates, _FIRST_DATE))
        titles = {at: quote(self.grid.title(column)) for at, column in places.items()}
        findings = {}
        for at, column in places.items():
            same = earlier[at] == later[at]
            if column == self.time:
                same &= earlier[_TIME_REST] == later[_TIME_REST]
            findings[f"its {titles[at]} is earlier"] = earlier[at] > later[at]
            findings[f"it has the same {titles[at]}"] = same
        textual = [at for at, column in places.items() if self.dates[column].textual]
        for due, made in permutations(textual, 2):
            finding = f"its {titles[made]} is before that row's {titles[due]}"
            findings[finding] = earlier[due] > later[made]
        for finding, where in findings.items():
            if len(rows := np.flatnonzero(where & learnt)):
                self._warn(int(earlier[_LINE, rows[0]]), int(later[_LINE, rows[0]]), finding)
                return

    def _warn(self, earlier: int, later: int, finding: str) -> None:
        self.grid.notes["look-ahead"] = (
            f"possible look-ahead: row {later} is forecast with the outcome of row {earlier}, "
            f"though {finding}. If that was not known yet, the result is flattered; name in "
            "--time when each forecast was made, and in --due when its outcome came"
        )
