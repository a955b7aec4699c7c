"""Rows loaded into memory, and what needs them all: sorting, unique ids, and the long format."""

from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from protocols.core.errors import counted
from protocols.core.numerics import Array
from scenarios.tables import limits
from scenarios.tables.expert_choice import END_OF_INTERVAL, ExpertChoice, interval_ends
from scenarios.tables.formats.grid import CellGrid, KeyColumn, marked_missing
from scenarios.tables.layout import Layout, canonical_name
from scenarios.tables.quoting import quote
from scenarios.tables.table import Chunk, Integers, Signal


@attrs.frozen(eq=False)
class LoadedRows:
    """`keys` are by role, and `cells` has the text of some columns by their places.

    `times` has a pair a row: the nearest double, and what it leaves.
    """

    advice: Array
    outcomes: Array
    lines: Integers
    descriptions: pl.Series
    keys: dict[str, KeyColumn]
    signals: list[Signal] | None
    cells: dict[int, pl.Series]
    times: Array | None = None

    @classmethod
    def concatenate(cls, parts: Sequence["LoadedRows"]) -> "LoadedRows":
        keys = {
            role: KeyColumn(
                key.column, pl.concat([p.keys[role].cells for p in parts], rechunk=True)
            )
            for role, key in parts[0].keys.items()
        }
        cells = {at: pl.concat([p.cells[at] for p in parts], rechunk=True) for at in parts[0].cells}
        return cls(
            np.concatenate([part.advice for part in parts]),
            np.concatenate([part.outcomes for part in parts]),
            np.concatenate([part.lines for part in parts]),
            pl.concat([part.descriptions for part in parts], rechunk=True),
            keys,
            [signal for part in parts for signal in part.signals or ()] or None,
            cells,
        )

    def take(self, rows: Integers) -> "LoadedRows":
        return LoadedRows(
            self.advice[rows],
            self.outcomes[rows],
            self.lines[rows],
            self.descriptions.gather(rows),
            {
                role: KeyColumn(key.column, key.cells.gather(rows))
                for role, key in self.keys.items()
            },
            None if self.signals is None else [self.signals[row] for row in rows],
            {column: cells.gather(rows) for column, cells in self.cells.items()},
            None if self.times is None else self.times[rows],
        )

    def order(self) -> Integers:
        """The rows in playing order."""
        if self.times is None:
            return np.argsort(self.lines, kind="stable")
        return np.lexsort((self.lines, self.times[:, 1], self.times[:, 0]))

    def chunk(self, label: str) -> Chunk:
        times, rests = (None, None) if self.times is None else self.times.T.copy()
        beside = self.keys.get("beside time")
        return Chunk(
            advice=self.advice,
            outcomes=self.outcomes,
            lines=self.lines,
            labels=self.keys[label].cells.to_list(),
            times=times,
            describe=self.descriptions.to_list,
            time_rests=rests,
            signals=self.signals,
            beside_time=None if beside is None else beside.cells.to_list(),
        )


def check_ids(grid: CellGrid, loaded: LoadedRows) -> None:
    ids = loaded.keys["id"]
    _refuse_empty(grid, loaded, ids.column, ids.cells == "")
    if repeat := _first_repeat(ids.cells):
        first, row = repeat
        problem = (
            f"{quote(ids.cells[row])} is also the id of row {loaded.lines[first]}; name in --id "
            "all the columns that tell events apart, or keep one row of each with --one-per"
        )
        raise grid.error(loaded.lines[row], ids.column, problem)


def one_per_event(grid: CellGrid, loaded: LoadedRows, last: bool) -> LoadedRows:
    """The first or the last row of each event, in playing order."""
    event = loaded.keys["one_per"]
    _refuse_empty(grid, loaded, event.column, event.cells == "")
    events = _numbered(event.cells)
    outcomes = _agreed(grid, loaded, event, events, loaded.outcomes, "outcome")
    rows = _first_of_each(events, loaded.order()[::-1] if last else loaded.order())
    grid.notes["one per"] = (
        f"kept the {'last' if last else 'first'} row of each event, and passed over "
        f"{counted(len(events) - len(rows), 'row')}"
    )
    return attrs.evolve(loaded.take(rows), outcomes=outcomes)


def with_forecasters(grid: CellGrid, loaded: LoadedRows) -> LoadedRows:
    """A long table without the events that no forecaster has a row for.

    A row is nobody's if it has no forecast, and its forecaster is empty or NA. It may still give
    an event's outcome, and then needs no time of its own. With ids it may bring a late outcome.
    """
    who = loaded.keys["forecaster"]
    nobodys = marked_missing(who.cells).to_numpy() & ~_awake(loaded)
    if not nobodys.any():
        return loaded
    events = _numbered(loaded.keys["event"].cells)
    keys = dict(loaded.keys)
    firsts = _first_of_each(events, np.argsort(nobodys, kind="stable"))[events]
    blanked = who.cells.clone().scatter(np.flatnonzero(nobodys), "")
    keys["forecaster"] = KeyColumn(who.column, blanked)
    kept = ~nobodys[firsts]
    if "id" in keys or grid.habits.plays_empty_events:
        kept[:] = True
    for role in keys.keys() & {"time", "due"}:
        time = keys[role]
        untimed = nobodys & marked_missing(time.cells).to_numpy()
        sources = np.where(untimed, firsts, np.arange(len(events)))
        keys[role] = KeyColumn(time.column, time.cells.gather(sources))
        kept &= ~(untimed & nobodys[firsts])
    if not kept.any():
        raise grid.error(loaded.lines[0], who.column, "no row names a forecaster; check --long")
    if not kept.all():
        grid.notes["nobody"] = (
            f"passed over {counted(int((~kept).sum()), 'row')} whose event nobody forecast, first "
            f"in row {loaded.lines[kept.argmin()]}"
        )
    return attrs.evolve(loaded, keys=keys).take(np.flatnonzero(kept))


