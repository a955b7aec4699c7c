"""Outcomes that are listed apart from the forecasts, and their join to the events.

`join_outcomes` serves tables, tables of quantiles and hubs alike. Each of them has its own rules
for which columns make the key, and for how those may be spelt. The rules for a table of single
forecasts are at the end of this file, from `join_second_file` on.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from protocols.core.errors import InputError, counted
from protocols.core.numerics import Array
from scenarios.tables import limits
from scenarios.tables.columns.outcomes import OutcomeSource, outcome_source
from scenarios.tables.columns.quantities import read_quantities
from scenarios.tables.columns.times import date_columns
from scenarios.tables.formats.grid import Block, CellGrid, marked_missing
from scenarios.tables.formats.opening import open_grid
from scenarios.tables.layout import Layout, canonical_name
from scenarios.tables.quoting import listed, plain, quote
from scenarios.tables.table import Integers


def join_outcomes(
    events: pl.DataFrame,
    known: pl.DataFrame,
    key: Sequence[str],
    refusal: Callable[[pl.DataFrame], InputError],
) -> Array:
    """Each event's `outcome` in the rows that are `known`, or NaN.

    An outcome may be listed several times. If rows give one event different outcomes, `refusal`
    makes the error from all such rows.
    """
    known = known.filter(pl.col("outcome").is_not_nan())
    known = known.join(events.select(key), key, "semi", maintain_order="left")
    known = without_repeats(known, key, "outcome", refusal)
    joined = events.select(key).join(known, key, "left", maintain_order="left")
    return joined["outcome"].fill_null(np.nan).to_numpy()


def without_repeats(
    rows: pl.DataFrame,
    key: Sequence[str],
    value: str,
    refusal: Callable[[pl.DataFrame], InputError],
) -> pl.DataFrame:
    """A row that says the same as an earlier one is dropped, and one that differs is refused."""
    if rows.select(key).hash_rows().n_unique() == rows.height:  # quick, and usually true
        return rows
    rows = rows.unique([*key, value], keep="first", maintain_order=True)
    clashes = rows.filter(pl.len().over(key) > 1)
    if clashes.height:
        raise refusal(clashes)
    return rows


def first_clash(clashes: pl.DataFrame, key: Sequence[str]) -> list[dict[str, Any]]:
    """The first of these rows, and the next that has the same key."""
    return clashes.join(clashes[0], key, "semi", maintain_order="left").head(2).to_dicts()


def outcome_rows(
    grid: CellGrid, blocks: Iterable[Block], text: Mapping[str, int], outcome: int
) -> pl.DataFrame:
    """These `text` columns of the blocks under their names, with `outcome`, `file` and `line`."""
    schema = dict.fromkeys(text, pl.String) | {"outcome": pl.Float64, "line": pl.Int64}
    frames = [pl.DataFrame(schema=schema)]
    for block in blocks:
        cells = {name: block.text([at]) for name, at in text.items()}
        numbers = {"outcome": read_quantities(grid, block, outcome), "line": block.lines}
        frames.append(pl.DataFrame(cells | numbers))
    return pl.concat(frames).with_columns(file=0)


def join_outcome_rows(
    events: pl.DataFrame, known: pl.DataFrame, key: Sequence[str], files: Sequence[str]
) -> Array:
    """As `join_outcomes`, for rows of these files in the form that `outcome_rows` gives."""

    def refusal(clashes: pl.DataFrame) -> InputError:
        first, second = first_clash(clashes, key)
        return InputError(
            f"{files[second['file']]}, row {second['line']}: the outcome is {second['outcome']:g}, "
            f"and {first['outcome']:g} for the same event at {files[first['file']]}, row "
            f"{first['line']}; keep one, or tell the events apart by another column"
        )

    return join_outcomes(events, known.select(*key, "outcome", "file", "line"), key, refusal)


def dividing_column(
    events: pl.DataFrame, given: Sequence[str], missing: Sequence[str]
) -> str | None:
    """The first of the `missing` columns that tells apart events that the `given` ones do not."""
    count = events.n_unique(list(given))
    return next((name for name in missing if events.n_unique([*given, name]) > count), None)


def unmatched(events: pl.DataFrame, known: pl.DataFrame, titles: Mapping[str, str]) -> str | None:
    """A key that only the forecasts have, beside one that only the outcomes have.

    `titles` gives the user's title for each column that is compared.
    """
    key = list(titles)
    ours = _keys_only_in(events, known, key)
    if ours.is_empty():
        return None

    def first(rows: pl.DataFrame) -> str:
        return ", ".join(f"{plain(titles[name])} {quote(str(rows[name][0]))}" for name in key)

    theirs = _keys_only_in(known, events, key)
    if theirs.is_empty():
        return f"the forecasts have {first(ours)}, which the outcomes lack"
    return f"only the forecasts have {first(ours)}, and only the outcomes have {first(theirs)}"


def unmatched_notes(
    events: pl.DataFrame, known: pl.DataFrame, titles: Mapping[str, str]
) -> list[str]:
    """A note for each of these columns in which some value, such as a place, has no outcome."""
    found = (unmatched(events, known, {name: title}) for name, title in titles.items())
    return [f"Some forecasts cannot be scored: {text}." for text in found if text]


def _keys_only_in(rows: pl.DataFrame, others: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    return rows.select(key).join(others.select(key), key, "anti", maintain_order="left")


def open_second_file(path: str, layout: Layout, no_header: bool = False) -> CellGrid:
    """The file of --outcomes, which is encoded as the first and has the same missing codes."""
    reading = Layout(
        outcome=layout.outcome,
        encoding=layout.encoding,
        no_header=no_header,
        missing=layout.missing,
    )
    return open_grid(path, reading)


def pass_on_notes(first: CellGrid, second: CellGrid) -> None:
    for subject, note in second.notes.items():
        first.notes[f"second {subject}"] = f"in {second.name}, {note}"


@attrs.frozen(eq=False)
class _JoinedOutcomes(OutcomeSource):
    """The outcome for each of the forecasts' `lines`."""

    lines: Integers
    outcomes: Array

    def read(self, block: Block) -> Array:
        return self.outcomes[np.searchsorted(self.lines, block.lines)]


