"""When each of a hub's events is forecast, and when it happens."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from protocols import InputError
from protocols.core.errors import counted
from scenarios.tables.formats.grid import marked_missing
from scenarios.tables.hubs.hub_config import HubConfig
from scenarios.tables.hubs.hub_files import DUE, TIME, Hub, days, first_of
from scenarios.tables.layout import canonical_name
from scenarios.tables.quantiles.quantile_advice import QuantileRows
from scenarios.tables.quoting import listed, plain, quote
from scenarios.tables.table import Integers

_ORIGIN = ("origin_date", "reference_date")  # what a horizon counts from
_UNITS = {"day": "d", "week": "w", "month": "mo"}  # as Polars writes them
_SHORTEST_MONTH = 28


class EventDates(NamedTuple):
    """For each event, days counted from 1970.

    weekly: whether `due` was worked out from a horizon in weeks, and so only names a week.
    timing, due_columns: the titles that say when a forecast was made or how far ahead, and those
        that give its target date.
    """

    made: Integers
    due: Integers
    weekly: bool
    timing: list[str]
    due_columns: list[str]


def due_names(config: HubConfig, titles: Iterable[str]) -> list[str]:
    """The names that a target date may have among these columns, the hub's own first."""
    named = config.date_column
    is_origin = named in (*config.round_columns, *TIME) and first_of(["horizon"], titles)
    return [*DUE] if named is None or is_origin else [named, *DUE]


