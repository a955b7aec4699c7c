"""Rows without a time, an event or an id, which only their cells can show to be old."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import attrs
import numpy as np

from protocols import InputError
from protocols.core.saved_forms import Saved, count
from scenarios.combining.old_rows.coincidences import (
    BEYOND_CHANCE,
    PRECISE,
    UNUSUAL,
    chance_by_digits,
    chance_of_forecasts,
    chance_of_row,
    overlaps,
    repeated_stretch,
)
from scenarios.combining.old_rows.fingerprints import (
    NO_FINGERPRINTS,
    Fingerprints,
    Sums,
    among,
    cells_of,
    distinct,
    fingerprints_of,
    numbered,
    pack,
    same,
    scrambled,
    unpack,
    values_of,
)
from scenarios.combining.old_rows.incoming import REBUILD, refusal
from scenarios.tables import Chunk, Table
from scenarios.tables.table import Integers

_RECENT = 20_000  # rows kept from the end of the history
_HEAD = 32  # and from the start of each earlier file
_FINE = 0.035  # the chance by digits of one forecast in per cent, or a little more
_BLOCK = 500_000  # rows searched at a time


class FirstRows(NamedTuple):
    """The first rows of a file that have an outcome, and their `chance_by_digits`."""

    table: Table
    prints: Fingerprints
    lines: Integers
    digits: float

    @classmethod
    def of(cls, table: Table) -> Self:
        prints = NO_FINGERPRINTS
        lines = np.zeros(0, np.int64)
        digits = 1.0
        for chunk in table.chunks():
            if not len(prints):
                digits = chance_by_digits(chunk.advice)
            more = _scored_prints(chunk, table, slice(_RECENT - len(prints)))
            prints = np.concatenate([prints, more])
            lines = np.concatenate([lines, chunk.lines[: len(more)]])
            if len(prints) == _RECENT:
                break
        return cls(table, prints, lines, digits)


@attrs.define(eq=False)
class UnkeyedRows:
    """So many `rounds`. The `prints` are of the first rows of old files, then the `recent` rows.

    `rounded` has the sums of the very first rows, with their forecasts at two decimals.
    """

    prints: Fingerprints = NO_FINGERPRINTS
    rounds: int = 0
    recent: int = 0
    rounded: list[int] = attrs.Factory(list)

    def saved(self) -> Saved:
        return {
            "marks": pack(self.prints),
            "rounds": self.rounds,
            "recent": self.recent,
            "rounded": self.rounded,
        }

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        prints = unpack(saved["marks"])
        recent = min(count(saved["recent"]), len(prints))
        rounded = np.array(saved["rounded"], np.uint64).tolist()
        return cls(prints, count(saved["rounds"]), recent, rounded)

    def add(self, prints: Fingerprints, rounds: int) -> None:
        """Remember a file of so many `rounds`, by its first and its last rows."""
        prints = prints.copy()
        prints["key"] = np.arange(len(prints))
        prints["weighted"] = 0
        joined = np.concatenate([self.prints, prints])
        self.rounds += rounds
        self.recent = min(self.recent + rounds, _RECENT)
        older = joined[: len(joined) - self.recent]
        heads = older[_HEAD:][older["key"][_HEAD:] < _HEAD][-_RECENT:]
        self.prints = np.concatenate([older[:_HEAD], heads, joined[len(older) :]])

    def passing(self, table: Table, search: bool) -> Iterator[Chunk]:
        """The table's chunks, which it remembers. It can `search` them for old rows as they go."""
        head = NO_FINGERPRINTS
        tail: list[Chunk] = []
        rounds = 0
        for chunk in table.chunks():
            if search and rounds + _scored(chunk) > _RECENT:  # `check` has seen the first ones
                self._search(chunk, table)
            if len(head) < _HEAD:
                head = np.concatenate(
                    [head, _scored_prints(chunk, table, slice(_HEAD - len(head)))]
                )
            if len(self.rounded) == self.rounds + rounds < _HEAD:
                self.rounded += _rounded_sums(chunk, table, _HEAD - len(self.rounded))
            tail.append(chunk)
            while sum(map(_scored, tail[1:])) >= _RECENT:
                del tail[0]
            rounds += _scored(chunk)
            yield chunk
        last = np.concatenate([_scored_prints(each, table, slice(-_RECENT, None)) for each in tail])
        self.add(np.concatenate([head[: rounds - len(last)], last]), rounds)

    def _search(self, chunk: Chunk, table: Table) -> None:
        if not len(self.prints):
            return
        past = values_of(self.prints)
        forecasts = chance_of_forecasts(self.prints, chance_by_digits(chunk.advice))
        chance = chance_of_row(past, forecasts)
        for start in range(0, len(chunk.outcomes), _BLOCK):
            now = fingerprints_of(chunk, table.experts, slice(start, start + _BLOCK), context=False)
            level = BEYOND_CHANCE * len(now) / max(table.rows, len(now))
            if (at := repeated_stretch(past, values_of(now), chance, level)) is not None:
                raise repeated(table, chunk.lines[start + at], certain=False)

    def check(self, rows: FirstRows, said_now: bool, said_before: bool) -> list[str]:
        """Refuse rows that seem old, or note it. The user may have said that they only look so."""
        past = self.prints
        now = rows.prints
        if not (len(past) and len(now)):
            return []
        forecasts = chance_of_forecasts(past, rows.digits)
        precise = forecasts <= PRECISE
        # Other cells that have never repeated, such as dates, are as telling as many digits.
        named = bool(past["context"].all()) and distinct(scrambled(past["context"]))
        cells = _Comparison.of(
            cells_of(past), cells_of(now), min(forecasts, PRECISE if named else 1)
        )
        values = _Comparison.of(values_of(past), values_of(now), forecasts)

        at = _first_stretch([cells, values], BEYOND_CHANCE)
        varied = rows.digits <= PRECISE and not among(past["advice"], past["advice"][:1]).all()
        certain = (at is not None or varied) and self._begins_whole(values)
        whole = certain or self._begins_whole(cells) or self._begins_rounded(values)
        if whole or _begins_among(past, now, cells, named, precise):
            at = 0
        elif at is None and self._ends_whole(values):
            at = len(now) - self.rounds
        if at is not None and not said_now and (certain or not said_before):
            raise repeated(rows.table, rows.lines[at], certain)

        if at is None and len(overlaps(values.past, values.now[:1] if precise else values.now)):
            at = 0
        if at is None:
            at = _first_stretch([cells, values], UNUSUAL)
        if at is None:
            return []
        return [
            f"From row {rows.lines[at]}, some rows look like ones that the state has had. They "
            "were played as new, so if they are old they now count twice."
        ]

    def _begins_whole(self, view: "_Comparison") -> bool:
        size = len(view.past) if self.rounds == self.recent else _HEAD
        return self._begins_with(view.past[:size], view.now)

    def _begins_rounded(self, values: "_Comparison") -> bool:
        """Whether it is the whole history as a spreadsheet displays it, at two decimals."""
        rounded = np.array(self.rounded, np.uint64)
        lost_digits = not same(rounded, values.past[: len(rounded)])
        return lost_digits and self._begins_with(rounded, values.now)

    def _begins_with(self, head: Sums, now: Sums) -> bool:
        return len(now) >= min(self.rounds, _RECENT) and same(head, now[: len(head)])

    def _ends_whole(self, values: "_Comparison") -> bool:
        """Whether new rows stand above a history that is too short to repeat beyond chance."""
        telling = self.rounds > 1 and values.chance <= _FINE
        return telling and same(values.past, values.now[-self.rounds :])

    def count_old(self, now: Fingerprints, digits: float, trust_values: bool) -> int:
        """How many first rows of a table that has gained a key are the last rows of the history.

        Their other cells may have changed, if chance would not give the same values, or if they
        are the whole history and we are to `trust_values`.
        """
        recent = self.prints[len(self.prints) - self.recent :]
        by_cells = _Comparison(cells_of(recent), cells_of(now), chance=0.0)
        forecasts = chance_of_forecasts(recent, digits)
        by_values = _Comparison.of(values_of(recent), values_of(now), forecasts)
        for past, rows, chance in (by_cells, by_values):
            if len(past) and len(rows) >= self.rounds:
                before, after = numbered(past, rows[self.rounds - len(past) : self.rounds])
                if chance <= PRECISE:  # the key may have sorted them
                    before.sort()
                    after.sort()
                sure = trust_values or chance ** len(past) <= PRECISE
                if sure and np.array_equal(before, after):
                    return self.rounds
            for size in (len(past) - overlaps(past, rows)).tolist():
                if size <= len(rows) and chance**size <= BEYOND_CHANCE:
                    return int(size)
        return 0


