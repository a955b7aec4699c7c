"""Recognising rows by their times: a row is old if the state has one of that time like it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.combining.old_rows.coincidences import PRECISE, UNUSUAL, chance_of_forecasts
from scenarios.combining.old_rows.fingerprints import (
    Fingerprints,
    Mask,
    Sums,
    alike,
    among,
    distinct,
    hash_texts,
    numbered,
    same,
    scrambled,
    values_of,
)
from scenarios.combining.old_rows.incoming import REBUILD, Incoming, contradiction, refusal
from scenarios.tables.table import Integers

_SAME_TIME = 6e-15  # the most by which keeping 15 digits changes a number


def with_times(incoming: Incoming) -> Fingerprints:
    """The fingerprints of a whole table that goes by its times. What is added must never change."""
    assert incoming.times is not None
    prints = incoming.prints.copy()
    prints["key"] = incoming.times.view(np.uint64)
    cells = (text for each in incoming.chunks for text in each.beside_time or ())
    prints["context"] = _contexts(incoming.times, cells)
    return prints


def _contexts(times: Array, cells: Iterable[str]) -> NDArray[np.uint32]:
    """The time itself stands for its cell, which may be spelt otherwise in the next file."""
    return hash_texts(map("{} {}".format, times.tolist(), cells)).astype(np.uint32)


class _TimedRows(NamedTuple):
    """The rows that were played, or those that are sent."""

    prints: Fingerprints
    times: Integers  # the rank of each among those of both sides
    tags: Sums  # what a row must share with another, besides its values, to be the same row
    paired: Mask  # whether the other side has it


def new_by_time(past: Fingerprints, incoming: Incoming, repeats: bool) -> tuple[Mask, list[str]]:
    """Which rows come after those of `past`, and any note. The others must be as they were."""
    if not (len(past) and len(incoming.lines)):
        return np.ones(len(incoming.lines), dtype=bool), []
    played, now = _paired(past, incoming, by_values=True)
    last = played.times[-1]
    notes: list[str] = []
    # Only a file that begins at the last time can have new rows of it without the old ones.
    if now.times[0] == last:
        chance = chance_of_forecasts(past, incoming.digits)
        by_values = _values_tell(played, now, chance)
        if not by_values:
            played, now = _paired(past, incoming, by_values=False)
        elif error := _contradiction(played, now, incoming):
            raise error
        if (doubtful := _doubtful(played, now, incoming, 0.0 if by_values else chance)).any():
            if not repeats:
                raise _doubt(incoming, int(doubtful.argmax()))
            return ~now.paired | doubtful, notes
        further = ~now.paired & incoming.scored & (now.times == last)
        if further.any() and not played.paired[played.times == last].all():
            notes.append(shared_time_note(incoming.labels[0]))
    if error := _contradiction(played, now, incoming):
        raise error
    return ~now.paired, notes


def shared_time_note(label: str) -> str:
    return (
        f"The state already had rows of {label!r}. This file's other rows of that time were "
        "played as new, and not as corrections."
    )


def _paired(
    past: Fingerprints, incoming: Incoming, by_values: bool
) -> tuple[_TimedRows, _TimedRows]:
    """Rows of the same time and values, one for one; unless `by_values`, in all their cells."""
    both = np.concatenate([past, incoming.prints])
    times, places = np.unique(both["key"].view(np.float64), return_inverse=True)
    apart = np.diff(times, prepend=times[:1]) > _SAME_TIME * np.abs(times)
    ranks = np.cumsum(apart, dtype=np.int64)[places]
    tags = scrambled(ranks) if by_values else scrambled(scrambled(ranks) + both["context"])
    old, new = np.split(np.arange(len(both)), [len(past)])
    paired = _one_for_one(tags + values_of(both), old, new)
    if by_values:  # an older copy lacks outcomes that have come since, and contradicts nothing
        paired |= _one_for_one(tags + both["advice"], old[~paired[old]], new[~incoming.scored])
    return (
        _TimedRows(past, ranks[old], tags[old], paired[old]),
        _TimedRows(incoming.prints, ranks[new], tags[new], paired[new]),
    )


def _one_for_one(sums: Sums, old: Integers, new: Integers) -> Mask:
    """Which of these rows have a partner. Of equal rows, the last old and the first new do."""
    paired = np.zeros(len(sums), dtype=bool)
    played, now = numbered(sums[old[::-1]], sums[new])
    paired[old[::-1]] = _has_partner(played, now)
    paired[new] = _has_partner(now, played)
    return paired


def _has_partner(these: Integers, those: Integers) -> Mask:
    order = np.argsort(these, kind="stable")
    earlier_equals = np.empty_like(order)
    earlier_equals[order] = np.arange(len(order)) - np.searchsorted(these[order], these[order])
    return earlier_equals < np.bincount(those, minlength=these.max(initial=0) + 1)[these]


def _values_tell(played: _TimedRows, now: _TimedRows, chance: float) -> bool:
    """Whether a row of the last time with an old row's values is that row, in any case."""
    if len(played.times) > 1 and np.diff(played.times).all() and np.diff(now.times).all():
        return True
    group = played.times == played.times[-1]
    if not played.paired[group].all():
        return chance <= PRECISE
    prints = played.prints[group]
    no_cells = _contexts(prints["key"].view(np.float64), [""] * len(prints))
    whole = len(played.times) > 1 and played.paired.all()
    gained_cells = (prints["context"] == no_cells).all() and now.prints["context"][0] != no_cells[0]
    return bool(whole or gained_cells or chance ** len(prints) <= PRECISE)