class HubCalendar:
    """Reads the dates of the events, of which `firsts` has the first rows and `keys` the cells.

    `round_ids` are those in the names of the files.
    """

    def __init__(
        self,
        hub: Hub,
        target: str | None,
        rows: QuantileRows,
        round_ids: Sequence[str],
        firsts: pl.DataFrame,
        keys: Mapping[str, pl.Series],
    ) -> None:
        self._hub = hub
        self._target = target
        self._rows = rows
        self._firsts = firsts
        self._keys = keys
        self._round = pl.Series(round_ids, dtype=pl.String).gather(firsts["file"])

    def dates(self, notes: list[str], frame: pl.DataFrame) -> EventDates:
        """`frame` has all the rows, by which a target date that most models give is known."""
        config = self._hub.config
        round_columns = self._dated(config.round_columns)
        timing = self._titles([*config.round_columns, *TIME, "horizon", "round_id"])
        due_columns = self._titles(due_names(config, self._keys))
        due_columns = (
            due_columns or self._dated(set(config.derived) - set(map(canonical_name, timing)))[:1]
        )
        round_date = self._round_date(round_columns)
        origin = _first_given([*map(self._days, self._titles(_ORIGIN)), round_date])
        given = _first_given([*map(self._days, due_columns), round_date.clear(len(round_date))])
        due = given.fill_null(self._by_horizon(origin, given)) if given.has_nulls() else given
        notes += self._contradictions(origin, given, frame)
        made = self._made(round_date).cast(pl.Int64).to_numpy()
        weekly = given.has_nulls() and self._unit() == "week"
        timing = [title for title in timing if title not in due_columns]
        return EventDates(made, due.cast(pl.Int64).to_numpy(), weekly, timing, due_columns)

    def _round_date(self, round_columns: list[str]) -> pl.Series:
        """By the configuration, or else by the usual columns, or else by the file's name."""
        stated = self._round.replace_strict(self._hub.config.round_dates, default="")
        found = _first_given([*map(self._days, round_columns), days(stated)])
        for title in self._titles(TIME):
            if found.has_nulls():
                found = found.fill_null(self._days(title))
        found = found.fill_null(days(self._round))
        if found.has_nulls():
            raise InputError(
                f"{self._first_file(found.is_null())}: a forecast needs its date in the "
                f"round's column, in one of {listed(TIME)}, or at the start of the file's name"
            )
        return found

    def _made(self, round_date: pl.Series) -> pl.Series:
        """The round's date, unless its models were run earlier or had to be submitted earlier."""
        closing = self._round.replace_strict(self._hub.config.closing_dates, default="")
        limits = [round_date, days(closing)]
        for name, end in [("forecast_date", 0), *self._hub.config.deadlines.items()]:
            for title in self._titles([name]):
                limits.append(days(self._keys[title]).dt.offset_by(f"{end}d"))
        frame = pl.DataFrame({f"limit{at}": limit for at, limit in enumerate(limits)})
        return frame.select(pl.min_horizontal(pl.all()).min().over("limit0")).to_series()

    def _by_horizon(self, origin: pl.Series, given: pl.Series) -> pl.Series:
        title = first_of(["horizon"], self._keys)
        if title is None:
            raise InputError(
                f"{self._first_file(given.is_null())}: a forecast needs a horizon or one of "
                f"{listed(DUE)}; rename the column that holds it, or name it as date_col in "
                "hub-config/target-data.json"
            )
        steps = self._keys[title].cast(pl.Int16, strict=False)
        self._refuse(title, steps.is_null() & given.is_null(), "a whole number")
        if (unit := self._unit()) is None:
            raise InputError(
                f"{self._hub.folder}: nothing says whether a horizon counts days, weeks or months; "
                "give the target one time_unit in all of hub-config/tasks.json, or the forecasts a "
                "target_end_date"
            )
        due = origin.dt.offset_by(steps.cast(pl.String) + _UNITS[unit])
        at_ends = unit == "month" and (origin == origin.dt.month_end()).all()
        return due.dt.month_end() if at_ends else due

    def _unit(self) -> str | None:
        """What a horizon counts, by the configuration or else by the target's name."""
        config = self._hub.config
        described = [each for each in config.described(self._target) if each.time_unit]
        units = {each.time_unit for each in described or config.targets} - {None}
        if not units:
            words = re.findall("[a-z]+", (self._target or "").lower().replace("wk", "week"))
            units = {unit for unit in _UNITS if unit in words}
        return units.pop() if len(units) == 1 and units <= _UNITS.keys() else None

    def _contradictions(self, origin: pl.Series, due: pl.Series, frame: pl.DataFrame) -> list[str]:
        """A note on target dates that are not as far ahead as is usual for their horizon.

        The usual distance is taken from the hub, since many add some days to a whole week.
        """
        if (title := first_of(["horizon"], self._keys)) is None:
            return []
        unit = self._unit()
        steps = due.drop_nulls().unique().sort().cast(pl.Int64).diff()
        monthly = unit == "month" or (unit is None and (steps >= _SHORTEST_MONTH).all())
        gap = _months(due) - _months(origin) if monthly else (due - origin).dt.total_days()
        events = self._firsts.select("event", "file", "line").with_columns(
            horizon=self._keys[title].cast(pl.Int16, strict=False).cast(pl.Int64),
            # Models that run on different days of one week forecast the same dates.
            weekday=0 if monthly or unit == "day" else origin.dt.weekday(),
            gap=gap,
        )
        events = events.drop_nulls().join(frame.group_by("event").len(), "event")
        oddness = (pl.col("gap") - pl.col("horizon") * (7 if unit == "week" else 1)).abs()
        tally = events.group_by("horizon", "weekday", "gap").agg(pl.col("len").sum())
        tally = tally.sort("len", oddness, "gap", descending=[True, False, False])
        usual = tally.unique(["horizon", "weekday"], keep="first")
        odd = events.join(usual, ["horizon", "weekday", "gap"], "anti").sort("file", "line")
        if odd.is_empty():
            return []
        first = odd.row(0, named=True)
        return [
            f"The target date contradicts the horizon in {counted(odd.height, 'event')}; the "
            f"first is at {self._rows.place(first)}, where {plain(title)} {first['horizon']} from "
            f"{origin[first['event']]} is dated {due[first['event']]}. Each was kept apart, with "
            "the outcome of its date."
        ]

    def _titles(self, names: Iterable[str]) -> list[str]:
        found = (first_of([name], self._keys) for name in names)
        return list(dict.fromkeys(title for title in found if title))

    def _dated(self, names: Iterable[str]) -> list[str]:
        titles = self._titles(sorted(names))
        return [title for title in titles if days(self._keys[title]).is_not_null().any()]

    def _days(self, title: str) -> pl.Series:
        """A column's dates, which are null in a round that does without the column."""
        cells = pl.DataFrame({"blank": marked_missing(self._keys[title]), "round": self._round})
        absent = cells.select(pl.col("blank").all().over("round")).to_series()
        dates = days(self._keys[title])
        self._refuse(title, dates.is_null() & ~absent, "a date such as 2025-01-31")
        return dates

    def _first_file(self, marked: pl.Series) -> str:
        """The file of the first of the marked events."""
        file: int = self._firsts["file"].filter(marked)[0]
        return self._rows.files[file]

    def _refuse(self, title: str, wrong: pl.Series, what: str) -> None:
        if wrong.any():
            at = wrong.arg_true()[0]
            cell = quote(self._keys[title][at])
            problem = f"{cell} is not {what}; correct it, or --exclude the model"
            raise self._rows.error(self._firsts.row(at, named=True), title, problem)


def _first_given(columns: list[pl.Series]) -> pl.Series:
    return pl.select(pl.coalesce(columns)).to_series()


def _months(dates: pl.Series) -> pl.Series:
    return 12 * dates.dt.year() + dates.dt.month()
