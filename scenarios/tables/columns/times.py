"""Columns of times: reading them as numbers or seconds since 1970, and telling them from others."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from functools import partial

import numpy as np
import polars as pl

from protocols.core.errors import InputError
from protocols.core.numerics import Array
from scenarios.tables.due import DAY, as_pair
from scenarios.tables.formats.grid import Block, CellGrid, KeyColumn, marked_missing, parse_numbers
from scenarios.tables.layout import Habits, Layout, canonical_name
from scenarios.tables.quoting import quote
from scenarios.tables.table import Integers, Timing

_CALENDAR_NAME = re.compile(
    r"(.*[ _.])?(date|time|datetime|timestamp|epoch|year|quarter|month|week|weekday|day|dow|doy|"
    r"hour|minute|period|id|index|ds|cutoff|horizon|fold)"
)
_DATE_NAME = re.compile(r"(.*[ _.])?(date|datetime|timestamp|cutoff)")
_ENOUGH = 4  # values, before their pattern alone says that they are dates

_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})"
    r"(?:[ t,]+(\d{1,2}:\d\d)(:\d\d)?(\.\d{1,6})? ?([ap]m)?)?"
)
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)(?:-?([1-7]))?")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])")
_MONTH = re.compile(r"([a-z]{3})[a-z]{0,6}[-/., ]+(\d{4})")
_YEAR_MONTH = re.compile(r"(\d{4})[- ]?(?:m(\d\d?)|([a-z]{3})[a-z]{0,6})")  # 2025M01, 2025 Jan
_MONTH_YEAR = re.compile(r"(\d\d?)/(\d{4})")
_FINE = re.compile(r"(:\d\d[.,]\d{6})(\d+)")  # a datetime stops at microseconds
_ORDERS = ("day/month/year", "month/day/year")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_Refusal = Callable[[str, str], InputError]  # from a cell's text and what is wrong with it


def read_times(grid: CellGrid, key: KeyColumn, lines: Integers, date_format: str | None) -> Array:
    """The one reading that fits every cell; day and month are never guessed.

    Each row gets a pair: the nearest double, and the digits that it leaves out.
    """
    cells = key.cells

    def refuse(text: str, problem: str) -> InputError:
        line = lines[(cells == text).arg_true()[0]]
        return grid.error(line, key.column, f"{quote(text) if text else 'an empty cell'} {problem}")

    if date_format is None and np.isfinite(parse_numbers(cells[:1])[0]):
        return _number_pairs(cells, refuse)
    texts = cells.unique(maintain_order=True).to_list()
    moments = _moments(grid, texts, date_format, refuse)
    zoned = [moment.tzinfo is not None for moment in moments]
    if any(zoned) and not all(zoned):
        raise refuse(texts[zoned.index(False)], "has no time zone, unlike other rows; add it")
    pairs = np.array([as_pair(_seconds(*each)) for each in zip(moments, texts, strict=True)])
    places = cells.replace_strict(texts, range(len(texts)), return_dtype=pl.Int64).to_numpy()
    return np.asarray(pairs[places])


def holds_dates(key: KeyColumn, layout: Layout) -> bool:
    """Whether `read_times` reads a column as dates, and not as plain numbers."""
    return layout.date_format is not None or bool(np.isinf(parse_numbers(key.cells[:1])[0]))


def read_timing(
    grid: CellGrid, layout: Layout, time: KeyColumn, due: KeyColumn, lines: Integers
) -> Timing:
    with suppress(InputError):  # either column may show whether the day or the month comes first
        read_times(grid, due, lines, layout.date_format)
    made = read_times(grid, time, lines, layout.date_format)
    dues = read_times(grid, due, lines, layout.date_format)
    dated = holds_dates(time, layout)
    if dated != holds_dates(due, layout):
        problem = (
            "--time and --due must both be dates or both be numbers; for a horizon, add a column "
            "with the date that it leads to"
        )
        raise grid.error(lines[0], due.column, problem)
    if layout.lag and not dated:
        grid.notes["lag"] = (
            "the times are numbers, so --lag is in their units; if they are dates such as "
            "20250131, give --date-format %Y%m%d"
        )
    if (dues[:, 0] < made[:, 0]).all():
        grid.notes["look-ahead"] = (
            "possible look-ahead: every row is due before it is forecast, so --time and --due may "
            "be swapped; --time is when a forecast was made, and --due the time that it is about"
        )
    return Timing(lines, made, dues, layout.lag or 0.0, DAY if dated else 1)


def times_by_text(
    cells: pl.Series, date_format: str | None, habits: Habits
) -> dict[str, tuple[float, ...]]:
    """The time that each text stands for. The error for one that is none is not fit to be shown."""
    texts = cells.unique(maintain_order=True).cast(pl.String)
    texts = texts.filter(~marked_missing(texts))
    if texts.is_empty():
        return {}
    grid = CellGrid("", [""], 0, lambda: iter(()), habits=Habits(date_order=habits.date_order))
    times = read_times(grid, KeyColumn(0, texts), np.zeros(len(texts), np.int64), date_format)
    return dict(zip(texts, map(tuple, times.tolist()), strict=True))


def likeliest_seconds(texts: list[str]) -> dict[str, float]:
    """A guess, good enough for a warning: the reading that gets furthest, and goes back least."""

    def read(order: str) -> dict[str, float]:
        moments = _read_all(texts, partial(_parse, order=order))
        return {text: float(_seconds(at, text)) for text, at in zip(texts, moments, strict=False)}

    def merit(seconds: dict[str, float]) -> tuple[int, int]:
        return len(seconds), int((np.diff(list(seconds.values())) > 0).sum())

    return max(map(read, _ORDERS), key=merit)


def _number_pairs(cells: pl.Series, refuse: _Refusal) -> Array:
    numbers = parse_numbers(cells)
    finite = np.isfinite(numbers)
    if not finite.all():
        raise refuse(cells[int(finite.argmin())], "is not a number like the others; correct it")
    rests = np.zeros(len(numbers))
    long = (cells.str.len_bytes() > 15).arg_true()  # a double keeps 15 digits of any number
    rests[long.to_numpy()] = [_rest_of_number(text) for text in cells.gather(long)]
    return np.column_stack([numbers, rests])


def _rest_of_number(text: str) -> float:
    try:
        return as_pair(Decimal(text.replace(",", ".").replace("−", "-")))[1]
    except InvalidOperation:  # a percentage
        return 0.0


def _moments(
    grid: CellGrid, texts: list[str], date_format: str | None, refuse: _Refusal
) -> list[datetime]:
    """The dates in the format that is given, or else in the order that they or a habit settle."""
    if date_format is None:
        readings = {order: _read_all(texts, partial(_parse, order=order)) for order in _ORDERS}
        misfit = "is no date like the others; correct it, or give --date-format, like %d/%m/%Y"
    else:
        if "%M" in date_format and not re.search("%[HIS]", date_format):
            raise InputError(f"--date-format {date_format!r}: %M is the minute; the month is %m")
        given = _read_all(texts, partial(_parse_as, pattern=date_format))
        # Dates that a workbook or a frame stores as dates arrive in ISO form.
        readings = {date_format: given or _read_all(texts, datetime.fromisoformat)}
        misfit = f"does not fit --date-format {date_format!r}; correct one or the other"
    usual = grid.habits.date_order
    order = max(readings, key=lambda each: (len(readings[each]), each == usual))
    moments = readings[order]
    if len(moments) < len(texts):
        raise refuse(texts[len(moments)], misfit)
    for other in readings.values():
        if len(other) < len(texts) or (other != moments and order == usual):
            grid.habits.date_order = order
            grid.notes["dates"] = f"dates were read as {order}; --date-format overrides that"
        elif other != moments:
            text = next(text for at, text in enumerate(texts) if other[at] != moments[at])
            pattern = _pattern_of(text)
            raise refuse(
                text,
                "may have the day or the month first, and no other row settles it; give "
                f"--date-format '{pattern.format('%d', '%m')}' or '{pattern.format('%m', '%d')}'",
            )
    return moments


def _seconds(moment: datetime, text: str) -> Decimal:
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
    microseconds = Decimal(since // timedelta(microseconds=1))
    if fine := _FINE.search(text):
        microseconds += Decimal(f"0.{fine[2]}")
    return microseconds.scaleb(-6)


def _read_all(texts: list[str], parse: Callable[[str], datetime]) -> list[datetime]:
    """The moments before the first text that cannot be parsed."""
    moments = []
    for text in texts:
        try:
            moments.append(parse(_FINE.sub(r"\1", text)))
        except (ValueError, OverflowError, re.error):  # the last for a repeated directive
            break
    return moments


def _parse_as(text: str, pattern: str) -> datetime:
    """As strptime, which however ignores a week's number unless it is given a weekday."""
    weekday = re.search("%[aAuw]", pattern)
    if "%V" in pattern and not re.search("%[dj]", pattern):
        pattern = pattern.replace("%Y", "%G")
        if not weekday:
            text = f"{text} 1"
            pattern = f"{pattern} %u"
    elif re.search("%[UW]", pattern) and not weekday and not re.search("%[dj]", pattern):
        pattern = pattern.replace("%G", "%Y")
        year = datetime.strptime(text, pattern).year
        start = datetime.strptime(f"{text} {1 if '%W' in pattern else 0}", f"{pattern} %w")
        # Weeks 0 and 53 stay in their own year, or they would tie with a week of its neighbour.
        if start.year < year:
            return start.replace(year, 1, 1)
        return start if start.year == year else start.replace(year, 12, 31)
    return datetime.strptime(text, pattern)


