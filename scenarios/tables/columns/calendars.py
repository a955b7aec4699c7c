"""Columns of numbers that say when, and not how much."""

import re

import numpy as np

from protocols.core.numerics import Array
from scenarios.tables.layout import fold

_NAME = re.compile(
    r"(.*[ _.])?(date|time|datetime|timestamp|epoch|year|quarter|month|week|weekday|day|dow|doy|"
    r"hour|minute|period|id|index|ds|cutoff|horizon|fold)"
)
_OF_A_DATE = re.compile(r"(.*[ _.])?(date|datetime|timestamp|cutoff)")
_ENOUGH = 4  # values, before their pattern alone says that they are dates


def named_as_dates(name: str) -> bool:
    match = _NAME.fullmatch(fold(name))
    return bool(match and (not match[1] or match[2] in ("date", "timestamp", "id")))


def is_calendar(name: str, values: Array) -> bool:
    """Whether a column holds dates, parts of dates or ids, judged by its name and first values."""
    values = values[np.isfinite(values)]
    if not len(values):
        return False
    match, whole = _NAME.fullmatch(fold(name)), bool((values == np.round(values)).all())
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
    if _OF_A_DATE.fullmatch(fold(name)):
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
