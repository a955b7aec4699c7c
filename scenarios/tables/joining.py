"""Signs that a table of outcomes does not go with the forecasts."""

from collections.abc import Iterable, Mapping, Sequence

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
from scenarios.tables.layout import Layout, fold
from scenarios.tables.quoting import listed, plain, quote
from scenarios.tables.table import Integers


def outcomes_of(
    events: pl.DataFrame, known: pl.DataFrame, key: Sequence[str], files: Sequence[str]
) -> Array:
    """Each event's outcome, or NaN. Rows that give one event different outcomes are refused."""
    known = known.select(*key, "outcome", "file", "line").filter(pl.col("outcome").is_not_nan())
    known = known.unique([*key, "outcome"], keep="first", maintain_order=True)
    known = known.join(events, key, "semi", maintain_order="left")
    if (clashes := known.filter(pl.len().over(key) > 1)).height:
        first, second = clashes.join(clashes[0], key, "semi", maintain_order="left")[:2].to_dicts()
        raise InputError(
            f"{files[second['file']]}, row {second['line']}: the outcome is {second['outcome']:g}, "
            f"and {first['outcome']:g} for the same event at {files[first['file']]}, row "
            f"{first['line']}; keep one, or tell the events apart by another column"
        )
    joined = events.select(key).join(known, key, "left", maintain_order="left")
    return joined["outcome"].fill_null(np.nan).to_numpy()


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
    ours, theirs = (
        one.select(key).join(other.select(key), key, "anti", maintain_order="left")
        for one, other in ((events, known), (known, events))
    )
    if ours.is_empty():
        return None

    def first(rows: pl.DataFrame) -> str:
        return ", ".join(f"{plain(titles[name])} {quote(str(rows[name][0]))}" for name in key)

    if theirs.is_empty():
        return f"the forecasts have {first(ours)}, which the outcomes lack"
    return f"only the forecasts have {first(ours)}, and only the outcomes have {first(theirs)}"


def unmatched_notes(
    events: pl.DataFrame, known: pl.DataFrame, titles: Mapping[str, str]
) -> list[str]:
    """A note for each of these columns in which some value, such as a place, has no outcome."""
    found = (unmatched(events, known, {name: title}) for name, title in titles.items())
    return [f"Some forecasts cannot be scored: {text}." for text in found if text]


def join_second_file(
    grid: CellGrid, layout: Layout, path: str, known: Sequence[int]
) -> tuple[OutcomeSource, list[int]]:
    """The outcomes, and the grid's columns that are thereby no expert's.

    `known` are the columns by which the grid's events are known, if an option names any.
    """
    reading = Layout(
        outcome=layout.outcome,
        encoding=layout.encoding,
        no_header=layout.no_header,
        missing=layout.missing,
    )
    second = open_grid(path, reading)
    second.habits = grid.habits
    named = None if layout.outcome is None else second.find_all(layout.outcome, "--outcome")
    if layout.due is not None and layout.key is None:
        _match_due(grid, second, layout.due, named or ())
    key = _key_titles(grid, second, layout, known, named or ())
    columns = named or _only_column(second, key)
    reader = outcome_source(second, layout, columns)
    outcomes = np.concatenate([np.empty(0), *map(reader.read, second.blocks())])
    ours, theirs = _KeyedRows.read(grid, key), _KeyedRows.read(second, key)
    grid.notes |= {f"second {topic}": f"in {path}, {note}" for topic, note in second.notes.items()}
    if layout.due is not None and layout.key is None and key:
        _check_due(ours, grid.find(layout.due, "--due"), key, path)
    if key and not ours.keys.equals(theirs.keys):
        # With ids, it may well be that no outcome has come yet.
        if layout.id is None and len(theirs.keys) and set(ours.keys).isdisjoint(theirs.keys):
            raise InputError(
                f"{grid.name}: no row has the same {listed(key)} as one in {path}, which has "
                f"{quote(theirs.keys[0])} where this has {quote(ours.keys[0])}; write them alike, "
                "name other columns with --key, or give --id if the outcomes are to come late"
            )
        outcomes = _by_key(ours, theirs, outcomes, key, columns[0])
    elif len(ours.lines) == len(theirs.lines):
        how = f"by position, and agree in {listed(key)}" if key else "by position"
        grid.notes["joined"] = f"the outcomes in {path} were joined {how}"
    else:
        raise InputError(
            f"{grid.name} has {counted(len(ours.lines), 'row')} and {path} has "
            f"{len(theirs.lines):,}, so they cannot be joined by position; give both a column "
            "that tells the events apart, and name it with --key"
        )
    # A column of the outcome's name among the forecasts would be an expert who knows the answer.
    copies = [] if layout.no_header else [second.columns[column] for column in columns]
    taken = set(map(fold, [*key, *copies]))
    reserved = [at for at, name in enumerate(grid.columns) if fold(name) in taken]
    return _JoinedOutcomes(ours.lines, outcomes), reserved