def _doubtful(played: _TimedRows, now: _TimedRows, incoming: Incoming, chance: float) -> Mask:
    """The rows that may as well be old as new, where two rows are alike with this `chance`."""
    group = played.times == played.times[-1]
    lacking = group & ~played.paired
    tags = now.tags, played.tags[lacking]
    near = alike(now.prints, played.prints[lacking], incoming.table.experts, tags)
    if chance:  # a correction that is sent without the old rows above it stands first
        near[1:] = False
    cells = played.prints["context"]
    if group.sum() > 1 and distinct(scrambled(cells[group])):  # they name the rows, as teams do
        near |= np.isin(now.prints["context"], cells[lacking])
        return np.asarray(near & ~now.paired & incoming.scored)
    if not (chance and now.paired.any()):
        return near & ~now.paired & incoming.scored
    in_order = same(values_of(played.prints[played.paired]), values_of(now.prints[now.paired]))
    unsure = near[0] and chance ** now.paired.sum() > UNUSUAL
    if unsure or not in_order or _contradiction(played, now, incoming):
        return now.paired
    return np.zeros_like(now.paired)


def _contradiction(played: _TimedRows, now: _TimedRows, incoming: Incoming) -> InputError | None:
    """The refusal of a table in which an old row was edited, or one was deleted or inserted."""
    last = played.times[-1]
    later = np.diff(now.times) > 0
    newest_first = later.any() and (np.diff(incoming.lines)[later] < 0).all()
    skipped = ~played.paired & (np.cumsum(played.paired) > 0)
    if newest_first:  # so a window ends among the rows of its first time
        skipped &= played.times > now.times[0]
    closed = now.times < last
    if skipped[played.times == last].any():
        closed |= now.times == last
    gap = skipped & (played.times < now.times[-1])
    inserted = ~now.paired & (np.cumsum(now.paired) < now.paired.sum())
    if (changed := ~now.paired & closed).any():
        at = int(changed.argmax())
        lacking = played.prints[~played.paired & (played.times == now.times[at])]
        problem = f"the row of {incoming.labels[at]!r} {_change(now.prints[[at]], lacking)}"
    elif gap.any():
        at = int(np.searchsorted(now.times, played.times[gap.argmax()], "right"))
        problem = f"a row that was played before that of {incoming.labels[at]!r} is missing"
    elif inserted.any() and not newest_first:
        at = int(inserted.argmax())
        problem = (
            f"this row of {incoming.labels[at]!r} is new or changed, and stands above old ones"
        )
    else:
        return None
    return contradiction(incoming.table, incoming.lines[at], problem)


def _change(row: Fingerprints, lacking: Fingerprints) -> str:
    if not len(lacking):
        return "is new, and its time is before that of rows in the state"
    if among(row["advice"], lacking["advice"])[0]:
        return "was played with another outcome"
    return "was played with other forecasts"


def _doubt(incoming: Incoming, at: int) -> InputError:
    return refusal(
        incoming.table,
        incoming.lines[at],
        f"the state has a row of {incoming.labels[at]!r} that this may repeat or correct. Send the "
        f"whole table, which leaves no doubt. To rebuild after a correction, {REBUILD}. Only if "
        "this row and all after it are new, add --repeats",
    )
