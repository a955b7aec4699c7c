"""What `combine` keeps in a state file besides the Forecaster, and the checks on continuing."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import attrs
import cattrs
import numpy as np

from protocols import InputError
from protocols.core.numerics import Array
from protocols.core.saved_forms import count, floats
from protocols.losses.names import LossLike
from scenarios.combining.forecaster import Forecaster
from scenarios.combining.old_rows.by_label import Outstanding
from scenarios.combining.old_rows.old_formats import current_history
from scenarios.combining.old_rows.recognising import GameSoFar, PastRows
from scenarios.combining.remembered import Reading, Roster
from scenarios.combining.settings import differences, set_up, settings_among
from scenarios.results.accuracy import Errors
from scenarios.results.trace import BINS, Totals
from scenarios.storage.files import PathLike, undamaged
from scenarios.tables.layout import Habits, fold


@attrs.define
class Memory:
    reading: Reading = attrs.Factory(Reading)
    history: PastRows = attrs.Factory(PastRows)
    totals: Totals = attrs.Factory(Totals)
    habits: Habits = attrs.Factory(Habits)

    def dump(self) -> dict[str, Any]:
        errors = self.totals.errors
        return {
            "reading": attrs.asdict(self.reading),
            "habits": attrs.asdict(self.habits),
            "history": self.history.dump(),
            "totals": attrs.asdict(self.totals) | {"errors": errors and errors.saved()},
        }

    @classmethod
    def load(cls, saved: dict[str, Any], events: int) -> Self:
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
class Saved:
    """A Forecaster, with the memory of the tables that it has been given."""

    forecaster: Forecaster
    memory: Memory = attrs.Factory(Memory)

    @classmethod
    def load(
        cls,
        path: PathLike,
        losses: Sequence[LossLike] | None,
        options: dict[str, Any],
        compiled: bool | None,
    ) -> Self:
        """It refuses `losses` and `options` that would change the game."""
        forecaster = Forecaster.load(path, losses, compiled=compiled)
        forecaster.retract()
        with undamaged(path):
            memory = Memory.load(forecaster.tables, math.prod(forecaster.setup.asked.space.shape))
        changed = _changed_settings(forecaster, losses, options) + memory.reading.changed(options)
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

    def inherited(self, source: object, in_table: bool) -> dict[str, Any]:
        """The table options that a run takes from the state unless it gives its own."""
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
            place = {fold(name): at for at, name in enumerate(experts)}
            return [place.get(fold(name), -1) for name in columns]

        def in_columns(advice: Array, experts: tuple[str, ...]) -> Array:
            asleep = np.full((1, *advice.shape[1:]), np.nan)
            return np.concatenate([advice, asleep]).take(places(experts), axis=0)

        rounds = {each.number: each for each in self.forecaster.game.open}
        return {
            id: in_columns(rounds[number].advice.forecasts, rounds[number].protocol.experts)
            for id, number in self.forecaster.round_of.items()
            if isinstance(id, str)
        }


def _changed_settings(
    forecaster: Forecaster, losses: Sequence[LossLike] | None, options: dict[str, Any]
) -> list[str]:
    saved, asked = forecaster.settings, forecaster.setup.asked
    founders, _ = saved.pop("experts"), saved.pop("losses")
    settings = saved | settings_among(options, founders)
    try:
        changed = differences(asked, set_up(founders, losses or asked.losses, settings).asked)
    except InputError as error:
        changed = [f"settings that these do not fit ({error})"]
    was, now = saved["blend"], settings["blend"]
    if bool(now) != bool(was) or (isinstance(now, str) and now and now != was):
        changed.append(f"{was} blends" if was else "no blends")
    return changed
