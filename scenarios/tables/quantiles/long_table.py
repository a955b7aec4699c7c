"""A long table with a row for each event, forecaster and level."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.errors import counted
from protocols.core.numerics import Array
from scenarios.results.quantile_figures import Axis
from scenarios.tables import Layout, limits
from scenarios.tables.columns.quantities import read_quantities
from scenarios.tables.columns.times import date_columns, holds_dates, read_timing, times_by_text
from scenarios.tables.due import Timetable, timetable
from scenarios.tables.formats.grid import CellGrid, KeyColumn
from scenarios.tables.formats.opening import open_grid
from scenarios.tables.joining import (
    dividing_column,
    join_outcome_rows,
    open_second_file,
    outcome_rows,
    pass_on_notes,
    unmatched,
    unmatched_notes,
)
from scenarios.tables.layout import fold
from scenarios.tables.quantiles.choosing import Choice
from scenarios.tables.quantiles.events import Events, Season, groups_of, number_events
from scenarios.tables.quantiles.whole_sets import QuantileRows, advice_in_rows
from scenarios.tables.quoting import listed, quote
from scenarios.tables.table import Integers

_SURVEY_ROWS = 1000
_HORIZON = re.compile(r"(.*[ _.])?(horizon|lead|leadtime|steps?|ahead)([ _.].*)?|\.?h")


class _LongColumns(NamedTuple):
    keys: list[int]
    expert: int
    level: int
    value: int
    time: int | None
    due: int | None
    outcome: int | None
    dates: list[int]  # which are looked for only if there is no due time

    @classmethod
    def of(cls, grid: CellGrid, layout: Layout, level: str) -> "_LongColumns":
        def optional(name: str | None, option: str) -> int | None:
            return None if name is None else grid.find(name, option)

        *events, expert, value = [grid.find(name, "--long") for name in layout.long or ()]
        levels = grid.find(level, "--quantiles")
        times = optional(layout.time, "--time"), optional(layout.due, "--due")
        outcome = optional(None if layout.outcomes_file else layout.outcome, "--outcome")
        keys = [at for at in dict.fromkeys([*events, *times]) if at is not None and at != levels]
        roles = [*keys, expert, levels, value, outcome]
        if not keys or len(set(roles)) < len(roles):
            raise InputError(
                f"{grid.name}: the event, the forecaster, the level, the quantile and the outcome "
                "each need a column of their own; see --long, --quantiles and --outcome"
            )
        dates = [] if layout.due else _all_date_columns(grid)
        dates = [at for at in dates if at in keys or at not in roles]
        return cls(keys, expert, levels, value, *times, outcome, dates)


class _EventRows(NamedTuple):
    """A row for each event, with the titles of its columns.

    keys: the columns that identify an event, apart from its `time`.
    dates: the columns of dates apart from its time, whether or not they are keys.
    """

    firsts: pl.DataFrame
    titles: Mapping[str, str]
    time: str | None
    keys: Sequence[str]
    dates: Sequence[str]


def read_long(
    source: object,
    layout: Layout,
    level: str,
    levels: Sequence[float] | None,
    choice: Choice,
) -> Season:
    """`level` names a column. Without a time, each event is a round of its own."""
    grid = open_grid(source, layout)
    columns = _LongColumns.of(grid, layout, level)
    grid.quantities = [
        at for at in (columns.level, columns.value, columns.outcome) if at is not None
    ]
    notes: list[str] = []
    rows = _read(grid, columns, notes)
    names = {at: rows.key(grid.columns[at]) for at in columns.keys}
    names |= {at: f"date{at}" for at in columns.dates if at not in names}
    frame = pl.concat(rows.frames)
    for at in columns.time, columns.due:
        if at is not None:
            frame = _respelt(frame, names[at], grid, layout)
    firsts, frame = number_events(frame, list(rows.keys.values()))
    keys = {title: firsts[name].cast(pl.String) for title, name in rows.keys.items()}
    clues = _EventRows(
        firsts,
        titles={name: grid.title(at) for at, name in names.items()},
        time=None if columns.time is None else names[columns.time],
        keys=[names[at] for at in columns.keys if at != columns.time],
        dates=[names[at] for at in columns.dates if at != columns.time],
    )
    rounds, due = _rounds(grid, columns, keys, firsts, layout)
    joined: list[str] = []
    if (path := layout.outcomes_file) is None:
        outcomes = join_outcome_rows(firsts, frame, ["event"], rows.files)
    else:
        due_name = None if columns.due is None else names[columns.due]
        outcomes, joined = _from_second_file(path, layout, grid, clues, due_name, notes)
    events = Events(keys, rounds.made, rounds.hidden, outcomes, due)
    if joined:
        events = _held_back(events, clues, joined, notes)
    if columns.due is None:
        if found := _deciding_columns(events, clues):
            events = _held_back(events, clues, found, notes)
        orders = {
            names[at]: _whole_seconds(firsts[names[at]], grid, layout) for at in columns.dates
        }
        notes += _look_ahead_warning(clues, orders)
    experts = frame["expert"].unique(maintain_order=True).cast(pl.String).to_list()
    frame = frame.filter(pl.col("expert").is_in(choice.among(experts, grid.name)))
    notes += [f"{note[0].upper()}{note[1:]}." for note in grid.notes.values()]
    advice = advice_in_rows(rows, frame, levels)
    return Season(Path(grid.name).name, events, advice, notes, grid.columns[columns.level])


def _read(grid: CellGrid, columns: _LongColumns, notes: list[str]) -> QuantileRows:
    rows = QuantileRows()
    count = 0
    points = 0
    for block in grid.blocks():
        count += len(block.lines)
        limits.enforce(grid.name, count, limits.HELD_ROWS, "rows of quantiles")
        if (empty := np.isnan(block.numbers([columns.level])[:, 0])).any():
            points += int(empty.sum())
            if empty.all():
                continue
            block = block.take(np.flatnonzero(~empty))
        more = {"expert": block.text([columns.expert])}
        if (unnamed := more["expert"] == "").any():
            problem = "names no forecaster; fill it in"
            raise grid.bad_cell(block, unnamed.arg_true()[0], columns.expert, problem)
        if columns.outcome is not None:
            more["outcome"] = pl.Series(read_quantities(grid, block, columns.outcome))
        more |= {f"date{at}": block.text([at]) for at in columns.dates if at not in columns.keys}
        rows.add(grid, block, columns.keys, columns.level, columns.value, more)
    if not count:
        raise InputError(f"{grid.name}: there are no rows under the header")
    if points == count:
        raise InputError(f"{grid.name}: no row has a level; name their column with --quantiles")
    if points:
        notes.append(f"Passed over as point forecasts: {counted(points, 'row')} with no level.")
    return rows


def _all_date_columns(grid: CellGrid) -> list[int]:
    if (block := grid.first_block()) is None:
        return []
    return date_columns(block.head(_SURVEY_ROWS), range(len(grid.columns)))


def _respelt(frame: pl.DataFrame, name: str, grid: CellGrid, layout: Layout) -> pl.DataFrame:
    """The first spelling of each time in place of the others, such as one with 00:00:00."""
    with suppress(InputError):  # which is raised with its place when the times are read
        times = times_by_text(frame[name], layout.date_format, grid.habits)
        usual = {moment: text for text, moment in reversed(times.items())}
        if len(usual) < len(times):
            spelt = {text: usual[moment] for text, moment in times.items()}
            cells = pl.col(name).cast(pl.String).replace(spelt)
            return frame.with_columns(cells.cast(pl.Categorical))
    return frame


def _rounds(
    grid: CellGrid,
    columns: _LongColumns,
    keys: dict[str, pl.Series],
    firsts: pl.DataFrame,
    layout: Layout,
) -> tuple[Timetable, Axis]:
    """The events' rounds, and their due times for a chart."""
    if columns.time is None:
        order = np.arange(1.0, firsts.height + 1)
        return timetable(order, order), order
    time = due = KeyColumn(columns.time, keys[grid.columns[columns.time]])
    if columns.due is not None:
        due = KeyColumn(columns.due, keys[grid.columns[columns.due]])
    timing = read_timing(grid, layout, time, due, firsts["line"].to_numpy())
    axis = timing.due[:, 0].astype("datetime64[s]" if holds_dates(due, layout) else float)
    return timetable(timing.made, timing.due, timing.lag, timing.unit), axis


