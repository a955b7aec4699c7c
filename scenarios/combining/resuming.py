"""Continuing from a state: what `combine` keeps there besides the Forecaster, and the checks.

It keeps the options and the habits of its tables, the rows that it has had, and their totals.
"""

import math
import os
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import attrs
import cattrs
import numpy as np

from protocols import InputError, Multiobjective
from protocols.core.numerics import Array
from protocols.core.saved_forms import Saved, count, floats
from scenarios.combining.forecaster import Forecaster, Setup, set_up, settings_among
from scenarios.combining.old_rows.by_label import Outstanding
from scenarios.combining.old_rows.old_formats import current_history
from scenarios.combining.old_rows.past_rows import GameSoFar, PastRows
from scenarios.combining.sources import layout_of
from scenarios.options import LISTED, OPTIONS, GameOptions, InState, Source, names_with
from scenarios.results.accuracy import Errors
from scenarios.results.trace import BINS, Totals
from scenarios.storage.files import PathLike, undamaged
from scenarios.tables import Layout, Table
from scenarios.tables.layout import Habits, canonical_label, canonical_name

# The options that a run may give anew, and all that are remembered but not by the Forecaster.
_CHANGEABLE = names_with(InState.MAY_CHANGE, InState.FOR_TABLES, InState.FOR_FORMAT)
_REMEMBERED = [
    each.name
    for each in LISTED
    if each.in_state is not InState.FORGOTTEN and Source.FORECASTER not in each.sources
]


@attrs.frozen
class Reading:
    """The `options` with which the last table was played, and the `suffix` of its file."""

    options: dict[str, Any] = attrs.Factory(dict)
    suffix: str | None = None
    detected: bool = False  # whether the experts were found, not named

    @classmethod
    def of(cls, layout: Layout, game: GameOptions, source: object, detected: bool) -> Self:
        values = vars(layout) | vars(game)
        options = {name: values[name] for name in _REMEMBERED}
        if layout.outcomes_file is not None:
            # Joined by position, it would pair old outcomes with new rows.
            by_key = layout.key or layout.id or layout.long or layout.one_per
            options["outcomes_file"] = os.path.abspath(layout.outcomes_file) if by_key else None
        return cls(options, _suffix(source), detected)

    def after(self, layout: Layout, game: GameOptions, source: object) -> Self:
        """Once another table has been read. Experts who were named stay so."""
        named = layout.experts or self.options.get("experts")
        new = self.of(layout, game, source, self.detected and not named)
        return attrs.evolve(new, options=new.options | {"experts": named})

    def changed(self, given: Mapping[str, object]) -> list[str]:
        """The given options that would make it another game."""
        return [
            f"{key} {was!r}, not {given[key]!r}"
            for key, was in self.options.items()
            if key in given.keys() - _CHANGEABLE and _meaning(given[key]) != _meaning(was)
        ]

    def inherited(self, source: object, in_table: bool) -> dict[str, object]:
        """The options that apply to the next table, which may be of another kind, or arrays."""
        unfit = {"experts"}  # whom the Roster finds
        if not in_table:
            unfit |= names_with(InState.FOR_TABLES, InState.FOR_FORMAT)
        elif _suffix(source) != self.suffix:
            unfit |= names_with(InState.FOR_FORMAT)
        kept = {key: value for key, value in self.options.items() if key not in unfit}
        return {key: value for key, value in kept.items() if value is not None}


def _suffix(source: object) -> str | None:
    return Path(source).suffix.lower() if isinstance(source, str | os.PathLike) else None


def _meaning(value: object) -> list[str]:
    parts = value if isinstance(value, list | tuple) else [value]
    texts = (str(part) for part in parts if part is not None and part is not False)
    return [canonical_label(text) for text in texts]


