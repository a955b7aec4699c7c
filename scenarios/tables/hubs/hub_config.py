"""What a hub says of itself in `hub-config`, read once. Any part of it may be missing."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import attrs

from protocols import InputError
from scenarios.storage.files import read_text
from scenarios.tables.layout import canonical_name

DATE = r"\d{4}-\d\d-\d\d"
DATASETS = ("oracle-output", "time-series")
_BYTES = 50_000_000
_LONGEST_WINDOW = 36_500  # days
_KINDS = {str: "text", int: "a whole number", list: "a list", dict: "an object"}

_JsonObject = dict[str, object]
_Value = TypeVar("_Value")


class HubTarget(NamedTuple):
    """One entry of `target_metadata`. Several rounds may each have one of the same name.

    keys: the text that its rows have in some columns. Without keys it has no column.
    task_ids, rounds: the columns of its model task, and the ids of the rounds that ask for it.
    """

    name: str
    keys: dict[str, str]
    time_unit: str | None
    task_ids: list[str]
    rounds: list[str]


class Dataset(NamedTuple):
    """The column of dates in some target data, and the columns that identify an observation."""

    date_column: str | None = None
    unit: list[str] | None = None


@attrs.define
class HubConfig:
    """All titles of columns are in canonical form.

    round_columns: the columns that hold the id of a round.
    round_dates: the dates of the rounds whose ids are in no column.
    closing_dates: the dates on which the submissions of those rounds close.
    deadlines: for a column of dates, how many days after it the submissions close.
    derived: the columns that follow from others, as a target date does.
    notes: on what was broken, and was done without.
    """

    model_output: str = "model-output"
    targets: list[HubTarget] = attrs.Factory(list)
    round_columns: list[str] = attrs.Factory(list)
    round_dates: dict[str, str] = attrs.Factory(dict)
    closing_dates: dict[str, str] = attrs.Factory(dict)
    deadlines: dict[str, int] = attrs.Factory(dict)
    derived: list[str] = attrs.Factory(list)
    date_column: str | None = None
    datasets: dict[str, Dataset] = attrs.Factory(dict)
    notes: list[str] = attrs.Factory(list)

    def described(self, name: str | None) -> list[HubTarget]:
        return [target for target in self.targets if target.name == name]

    def meant_by(self, word: str) -> set[str]:
        """The target with this id, or else those with this word as a key, or else the word."""
        keyed = {target.name for target in self.targets if word in target.keys.values()}
        return {word} if self.described(word) or not keyed else keyed

    def keyed(self, cells: Mapping[str, str]) -> str | None:
        """The target whose keys a row has, and of several the one with the most."""
        fitting = [
            each for each in self.targets if each.keys and each.keys.items() <= cells.items()
        ]
        return max(fitting, key=lambda target: len(target.keys)).name if fitting else None

    def implied(self, round_id: str) -> str | None:
        """The target of this round's rows that name none, if it can be only one."""
        unkeyed = [target for target in self.targets if not target.keys] or self.targets
        asked = [target for target in unkeyed if round_id in target.rounds] or unkeyed
        names = {target.name for target in asked}
        return names.pop() if len(names) == 1 else None


def read_config(hub: Path) -> HubConfig:
    config = HubConfig()
    folder = hub / "hub-config"
    admin = _ConfigFile(folder / "admin.json", config.notes)
    config.model_output = admin.get(admin.read(), "model_output_dir", str) or config.model_output
    _read_tasks(_ConfigFile(folder / "tasks.json", config.notes), config)
    _read_target_data(_ConfigFile(folder / "target-data.json", config.notes), config)
    return config


class _ConfigFile(NamedTuple):
    """A field of the wrong type is taken to be missing, with a note."""

    path: Path
    notes: list[str]

    def read(self) -> _JsonObject:
        if not self.path.is_file():
            return {}
        try:
            content = json.loads(read_text(self.path, _BYTES, "a hub's settings"))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.path}: this is not JSON: {error}; correct it") from None
        return self.checked(content, "the outermost value", dict) or {}

    def get(self, table: _JsonObject, name: str, kind: type[_Value]) -> _Value | None:
        return self.checked(table.get(name), name, kind)

    def checked(self, value: object, name: str, kind: type[_Value]) -> _Value | None:
        if value is None or isinstance(value, kind):
            return value
        self.note(f"{name} is not {_KINDS[kind]}")
        return None

    def titles(self, table: _JsonObject, name: str) -> list[str]:
        return [canonical_name(str(title)) for title in self.get(table, name, list) or ()]

    def note(self, problem: str) -> None:
        if (note := f"In {self.path}, {problem}, so it was not followed.") not in self.notes:
            self.notes.append(note)


