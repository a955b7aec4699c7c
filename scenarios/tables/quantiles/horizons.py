"""What a long table shows of forecasts that reach past the next round, if it has no --due."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from scenarios.tables.layout import fold
from scenarios.tables.quantiles.events import Events, groups_of
from scenarios.tables.quoting import listed, quote
from scenarios.tables.table import Integers

_HORIZON = re.compile(r"(.*[ _.])?(horizon|lead|leadtime|steps?|ahead)([ _.].*)?|\.?h")


class Clues(NamedTuple):
    """A row for each event, with the titles of its columns.

    keys: the columns that identify an event, apart from its `time`.
    dates: the columns of dates apart from its time, whether or not they are keys.
    """

    firsts: pl.DataFrame
    titles: Mapping[str, str]
    time: str | None
    keys: Sequence[str]
    dates: Sequence[str]


def held_back(events: Events, clues: Clues, columns: Sequence[str], notes: list[str]) -> Events:
    """The events, given that those which agree in these columns have one and the same outcome."""
    held = events.sharing(groups_of(clues.firsts, columns))
    if (held.hidden != events.hidden).any():
        notes.append(
            f"Forecasts with the same {listed(clues.titles[name] for name in columns)} have the "
            "same outcome, so it was not learnt until the last of them was made."
        )
    return held


def deciding(events: Events, clues: Clues) -> list[str] | None:
    """Columns that decide the outcome of forecasts in several rounds, as a place and a week may.

    They are the keys without up to two, such as a horizon, and with at most one further date.
    """
    rows = clues.firsts.select(list(clues.titles))
    rows = rows.with_columns(time=pl.Series(events.time), outcome=pl.Series(events.outcomes))
    rows = rows.filter(pl.col("outcome").is_not_nan())
    further = [[], *([name] for name in clues.dates if name not in clues.keys)]
    for count in range(max(len(clues.keys) - 2, 0), len(clues.keys) + 1):
        for keys in combinations(clues.keys, count):
            for columns in ([*keys, *date] for date in further):
                dated = not set(columns).isdisjoint(clues.dates)
                if columns and _decide(rows, columns, dated):
                    return columns
    return None


def _decide(rows: pl.DataFrame, columns: list[str], dated: bool) -> bool:
    """With a date among the columns, most groups must agree. Without, all must, and not alike."""
    groups = rows.group_by(columns).agg(pl.col("time", "outcome").n_unique())
    agree = groups.filter(pl.col("time") > 1)["outcome"] == 1
    if dated:
        return 2 * agree.sum() > len(agree)
    return len(agree) > 0 and agree.all() and rows["outcome"].n_unique() > 1


def warning(clues: Clues, orders: Mapping[str, Integers]) -> list[str]:
    """`orders` ranks the events by each column of dates, which the time may be."""
    firsts = clues.firsts
    signs = [
        f"{quote(clues.titles[name])} holds several horizons"
        for name in clues.keys
        if _HORIZON.fullmatch(fold(clues.titles[name])) and firsts[name].n_unique() > 1
    ]
    for name in clues.dates:
        title = quote(clues.titles[name])
        if clues.time is None:
            if len(clues.dates) > 1 or (np.diff(orders[name]) <= 0).any():
                signs.append(f"the dates in {title} do not simply follow the rows")
        elif firsts[name].n_unique() > 1 and _says_more(firsts, name, clues.time, orders):
            signs.append(f"{title} is a second column of times")
    if not signs:
        return []
    needed = "--due" if clues.time else "--due, and that of the forecast's date with --time"
    return [
        f"Forecasts may have used outcomes that were not known yet, since {signs[0]}. Name the "
        f"column of the date on which an outcome happens with {needed}."
    ]


def _says_more(firsts: pl.DataFrame, name: str, time: str, orders: Mapping[str, Integers]) -> bool:
    """Whether a column of dates is more than another way to write the rounds."""
    if time in orders:
        return bool((firsts[name].cast(pl.String) != firsts[time].cast(pl.String)).any())
    return firsts.n_unique([name, time]) > min(firsts[name].n_unique(), firsts[time].n_unique())