def join_second_file(
    grid: CellGrid, layout: Layout, path: str, naming: Sequence[int]
) -> tuple[OutcomeSource, list[int]]:
    """The outcomes by key or by position, and the grid's columns that are thereby no expert's.

    `naming` are the columns by which the grid's events are known, if an option names any.
    """
    second = open_second_file(path, layout, layout.no_header)
    second.habits = grid.habits
    named = [] if layout.outcome is None else second.find_all(layout.outcome, "--outcome")
    due = layout.due if layout.key is None else None
    if due is not None:
        _match_due(grid, second, due, named)
    key = _key_titles(grid, second, layout, naming, named)
    columns = named or [_only_other_column(second, key)]
    source = outcome_source(second, layout, columns)
    outcomes = np.concatenate([np.empty(0), *map(source.read, second.blocks())])
    events = _keyed_rows(grid, key)
    known = _keyed_rows(second, key).with_columns(outcome=pl.Series(outcomes))
    pass_on_notes(grid, second)
    if due is not None and key:
        _check_due(grid, events, grid.find(due, "--due"), key, path)
    if key and not events["key"].equals(known["key"]):
        # With ids, it may well be that no outcome has come yet.
        if layout.id is None:
            _require_common_key(grid, events, known, key, path)
        outcomes = _by_key(second, events, known, key, columns[0])
        grid.notes["joined"] = _note_on_keys(events, known, key, path)
    elif events.height == known.height:
        how = f"by position, and agree in {listed(key)}" if key else "by position"
        grid.notes["joined"] = f"the outcomes in {path} were joined {how}"
    else:
        raise InputError(
            f"{grid.name} has {counted(events.height, 'row')} and {path} has "
            f"{known.height:,}, so they cannot be joined by position; give both a column "
            "that tells the events apart, and name it with --key"
        )
    # A column of the outcome's name among the forecasts would be an expert who knows the answer.
    copies = [] if layout.no_header else [second.columns[column] for column in columns]
    taken = set(map(canonical_name, [*key, *copies]))
    reserved = [at for at, name in enumerate(grid.columns) if canonical_name(name) in taken]
    return _JoinedOutcomes(events["line"].to_numpy(), outcomes), reserved


def _match_due(grid: CellGrid, second: CellGrid, due: str, outcome: Sequence[int]) -> None:
    """If the second file has no column of that name, give the name to its only column of dates."""
    if second.has(due) or (block := second.first_block()) is None:
        return
    free = [
        at for at, name in enumerate(second.columns) if at not in outcome and not grid.has(name)
    ]
    dated = date_columns(block.head(1), free)
    if len(dated) == 1:
        grid.notes["due"] = (
            f"{quote(second.title(dated[0]))}, the only column of dates in {second.name}, was "
            f"matched to --due {quote(due)}"
        )
        second.rename(dated[0], due)


