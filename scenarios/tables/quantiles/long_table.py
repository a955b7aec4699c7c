"""A long table with a row for each event, forecaster and level."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.errors import counted
from scenarios.results.quantile_figures import Axis
from scenarios.tables import Layout, limits
from scenarios.tables.due import Timetable, timetable
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.formats.opening import open_grid
from scenarios.tables.loaded import Key
from scenarios.tables.quantiles.choosing import Choice
from scenarios.tables.quantiles.events import Events, Season, numbered
from scenarios.tables.quantiles.horizons import Clues, deciding, held_back, warning
from scenarios.tables.quantiles.listed_outcomes import outcomes_of
from scenarios.tables.quantiles.rows import QuantileRows, numbers_in
from scenarios.tables.quantiles.second_file import from_second_file
from scenarios.tables.quantiles.spellings import date_columns, moments
from scenarios.tables.quantiles.whole_sets import gathered
from scenarios.tables.table import Integers
from scenarios.tables.timing import holds_dates, read_timing


class _Columns(NamedTuple):
    keys: list[int]
    expert: int
    level: int
    value: int
    time: int | None
    due: int | None
    outcome: int | None
    dates: list[int]  # which are looked for only if there is no due time

    @classmethod
    def of(cls, grid: CellGrid, layout: Layout, level: str) -> "_Columns":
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
        dates = [] if layout.due else date_columns(grid)
        dates = [at for at in dates if at in keys or at not in roles]
        return cls(keys, expert, levels, value, *times, outcome, dates)


def read_long(
    source: object,
    layout: Layout,
    level: str,
    levels: Sequence[float] | None,
    choice: Choice,
) -> Season:
    """`level` names a column. Without a time, each event is a round of its own."""
    grid = open_grid(source, layout)
    columns = _Columns.of(grid, layout, level)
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
    firsts, frame = numbered(frame, list(rows.keys.values()))
    keys = {title: firsts[name].cast(pl.String) for title, name in rows.keys.items()}
    clues = Clues(
        firsts,
        titles={name: grid.title(at) for at, name in names.items()},
        time=None if columns.time is None else names[columns.time],
        keys=[names[at] for at in columns.keys if at != columns.time],
        dates=[names[at] for at in columns.dates if at != columns.time],
    )
    rounds, due = _times(grid, columns, keys, firsts, layout)
    joined: list[str] = []
    if (path := layout.outcomes_file) is None:
        outcomes = outcomes_of(firsts, frame, ["event"], rows.files)
    else:
        due_name = None if columns.due is None else names[columns.due]
        outcomes, joined = from_second_file(path, layout, grid, clues, due_name, notes)
    events = Events(keys, rounds.made, rounds.hidden, outcomes, due)
    if joined:
        events = held_back(events, clues, joined, notes)
    if columns.due is None:
        if found := deciding(events, clues):
            events = held_back(events, clues, found, notes)
        orders = {names[at]: _order(firsts[names[at]], grid, layout) for at in columns.dates}
        notes += warning(clues, orders)
    experts = frame["expert"].unique(maintain_order=True).cast(pl.String).to_list()
    frame = frame.filter(pl.col("expert").is_in(choice.among(experts, grid.name)))
    notes += [f"{note[0].upper()}{note[1:]}." for note in grid.notes.values()]
    advice = gathered(rows, frame, levels)
    return Season(Path(grid.name).name, events, advice, notes, grid.columns[columns.level])


def _read(grid: CellGrid, columns: _Columns, notes: list[str]) -> QuantileRows:
    rows, count, points = QuantileRows(), 0, 0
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
            more["outcome"] = pl.Series(numbers_in(grid, block, columns.outcome))
        more |= {f"date{at}": block.text([at]) for at in columns.dates if at not in columns.keys}
        rows.add(grid, block, columns.keys, columns.level, columns.value, more)
    if not count:
        raise InputError(f"{grid.name}: there are no rows under the header")
    if points == count:
        raise InputError(f"{grid.name}: no row has a level; name their column with --quantiles")
    if points:
        notes.append(f"Passed over as point forecasts: {counted(points, 'row')} with no level.")
    return rows


def _respelt(frame: pl.DataFrame, name: str, grid: CellGrid, layout: Layout) -> pl.DataFrame:
    """The first spelling of each time in place of the others, such as one with 00:00:00."""
    with suppress(InputError):  # which is raised with its place when the times are read
        times = moments(frame[name], layout.date_format, grid.habits)
        usual = {moment: text for text, moment in reversed(times.items())}
        if len(usual) < len(times):
            spelt = {text: usual[moment] for text, moment in times.items()}
            cells = pl.col(name).cast(pl.String).replace(spelt)
            return frame.with_columns(cells.cast(pl.Categorical))
    return frame


def _order(cells: pl.Series, grid: CellGrid, layout: Layout) -> Integers:
    """Each cell's time in whole seconds, or 0 where that is not clear."""
    seconds = {}
    with suppress(InputError):
        times = moments(cells, layout.date_format, grid.habits)
        seconds = {text: int(moment[0]) for text, moment in times.items()}
    return np.array([seconds.get(text, 0) for text in cells])


def _times(
    grid: CellGrid,
    columns: _Columns,
    keys: dict[str, pl.Series],
    firsts: pl.DataFrame,
    layout: Layout,
) -> tuple[Timetable, Axis]:
    """The events' rounds, and their due times for a chart."""
    if columns.time is None:
        order = np.arange(1.0, firsts.height + 1)
        return timetable(order, order), order
    time = due = Key(columns.time, keys[grid.columns[columns.time]])
    if columns.due is not None:
        due = Key(columns.due, keys[grid.columns[columns.due]])
    timing = read_timing(grid, layout, time, due, firsts["line"].to_numpy())
    axis = timing.due[:, 0].astype("datetime64[s]" if holds_dates(due, layout) else float)
    return timetable(timing.made, timing.due, timing.lag, timing.unit), axis