@attrs.frozen
class Roster:
    """The state's `experts`, and whether it is `open` to newcomers."""

    experts: tuple[str, ...]
    open: bool
    reading: Reading

    def table(self, read: Callable[[Layout], Table], layout: Layout, headed: bool) -> Table:
        """The table with the saved experts, and any newcomers if the state takes them."""
        if layout.experts is not None:
            table = read(layout)
        elif headed:
            table = self._with_columns_found(read, layout)
        else:
            table = read(replace(layout, experts=self.experts))
        was = set(map(canonical_name, self.experts))
        now = set(map(canonical_name, table.experts))
        if not self.open and (now - was or (layout.experts is not None and was - now)):
            raise InputError(
                f"{table.name}: the state's experts are {', '.join(self.experts)}, not "
                f"{', '.join(table.experts)}; name those with --experts, or start a new state "
                "(with --newcomers, if the pool is to grow)"
            )
        return table

    def _with_columns_found(self, read: Callable[[Layout], Table], layout: Layout) -> Table:
        named = self.reading.options.get("experts") or ()
        wanted = {canonical_name(name): name for name in (*named, *self.experts)}
        takes_more = self.reading.detected or (self.open and not named)
        may_lack = self.open or layout.long or layout.id
        found = None
        if takes_more or may_lack:
            # A few rows may not show which columns are forecasts. Any other fault comes up again.
            with suppress(InputError):
                found = read(layout)
        if found is not None:
            here = set(map(canonical_name, [*found.experts, *found.left]))
            wanted = {key: name for key, name in wanted.items() if key in here or not may_lack}
            if takes_more:
                wanted = {canonical_name(name): name for name in found.experts} | wanted
            if not wanted or wanted.keys() == set(map(canonical_name, found.experts)):
                return found
        return read(replace(layout, experts=tuple(wanted.values())))


def bare_outcomes(
    read: Callable[[Layout], Table], options: dict[str, Any], given: dict[str, Any]
) -> tuple[Layout, Table] | None:
    """The table, if it has ids and outcomes alone, and so lacks columns that the state recalls."""
    of_forecasts = {name for name, each in OPTIONS.items() if each.of_forecasts}
    recalled = options.keys() & of_forecasts - given.keys()
    if "id" not in options or not recalled:
        return None
    try:
        layout = layout_of({key: value for key, value in options.items() if key not in recalled})
        table = read(layout)
    except InputError:
        return None
    bare = not table.experts and all(np.isfinite(c.outcomes).all() for c in table.chunks())
    in_order = canonical_name(options.get("time", "")) not in map(canonical_name, table.left)
    return (layout, table) if bare and in_order else None


def with_recalled(error: InputError, options: Iterable[str], given: Container[str]) -> InputError:
    """The error, saying where an option comes from if it names one that the user did not give."""
    flags = (f"--{key.replace('_', '-')}" for key in options if key not in given)
    named = [flag for flag in flags if re.search(rf"{flag}(?![\w-])", str(error))]
    return InputError(f"{error} (the state remembers {' and '.join(named)})") if named else error