def _key_titles(
    grid: CellGrid, second: CellGrid, layout: Layout, naming: Sequence[int], outcome: Sequence[int]
) -> list[str]:
    """The columns of --key, else those of the id or event, else all that the files share."""
    if layout.key is not None:
        return [grid.columns[column] for column in grid.find_all(layout.key, "--key")]
    if layout.no_header:
        return []
    shared = {
        canonical_name(name) for at, name in enumerate(second.columns) if name and at not in outcome
    }
    names = [grid.columns[column] for column in naming]
    if names and shared.issuperset(map(canonical_name, names)):
        return names
    shared -= set(map(canonical_name, layout.experts or ()))
    if layout.due is not None and layout.long is not None:
        shared -= set(map(canonical_name, layout.long[-2:]))
    return [name for name in grid.columns if canonical_name(name) in shared]


def _only_other_column(second: CellGrid, key: Sequence[str]) -> int:
    keys = set(map(canonical_name, key))
    rest = [name for name in second.columns if name and canonical_name(name) not in keys]
    if len(rest) != 1:
        choices = listed(rest or second.columns)
        raise InputError(f"{second.name}: say with --outcome which of {choices} holds the outcomes")
    return second.find(rest[0], "--outcome")


def _keyed_rows(grid: CellGrid, key: Sequence[str]) -> pl.DataFrame:
    """Each row's `line`, and its cells in these columns as one text, `key`."""
    columns = [grid.find(name, "--key") for name in key]
    frames = [pl.DataFrame(schema={"line": pl.Int64, "key": pl.String})]
    rows = 0
    for block in grid.blocks():
        rows += len(block.lines)
        limits.enforce(grid.name, rows, limits.HELD_ROWS, "rows joined by --outcomes")
        frames.append(pl.DataFrame({"line": block.lines, "key": block.key(columns)}))
    return pl.concat(frames)


def _check_due(
    grid: CellGrid, events: pl.DataFrame, due: int, key: Sequence[str], path: str
) -> None:
    """Refuse to give one outcome to forecasts that are due at different times."""
    dues = pl.concat([block.text([due]) for block in grid.blocks()])
    dated = events.with_columns(due=dues).filter(~marked_missing(dues))
    if dividing_column(dated, ["key"], ["due"]):
        raise InputError(
            f"{path}: no column {quote(grid.title(due))}, though rows of {grid.name} with the same "
            f"{listed(key)} differ in it; add the column, or if they do share their outcomes, "
            "name the columns to join by with --key"
        )


def _require_common_key(
    grid: CellGrid, events: pl.DataFrame, known: pl.DataFrame, key: Sequence[str], path: str
) -> None:
    if known.height and _keys_only_in(events, known, ["key"]).height == events.height:
        raise InputError(
            f"{grid.name}: no row has the same {listed(key)} as one in {path}, which has "
            f"{quote(known['key'][0])} where this has {quote(events['key'][0])}; write them alike, "
            "name other columns with --key, or give --id if the outcomes are to come late"
        )


def _by_key(
    second: CellGrid, events: pl.DataFrame, known: pl.DataFrame, key: Sequence[str], column: int
) -> Array:
    if (unkeyed := known.filter(key="")).height:
        problem = "the key is empty; fill it in, or name other columns with --key"
        raise second.error(unkeyed["line"][0], second.find(key[0], "--key"), problem)

    def refusal(clashes: pl.DataFrame) -> InputError:
        later = clashes.filter(~pl.col("key").is_first_distinct()).row(0, named=True)
        earlier = clashes.filter(key=later["key"])["line"][0]
        problem = (
            f"{quote(later['key'])} has another outcome in row {earlier}; keep one, or "
            "name the columns that tell the events apart with --key"
        )
        return second.error(later["line"], column, problem)

    return join_outcomes(events, known, ["key"], refusal)


def _note_on_keys(events: pl.DataFrame, known: pl.DataFrame, key: Sequence[str], path: str) -> str:
    note = f"the outcomes in {path} were joined by {listed(key)}"
    lacking = _keys_only_in(events, known, ["key"])["key"]
    if len(lacking):
        note += f"; it has none for {counted(len(lacking), 'row')}, such as {quote(lacking[0])}"
    unused = _keys_only_in(known, events, ["key"])["key"].unique().sort()
    if len(unused):
        note += f"; no forecast is about {counted(len(unused), 'key')} there, such as "
        note += quote(unused[0])
    return note