def _read_tasks(file: _ConfigFile, config: HubConfig) -> None:
    top = file.read()
    config.derived += file.titles(top, "derived_task_ids")
    for round in file.get(top, "rounds", list) or [top]:
        _read_round(file, file.checked(round, "a round", dict) or {}, config)


def _read_round(file: _ConfigFile, round: _JsonObject, config: HubConfig) -> None:
    config.derived += file.titles(round, "derived_task_ids")
    round_id = file.get(round, "round_id", str) or ""
    window = file.get(round, "submissions_due", dict) or {}
    in_column = bool(round_id and round.get("round_id_from_variable"))
    if in_column:
        config.round_columns.append(canonical_name(round_id))
    elif isinstance(closes := window.get("end"), str):
        config.round_dates[round_id] = config.closing_dates[round_id] = closes
    if not in_column and re.fullmatch(DATE, round_id):
        config.round_dates[round_id] = round_id
    _read_deadline(file, window, config)
    for task in file.get(round, "model_tasks", list) or [round]:
        task_ids = file.get(file.checked(task, "a model task", dict) or {}, "task_ids", dict) or {}
        rounds = _allowed(task_ids.get(round_id)) if in_column else [round_id]
        for table in _tables(task):
            for entry in file.get(table, "target_metadata", list) or ():
                config.targets.append(
                    _target(file, entry, list(map(canonical_name, task_ids)), rounds)
                )


def _read_deadline(file: _ConfigFile, window: _JsonObject, config: HubConfig) -> None:
    if column := file.get(window, "relative_to", str):
        end = file.get(window, "end", int)
        if end is not None and abs(end) <= _LONGEST_WINDOW:
            config.deadlines[canonical_name(column)] = min(
                end, config.deadlines.get(canonical_name(column), end)
            )


def _allowed(task_id: object) -> list[str]:
    """The required and the optional values of a task id."""
    lists = task_id.values() if isinstance(task_id, dict) else ()
    return [str(value) for values in lists if isinstance(values, list) for value in values]


def _target(file: _ConfigFile, entry: object, task_ids: list[str], rounds: list[str]) -> HubTarget:
    """A target whose keys are broken has no name, and so cannot be chosen."""
    table = file.checked(entry, "an entry of target_metadata", dict) or {}
    unit = file.get(table, "time_unit", str)
    keys = _keys(table.get("target_keys"))
    if keys is None:
        file.note("target_keys does not give one value for each column")
        return HubTarget("", {}, unit, [], [])
    name = file.get(table, "target_id", str) or " ".join(keys.values())
    return HubTarget(name, keys, unit, task_ids, rounds)


def _keys(given: object) -> dict[str, str] | None:
    if not isinstance(given, dict):
        return None if given else {}
    keys = {}
    for title, value in given.items():
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if not isinstance(value, str | int):
            return None
        keys[canonical_name(title)] = str(value)
    return keys


def _read_target_data(file: _ConfigFile, config: HubConfig) -> None:
    try:
        top = file.read()
    except InputError:  # the names of the columns may well say all that is needed
        file.note("the text is not JSON")
        return
    top = file.get(top, "target_data_metadata", dict) or top
    config.date_column = canonical_name(file.get(top, "date_col", str) or "") or None
    for name in DATASETS:
        own = file.get(top, name, dict) or {}
        date_column = canonical_name(file.get(own, "date_col", str) or "") or config.date_column
        unit = file.titles(own, "observable_unit") or file.titles(top, "observable_unit")
        config.datasets[name] = Dataset(date_column, unit or None)


def _tables(value: object) -> Iterator[_JsonObject]:
    """Every object at any depth, since hubs do not all put `target_metadata` where it belongs."""
    waiting = [value]
    while waiting:
        each = waiting.pop()
        if isinstance(each, dict):
            yield each
            waiting += each.values()
        elif isinstance(each, list):
            waiting += each