class _Comparison(NamedTuple):
    """Old and new rows by some of their cells, and the chance that two rows match in those."""

    past: Sums
    now: Sums
    chance: float

    @classmethod
    def of(cls, past: Sums, now: Sums, least: float) -> Self:
        return cls(past, now, chance_of_row(past, least))


def _begins_among(
    past: Fingerprints, now: Fingerprints, cells: _Comparison, named: bool, precise: bool
) -> bool:
    """Whether a file begins among old rows that are `named` by other cells, or are `precise`."""
    if named and precise:  # then it is an old row even if its outcome has been corrected
        return bool(among(_without_outcome(now[:1]), _without_outcome(past))[0])
    telling = (named or precise) and distinct(cells.past)
    return telling and len(overlaps(cells.past, cells.now)) > 0


def _first_stretch(views: list[_Comparison], level: float) -> int | None:
    places = (repeated_stretch(*view, level) for view in views)
    return min((at for at in places if at is not None), default=None)


def repeated(table: Table, line: int, certain: bool) -> InputError:
    problem = (
        "the state has already been given these rows. Pass only the new ones; or if a column of "
        "the file tells its rows apart, send the whole table with that as --time or --id. "
        f"To rebuild after a correction, {REBUILD}"
    )
    if not certain:
        problem += ". Only if every row is new, and some merely look old, add --repeats"
    return refusal(table, line, problem)


def _without_outcome(prints: Fingerprints) -> Sums:
    return np.asarray(prints["advice"] + scrambled(prints["context"]))


def _scored(chunk: Chunk) -> int:
    return int(np.count_nonzero(~np.isnan(chunk.outcomes)))


def _scored_prints(chunk: Chunk, table: Table, which: slice) -> Fingerprints:
    """Of some of the rows that have an outcome, which come before those that have none."""
    return fingerprints_of(
        chunk, table.experts, slice(*which.indices(_scored(chunk))), context=True
    )


def _rounded_sums(chunk: Chunk, table: Table, most: int) -> list[int]:
    """Of the first rows that have an outcome. Halves go up, as they do in a spreadsheet."""
    advice = np.floor(chunk.advice[:most] * 100 + 0.5 + 1e-9) / 100
    rows = slice(min(most, _scored(chunk)))
    prints = fingerprints_of(attrs.evolve(chunk, advice=advice), table.experts, rows, context=False)
    return list(values_of(prints).tolist())
