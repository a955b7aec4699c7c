"""A hub's outcomes, from whichever form of target data it has.

Each source that may hold them is tried in turn: its files are read, their keys are lined up with
the events', and the latest version of each outcome is joined.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.errors import counted
from protocols.core.numerics import Array
from scenarios.tables.formats.grid import Block, CellGrid, marked_missing
from scenarios.tables.hubs.hub_config import DATASETS, Dataset
from scenarios.tables.hubs.hub_dates import EventDates
from scenarios.tables.hubs.hub_files import (
    BLANK,
    DUE,
    TARGET,
    TIME,
    Hub,
    days,
    entries,
    first_of,
    is_table,
    open_table,
    whole_numbers,
)
from scenarios.tables.joining import (
    dividing_column,
    join_outcome_rows,
    outcome_rows,
    unmatched,
    unmatched_notes,
)
from scenarios.tables.layout import canonical_name
from scenarios.tables.quoting import listed, quote
from scenarios.tables.table import Integers

_OUTCOME = ("oracle_value", "observation", "value")
_DATE = (*DUE, "date", "truth_date", "week_ending_date", "time")
_OF_A_NUMBER = ("quantile", "median", "mean", "sample")  # other output types hold indicators
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_OTHER_SCALE = 100.0  # no field of forecasters is typically wrong by this factor


class HubEvents(NamedTuple):
    """The events whose outcomes are sought.

    others: the hub's other targets.
    sizes: the typical size of each event's quantiles.
    """

    target: str | None
    others: list[str]
    keys: Mapping[str, pl.Series]
    dates: EventDates
    sizes: Array


def hub_outcomes(
    hub: Hub, wanted: HubEvents, outcomes_file: str | None, notes: list[str]
) -> tuple[Array, Integers]:
    """Each event's outcome as it was last revised, from the first source with any, and its day."""
    titles = [hub.config.date_column or "", *wanted.dates.due_columns]
    paths = _sources(hub, wanted.target, titles) if outcomes_file is None else [Path(outcomes_file)]
    # Failing the forecasts and the configuration, only the outcomes can know a target's name.
    known_target = wanted.target is None or bool(
        hub.target_columns(wanted.keys) or hub.config.described(wanted.target)
    )
    tried = []
    misfits = []
    for path in paths:
        tried.append(str(path))
        source = _TargetData(hub, wanted, path)
        known = source.read()
        if known.is_empty() or not (known_target or known["labelled"].all()):
            continue
        known_target = True
        events, known = source.aligned(known)
        outcomes = join_outcome_rows(events, known, events.columns, list(map(str, source.files)))
        if not np.isnan(outcomes).all():
            notes.append(f"The outcomes are the latest figures in {path}.")
            if outcomes_file is None and not known["labelled"].all():
                _require_own_target(path, wanted, outcomes)
            elif reason := _other_scale(outcomes, wanted.sizes):
                notes.append(f"Check the units of {path}: {reason}.")
            notes += source.notes(events, known)
            return outcomes, events["due"].to_numpy()
        if misfit := source.misfit(events, known):
            misfits.append(f"{path}: {misfit}")
    if tried and not known_target:
        raise InputError(
            f"{hub.folder}: no file names the target {quote(wanted.target or '')}; drop --target "
            "if the hub has only one, or give their target_keys in hub-config/tasks.json"
        )
    if misfits:
        raise InputError(
            f"{misfits[0]}. No forecast finds its outcome; write the keys and dates of the "
            "outcomes as the forecasts do"
        )
    if not tried:
        raise InputError(
            f"{hub.target_data}: there is no oracle-output, time-series or other table with a date "
            "and a value; name the file of outcomes with --outcomes"
        )
    notes.append(
        f"Nothing could be learnt, because {' or '.join(tried)} has no outcome of this target "
        "as late as the first target date."
    )
    return np.full(len(wanted.dates.due), np.nan), wanted.dates.due