@attrs.define
class Memory:
    """All that a state knows of the tables that it has been given."""

    reading: Reading = attrs.Factory(Reading)
    history: PastRows = attrs.Factory(PastRows)
    totals: Totals = attrs.Factory(Totals)
    habits: Habits = attrs.Factory(Habits)

    def dump(self) -> Saved:
        errors = self.totals.errors
        return {
            "reading": attrs.asdict(self.reading),
            "habits": attrs.asdict(self.habits),
            "history": self.history.dump(),
            "totals": attrs.asdict(self.totals) | {"errors": errors and errors.saved()},
        }

    @classmethod
    def load(cls, saved: Saved, events: int) -> Self:
        """A round has so many `events` in the calibration table, which version 1 counts by."""
        if not saved:  # the state of a live Forecaster
            return cls()
        losses = {name: floats(each, (2,)) for name, each in saved["totals"]["losses"].items()}
        bins = floats(saved["totals"]["bins"], (3, BINS))
        rounds = count(saved["totals"].get("rounds", int(bins[0].sum()) // events))
        errors = saved["totals"].get("errors")
        totals = Totals(losses, bins, rounds, errors and Errors.restored(errors))
        totals.worst_ledger = saved["totals"].get("worst_ledger")
        history = PastRows.load(current_history(saved, totals))
        if "seen" in saved:  # format version 1
            reading = Reading(dict(saved["reading"]), detected=bool(saved["detected"]))
            return cls(reading, history, totals)
        reading = cattrs.structure(saved["reading"], Reading)
        habits = cattrs.structure(saved["habits"], Habits)
        return cls(reading, history, totals, habits)


@attrs.frozen
class SavedRun:
    """A Forecaster, with the memory of the tables that it has been given."""

    forecaster: Forecaster
    memory: Memory = attrs.Factory(Memory)

    @classmethod
    def load(cls, path: PathLike, given: Mapping[str, object]) -> Self:
        """It refuses `given` options that would change the game."""
        options = GameOptions.among(given)
        forecaster = Forecaster.load(path, options.losses, compiled=options.compiled)
        forecaster.retract()
        with undamaged(path):
            memory = Memory.load(forecaster.tables, math.prod(forecaster.setup.asked.space.shape))
        changed = _changed_settings(forecaster, given) + memory.reading.changed(given)
        if changed:
            raise InputError(
                f"{path}: it was saved with {'; '.join(changed)}. Leave those options out to go on "
                "as before, or start a new state"
            )
        return cls(forecaster, memory)

    def save(self, path: PathLike) -> None:
        """The caller holds the lock."""
        self.forecaster.tables = self.memory.dump()
        self.forecaster.write(path)

    def inherited(self, source: object, in_table: bool) -> dict[str, object]:
        """The options that a run takes from the state unless it gives its own."""
        space = self.forecaster.setup.asked.space
        return self.memory.reading.inherited(source, in_table) | space.keywords

    @property
    def roster(self) -> Roster:
        return Roster(
            self.forecaster.experts, self.forecaster.setup.asked.newcomers, self.memory.reading
        )

    def standing(self, columns: Sequence[str]) -> GameSoFar:
        """For a table that has these experts' `columns`."""
        return GameSoFar(self.forecaster.game, self.memory.totals, self._outstanding(columns))

    def _outstanding(self, columns: Sequence[str]) -> Outstanding:
        @cache
        def places(experts: tuple[str, ...]) -> list[int]:
            place = {canonical_name(name): at for at, name in enumerate(experts)}
            return [place.get(canonical_name(name), -1) for name in columns]

        def in_columns(advice: Array, experts: tuple[str, ...]) -> Array:
            asleep = np.full((1, *advice.shape[1:]), np.nan)
            return np.concatenate([advice, asleep]).take(places(experts), axis=0)

        rounds = {each.number: each for each in self.forecaster.game.open}
        return {
            id: in_columns(rounds[number].advice.forecasts, rounds[number].protocol.experts)
            for id, number in self.forecaster.round_of.items()
            if isinstance(id, str)
        }


def _changed_settings(forecaster: Forecaster, given: Mapping[str, Any]) -> list[str]:
    saved = forecaster.settings
    founders = saved.pop("experts")
    del saved["losses"]
    losses = given.get("losses") or forecaster.setup.asked.losses
    settings = saved | settings_among(given, founders)
    try:
        changed = _differences(forecaster.setup, set_up(founders, losses, settings))
    except InputError as error:
        changed = [f"settings that these do not fit ({error})"]
    was = saved["blend"]
    now = settings["blend"]
    if bool(now) != bool(was) or (isinstance(now, str) and now and now != was):
        changed.append(f"{was} blends" if was else "no blends")
    return changed


def _differences(saved: Setup, wanted: Setup) -> list[str]:
    """In what two games for the same founders differ."""
    was = _facts(saved)
    now = _facts(wanted)
    changed = [f"{key} {was[key]}, not {now[key]}" for key in was if was[key] != now[key]]
    if not changed and _guarantees(saved.asked) != _guarantees(wanted.asked):
        changed = ["other priors, etas or relation"]
    return changed


def _facts(setup: Setup) -> dict[str, object]:
    facts: dict[str, object] = {
        "losses": sorted(map(str, setup.asked.panel.losses)),
        "outcomes": setup.asked.space.keywords or "0 and 1",
    }
    for name, each in OPTIONS.items():
        if each.in_state is InState.MUST_MATCH and Source.FORECASTER in each.sources:
            facts[name] = getattr(setup.options, name)
    return facts


def _guarantees(protocol: Multiobjective) -> dict[tuple[str, str], tuple[float, float]]:
    """The η and the prior of each pair of an expert and a loss."""
    panel = protocol.panel
    columns = zip(panel.expert, panel.loss, panel.eta, panel.prior, strict=True)
    return {
        (protocol.experts[expert], str(panel.losses[loss])): (eta, float(f"{prior:.12g}"))
        for expert, loss, eta, prior in columns
    }
