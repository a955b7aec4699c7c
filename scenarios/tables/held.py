"""Rows held in memory, and what needs them all: sorting, unique ids, and the long format."""

import attrs
import numpy as np
import polars as pl

from protocols.errors import InputError, suggest
from protocols.numerics import Array
from scenarios.tables import limits
from scenarios.tables.grid import Grid, quote
from scenarios.tables.layout import Layout, fold
from scenarios.tables.table import Integers


@attrs.frozen(eq=False)
class Held:
    """`cells` has the trimmed text of the columns that options name, by the column's place."""

    advice: Array
    outcomes: Array
    lines: Integers
    descriptions: pl.Series
    cells: dict[int, pl.Series]
    times: Array | None = None

    def take(self, rows: Integers) -> "Held":
        return Held(
            self.advice[rows],
            self.outcomes[rows],
            self.lines[rows],
            self.descriptions.gather(rows),
            {column: cells.gather(rows) for column, cells in self.cells.items()},
            None if self.times is None else self.times[rows],
        )


def check_ids(grid: Grid, held: Held, column: int) -> None:
    ids = held.cells[column]
    _refuse_empty(grid, held, column, ids == "")
    if repeat := _first_repeat(ids):
        first, row = repeat
        problem = f"{quote(ids[row])} is also the id of row {held.lines[first]}; make ids unique"
        raise grid.error(held.lines[row], column, problem)


def pivot(grid: Grid, layout: Layout, held: Held, event: int, who: int) -> tuple[Held, list[str]]:
    """From a row for each event and forecaster to a row for each event, and the experts."""
    _refuse_empty(grid, held, event, held.cells[event] == "")
    events = _number(held.cells[event])
    experts, owners = _owners(grid, layout, held, who)
    firsts = np.unique(events, return_index=True)[1]
    limits.enforce_held(grid.name, len(firsts), len(experts) * held.advice[0].size)
    rows = np.flatnonzero(owners >= 0)
    if repeat := _first_repeat(pl.Series(events[rows] * len(experts) + owners[rows])):
        first, row = (int(rows[index]) for index in repeat)
        raise grid.error(
            held.lines[row],
            who,
            f"{quote(held.cells[who][row])} already has a forecast for "
            f"{quote(held.cells[event][row])} in row {held.lines[first]}; keep one of them",
        )
    advice = np.full((len(firsts), len(experts), *held.advice.shape[2:]), np.nan)
    advice[events[rows], owners[rows]] = held.advice[rows, 0]

    def agreed(values: Array, name: str | None, option: str) -> Array:
        known = np.flatnonzero(~np.isnan(values))
        source = firsts.copy()
        stated, first = np.unique(events[known], return_index=True)
        source[stated] = known[first]
        if name and len(clashes := known[values[known] != values[source[events[known]]]]):
            row = int(clashes[0])
            problem = (
                f"differs from row {held.lines[source[events[row]]]} of the same event, "
                f"{quote(held.cells[event][row])}; make them agree"
            )
            column = grid.find(name, option)
            raise grid.error(held.lines[row], column, f"{quote(held.cells[column][row])} {problem}")
        return values[source]

    if layout.id is not None:
        ids = _number(held.cells[grid.find(layout.id, "--id")])
        agreed(ids.astype(np.float64), layout.id, "--id")
    outcomes = agreed(held.outcomes, layout.outcome, "--outcome")
    times = None
    if held.times is not None:
        times = held.times[firsts]
        np.maximum.at(times, events, held.times)
        if (times[events] != held.times).any():
            grid.notes["times"] = "events whose rows differ in time were played at the latest one"
    return attrs.evolve(held.take(firsts), advice=advice, outcomes=outcomes, times=times), experts


def _owners(grid: Grid, layout: Layout, held: Held, who: int) -> tuple[list[str], Integers]:
    """The experts, and the index of each row's, which is -1 if the row is nobody's."""
    cells = held.cells[who]
    awake = ~np.isnan(held.advice.reshape(len(cells), -1)[:, 0])
    _refuse_empty(grid, held, who, (cells == "") & pl.Series(awake))
    keys = {name: fold(name) for name in cells.unique(maintain_order=True)}
    spelling: dict[str, str] = {}
    for name, key in keys.items():
        if key:
            spelling.setdefault(key, name)
    for name in layout.experts or ():
        if fold(name) not in spelling:
            hint = suggest(name, spelling.values())
            raise InputError(f"{grid.name}: no forecaster {quote(name)} for --experts; {hint}")
    chosen = {fold(name): index for index, name in enumerate(layout.experts or spelling)}
    if not chosen and layout.id is None:
        raise grid.error(held.lines[0], who, "no row names a forecaster; check --long")
    indices = {name: chosen.get(key, -1) for name, key in keys.items()}
    owners = cells.replace_strict(indices, return_dtype=pl.Int64).to_numpy()
    return [spelling[key] for key in chosen], owners


def _number(cells: pl.Series) -> Integers:
    """0, 1, 2, ... for the different texts, in order of first appearance."""
    texts = cells.unique(maintain_order=True)
    return cells.replace_strict(texts, np.arange(len(texts)), return_dtype=pl.Int64).to_numpy()


def _first_repeat(values: pl.Series) -> tuple[int, int] | None:
    repeats = (~values.is_first_distinct()).arg_true()
    return ((values == values[repeats[0]]).arg_true()[0], repeats[0]) if len(repeats) else None


def _refuse_empty(grid: Grid, held: Held, column: int, empty: pl.Series) -> None:
    if empty.any():
        raise grid.error(held.lines[empty.arg_true()[0]], column, "the cell is empty; fill it in")
