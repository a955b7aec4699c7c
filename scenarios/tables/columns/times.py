"""From the time column's cells to sort keys: plain numbers, or seconds since 1970."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from functools import partial

import numpy as np
import polars as pl

from protocols.core.errors import InputError
from protocols.core.numerics import Array
from scenarios.tables.due import as_pair
from scenarios.tables.formats.cells import parse_numbers
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.quoting import quote
from scenarios.tables.table import Integers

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


def read_times(
    grid: CellGrid, column: int, cells: pl.Series, lines: Integers, date_format: str | None
) -> Array:
    """The one reading that fits every cell; day and month are never guessed.

    Each row gets a pair: the nearest double, and the digits that it leaves out.
    """

    def refuse(text: str, problem: str) -> InputError:
        line = lines[(cells == text).arg_true()[0]]
        return grid.error(line, column, f"{quote(text) if text else 'an empty cell'} {problem}")

    if date_format is None and np.isfinite(numbers := parse_numbers(cells))[0]:
        if not (finite := np.isfinite(numbers)).all():
            raise refuse(cells[int(finite.argmin())], "is not a number like the others; correct it")
        rests = np.zeros(len(numbers))
        long = (cells.str.len_bytes() > 15).arg_true()  # a double keeps 15 digits of any number
        rests[long.to_numpy()] = [_rest_of_number(text) for text in cells.gather(long)]
        return np.column_stack([numbers, rests])
    texts = cells.unique(maintain_order=True).to_list()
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
            text = next(t for t, a, b in zip(texts, moments, other, strict=True) if a != b)
            pattern = _pattern_of(text)
            raise refuse(
                text,
                "may have the day or the month first, and no other row settles it; give "
                f"--date-format '{pattern.format('%d', '%m')}' or '{pattern.format('%m', '%d')}'",
            )
    zoned = [moment.tzinfo is not None for moment in moments]
    if any(zoned) and not all(zoned):
        raise refuse(texts[zoned.index(False)], "has no time zone, unlike other rows; add it")
    pairs = np.array([as_pair(_seconds(*each)) for each in zip(moments, texts, strict=True)])
    places = cells.replace_strict(texts, range(len(texts)), return_dtype=pl.Int64).to_numpy()
    return np.asarray(pairs[places])


def is_date(text: str) -> bool:
    return any(_read_all([text], partial(_parse, order=order)) for order in _ORDERS)


def likeliest_seconds(texts: list[str]) -> dict[str, float]:
    """A guess, good enough for a warning: the reading that gets furthest, and goes back least."""

    def read(order: str) -> dict[str, float]:
        moments = _read_all(texts, partial(_parse, order=order))
        return {text: float(_seconds(at, text)) for text, at in zip(texts, moments, strict=False)}

    def merit(seconds: dict[str, float]) -> tuple[int, int]:
        return len(seconds), int((np.diff(list(seconds.values())) > 0).sum())

    return max(map(read, _ORDERS), key=merit)


def _seconds(moment: datetime, text: str) -> Decimal:
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
    microseconds = Decimal(since // timedelta(microseconds=1))
    if fine := _FINE.search(text):
        microseconds += Decimal(f"0.{fine[2]}")
    return microseconds.scaleb(-6)


def _rest_of_number(text: str) -> float:
    try:
        return as_pair(Decimal(text.replace(",", ".").replace("−", "-")))[1]
    except InvalidOperation:  # a percentage
        return 0.0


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
            text, pattern = f"{text} 1", f"{pattern} %u"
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
    return datetime.strptime(
        f"{day} {month[:3]} {year} {time}",
        f"%d {'%b' if month.isalpha() else '%m'} {'%y' if len(year) == 2 else '%Y'} "
        + ("%I:%M:%S.%f%p" if half else "%H:%M:%S.%f"),
    )


def _pattern_of(text: str) -> str:
    """The strftime pattern of an ambiguous date, with {} for its first two numbers."""
    year = "%Y" if re.search(r"\d{4}", text.partition(":")[0]) else "%y"
    hour = "%I" if text[-1].isalpha() else "%H"
    fields = iter(["{}", "{}", year, hour, "%M", "%S", "%f"])
    return re.sub(r"(?i)[ap]m$", "%p", re.sub(r"\d+", lambda _: next(fields), text))
