"""When an outcome may be learnt: the one rule for tables, tables of quantiles and hubs."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from protocols.core.numerics import Array
from scenarios.tables.table import Integers

DAY = 86_400  # the unit of a lag, where times are seconds


class Timetable(NamedTuple):
    """Places, from 0, among the distinct times at which forecasts are made.

    Forecast j may use the outcome of forecast i if and only if `made[j] > hidden[i]`.
    """

    made: Integers
    hidden: Integers


def timetable(made: Array, due: Array, lag: float = 0.0, unit: int = 1) -> Timetable:
    """Hide an outcome until its due time plus the lag is past, and while it is still forecast.

    It is still forecast as long as any forecast is made for the same due time. So no forecast
    uses the outcome of another that is made at the same time.

    `made` and `due` have a number for each forecast, or else a pair as `read_times` gives it.
    The lag is `lag` × `unit` on their scale.

    >>> times = timetable(np.array([10, 10, 20, 30]), np.array([5, 20, 30, 40]))
    >>> times.made.tolist(), times.hidden.tolist()
    ([0, 0, 1, 2], [0, 1, 2, 2])
    """
    times, time_of = _distinct(_pairs(made))
    dues, due_of = _distinct(_pairs(due))
    _, ranks = _distinct(np.concatenate([times, _later(dues, lag, unit)]))
    hidden = np.searchsorted(ranks[: len(times)], ranks[len(times) :], side="right") - 1
    np.maximum.at(hidden, due_of, time_of)
    return Timetable(time_of, hidden[due_of])


def as_pair(exact: Decimal) -> tuple[float, float]:
    """The nearest double, and the digits that it leaves out."""
    nearest = float(exact)
    return nearest, float(exact - Decimal(repr(nearest)))


def _pairs(times: Array) -> Array:
    times = np.asarray(times, dtype=float)
    return times if times.ndim == 2 else np.column_stack([times, np.zeros(len(times))])


def _distinct(pairs: Array) -> tuple[Array, Integers]:
    """The different pairs in order, and the place of each pair among them."""
    order = np.lexsort((pairs[:, 1], pairs[:, 0]))
    ordered = pairs[order]
    is_new = np.ones(len(pairs), dtype=bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places = np.empty(len(pairs), dtype=np.int64)
    places[order] = np.cumsum(is_new) - 1
    return ordered[is_new], places


def _later(pairs: Array, lag: float, unit: int) -> Array:
    """Added as decimals, because in doubles 0.7 + 0.1 comes before 0.8."""
    if not lag or not len(pairs):
        return pairs
    wait = Decimal(repr(float(lag))) * unit
    if unit == DAY:  # 1/24 is an hour, and not a hair less
        wait = Decimal(f"{wait:.6f}")
    exact = (Decimal(repr(nearest)) + Decimal(repr(rest)) for nearest, rest in pairs.tolist())
    return np.array([as_pair(time + wait) for time in exact])
