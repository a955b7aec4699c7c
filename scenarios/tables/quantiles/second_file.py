"""The outcomes of a long table of quantiles, from a file of their own."""

from contextlib import suppress

import attrs
import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.tables import Layout
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.formats.opening import open_grid
from scenarios.tables.layout import fold
from scenarios.tables.quantiles.horizons import Clues
from scenarios.tables.quantiles.listed_outcomes import outcome_rows, outcomes_of
from scenarios.tables.quantiles.mismatches import dividing, unmatched, unmatched_notes
from scenarios.tables.quantiles.spellings import date_columns, moments
from scenarios.tables.quoting import quote


def from_second_file(
    path: str, layout: Layout, first: CellGrid, clues: Clues, due: str | None, notes: list[str]
) -> tuple[Array, list[str]]:
    """The outcomes, and the events' columns that they were joined by.

    The `first` file shows how dates and numbers are written, where this one leaves it open.
    """
    reading = Layout(outcome=layout.outcome, encoding=layout.encoding, missing=layout.missing)
    grid = open_grid(path, reading)
    outcome = grid.find(layout.outcome or "", "--outcome")
    grid.quantities, habits = [outcome], first.habits
    grid.marks = attrs.evolve(first.marks, surveyed=False)
    if due is None and len(dates := [name for name in clues.dates if name in clues.keys]) == 1:
        due = dates[0]
    key = _key(grid, layout, clues, due, notes)
    known = outcome_rows(grid, grid.blocks(), key, outcome)
    events = clues.firsts.cast(dict.fromkeys(key, pl.String))
    times = [name for name in key if name in (clues.time, due)]
    for name in times:
        with suppress(InputError):  # then they are compared as they are written
            ours = moments(events[name], layout.date_format, habits)
            theirs = moments(known[name], layout.date_format, habits)
            usual = {moment: text for text, moment in ours.items()}
            spelt = {text: usual.get(moment, text) for text, moment in theirs.items()}
            known = known.with_columns(pl.col(name).replace(spelt))
    for name in key.keys() - set(times):
        known = known.with_columns(_in_our_case(known[name], events[name]))
    notes.append(
        f"The outcomes were joined by {', '.join(grid.columns[at] for at in key.values())}."
    )
    first.notes |= {f"second {topic}": f"in {path}, {note}" for topic, note in grid.notes.items()}
    outcomes = outcomes_of(events, known, list(key), [path])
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


def _key(
    grid: CellGrid, layout: Layout, clues: Clues, due: str | None, notes: list[str]
) -> dict[str, int]:
    """The file's column for each of the events' that it is joined by: those of --key, or all."""
    titles, times = clues.titles, [name for name in (clues.time, due) if name]
    names = [name for name in titles if name in clues.keys or name in times]
    key = {name: grid.find(titles[name], "--key") for name in names if grid.has(titles[name])}
    asked = None if layout.key is None else grid.find_all(layout.key, "--key")
    free = [at for at in date_columns(grid) if at not in key.values() and at in (asked or [at])]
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
    missing = dividing(clues.firsts, given, [name for name in names if name not in given])
    # An outcome may be forecast at several times, but is not that of several due times.
    when = due or (clues.time if free else None)
    if when and when not in key and next(grid.blocks(), None) is not None:
        missing = missing or dividing(clues.firsts, list(key), [when])
    if missing:
        raise InputError(
            f"{grid.name}: no column {quote(titles[missing])}, though the events differ in it; add "
            "the column, or if they do share their outcomes, name the columns to join by with --key"
        )
    return key


def _is_id(clues: Clues, key: dict[str, int], due: str) -> bool:
    """Whether the key alone tells apart events that are due at different times."""
    several = clues.firsts[due].n_unique() > 1
    return bool(key) and several and not dividing(clues.firsts, list(key), [due])