def _sources(hub: Hub, target: str | None, dates: Sequence[str]) -> Iterator[Path]:
    """The standard files or folders, and failing those the one plain file that fits."""
    found = entries(hub.target_data) if hub.target_data.is_dir() else []
    found = [path for path in found if path.is_dir() or is_table(path)]
    standard = [path for name in DATASETS for path in found if _dataset_of(path) == name]
    yield from standard
    plain = [path for path in found if path not in standard and _holds_outcomes(path, dates)]
    fit = {path: _name_fit(target, path) for path in plain}
    best = [path for path in plain if fit[path] == max(fit.values())]
    if len(best) == 1:
        yield best[0]
    elif best and not standard:
        raise InputError(
            f"{hub.target_data}: any of {listed(path.name for path in best)} may hold the "
            "outcomes; name the right one with --outcomes"
        )


def _dataset_of(source: Path) -> str:
    """The name of a file or folder, spelt as that of a standard dataset would be."""
    return source.name.partition(".")[0].replace("_", "-").lower()


def _name_fit(target: str | None, path: Path) -> int:
    """How many of the target's words begin a word of the file's name, as hosp does hospital."""
    words = re.findall(r"[a-z]{2,}", (target or "").lower())
    name = path.stem.lower()
    return sum(bool(re.search(f"(?<![a-z]){word}", name)) for word in words)


def _holds_outcomes(path: Path, dates: Sequence[str]) -> bool:
    try:
        columns = open_table(path).columns
    except InputError:  # a stray file
        return False
    return bool(first_of(_OUTCOME, columns) and first_of([*dates, *_DATE], columns))


def _require_own_target(source: Path, wanted: HubEvents, outcomes: Array) -> None:
    """Refuse a table that names no target, if its name or its values point to another."""
    reason = _other_scale(outcomes, wanted.sizes)
    for other in wanted.others:
        if _name_fit(other, source) > _name_fit(wanted.target, source):
            reason = f"its name fits the target {quote(other)} better"
    if reason:
        raise InputError(
            f"{source}: these do not seem to be the outcomes of "
            f"{quote(wanted.target or 'the forecasts')}, since {reason}; name the right file with "
            "--outcomes, or this one if it is right"
        )


def _other_scale(outcomes: Array, sizes: Array) -> str | None:
    """Why the outcomes seem to be in other units than the events' quantiles of these sizes."""
    usable = (np.abs(outcomes) > 0) & (sizes > 0)
    if 2 * usable.sum() <= np.count_nonzero(~np.isnan(outcomes)):  # zeros say nothing of units
        return None
    ratio = np.median(np.abs(outcomes[usable]) / sizes[usable])
    if 1 / _OTHER_SCALE < ratio < _OTHER_SCALE:
        return None
    return f"its values are typically {ratio:.3g} times the forecasts"