def _parse(text: str, order: str) -> datetime:
    if week := _WEEK.fullmatch(text.lower()):
        return datetime.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
    if quarter := _QUARTER.fullmatch(text.lower()):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if named := _MONTH.fullmatch(text.lower()):
        return datetime.strptime(f"{named[1]} {named[2]}", "%b %Y")
    if monthly := _YEAR_MONTH.fullmatch(text.lower()):
        year, number, name = monthly.groups()
        return datetime.strptime(f"{year} {number or name}", "%Y %m" if number else "%Y %b")
    if _MONTH_YEAR.fullmatch(text):
        return datetime.strptime(text, "%m/%Y")
    if re.match(r"\d{4}-\d\d(-\d\d|$)", text):
        text = text.partition("/")[0]  # the start of an interval, as pandas writes a week
        iso = f"{text}-01" if len(text) == 7 else text
        return datetime.fromisoformat(iso.upper().replace(" UTC", "Z"))
    if not (match := _DATE.fullmatch(text.lower())):
        raise ValueError(text)
    day, month, year, clock, seconds, fraction, half = match.groups()
    if day.isdigit() and len(day) == 4:
        day, year = year, day
    elif day.isalpha() or (month.isdigit() and order.startswith("month")):
        day, month = month, day
    time = f"{clock or '0:00'}{seconds or ':00'}{fraction or '.0'}{half or ''}"
    month_code = "%b" if month.isalpha() else "%m"
    year_code = "%y" if len(year) == 2 else "%Y"
    time_code = "%I:%M:%S.%f%p" if half else "%H:%M:%S.%f"
    pattern = f"%d {month_code} {year_code} {time_code}"
    return datetime.strptime(f"{day} {month[:3]} {year} {time}", pattern)


