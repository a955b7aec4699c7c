"""A long table with a row for each event, forecaster and level.

Its outcomes stand beside the quantiles or in a second file. If no column says when they are due,
the table itself may show which of them must be held back, or that some may be learnt too early.
"""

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
from scenarios.tables import Layout, limits
from scenarios.tables.columns.quantities import read_quantities
from scenarios.tables.columns.times import date_columns, holds_dates, read_timing, times_by_text
from scenarios.tables.due import Timetable, timetable
from scenarios.tables.expert_choice import ExpertChoice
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
from scenarios.tables.layout import canonical_name
from scenarios.tables.quantiles.events import Events, Season, groups_of, number_events
from scenarios.tables.quantiles.quantile_advice import QuantileRows, advice_in_rows
from scenarios.tables.quoting import listed, quote
from scenarios.tables.table import Axis

_SURVEY_ROWS = 1000
_HORIZON = re.compile(r"(.*[ _.])?(horizon|lead|leadtime|steps?|ahead)([ _.].*)?|\.?h")


class _LongColumns(NamedTuple):
    """The places of the table's columns, by their roles. The times are among the `keys`."""

    keys: list[int]
    expert: int
    level: int
    value: int
    time: int | None
    due: int | None
    outcome: int | None
    dates: list[int]  # which are looked for only if there is no due time

    @classmethod
    def of(cls, grid: CellGrid, layout: Layout, level_title: str) -> "_LongColumns":
        def optional(name: str | None, option: str) -> int | None:
            return None if name is None else grid.find(name, option)

        *events, expert, value = [grid.find(name, "--long") for name in layout.long or ()]
        level = grid.find(level_title, "--quantiles")
        time = optional(layout.time, "--time")
        due = optional(layout.due, "--due")
        outcome = optional(None if layout.outcomes_file else layout.outcome, "--outcome")
        named = dict.fromkeys([*events, time, due])
        keys = [at for at in named if at is not None and at != level]
        roles = [*keys, expert, level, value, outcome]
        if not keys or level in (time, due) or len(set(roles)) < len(roles):
            raise InputError(
                f"{grid.name}: the event, the forecaster, the level, the quantile and the outcome "
                "each need a column of their own; see --long, --quantiles and --outcome"
            )
        dates = [] if layout.due else _all_date_columns(grid)
        dates = [at for at in dates if at in keys or at not in roles]
        return cls(keys, expert, level, value, time, due, outcome, dates)


class _EventRows(NamedTuple):
    """The first row of each event. The other fields speak of its columns by their names there.

    titles: the user's title for each column.
    keys: the columns that identify an event, apart from its `time`.
    dates: the columns of dates apart from its time, whether or not they are keys.
    """

    firsts: pl.DataFrame
    titles: Mapping[str, str]
    time: str | None
    due: str | None
    keys: Sequence[str]
    dates: Sequence[str]


def read_long(
    source: object,
    layout: Layout,
    level: str,
    levels: Sequence[float] | None,
    choice: ExpertChoice,
) -> Season:
    """`level` names a column. Without a time, each event is a round of its own."""
    grid = open_grid(source, layout)
    columns = _LongColumns.of(grid, layout, level)
    numeric = [columns.level, columns.value, columns.outcome]
    grid.quantities = [at for at in numeric if at is not None]
    notes: list[str] = []
    rows = _read(grid, columns, notes)
    table, frame = _event_rows(grid, layout, columns, rows)

    keys = {title: table.firsts[name].cast(pl.String) for title, name in rows.keys.items()}
    rounds, axis = _rounds(grid, layout, columns, keys, table.firsts)
    if layout.outcomes_file is None:
        outcomes = join_outcome_rows(table.firsts, frame, ["event"], rows.files)
        events = Events(keys, rounds.made, rounds.hidden, outcomes, axis)
    else:
        outcomes, joined_by = _from_second_file(grid, layout, layout.outcomes_file, table, notes)
        events = Events(keys, rounds.made, rounds.hidden, outcomes, axis)
        events = _held_back(events, table, joined_by, notes)
    if table.due is None:
        if deciding := _deciding_columns(events, table):
            events = _held_back(events, table, deciding, notes)
        notes += _look_ahead_warning(grid, layout, table, columns.time in columns.dates)

    forecasters = frame["expert"].unique(maintain_order=True).cast(pl.String).to_list()
    frame = frame.filter(pl.col("expert").is_in(choice.among(forecasters, grid.name)))
    notes += [f"{note[0].upper()}{note[1:]}." for note in grid.notes.values()]
    advice = advice_in_rows(rows, frame, levels)
    return Season(Path(grid.name).name, events, advice, notes, grid.columns[columns.level])


def _all_date_columns(grid: CellGrid) -> list[int]:
    if (block := grid.first_block()) is None:
        return []
    return date_columns(block.head(_SURVEY_ROWS), range(len(grid.columns)))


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


