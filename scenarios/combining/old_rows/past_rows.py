"""The rows that a state has had, and which rows of a table are new."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self

import attrs
import numpy as np

from protocols import Game, InputError
from protocols.core.errors import counted
from protocols.core.saved_forms import Saved
from scenarios.combining.old_rows.by_cells import FirstRows, UnkeyedRows, repeated
from scenarios.combining.old_rows.by_label import (
    Outstanding,
    check_forecast,
    check_order,
    check_void,
    new_by_label,
    one_for_each_key,
    respelt,
    with_outcomes,
    with_spellings,
)
from scenarios.combining.old_rows.by_time import new_by_time, shared_time_note, with_times
from scenarios.combining.old_rows.coincidences import (
    BEYOND_CHANCE,
    PRECISE,
    chance_of_forecasts,
    chance_of_row,
    may_continue,
    repeated_stretch,
)
from scenarios.combining.old_rows.fingerprints import (
    NO_FINGERPRINTS,
    Fingerprints,
    Mask,
    among,
    pack,
    unpack,
    values_of,
)
from scenarios.combining.old_rows.incoming import REBUILD, Incoming, refusal
from scenarios.combining.old_rows.old_formats import FirstVersionRounds, brought_up_to_date
from scenarios.results.trace import Totals
from scenarios.tables import Chunk, Layout, Table
from scenarios.tables.layout import canonical_name

_NOBODY = 1  # the advice of a round that nobody forecast, so that forecasts added later differ


class Fresh(NamedTuple):
    """What is left of a table to play: about so many `rows`."""

    chunks: Iterable[Chunk]
    rows: int
    notes: list[str]


class GameSoFar(NamedTuple):
    """The game as a run finds it."""

    game: Game
    totals: Totals
    outstanding: Outstanding


def key_of(layout: Layout) -> str | None:
    """What tells one round of the table from another, if anything does."""
    if layout.id:
        return "id"
    if layout.one_per or layout.long:
        return "event"
    return "time" if layout.time else None


def _spelling_of(layout: Layout, label: str) -> str:
    """What could give the same rows other keys: the options, or the form of a number or date."""
    if key_of(layout) == "time":
        form = "numbers" if re.fullmatch(r"[-+]?\d*[.,]?\d+", label) else "dates"
        return canonical_name(f"{layout.time} {layout.date_format} {form}")
    columns = layout.id or layout.one_per or ",".join((layout.long or ())[:-2])
    form = "".join(f"0{separator}" for separator in re.findall(r"\d+([-/.:]?)", label))
    return canonical_name(f"{columns} {form}")


def _passed_over(rows: int, played: int, unused: int, void: int) -> list[str]:
    """Notes on those of a table's `rows` that are not `played`."""
    notes = []
    if old := rows - played - unused:
        none = "" if played else "; none is new"
        notes.append(f"Passed over {counted(old, 'row')} that the state has had{none}.")
    if unused:
        notes.append(f"Passed over {counted(unused, 'row')} with an id alone.")
    if void:
        notes.append(f"Void, but already forecast and so still outstanding: {counted(void, 'id')}.")
    return notes


