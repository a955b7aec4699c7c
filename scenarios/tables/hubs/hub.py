"""A forecast hub in the hubverse layout: a folder for each model, with a file for each round.

The quantiles of one target are collected from all the files. Then the columns that identify an
event are chosen and spelt alike, and the events get their dates and their outcomes.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.errors import counted, suggest
from scenarios.tables.due import timetable
from scenarios.tables.expert_choice import ExpertChoice
from scenarios.tables.formats.grid import Block, CellGrid, marked_missing
from scenarios.tables.hubs.hub_config import DATE
from scenarios.tables.hubs.hub_dates import HubCalendar, due_names
from scenarios.tables.hubs.hub_files import (
    BLANK,
    DUE,
    TARGET,
    TIME,
    Hub,
    days,
    first_of,
    open_table,
    round_of,
    whole_numbers,
)
from scenarios.tables.hubs.target_data import HubEvents, hub_outcomes
from scenarios.tables.layout import Layout, canonical_name
from scenarios.tables.quantiles.events import Events, Season, number_events
from scenarios.tables.quantiles.quantile_advice import QuantileRows, advice_in_rows
from scenarios.tables.quoting import listed, plain, quote

_NOT_KEYS = {"", "model_id"}
_OUTPUT = ("output_type", "output_type_id", "value")
_EARLY_OUTPUT = ("type", "type_id", "value")  # before the second version of the schema
_ORDER = (*TIME, *TARGET, "horizon", *DUE, "location")  # of the answer's columns


def read_hub(
    folder: Path,
    target: str | None,
    levels: Sequence[float] | None,
    choice: ExpertChoice,
    layout: Layout,
    progress: Callable[[float], None],
) -> Season:
    """Of the `layout`, only the second file, the lag and the missing codes count."""
    hub = Hub(folder, layout.missing)
    try:
        return _season(hub, target, levels, choice, layout, progress)
    except InputError as error:
        raise InputError("\n".join([str(error), *hub.config.notes])) from None


def _season(
    hub: Hub,
    target: str | None,
    levels: Sequence[float] | None,
    choice: ExpertChoice,
    layout: Layout,
    progress: Callable[[float], None],
) -> Season:
    notes = list(hub.config.notes)
    files, strays = hub.submissions(choice.among(hub.models(), str(hub.model_output)))
    reader = _read_files(hub, target, files, progress)
    rows = reader.rows
    target = _target(reader)
    titles = _task_columns(reader, target)
    described = hub.config.described(target)
    if described and all(each.keys for each in described) and not hub.target_columns(titles):
        notes.append(
            f"The files lack {listed(described[0].keys)}, by which tasks.json knows the target, "
            "so all of their quantiles were taken."
        )

    names = {title: rows.keys[title] for title in titles}
    frame = pl.concat(rows.frames, how="diagonal")
    rows.frames.clear()
    for title, name in names.items():
        frame = _spelt_alike(frame, name, title, notes)
    frame = _run_together(hub, frame, names, notes)
    firsts, frame = number_events(frame, list(names.values()), sort=True)
    keys = {title: firsts[name].cast(pl.String) for title, name in names.items()}
    dates = HubCalendar(hub, target, rows, reader.round_ids, firsts, keys).dates(notes, frame)

    sizes = frame.group_by("event").agg(pl.col("value").fill_nan(None).abs().median()).sort("event")
    others = sorted(reader.targets.keys() - {target, ""})
    wanted = HubEvents(target, others, keys, dates, sizes["value"].to_numpy())
    outcomes, observed = hub_outcomes(hub, wanted, layout.outcomes_file, notes)
    if strays:
        notes.append(f"Not read as forecasts: {counted(len(strays), 'file')}, such as {strays[0]}.")
    times = timetable(dates.made.astype(float), dates.due.astype(float), layout.lag or 0.0)
    events = Events(keys, times.made, times.hidden, outcomes, dates.due.astype("M8[D]"))
    return Season(
        title=" ".join([hub.folder.resolve().name, target or ""]).strip(),
        events=events.sharing(np.unique(observed, return_inverse=True)[1]),
        advice=advice_in_rows(rows, frame, levels),
        notes=notes,
        level_title="output_type_id",
        value_title="value",
        constants={"output_type": "quantile"},
        outcome_title=None,
    )


class _ForecastReader:
    """Collects the quantiles of one target. Without a name, that is the only one there is.

    A target is "" if neither its rows nor the configuration name it.
    """

    def __init__(self, hub: Hub, asked: str | None) -> None:
        self.hub = hub
        self.asked = asked
        self.rows = QuantileRows()
        self.round_ids: list[str] = []  # for each of the rows' files
        self.targets: dict[str, Path] = {}  # those with a target date or a horizon, and where
        self.undated: set[str] = set()
        self.added: str | None = None  # the key that holds a round from a file's name
        self._meant = None if asked is None else hub.config.meant_by(asked)

    def is_meant(self, target: str) -> bool:
        return self._meant is None or target in self._meant or not target

    @property
    def chosen(self) -> list[str]:
        return sorted(target for target in self.targets if target and self.is_meant(target))

    def read(self, path: Path) -> None:
        grid = open_table(path, "value", self.hub.missing)
        early = grid.has("type_id") and not grid.has("output_type_id")
        titles = _EARLY_OUTPUT if early else _OUTPUT
        output = [grid.find(title, "a hub's forecasts") for title in titles]
        kind, level, value = output
        named = [
            grid.find(name, "--hub")
            for name in grid.columns
            if canonical_name(name) not in _NOT_KEYS
        ]
        keys = [at for at in named if at not in output]
        ahead = (*due_names(self.hub.config, grid.columns), "horizon")
        whens = [grid.find(name, "--hub") for name in ahead if grid.has(name)]
        constants = {"expert": path.parent.name} | self._round_column(grid, path)
        for block in grid.blocks():
            wanted = block.text([kind]).str.to_lowercase() == "quantile"
            targets = self.hub.targets(grid, block, {})
            if (targets == "").any():
                targets = targets.replace("", self._unnamed(grid, path))
            undated = wanted & (targets != "") & _all_blank(block, whens)
            self.undated.update(targets.filter(undated).unique())
            for target in targets.filter(wanted & ~undated).unique():
                self.targets.setdefault(target, path)
            if len(self.chosen) > 1:
                return
            wanted &= targets.is_in([*self.chosen, ""])
            if wanted.any():
                block = block.take(np.flatnonzero(wanted.to_numpy()))
                count = len(block.lines)
                more = {
                    name: pl.repeat(text, count, eager=True) for name, text in constants.items()
                }
                self.rows.add(grid, block, keys, level, value, more)
        if len(self.round_ids) < len(self.rows.files):
            self.round_ids.append(round_of(path))

    def _unnamed(self, grid: CellGrid, path: Path) -> str:
        """The target of rows that name none. If every target has keys, a blank is another."""
        config = self.hub.config
        if self.hub.target_columns(grid.columns) and all(each.keys for each in config.targets):
            return BLANK
        return config.implied(round_of(path)) or ""

    def _round_column(self, grid: CellGrid, path: Path) -> dict[str, str]:
        """The round, as a key, for a file that gives it only in its name."""
        named = self.hub.config.round_columns
        if first_of((*named, *TIME, "round_id"), grid.columns):
            return {}
        dated = re.fullmatch(DATE, round_of(path))
        self.added = self.rows.key(named[0] if named and dated else "round_id")
        return {self.added: round_of(path)}


def _all_blank(block: Block, columns: Sequence[int]) -> pl.Series:
    """Which rows leave all of these columns blank. If there is no such column, none does."""
    blank = pl.repeat(bool(columns), len(block.lines), eager=True)
    for column in columns:
        blank &= marked_missing(block.text([column]))
    return blank


def _read_files(
    hub: Hub, target: str | None, files: Sequence[Path], progress: Callable[[float], None]
) -> _ForecastReader:
    reader = _ForecastReader(hub, target)
    for done, path in enumerate(files):
        try:
            reader.read(path)
        except InputError as error:
            raise InputError(f"{error}\nTo do without this model, add it to --exclude.") from None
        if len(reader.chosen) > 1:
            raise InputError(
                f"{path}: the hub has several targets, among them {listed(reader.chosen)}; "
                "choose one with --target"
            )
        progress(done / len(files))
    return reader


def _target(reader: _ForecastReader) -> str | None:
    """The target whose rows were read. If they name none, it is the one that was asked for."""
    folder = reader.hub.folder
    asked = reader.asked
    known = sorted(reader.targets.keys() - {""})
    if "" in reader.targets and (known or any(each.name for each in reader.hub.config.targets)):
        raise InputError(
            f"{reader.targets['']}: some of its quantiles do not say which target they are about; "
            "add the target's column or fill it in, or add this model to --exclude"
        )
    if reader.chosen or "" in reader.targets:
        return min(reader.chosen, default=asked)
    if undated := sorted(filter(reader.is_meant, reader.undated)):
        choices = f"choose one of {listed(known)} with --target" if known else "give it dates"
        raise InputError(
            f"{folder}: the target {quote(undated[0])} has no target date or horizon, so nothing "
            f"says when its outcomes become known; {choices}"
        )
    hint = "it needs rows whose output_type is quantile"
    if asked is not None and known:
        hint = suggest(asked, map(plain, known))
    of_target = "" if asked is None else f" for the target {quote(asked)}"
    raise InputError(f"{folder}: no model gives quantiles{of_target}; {hint}")


def _task_columns(reader: _ForecastReader, target: str | None) -> list[str]:
    """The columns that identify an event. Any other is one team's own, and is passed over.

    They are the configured task ids and those that every file has. If none are configured, they
    are those that most files have, or that several models have throughout some rounds.
    """
    rows = reader.rows
    configured = {name for each in reader.hub.config.described(target) for name in each.task_ids}
    holders: dict[str, set[int]] = defaultdict(set)
    for frame in rows.frames:
        for name in frame.columns:
            holders[name].add(frame["file"][0])
    titles = []
    for title, name in rows.keys.items():
        having = holders[name]
        rounds = {reader.round_ids[file] for file in having}
        lacking = [
            at for at, id in enumerate(reader.round_ids) if id in rounds and at not in having
        ]
        if configured:
            counts = canonical_name(title) in configured or len(having) == len(rows.files)
        else:
            models = {Path(rows.files[file]).parent for file in having}
            usual = 2 * len(having) > len(rows.files) or (len(models) > 1 and not lacking)
            counts = usual or canonical_name(title) == "location"
        if having and (counts or name == reader.added):
            if lacking:
                _require_in(reader, lacking, title)
            titles.append(title)
    rank = {name: at for at, name in enumerate(_ORDER)}
    return sorted(titles, key=lambda title: rank.get(canonical_name(title), len(rank)))


def _require_in(reader: _ForecastReader, lacking: list[int], title: str) -> None:
    """A file may lack a column only if the other files of its round leave it blank."""
    rows = reader.rows
    name = rows.keys[title]
    files = {reader.round_ids[file]: file for file in reversed(lacking)}
    for frame in rows.frames:
        file = files.get(reader.round_ids[frame["file"][0]])
        if (
            file is not None
            and name in frame
            and not marked_missing(frame[name].cast(pl.String)).all()
        ):
            raise InputError(
                f"{rows.files[file]}: no column {quote(title)}, which the hub's other files "
                "have; add it, or add this model to --exclude"
            )


def _spelt_alike(frame: pl.DataFrame, name: str, title: str, notes: list[str]) -> pl.DataFrame:
    """One spelling for each whole number, day and blank."""
    frame = frame.with_columns(pl.col(name).fill_null(""))
    texts = frame[name].unique().cast(pl.String).sort()
    changes = _padded_numbers(texts) | _whole_days(frame, name, texts)
    changes = {text: usual for text, usual in changes.items() if text != usual}
    if changes:
        text, usual = next(iter(changes.items()))
        notes.append(f"In the column {plain(title)}, {plain(text)} was read as {usual}.")
    if len(blanks := texts.filter(marked_missing(texts)).to_list()) > 1:
        changes |= dict.fromkeys(blanks, max(blanks, key=len))
    if not changes:
        return frame
    return frame.with_columns(pl.col(name).cast(pl.String).replace(changes).cast(pl.Categorical))


def _padded_numbers(texts: pl.Series) -> dict[str, str]:
    """06 where some wrote 6, and 1 where some wrote 1.0."""
    spellings: dict[int, list[str]] = defaultdict(list)
    for text, number in whole_numbers(texts).items():
        spellings[number].append(text)
    usual: dict[str, str] = {}
    for alike in spellings.values():
        longest = max((text.partition(".")[0] for text in alike), key=len)
        usual |= dict.fromkeys(alike, longest)
    return usual


def _whole_days(frame: pl.DataFrame, name: str, texts: pl.Series) -> dict[str, str]:
    """Dates without their time of day, unless a model tells two times of one day apart."""
    timed = texts.filter(days(texts).is_not_null() & texts.str.contains(r"^.{11}\d\d?:\d\d"))
    if timed.is_empty():
        return {}
    used = frame.select("expert", name).unique()
    spelt = used[name].cast(pl.String).str.replace(r"[ T]00:00(:00(\.0+)?)?(Z|[+-].*| UTC)?$", "")
    used = used.select("expert", spelt=spelt, day=days(spelt)).drop_nulls()
    if used.n_unique(["expert", "spelt"]) > used.n_unique(["expert", "day"]):
        return {}
    return {text: text[:10] for text in timed}


def _run_together(
    hub: Hub, frame: pl.DataFrame, names: dict[str, str], notes: list[str]
) -> pl.DataFrame:
    """One forecast_date for each round, since the day on which a model is run makes no event."""
    round = first_of(hub.config.round_columns, names)
    run = first_of(["forecast_date"], names)
    if round is None or run is None or round == run:
        return frame
    if frame.n_unique([names[round], names[run]]) == frame[names[round]].n_unique():
        return frame
    notes.append(f"The models of a round differ in {plain(run)}, so the earliest was taken.")
    earliest = pl.col(names[run]).cast(pl.String).min().over(names[round])
    return frame.with_columns(earliest.cast(pl.Categorical))