def _event_rows(
    grid: CellGrid, layout: Layout, columns: _LongColumns, rows: QuantileRows
) -> tuple[_EventRows, pl.DataFrame]:
    """The events, and all the rows with the number of their `event`."""
    names = {at: rows.key(grid.columns[at]) for at in columns.keys}
    names |= {at: f"date{at}" for at in columns.dates if at not in names}
    frame = pl.concat(rows.frames)
    for at in columns.time, columns.due:
        if at is not None:
            frame = _times_spelt_alike(frame, names[at], grid, layout)
    firsts, frame = number_events(frame, list(rows.keys.values()))
    table = _EventRows(
        firsts,
        titles={name: grid.title(at) for at, name in names.items()},
        time=None if columns.time is None else names[columns.time],
        due=None if columns.due is None else names[columns.due],
        keys=[names[at] for at in columns.keys if at != columns.time],
        dates=[names[at] for at in columns.dates if at != columns.time],
    )
    return table, frame


def _times_spelt_alike(
    frame: pl.DataFrame, name: str, grid: CellGrid, layout: Layout
) -> pl.DataFrame:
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
    layout: Layout,
    columns: _LongColumns,
    keys: Mapping[str, pl.Series],
    firsts: pl.DataFrame,
) -> tuple[Timetable, Axis]:
    """The events' rounds, and their due times for a chart."""
    if columns.time is None:
        order = np.arange(1.0, firsts.height + 1)
        return timetable(order, order), order
    time = KeyColumn(columns.time, keys[grid.columns[columns.time]])
    due = time if columns.due is None else KeyColumn(columns.due, keys[grid.columns[columns.due]])
    timing = read_timing(grid, layout, time, due, firsts["line"].to_numpy())
    axis = timing.due[:, 0].astype("datetime64[s]" if holds_dates(due, layout) else float)
    return timetable(timing.made, timing.due, timing.lag, timing.unit), axis


def _from_second_file(
    grid: CellGrid, layout: Layout, path: str, table: _EventRows, notes: list[str]
) -> tuple[Array, list[str]]:
    """The outcomes, and the events' columns that they were joined by.

    The forecasts' file shows how dates and numbers are written, where the second leaves it open.
    """
    second = open_second_file(path, layout)
    outcome = second.find(layout.outcome or "", "--outcome")
    second.quantities = [outcome]
    second.marks = attrs.evolve(grid.marks, surveyed=False)
    dated_keys = [name for name in table.dates if name in table.keys]
    if table.due is None and len(dated_keys) == 1:
        table = table._replace(due=dated_keys[0])
    key = _join_key(second, layout, table, notes)
    known = outcome_rows(second, second.blocks(), key, outcome)
    events = table.firsts.cast(dict.fromkeys(key, pl.String))
    places = [name for name in key if name not in (table.time, table.due)]
    for name in key:
        if name in places:
            known = known.with_columns(_in_our_case(known[name], events[name]))
        else:
            known = known.with_columns(_as_our_times(known[name], events[name], grid, layout))
    notes.append(
        f"The outcomes were joined by {', '.join(second.columns[at] for at in key.values())}."
    )
    pass_on_notes(grid, second)
    outcomes = join_outcome_rows(events, known, list(key), [path])
    if not np.isnan(outcomes).all():
        notes += unmatched_notes(events, known, {name: table.titles[name] for name in places})
    elif example := unmatched(events, known, {name: table.titles[name] for name in key}):
        notes.append(f"No forecast finds its outcome in {path}: {example}.")
    return outcomes, list(key)


def _join_key(
    second: CellGrid, layout: Layout, table: _EventRows, notes: list[str]
) -> dict[str, int]:
    """The file's column for each of the events' that it is joined by: those of --key, or all."""
    titles = table.titles
    due = table.due
    times = [name for name in (table.time, due) if name]
    names = [name for name in titles if name in table.keys or name in times]
    key = {name: second.find(titles[name], "--key") for name in names if second.has(titles[name])}
    asked = [] if layout.key is None else second.find_all(layout.key, "--key")
    free_dates = [at for at in _all_date_columns(second) if at not in key.values()]
    if asked:
        free_dates = [at for at in free_dates if at in asked]
    if due and due not in key and len(free_dates) == 1 and (asked or not _is_id(table, key, due)):
        key[due] = free_dates[0]
        notes.append(
            f"{quote(second.title(key[due]))}, the only column of dates in {second.name}, was "
            f"matched to {quote(titles[due])}."
        )
    if not key or not set(asked) <= set(key.values()):
        raise InputError(
            f"{second.name}: outcomes are joined by columns that identify the events, and those "
            f"are {', '.join(titles[name] for name in names)}; give the file some of them, and "
            "name no other with --key"
        )
    if asked:
        return {name: at for name, at in key.items() if at in asked}
    given = list(dict.fromkeys([*key, *times]))
    missing = dividing_column(table.firsts, given, [name for name in names if name not in given])
    # An outcome may be forecast at several times, but is not that of several due times.
    when = due or (table.time if free_dates else None)
    if when and when not in key and second.first_block() is not None:
        missing = missing or dividing_column(table.firsts, list(key), [when])
    if missing:
        raise InputError(
            f"{second.name}: no column {quote(titles[missing])}, though the events differ in it; "
            "add the column, or if they do share their outcomes, name the columns to join by with "
            "--key"
        )
    return key