def pivot(
    grid: CellGrid, layout: Layout, loaded: LoadedRows
) -> tuple[LoadedRows, list[str], dict[str, str]]:
    """From a row for each event and forecaster to a row for each event.

    With it come the experts, and the forecasters who were left out, with the reason.
    """
    event = loaded.keys["event"]
    who = loaded.keys["forecaster"]
    _refuse_empty(grid, loaded, event.column, event.cells == "")
    events = _numbered(event.cells)
    experts, left, owners = _owners(grid, layout, loaded, who)
    firsts = np.unique(events, return_index=True)[1]
    limits.enforce_loaded(grid.name, len(firsts), len(experts) * loaded.advice[0].size)
    rows = np.flatnonzero(owners >= 0)
    if repeat := _first_repeat(pl.Series(events[rows] * len(experts) + owners[rows])):
        first, row = (int(rows[index]) for index in repeat)
        raise grid.error(
            loaded.lines[row],
            who.column,
            f"{quote(who.cells[row])} already has a forecast for {quote(event.cells[row])} in "
            f"row {loaded.lines[first]}; keep one of them, or begin --long with all the columns "
            "that tell events apart",
        )
    advice = np.full((len(firsts), len(experts), *loaded.advice.shape[2:]), np.nan)
    advice[events[rows], owners[rows]] = loaded.advice[rows, 0]
    if "id" in loaded.keys:
        _agreed(grid, loaded, event, events, _numbered(loaded.keys["id"].cells).astype(float), "id")
    outcomes = _agreed(grid, loaded, event, events, loaded.outcomes, "outcome")
    times = None
    if loaded.times is not None:
        times = loaded.times[_first_of_each(events, loaded.order()[::-1])]
        if (times[events] != loaded.times).any():
            grid.notes["times"] = "events whose rows differ in time were played at the latest one"
    by_event = attrs.evolve(loaded.take(firsts), advice=advice, outcomes=outcomes, times=times)
    return by_event, experts, dict.fromkeys(left, END_OF_INTERVAL)


def _owners(
    grid: CellGrid, layout: Layout, loaded: LoadedRows, who: KeyColumn
) -> tuple[list[str], list[str], Integers]:
    """The experts, those left out, and the index of each row's expert, which is -1 for none."""
    _refuse_empty(grid, loaded, who.column, (who.cells == "") & pl.Series(_awake(loaded)))
    keys = {name: canonical_name(name) for name in who.cells.unique(maintain_order=True)}
    first_spellings: dict[str, str] = {}
    for name, key in keys.items():
        if key:
            first_spellings.setdefault(key, name)
    forecasters = list(first_spellings.values())
    ends = [] if layout.experts else sorted(interval_ends(forecasters))
    experts = ExpertChoice(layout.experts or (), ends).among(forecasters, grid.name)
    if not experts and layout.id is None:
        raise grid.error(loaded.lines[0], who.column, "no row names a forecaster; check --long")
    places = {canonical_name(name): place for place, name in enumerate(layout.experts or experts)}
    experts.sort(key=lambda name: places[canonical_name(name)])
    indices = {name: places.get(key, -1) for name, key in keys.items()}
    return experts, ends, who.cells.replace_strict(indices, return_dtype=pl.Int64).to_numpy()


def _awake(loaded: LoadedRows) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(loaded.advice.reshape(len(loaded.lines), -1)[:, 0]))


def _first_of_each(events: Integers, rows: Integers) -> Integers:
    """For each event, the first of these rows that is about it."""
    return rows[np.unique(events[rows], return_index=True)[1]]


def _agreed(
    grid: CellGrid, loaded: LoadedRows, event: KeyColumn, events: Integers, values: Array, role: str
) -> Array:
    """For each event the value that its rows give, some of which may leave it out."""
    known = np.flatnonzero(~np.isnan(values))
    source = _first_of_each(events, np.append(known, np.arange(len(events))))
    clashes = known[values[known] != values[source[events[known]]]]
    if len(clashes):
        row = int(clashes[0])
        key = loaded.keys.get(role)
        problem = (
            f"{quote(key.cells[row]) if key else 'the outcome'} differs from row "
            f"{loaded.lines[source[events[row]]]} of the same event, {quote(event.cells[row])}; "
            "make them agree, or name all the columns that tell events apart"
        )
        raise grid.error(loaded.lines[row], (key or event).column, problem)
    return values[source]


def _numbered(cells: pl.Series) -> Integers:
    """0, 1, 2, ... for the different texts, in order of first appearance."""
    texts = cells.unique(maintain_order=True)
    return cells.replace_strict(texts, np.arange(len(texts)), return_dtype=pl.Int64).to_numpy()


def _first_repeat(values: pl.Series) -> tuple[int, int] | None:
    """Where the first value that comes again stands, and where it comes again."""
    repeats = (~values.is_first_distinct()).arg_true()
    if not len(repeats):
        return None
    return (values == values[repeats[0]]).arg_true()[0], repeats[0]


def _refuse_empty(grid: CellGrid, loaded: LoadedRows, column: int, empty: pl.Series) -> None:
    if empty.any():
        raise grid.error(loaded.lines[empty.arg_true()[0]], column, "the cell is empty; fill it in")