@attrs.define(eq=False)
class PastRows:
    """The rows that a state has had: those that it knows by their `key`, after any others."""

    key: str | None = None
    spelling: str = ""
    keyed: Fingerprints = NO_FINGERPRINTS
    latest: float | None = None  # the time of the latest scored row
    unkeyed: UnkeyedRows = attrs.Factory(UnkeyedRows)
    repeats: bool = False  # whether the user has said that rows without keys can look the same
    first: FirstVersionRounds | None = None

    def fresh(self, table: Table, layout: Layout, so_far: GameSoFar, repeats: bool) -> Fresh:
        """The rows to play, which it remembers. A table that contradicts it is refused."""
        self.keyed = brought_up_to_date(self.keyed, table)
        self.unkeyed.prints = brought_up_to_date(self.unkeyed.prints, table)
        if key_of(layout) != self.key:
            self._change_key(key_of(layout))
        if self.key is None:
            return self._without_key(table, so_far, repeats)
        return self._by_key(table, layout, so_far, repeats)

    def _keyed_rounds(self) -> Fingerprints:
        return self.keyed if self.key == "time" else one_for_each_key(self.keyed)

    def _change_key(self, key: str | None) -> None:
        rounds = self._keyed_rounds()
        scored = rounds[rounds["outcome"] != 0]
        self.unkeyed.add(scored, len(scored))
        self.key = key
        self.keyed = NO_FINGERPRINTS

    def _without_key(self, table: Table, so_far: GameSoFar, repeats: bool) -> Fresh:
        self.repeats = self.repeats or repeats
        notes = []
        if len(self.unkeyed.prints):
            rows = FirstRows.of(table)
            notes = self.unkeyed.check(rows, repeats, self.repeats)
            first = self.first if rows.digits <= PRECISE and not repeats else None
            if first and first.begin(table.chunks(), so_far.game.protocol):
                raise repeated(table, rows.lines[0], certain=True)
        return Fresh(self.unkeyed.passing(table, search=not self.repeats), table.rows, notes)

    def _by_key(self, table: Table, layout: Layout, so_far: GameSoFar, repeats: bool) -> Fresh:
        bare = Incoming.of(table, context=self.key != "time" or self.unkeyed.rounds > 0)
        if self.key == "time":
            whole = attrs.evolve(bare, prints=with_times(bare))
        else:
            whole = attrs.evolve(bare, prints=with_spellings(bare.prints, bare.labels))
        earlier, notes = self._played_without_key(whole, bare, so_far, repeats)
        incoming = whole.only(~earlier)

        if self.key == "time":
            new, time_notes = new_by_time(self.keyed, incoming, repeats)
            played = new
            notes += time_notes
        else:
            new, played = self._new_by_label(incoming, so_far.outstanding, repeats)
        spelling = _spelling_of(layout, whole.labels[0])
        read_anew = spelling != self.spelling
        if not repeats and (self.key != "time" or read_anew):
            self._check_other_keys(incoming, new, read_anew)
        self.spelling = spelling

        unused = np.zeros_like(new)  # ids that were filled in ahead
        if self.key == "id":
            unused = new & incoming.blank
        new = new & ~unused
        played = played & ~unused
        if self.key != "time":
            incoming.prints["advice"][new & (incoming.prints["advice"] == 0)] = _NOBODY
        # An id is remembered from its forecast on; any other row is provisional until it is scored.
        remembered = played & incoming.scored
        if self.key == "id":
            remembered |= new
        self._remember(incoming.only(remembered))

        rest = incoming.only(played)
        void = so_far.outstanding.keys() & table.voided
        notes += _passed_over(len(whole.lines), len(rest.lines), int(unused.sum()), len(void))
        return Fresh(rest.chunks, len(rest.lines), notes)

    def _new_by_label(
        self, incoming: Incoming, outstanding: Outstanding, repeats: bool
    ) -> tuple[Mask, Mask]:
        """The rows that are new, and those to play, which include any that settle a forecast."""
        # Unlike an id, the name of an event may be used again, on the user's word.
        reused = repeats and self.key == "event" and not incoming.before(self.latest).any()
        past = NO_FINGERPRINTS if reused else self.keyed
        check_void(past, incoming.table)
        new, waiting = new_by_label(past, incoming, outstanding)
        rows = incoming.only(new & ~incoming.blank)
        lacking = past[~np.isin(past["key"], incoming.prints["key"]) & (past["advice"] > _NOBODY)]
        if (at := respelt(lacking, rows)) is not None:
            raise self._under_another_key(rows, at)
        if self.key == "id":
            check_forecast(incoming, new, outstanding)
        if not repeats:
            check_order(past, self.latest, incoming, new & ~incoming.blank, ~new & ~waiting)
        return new, new | waiting

    def _check_other_keys(self, incoming: Incoming, new: Mask, read_anew: bool) -> None:
        """Refuse `new` rows that repeat old ones which the table lacks.

        That must be beyond chance, unless the keys are `read_anew` and so may well have changed.
        """
        rounds = self._keyed_rounds()
        rows = incoming.only(new)
        lacking = ~np.isin(rounds["key"], incoming.prints["key"][~new])
        if not (new.any() and lacking.any()):
            return
        waiting = rounds["outcome"] == 0
        settles = rows.scored & among(rows.prints["advice"], rounds["advice"][lacking & waiting])
        if read_anew and settles.any():
            raise self._under_another_key(rows, int(settles.argmax()))
        forecasts = chance_of_forecasts(rounds, rows.digits)
        for past, now, chosen in (
            (values_of(rounds), values_of(rows.prints), lacking & ~waiting),
            (rounds["advice"], rows.prints["advice"], lacking & waiting),
        ):
            chance = chance_of_row(past, forecasts)
            if (at := repeated_stretch(past[chosen], now, chance, BEYOND_CHANCE)) is not None:
                raise self._under_another_key(rows, at)
            if read_anew and may_continue(past[chosen], now, chance):
                raise self._under_another_key(rows, 0)

    def _under_another_key(self, rows: Incoming, at: int) -> InputError:
        return refusal(
            rows.table,
            rows.lines[at],
            f"the state seems to have had {rows.labels[at]!r} under another {self.key}. Write the "
            f"{self.key}s as before (a spreadsheet may have changed them), or to rebuild, "
            f"{REBUILD}. If it is another event, send it in one table with the old rows, named as "
            "they were",
        )

    def _played_without_key(
        self, whole: Incoming, bare: Incoming, so_far: GameSoFar, repeats: bool
    ) -> tuple[Mask, list[str]]:
        """The rows to leave out because they were played before the state had this key.

        If the table has all of those, they get their keys instead, and are known from then on.
        """
        waiting = np.array([each in so_far.outstanding for each in bare.labels], dtype=bool)
        unknown = whole.scored & ~waiting
        keys = whole.prints["key"]
        if self.key != "time":
            unknown &= ~np.isin(keys, self.keyed["key"])
        elif len(self.keyed):
            unknown &= keys.view(np.float64)[0] <= self.keyed["key"].view(np.float64)[0]
        old = np.zeros_like(unknown)
        if not (self.unkeyed.rounds and unknown.any()):
            return old, []
        rows = bare.only(unknown)
        spans = not len(self.keyed) or self.keyed["key"][0] in keys  # it reaches the keyed rows
        found = self.unkeyed.count_old(rows.prints, rows.digits, spans)
        if self.first and self.first.are_first_of(rows, self.latest, so_far.game.protocol):
            found = max(found, self.first.rounds)
        old[np.flatnonzero(unknown)[:found]] = True
        if found == self.unkeyed.rounds:
            later = self.keyed
            self.keyed = NO_FINGERPRINTS
            if not len(later):
                self.latest = None  # it may be of another column of times
            self._remember(whole.only(old))
            self.keyed = np.concatenate([self.keyed, later])
            self.unkeyed = UnkeyedRows()
            self.first = None
            return np.zeros_like(old), []
        if self.key == "time":
            unknown &= ~np.isin(keys, self.keyed["key"])
        return old, self._check_not_earlier(bare.only(unknown & ~old), repeats)

    def _check_not_earlier(self, rows: Incoming, repeats: bool) -> list[str]:
        """Refuse rows that may be from before the state had its key, and give any notes."""
        doubtful = rows.before(self.latest if self.key == "time" else None)
        if self.first:
            doubtful |= self.first.settled(rows.labels)
        if doubtful.any():
            raise refusal(
                rows.table,
                rows.lines[doubtful.argmax()],
                "the state may have already been given this row, and remembers too little of it "
                "to tell. Send the whole table with its old rows unchanged, or only later rows. "
                f"To rebuild after a correction, {REBUILD}",
            )
        first_rows = FirstRows(rows.table, rows.prints, rows.lines, rows.digits)
        notes = self.unkeyed.check(first_rows, repeats, self.repeats)
        if len(self.keyed):  # the switch is behind it, and coarse rows would be noted for ever
            notes = []
        elif self.key == "time" and rows.times is not None and self.latest in rows.times[:1]:
            notes.append(shared_time_note(rows.labels[0]))
        if self.key == "id" and self.first:
            notes += self.first.notes
        return notes

    def _remember(self, rows: Incoming) -> None:
        if self.key == "id":
            self.keyed = with_outcomes(self.keyed, rows.prints)
        else:
            self.keyed = np.concatenate([self.keyed, rows.prints])
        if rows.times is not None and rows.scored.any():
            latest = float(rows.times[rows.scored].max())
            self.latest = latest if self.latest is None else max(latest, self.latest)

    def dump(self) -> Saved:
        return attrs.asdict(self) | {"keyed": pack(self.keyed), "unkeyed": self.unkeyed.saved()}

    @classmethod
    def load(cls, saved: Saved) -> Self:
        return cls(
            saved["key"],
            str(saved["spelling"]),
            unpack(saved["keyed"]),
            None if saved["latest"] is None else float(saved["latest"]),
            UnkeyedRows.restored(saved["unkeyed"]),
            bool(saved["repeats"]),
            None if saved["first"] is None else FirstVersionRounds.load(saved["first"]),
        )