def _from_second_file(
    path: str, layout: Layout, first: CellGrid, clues: _EventRows, due: str | None, notes: list[str]
) -> tuple[Array, list[str]]:
    """The outcomes, and the events' columns that they were joined by.

    The `first` file shows how dates and numbers are written, where this one leaves it open.
    """
    grid = open_second_file(path, layout)
    outcome = grid.find(layout.outcome or "", "--outcome")
    grid.quantities = [outcome]
    habits = first.habits
    grid.marks = attrs.evolve(first.marks, surveyed=False)
    if due is None and len(dates := [name for name in clues.dates if name in clues.keys]) == 1:
        due = dates[0]
    key = _join_key(grid, layout, clues, due, notes)
    known = outcome_rows(grid, grid.blocks(), key, outcome)
    events = clues.firsts.cast(dict.fromkeys(key, pl.String))
    times = [name for name in key if name in (clues.time, due)]
    for name in times:
        with suppress(InputError):  # then they are compared as they are written
            ours = times_by_text(events[name], layout.date_format, habits)
            theirs = times_by_text(known[name], layout.date_format, habits)
            usual = {moment: text for text, moment in ours.items()}
            spelt = {text: usual.get(moment, text) for text, moment in theirs.items()}
            known = known.with_columns(pl.col(name).replace(spelt))
    for name in key.keys() - set(times):
        known = known.with_columns(_in_our_case(known[name], events[name]))
    notes.append(
        f"The outcomes were joined by {', '.join(grid.columns[at] for at in key.values())}."
    )
    pass_on_notes(first, grid)
    outcomes = join_outcome_rows(events, known, list(key), [path])
    joined = {name: clues.titles[name] for name in key}
    if not np.isnan(outcomes).all():
        places = {name: title for name, title in joined.items() if name not in times}
        notes += unmatched_notes(events, known, places)
    elif example := unmatched(events, known, joined):
        notes.append(f"No forecast finds its outcome in {path}: {example}.")
    return outcomes, list(key)