def _is_id(table: _EventRows, key: dict[str, int], due: str) -> bool:
    """Whether the key alone tells apart events that are due at different times."""
    several = table.firsts[due].n_unique() > 1
    return bool(key) and several and not dividing_column(table.firsts, list(key), [due])


def _in_our_case(theirs: pl.Series, ours: pl.Series) -> pl.Series:
    """North for north, if the forecasts have only the former."""
    texts = set(ours.unique())
    usual = {canonical_name(text): text for text in sorted(texts)}
    return theirs.replace(
        {text: usual.get(canonical_name(text), text) for text in set(theirs) - texts}
    )


def _as_our_times(theirs: pl.Series, ours: pl.Series, grid: CellGrid, layout: Layout) -> pl.Series:
    """Each time as the forecasts spell it."""
    try:
        our_times = times_by_text(ours, layout.date_format, grid.habits)
        their_times = times_by_text(theirs, layout.date_format, grid.habits)
    except InputError:  # then they are compared as they are written
        return theirs
    usual = {moment: text for text, moment in our_times.items()}
    return theirs.replace({text: usual.get(moment, text) for text, moment in their_times.items()})


def _held_back(
    events: Events, table: _EventRows, columns: Sequence[str], notes: list[str]
) -> Events:
    """The events, given that those which agree in these columns have one and the same outcome."""
    held = events.sharing(groups_of(table.firsts, columns))
    if (held.hidden != events.hidden).any():
        notes.append(
            f"Forecasts with the same {listed(table.titles[name] for name in columns)} have the "
            "same outcome, so it was not learnt until the last of them was made."
        )
    return held


def _deciding_columns(events: Events, table: _EventRows) -> list[str] | None:
    """Columns that decide the outcome of forecasts in several rounds, as a place and a week may.

    They are the keys without up to two, such as a horizon, and with at most one further date.
    """
    rows = table.firsts.select(list(table.titles))
    rows = rows.with_columns(time=pl.Series(events.time), outcome=pl.Series(events.outcomes))
    rows = rows.filter(pl.col("outcome").is_not_nan())
    further = [[], *([name] for name in table.dates if name not in table.keys)]
    for count in range(max(len(table.keys) - 2, 0), len(table.keys) + 1):
        for keys in combinations(table.keys, count):
            for columns in ([*keys, *date] for date in further):
                dated = not set(columns).isdisjoint(table.dates)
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


def _look_ahead_warning(
    grid: CellGrid, layout: Layout, table: _EventRows, time_is_date: bool
) -> list[str]:
    """A note if a column suggests that some forecasts reach past the next round."""
    firsts = table.firsts
    signs = [
        f"{quote(table.titles[name])} holds several horizons"
        for name in table.keys
        if _HORIZON.fullmatch(canonical_name(table.titles[name])) and firsts[name].n_unique() > 1
    ]
    for name in table.dates:
        title = quote(table.titles[name])
        if table.time is None:
            if len(table.dates) > 1 or not _dates_rise(firsts[name], grid, layout):
                signs.append(f"the dates in {title} do not simply follow the rows")
        elif firsts[name].n_unique() > 1 and _says_more(firsts, name, table.time, time_is_date):
            signs.append(f"{title} is a second column of times")
    if not signs:
        return []
    needed = "--due" if table.time else "--due, and that of the forecast's date with --time"
    return [
        f"Forecasts may have used outcomes that were not known yet, since {signs[0]}. Name the "
        f"column of the date on which an outcome happens with {needed}."
    ]


def _dates_rise(cells: pl.Series, grid: CellGrid, layout: Layout) -> bool:
    """Whether each is later than the last, in whole seconds. One that is not clear counts as 0."""
    seconds = {}
    with suppress(InputError):
        times = times_by_text(cells, layout.date_format, grid.habits)
        seconds = {text: int(moment[0]) for text, moment in times.items()}
    return bool((np.diff([seconds.get(text, 0) for text in cells]) > 0).all())


def _says_more(firsts: pl.DataFrame, name: str, time: str, time_is_date: bool) -> bool:
    """Whether a column of dates is more than another way to write the rounds."""
    if time_is_date:
        return bool((firsts[name].cast(pl.String) != firsts[time].cast(pl.String)).any())
    return firsts.n_unique([name, time]) > min(firsts[name].n_unique(), firsts[time].n_unique())
