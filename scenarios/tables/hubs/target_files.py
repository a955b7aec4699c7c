"""The files of a hub's target data: which may hold the outcomes, and what each says."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import polars as pl

from protocols import InputError
from scenarios.tables.formats.cells import Block, marked_missing
from scenarios.tables.hubs.hub_config import DATASETS
from scenarios.tables.hubs.hub_files import (
    BLANK,
    DUE,
    TIME,
    Hub,
    days,
    entries,
    first_of,
    is_table,
    open_table,
)
from scenarios.tables.layout import fold
from scenarios.tables.quantiles.listed_outcomes import outcome_rows
from scenarios.tables.quoting import listed, quote

_OUTCOME = ("oracle_value", "observation", "value")
_DATE = (*DUE, "date", "truth_date", "week_ending_date", "time")
_OF_A_NUMBER = ("quantile", "median", "mean", "sample")  # other output types hold indicators
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class Query(NamedTuple):
    """What to read from the target data.

    keys: the forecasts' titles, by the names that they are to have.
    dates: the titles that the hub gives to a target date.
    is_wanted: says of a target whether its rows are to be read.
    """

    keys: Mapping[str, str]
    dates: Sequence[str]
    is_wanted: Callable[[str], bool]


def dataset_of(source: Path) -> str:
    """The name of a file or folder, spelt as that of a standard dataset would be."""
    return source.name.partition(".")[0].replace("_", "-").lower()


def sources(hub: Hub, target: str | None, dates: Sequence[str]) -> Iterator[Path]:
    """The standard files or folders, and failing those the one plain file that fits."""
    found = entries(hub.target_data) if hub.target_data.is_dir() else []
    found = [path for path in found if path.is_dir() or is_table(path)]
    standard = [path for name in DATASETS for path in found if dataset_of(path) == name]
    yield from standard
    plain = [path for path in found if path not in standard and _holds_outcomes(path, dates)]
    fit = {path: name_fit(target, path) for path in plain}
    best = [path for path in plain if fit[path] == max(fit.values())]
    if len(best) == 1:
        yield best[0]
    elif best and not standard:
        raise InputError(
            f"{hub.target_data}: any of {listed(path.name for path in best)} may hold the "
            "outcomes; name the right one with --outcomes"
        )


def name_fit(target: str | None, path: Path) -> int:
    """How many of the target's words begin a word of the file's name, as hosp does hospital."""
    words, name = re.findall(r"[a-z]{2,}", (target or "").lower()), path.stem.lower()
    return sum(bool(re.search(f"(?<![a-z]){word}", name)) for word in words)


def _holds_outcomes(path: Path, dates: Sequence[str]) -> bool:
    try:
        columns = open_table(path).columns
    except InputError:  # a stray file
        return False
    return bool(first_of(_OUTCOME, columns) and first_of([*dates, *_DATE], columns))


def read_outcomes(hub: Hub, source: Path, files: Sequence[Path], query: Query) -> pl.DataFrame:
    """The wanted rows of a source's files, with those of the keys that are not blank throughout.

    They have `as_of`, and `labelled` if they name their target. They have `due`, unless they are
    dated as forecasts can be, by a round and a horizon.
    """
    parts = [
        _read_file(hub, path, source, query).with_columns(file=at) for at, path in enumerate(files)
    ]
    known = pl.concat(parts, how="diagonal") if parts else pl.DataFrame()
    for name in query.keys.keys() & set(known.columns):
        cells = as_key(known[name].fill_null(""))
        known = known.drop(name) if (cells == "").all() else known.with_columns(cells)
    return known


def _read_file(hub: Hub, path: Path, source: Path, query: Query) -> pl.DataFrame:
    grid, implied = open_table(path, missing=hub.missing), _partitions(path.relative_to(source))
    titles = [*grid.columns, *implied]
    rounds = [*hub.config.round_columns, *TIME]
    by_horizon = first_of(["horizon"], titles) and first_of(rounds, titles)
    names = [name for name in (*query.dates, *_DATE) if not (by_horizon and name in rounds)]
    outcome, date = first_of(_OUTCOME, grid.columns), first_of(names, titles)
    if outcome is None or not (date or by_horizon):
        raise InputError(
            f"{path}: outcomes need one of the columns {listed(_OUTCOME)} and one of "
            f"{listed(dict.fromkeys(names))}; rename the columns, name the date "
            "as date_col in hub-config/target-data.json, or name another file with --outcomes"
        )

    labelled = bool(hub.target_columns(titles))

    def wanted_rows() -> Iterator[Block]:
        for block in grid.blocks():
            targets = hub.targets(grid, block, implied)
            if labelled:  # then a blank is not the only target, but another
                targets = targets.replace("", BLANK)
            kinds = pl.repeat(implied.get("output_type", ""), len(targets), eager=True)
            if grid.has("output_type"):
                kinds = block.text([grid.find("output_type", "--hub")]).str.to_lowercase()
            wanted = targets.is_in([name for name in targets.unique() if query.is_wanted(name)])
            wanted &= kinds.is_in(_OF_A_NUMBER) | marked_missing(kinds)
            if wanted.any():
                yield block.take(np.flatnonzero(wanted.to_numpy()))

    dates = {"as_of": "as_of"} | ({"due": date} if date else {})
    keys = {name: title for name, title in query.keys.items() if fold(title) != fold(date or "")}
    columns = keys | dates
    text = {name: grid.find(title, "--hub") for name, title in columns.items() if grid.has(title)}
    known = outcome_rows(grid, wanted_rows(), text, grid.find(outcome, "--hub"))
    for name, title in columns.items():
        if name not in text and fold(title) in implied:
            known = known.with_columns(pl.lit(implied[fold(title)]).alias(name))
    if "as_of" not in known.columns or marked_missing(known["as_of"]).all():
        known = known.with_columns(as_of=pl.lit("1970-01-01"))
    for name, title in dates.items():
        for row in known.filter(days(known[name]).is_null())[:1].to_dicts():
            raise InputError(
                f"{path}, row {row['line']}, column {quote(title)}: {quote(row[name])} is not a "
                "date such as 2025-01-31; correct it"
            )
    if date:
        known = known.with_columns(due=days(known["due"]).cast(pl.Int64))
    return known.with_columns(labelled=labelled)


def lacking(path: Path, source: Path, titles: Sequence[str | None]) -> list[str]:
    """A note if the file does not have all of these columns, which the configuration names."""
    present = {*map(fold, open_table(path).columns), *_partitions(path.relative_to(source))}
    absent = dict.fromkeys(title for title in titles if title and title not in present)
    return [f"{path} lacks {listed(absent)}, which target-data.json names."] if absent else []


def _partitions(path: Path) -> dict[str, str]:
    """In a partitioned table, a folder named like as_of=2025-01-11 stands for a column."""
    folders = (part.partition("=") for part in path.parts[:-1])
    return {
        fold(name): "" if text == _NULL_PARTITION else unquote(text)
        for name, sign, text in folders
        if sign
    }


def as_key(cells: pl.Series) -> pl.Series:
    """The same text for 06, 6 and 6.0, for a day at any time, and for any mark of a blank."""
    cells = cells.str.replace(r"^(-?)0*(\d+)(\.0*)?$", "${1}${2}")
    cells = cells.str.replace(r"^(\d{4}-\d\d-\d\d)[ T]\d\d?:\d\d.*", "${1}")
    return cells.set(marked_missing(cells), "")