def _in_our_case(theirs: pl.Series, ours: pl.Series) -> pl.Series:
    """North for north, if the forecasts have only the former."""
    texts = set(ours.unique())
    usual = {fold(text): text for text in sorted(texts)}
    return theirs.replace({text: usual.get(fold(text), text) for text in set(theirs) - texts})


def _join_key(
    grid: CellGrid, layout: Layout, clues: _EventRows, due: str | None, notes: list[str]
) -> dict[str, int]:
    """The file's column for each of the events' that it is joined by: those of --key, or all."""
    titles = clues.titles
    times = [name for name in (clues.time, due) if name]
    names = [name for name in titles if name in clues.keys or name in times]
    key = {name: grid.find(titles[name], "--key") for name in names if grid.has(titles[name])}
    asked = None if layout.key is None else grid.find_all(layout.key, "--key")
    free = [
        at for at in _all_date_columns(grid) if at not in key.values() and at in (asked or [at])
    ]
    if due and due not in key and len(free) == 1 and (asked or not _is_id(clues, key, due)):
        key[due] = free[0]
        notes.append(
            f"{quote(grid.title(free[0]))}, the only column of dates in {grid.name}, was matched "
            f"to {quote(titles[due])}."
        )
    if not key or not set(asked or ()) <= set(key.values()):
        raise InputError(
            f"{grid.name}: outcomes are joined by columns that identify the events, and those are "
            f"{', '.join(titles[name] for name in names)}; give the file some of them, and name no "
            "other with --key"
        )
    if asked:
        return {name: at for name, at in key.items() if at in asked}
    given = list(dict.fromkeys([*key, *times]))
    missing = dividing_column(clues.firsts, given, [name for name in names if name not in given])
    # An outcome may be forecast at several times, but is not that of several due times.
    when = due or (clues.time if free else None)
    if when and when not in key and grid.first_block() is not None:
        missing = missing or dividing_column(clues.firsts, list(key), [when])
    if missing:
        raise InputError(
            f"{grid.name}: no column {quote(titles[missing])}, though the events differ in it; add "
            "the column, or if they do share their outcomes, name the columns to join by with --key"
        )
    return key


def _is_id(clues: _EventRows, key: dict[str, int], due: str) -> bool:
    """Whether the key alone tells apart events that are due at different times."""
    several = clues.firsts[due].n_unique() > 1
    return bool(key) and several and not dividing_column(clues.firsts, list(key), [due])


def _held_back(
    events: Events, clues: _EventRows, columns: Sequence[str], notes: list[str]
) -> Events:
    """The events, given that those which agree in these columns have one and the same outcome."""
    held = events.sharing(groups_of(clues.firsts, columns))
    if (held.hidden != events.hidden).any():
        notes.append(
            f"Forecasts with the same {listed(clues.titles[name] for name in columns)} have the "
            "same outcome, so it was not learnt until the last of them was made."
        )
    return held


def _deciding_columns(events: Events, clues: _EventRows) -> list[str] | None:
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


def _look_ahead_warning(clues: _EventRows, orders: Mapping[str, Integers]) -> list[str]:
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


def _whole_seconds(cells: pl.Series, grid: CellGrid, layout: Layout) -> Integers:
    """Each cell's time in whole seconds, or 0 where that is not clear."""
    seconds = {}
    with suppress(InputError):
        times = times_by_text(cells, layout.date_format, grid.habits)
        seconds = {text: int(moment[0]) for text, moment in times.items()}
    return np.array([seconds.get(text, 0) for text in cells])


def _says_more(firsts: pl.DataFrame, name: str, time: str, orders: Mapping[str, Integers]) -> bool:
    """Whether a column of dates is more than another way to write the rounds."""
    if time in orders:
        return bool((firsts[name].cast(pl.String) != firsts[time].cast(pl.String)).any())
    return firsts.n_unique([name, time]) > min(firsts[name].n_unique(), firsts[time].n_unique())