class _TargetData:
    """A file or a partitioned folder of target data, and how it is joined to the events."""

    def __init__(self, hub: Hub, wanted: HubEvents, path: Path) -> None:
        self._hub = hub
        self._wanted = wanted
        self._path = path
        self.files = sorted(filter(is_table, path.rglob("*"))) if path.is_dir() else [path]
        self._dataset = hub.config.datasets.get(_dataset_of(path), Dataset(hub.config.date_column))
        of_target = {key for each in hub.config.described(wanted.target) for key in each.keys}
        of_target.update(TARGET)
        self._titles = {
            f"key{at}": title
            for at, title in enumerate(wanted.keys)
            if canonical_name(title) not in of_target and title not in wanted.dates.due_columns
        }
        self._timing = [
            name for name, title in self._titles.items() if title in wanted.dates.timing
        ]
        # Parts of the observable unit that the forecasts lack: one must not stand for another.
        others = {*map(canonical_name, wanted.keys), *of_target, self._dataset.date_column, "as_of"}
        further = [title for title in self._dataset.unit or () if title not in others]
        self._further = {f"further{at}": title for at, title in enumerate(further)}

    def read(self) -> pl.DataFrame:
        """The target's rows. A hub without a column of targets may call its own anything there."""
        config = self._hub.config
        wanted = self._wanted

        def is_ours(name: str) -> bool:
            if name == BLANK:
                return any(not each.keys for each in config.described(wanted.target))
            meant = config.meant_by(name)
            return not name or (wanted.target in meant and meant.isdisjoint(wanted.others))

        def is_nobodys(name: str) -> bool:
            return not any(map(config.described, config.meant_by(name)))

        known = self._rows(is_ours)
        described = wanted.target is None or config.described(wanted.target)
        if known.is_empty() and described and not self._hub.target_columns(wanted.keys):
            return self._rows(is_nobodys)
        return known

    def _rows(self, is_wanted: Callable[[str], bool]) -> pl.DataFrame:
        """The rows of the wanted targets, with those of the keys that are not blank throughout.

        They have `as_of`, and `labelled` if they name their target. They have `due`, unless they
        are dated as forecasts can be, by a round and a horizon.
        """
        parts = [
            self._file_rows(path, is_wanted).with_columns(file=at)
            for at, path in enumerate(self.files)
        ]
        known = pl.concat(parts, how="diagonal") if parts else pl.DataFrame()
        for name in {*self._titles, *self._further}.intersection(known.columns):
            cells = _as_key(known[name].fill_null(""))
            known = known.drop(name) if (cells == "").all() else known.with_columns(cells)
        return known

    def _file_rows(self, path: Path, is_wanted: Callable[[str], bool]) -> pl.DataFrame:
        grid = open_table(path, missing=self._hub.missing)
        implied = _partitions(path.relative_to(self._path))
        outcome, date = self._outcome_and_date(grid, implied)
        dates = {"as_of": "as_of"}
        if date:
            dates["due"] = date
        keys = self._titles | self._further
        columns = {
            name: title
            for name, title in keys.items()
            if canonical_name(title) != canonical_name(date or "")
        }
        columns |= dates
        own = {
            name: grid.find(title, "--hub") for name, title in columns.items() if grid.has(title)
        }
        labelled = bool(self._hub.target_columns([*grid.columns, *implied]))
        blocks = _wanted_blocks(self._hub, grid, implied, labelled, is_wanted)
        known = outcome_rows(grid, blocks, own, grid.find(outcome, "--hub"))
        for name, title in columns.items():
            if name not in own and canonical_name(title) in implied:
                known = known.with_columns(pl.lit(implied[canonical_name(title)]).alias(name))
        if "as_of" not in known.columns or marked_missing(known["as_of"]).all():
            known = known.with_columns(as_of=pl.lit("1970-01-01"))
        for name, title in dates.items():
            if (wrong := known.filter(days(known[name]).is_null())).height:
                raise InputError(
                    f"{path}, row {wrong['line'][0]}, column {quote(title)}: "
                    f"{quote(wrong[name][0])} is not a date such as 2025-01-31; correct it"
                )
        if date:
            known = known.with_columns(due=days(known["due"]).cast(pl.Int64))
        return known.with_columns(labelled=labelled)

    def _outcome_and_date(
        self, grid: CellGrid, implied: Mapping[str, str]
    ) -> tuple[str, str | None]:
        """The titles of these columns. A file that has a round and a horizon needs no date."""
        titles = [*grid.columns, *implied]
        rounds = [*self._hub.config.round_columns, *TIME]
        names = list(filter(None, [self._dataset.date_column, *self._wanted.dates.due_columns]))
        names += _DATE
        by_horizon = first_of(["horizon"], titles) and first_of(rounds, titles)
        if by_horizon:
            names = [name for name in names if name not in rounds]
        outcome = first_of(_OUTCOME, grid.columns)
        date = first_of(names, titles)
        if outcome is None or not (date or by_horizon):
            raise InputError(
                f"{grid.name}: outcomes need one of the columns {listed(_OUTCOME)} and one of "
                f"{listed(dict.fromkeys(names))}; rename the columns, name the date "
                "as date_col in hub-config/target-data.json, or name another file with --outcomes"
            )
        return outcome, date

    def aligned(self, known: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The events in just the columns that they are joined by, and the latest outcomes."""
        wanted = self._wanted
        unit = self._dataset.unit
        shared = [name for name in self._titles if name in known.columns]
        columns = {name: _as_key(wanted.keys[self._titles[name]]) for name in shared}
        events = pl.DataFrame(columns | {"due": wanted.dates.due})
        timing = [name for name in shared if name in self._timing]
        places = [name for name in shared if name not in timing]
        self._require_columns(shared)
        if "due" not in known.columns:
            known = self._dated(known, events.select(*timing, "due").unique())
        elif wanted.dates.weekly:
            events = events.with_columns(
                due=_in_same_week(wanted.dates.due, known["due"].to_numpy())
            )
        for name in places:  # a round without this column is about all that there is
            if known[name].n_unique() == 1:
                lacks = wanted.keys[self._titles[name]] == ""
                events = events.with_columns(events[name].set(lacks, known[name][0]))
        series = [*places, *(name for name in self._further if name in known.columns)]
        if unit is not None:
            timing = [name for name in timing if canonical_name(self._titles[name]) in unit]
        elif not dividing_column(_latest(known, [*series, *timing]), [*places, "due"], ["outcome"]):
            timing = []
        return events.select(*places, *timing, "due"), _latest(known, [*series, *timing])

    def _dated(self, known: pl.DataFrame, dates: pl.DataFrame) -> pl.DataFrame:
        """Outcomes that are given for a round and a horizon, with the target dates of those."""
        timing = dates.drop("due").columns
        if len(timing) < 2:
            raise InputError(
                f"{self._path}: it has no target date, and not the forecasts' columns for the "
                "round and the horizon; add either, or name another file with --outcomes"
            )
        return known.join(dates, timing, maintain_order="left")

    def _require_columns(self, shared: list[str]) -> None:
        """Events share an outcome only if the observable unit says so, or they are scenarios."""
        wanted = self._wanted
        unit = self._dataset.unit
        missing = [title for name, title in self._titles.items() if name not in shared]
        missing = [title for title in missing if title not in wanted.dates.timing]
        names = {title: f"key{at}" for at, title in enumerate(wanted.keys)}
        events = pl.DataFrame({names[title]: cells for title, cells in wanted.keys.items()})
        given = [name for title, name in names.items() if title not in missing]
        for title in missing:
            needed = "scenario" not in canonical_name(title) and (
                unit is None or canonical_name(title) in unit
            )
            if needed and dividing_column(events, given, [names[title]]):
                raise InputError(
                    f"{self._path}: no column {quote(title)}, though the forecasts differ in it; "
                    "add the column or give it that name, so that each has its own outcome"
                )

    def notes(self, events: pl.DataFrame, known: pl.DataFrame) -> list[str]:
        wanted = self._wanted
        notes = self._lacking_columns(self.files[known["file"][0]])
        if (events["due"].to_numpy() != wanted.dates.due).any():
            notes.append("Each forecast has the outcome dated up to six days before it is due.")
        standing = known.filter(pl.col("outcome").is_not_nan())
        withdrawn = known.filter(pl.col("outcome").is_nan()).join(events, events.columns, "semi")
        if count := events.join(withdrawn, events.columns, "semi").height:
            first = withdrawn.sort("file", "line").row(0, named=True)
            notes.append(
                f"Not scored, as a later version withdrew the outcome: {counted(count, 'event')}; "
                f"the first such value is at {self.files[first['file']]}, row {first['line']}."
            )
        titles = self._joined(events)
        as_written = events.with_columns(
            events[name].zip_with(events[name].is_in(standing[name].implode()), wanted.keys[title])
            for name, title in titles.items()
        )
        # The latest rounds have no outcomes yet, which is no sign of a mismatch.
        lasting = {
            name: title
            for name, title in titles.items()
            if name not in self._timing or canonical_name(title) == "horizon"
        }
        return notes + unmatched_notes(as_written, standing, lasting)

    def _lacking_columns(self, path: Path) -> list[str]:
        """A note if the file does not have all the columns that the configuration names."""
        if self._dataset.unit is None:
            return []
        present = {
            *map(canonical_name, open_table(path).columns),
            *_partitions(path.relative_to(self._path)),
        }
        named = [self._dataset.date_column, *self._dataset.unit]
        absent = dict.fromkeys(title for title in named if title and title not in present)
        return [f"{path} lacks {listed(absent)}, which target-data.json names."] if absent else []

    def misfit(self, events: pl.DataFrame, known: pl.DataFrame) -> str | None:
        """Why no event has an outcome, unless that is because they are all still ahead."""
        known = known.filter(pl.col("outcome").is_not_nan())
        if known.is_empty() or events["due"].to_numpy().min() > known["due"].to_numpy().max():
            return None
        ours = events.cast({"due": pl.Date})
        theirs = known.cast({"due": pl.Date})
        return unmatched(ours, theirs, self._joined(events) | {"due": "date"})

    def _joined(self, events: pl.DataFrame) -> dict[str, str]:
        return {name: self._titles[name] for name in events.columns if name != "due"}


def _partitions(path: Path) -> dict[str, str]:
    """In a partitioned table, a folder named like as_of=2025-01-11 stands for a column."""
    folders = (part.partition("=") for part in path.parts[:-1])
    return {
        canonical_name(name): "" if text == _NULL_PARTITION else unquote(text)
        for name, sign, text in folders
        if sign
    }


def _wanted_blocks(
    hub: Hub,
    grid: CellGrid,
    implied: Mapping[str, str],
    labelled: bool,
    is_wanted: Callable[[str], bool],
) -> Iterator[Block]:
    """The rows that give a number for a wanted target. `implied` are further columns."""
    for block in grid.blocks():
        targets = hub.targets(grid, block, implied)
        if labelled:  # then a blank is not the only target, but another
            targets = targets.replace("", BLANK)
        kinds = pl.repeat(implied.get("output_type", ""), len(targets), eager=True)
        if grid.has("output_type"):
            kinds = block.text([grid.find("output_type", "--hub")]).str.to_lowercase()
        wanted = targets.is_in([name for name in targets.unique() if is_wanted(name)])
        wanted &= kinds.is_in(_OF_A_NUMBER) | marked_missing(kinds)
        if wanted.any():
            yield block.take(np.flatnonzero(wanted.to_numpy()))


def _as_key(cells: pl.Series) -> pl.Series:
    """The same text for 06, 6 and 6.0, for a day at any time, and for any mark of a blank."""
    numbers = whole_numbers(cells.unique())
    cells = cells.replace({text: str(number) for text, number in numbers.items()})
    cells = cells.str.replace(r"^(\d{4}-\d\d-\d\d)[ T]\d\d?:\d\d.*", "${1}")
    return cells.set(marked_missing(cells), "")


def _latest(known: pl.DataFrame, series: list[str]) -> pl.DataFrame:
    """The rows with each observation's latest value. One that was withdrawn has become NaN.

    A version withdraws a value by leaving it empty. The last version does so also by leaving it
    out after a series' first date, if it is a whole copy: one that repeats most observations.
    """
    key = [*series, "due"]
    as_of = pl.col("as_of")
    known = known.with_columns(last=as_of == as_of.max(), current=as_of == as_of.max().over(key))
    last = pl.col("last")
    current = pl.col("current")
    earlier = known.filter(~last).unique(key)
    if 2 * earlier.join(known.filter(last), key, "semi").height > earlier.height:
        start = pl.col("due").filter(last).min().over(series or pl.lit(0))
        left_out = ~last & (pl.col("due") > start).fill_null(False)
        known = known.with_columns(current=current & ~left_out)
    known = known.filter(pl.col("outcome").is_not_nan())
    known = known.filter(current | ~current.any().over(key))
    return known.with_columns(outcome=pl.when(current).then("outcome").otherwise(np.nan))


def _in_same_week(due: Integers, dates: Integers) -> Integers:
    """If outcomes are dated on one weekday, the last such day up to each due day, never later."""
    weekdays = np.unique(dates % 7)
    return due - (due - weekdays[0]) % 7 if len(weekdays) == 1 else due