def _pattern_of(text: str) -> str:
    """The strftime pattern of an ambiguous date, with {} for its first two numbers."""
    year = "%Y" if re.search(r"\d{4}", text.partition(":")[0]) else "%y"
    hour = "%I" if text[-1].isalpha() else "%H"
    fields = iter(["{}", "{}", year, hour, "%M", "%S", "%f"])
    return re.sub(r"(?i)[ap]m$", "%p", re.sub(r"\d+", lambda _: next(fields), text))


def date_columns(sample: Block, columns: Sequence[int]) -> list[int]:
    """Those of these columns in which the sample's first cell that is filled is a date."""
    if not columns:
        return []
    cells = sample.text(columns)
    missing = marked_missing(cells).to_numpy().reshape(-1, len(columns))
    firsts = cells.gather(missing.argmin(axis=0) * len(columns) + np.arange(len(columns)))
    return [column for column, text in zip(columns, firsts, strict=True) if _is_date(text)]


def _is_date(text: str) -> bool:
    return any(_read_all([text], partial(_parse, order=order)) for order in _ORDERS)


def named_as_dates(name: str) -> bool:
    match = _CALENDAR_NAME.fullmatch(canonical_name(name))
    return bool(match and (not match[1] or match[2] in ("date", "timestamp", "id")))


def is_calendar(name: str, values: Array) -> bool:
    """Whether a column holds dates, parts of dates or ids, judged by its name and first values."""
    values = values[np.isfinite(values)]
    if not len(values):
        return False
    match = _CALENDAR_NAME.fullmatch(canonical_name(name))
    whole = bool((values == np.round(values)).all())
    if match and named_as_dates(name):
        return whole or match[2] in ("date", "time", "datetime", "timestamp", "epoch", "year")
    if not whole or len(np.unique(values)) < _ENOUGH or not 0 < values.min() < values.max() < 1e19:
        return False
    steps = np.abs(np.diff(values))
    in_order = bool((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all())
    epoch = values.min() > 1e8 and (steps % 60 == 0).all() and np.median(steps) == steps.min()
    weekly = values.min() > 20_000 and values.max() < 80_000 and (steps == 7).all()  # a workbook's
    return in_order and bool(epoch or weekly or _is_year_month_day(values))


def is_numeric_date(name: str, values: Array) -> bool:
    """Whether numbers are whole dates, and not ids or parts of dates, which repeat anyway."""
    if not np.isfinite(values).all():
        return False
    if _DATE_NAME.fullmatch(canonical_name(name)):
        return True
    whole = bool((values == np.round(values)).all())
    return whole and 1e7 < values.min() < 1e14 and _is_year_month_day(values)


def _is_year_month_day(values: Array) -> bool:
    """As in 202401, 20240131 and 2024013123."""
    digits = len(str(int(values.min())))
    if digits not in (6, 8, 10, 12, 14):
        return False
    year, month = np.divmod(values // 10.0 ** (digits - 6), 100)
    day = values // 10.0 ** (digits - 8) % 100 if digits > 6 else np.ones(1)
    parts = ((year, 1800, 2200), (month, 1, 12), (day, 1, 31))
    return all(low <= part.min() and part.max() <= high for part, low, high in parts)