@attrs.frozen(eq=False)
class _JoinedOutcomes(OutcomeSource):
    """The outcome for each of the forecasts' `lines`."""

    lines: Integers
    outcomes: Array

    def read(self, block: Block) -> Array:
        return self.outcomes[np.searchsorted(self.lines, block.lines)]


@attrs.frozen(eq=False)
class _KeyedRows:
    """The rows of one of the two files, with their keys."""

    grid: CellGrid
    lines: Integers
    keys: pl.Series

    @classmethod
    def read(cls, grid: CellGrid, key: Sequence[str]) -> "_KeyedRows":
        columns = [grid.find(name, "--key") for name in key]
        lines, keys, rows = [np.empty(0, np.int64)], [pl.Series(dtype=pl.String)], 0
        for block in grid.blocks():
            rows += len(block.lines)
            limits.enforce(grid.name, rows, limits.HELD_ROWS, "rows joined by --outcomes")
            lines.append(block.lines)
            keys.append(block.key(columns))
        return cls(grid, np.concatenate(lines), pl.concat(keys))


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


def _check_due(ours: _KeyedRows, due: int, key: Sequence[str], path: str) -> None:
    """Refuse to give one outcome to forecasts that are due at different times."""
    grid = ours.grid
    dues = pl.concat([block.text([due]) for block in grid.blocks()])
    pairs = pl.DataFrame({"key": ours.keys, "due": dues}).filter(~marked_missing(dues))
    if pairs.n_unique() > pairs["key"].n_unique():
        raise InputError(
            f"{path}: no column {quote(grid.title(due))}, though rows of {grid.name} with the same "
            f"{listed(key)} differ in it; add the column, or if they do share their outcomes, "
            "name the columns to join by with --key"
        )


def _key_titles(
    grid: CellGrid, second: CellGrid, layout: Layout, known: Sequence[int], outcome: Sequence[int]
) -> list[str]:
    """The columns of --key, else those of the id or event, else all that the files share."""
    if layout.key is not None:
        return [grid.columns[column] for column in grid.find_all(layout.key, "--key")]
    if layout.no_header:
        return []
    shared = {fold(name) for at, name in enumerate(second.columns) if name and at not in outcome}
    names = [grid.columns[column] for column in known]
    if names and shared.issuperset(map(fold, names)):
        return names
    shared -= set(map(fold, layout.experts or ()))
    if layout.due is not None and layout.long is not None:
        shared -= set(map(fold, layout.long[-2:]))
    return [name for name in grid.columns if fold(name) in shared]


def _only_column(second: CellGrid, key: Sequence[str]) -> list[int]:
    keys = set(map(fold, key))
    rest = [name for name in second.columns if name and fold(name) not in keys]
    if len(rest) != 1:
        choices = listed(rest or second.columns)
        raise InputError(f"{second.name}: say with --outcome which of {choices} holds the outcomes")
    return [second.find(rest[0], "--outcome")]


def _by_key(
    ours: _KeyedRows, theirs: _KeyedRows, outcomes: Array, key: Sequence[str], column: int
) -> Array:
    grid, second = ours.grid, theirs.grid
    rows: dict[str, int] = {}
    for row, text in enumerate(theirs.keys):
        if not text:
            problem = "the key is empty; fill it in, or name other columns with --key"
            raise second.error(theirs.lines[row], second.find(key[0], "--key"), problem)
        first = rows.setdefault(text, row)
        if np.isnan(outcomes[first]):
            rows[text] = row
        elif outcomes[row] != outcomes[first] and not np.isnan(outcomes[row]):
            problem = (
                f"{quote(text)} has another outcome in row {theirs.lines[first]}; keep one, or "
                "name the columns that tell the events apart with --key"
            )
            raise second.error(theirs.lines[row], column, problem)
    found: Integers = np.array([rows.get(text, -1) for text in ours.keys])
    note = f"the outcomes in {second.name} were joined by {listed(key)}"
    if (lacking := np.flatnonzero(found < 0)).size:
        example = quote(ours.keys[int(lacking[0])])
        note += f"; it has none for {counted(len(lacking), 'row')}, such as {example}"
    if unused := rows.keys() - set(ours.keys):
        note += f"; no forecast is about {counted(len(unused), 'key')} there, such as "
        note += quote(min(unused))
    grid.notes["joined"] = note
    return np.append(outcomes, np.nan)[found]
