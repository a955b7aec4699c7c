"""From the time column's cells to sort keys: plain numbers, or seconds since 1970."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

import numpy as np
import polars as pl

from protocols.errors import InputError
from protocols.numerics import Array
from scenarios.tables.cells import parse_numbers
from scenarios.tables.grid import Grid, quote
from scenarios.tables.table import Integers

_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})"
    r"(?:[ t,]+(\d{1,2}:\d\d)(:\d\d)?(\.\d{1,6})? ?([ap]m)?)?"
)


def read_times(
    grid: Grid, column: int, cells: pl.Series, lines: Integers, date_format: str | None
) -> Array:
    """The one reading that fits every cell; day and month are never guessed."""

    def refuse(text: str, problem: str) -> InputError:
        line = lines[(cells == text).arg_true()[0]]
        return grid.error(line, column, f"{quote(text) if text else 'an empty cell'} {problem}")

    if date_format is None and np.isfinite(numbers := parse_numbers(cells))[0]:
        if not (finite := np.isfinite(numbers)).all():
            raise refuse(cells[int(finite.argmin())], "is not a number like the others; correct it")
        return numbers
    texts = cells.unique(maintain_order=True).to_list()
    if date_format is None:
        readings = {
            order: _read_all(texts, partial(_parse, order=order))
            for order in ("day/month/year", "month/day/year")
        }
        misfit = "is no date like the others; correct it, or give --date-format, like %d/%m/%Y"
    else:
        given = _read_all(texts, lambda text: datetime.strptime(text, date_format))
        # Dates that a workbook or a frame stores as dates arrive in ISO form.
        readings = {date_format: given or _read_all(texts, datetime.fromisoformat)}
        misfit = f"does not fit --date-format {date_format}; correct one or the other"
    order, moments = max(readings.items(), key=lambda reading: len(reading[1]))
    if len(moments) < len(texts):
        raise refuse(texts[len(moments)], misfit)
    for other in readings.values():
        if len(other) < len(texts):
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
    seconds = [moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments]
    return cells.replace_strict(texts, seconds, return_dtype=pl.Float64).to_numpy(writable=True)


def _read_all(texts: list[str], parse: Callable[[str], datetime]) -> list[datetime]:
    """The moments before the first text that cannot be parsed."""
    moments = []
    for text in texts:
        try:
            moments.append(parse(text))
        except (ValueError, re.error):  # strptime raises the latter for a repeated directive
            break
    return moments


def _parse(text: str, order: str) -> datetime:
    if re.match(r"\d{4}-\d\d(-\d\d|$)", text):
        iso = text + "-01" * (len(text) == 7)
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
