"""Recognising rows by their times: a row is old if the state has one of that time like it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.combining.old_rows.fingerprints import (
    Marks,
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
from scenarios.combining.old_rows.incoming import REBUILD, Sent, contradiction, refusal
from scenarios.combining.old_rows.repeats import PRECISE, UNUSUAL, chance_of_forecasts
from scenarios.tables.table import Integers

_SAME_TIME = 6e-15  # the most by which keeping 15 digits changes a number


def with_times(sent: Sent) -> Marks:
    """The marks of a whole table that goes by its times. What is added must never change."""
    assert sent.times is not None
    marks = sent.marks.copy()
    marks["key"] = sent.times.view(np.uint64)
    cells = (text for each in sent.chunks for text in each.beside_time or ())
    marks["context"] = _contexts(sent.times, cells)
    return marks


def _contexts(times: Array, cells: Iterable[str]) -> NDArray[np.uint32]:
    """The time itself stands for its cell, which may be spelt otherwise in the next file."""
    return hash_texts(map("{} {}".format, times.tolist(), cells)).astype(np.uint32)


class _TimedRows(NamedTuple):
    """The rows that were played, or those that are sent."""

    marks: Marks
    times: Integers  # the rank of each among those of both sides
    tags: Sums  # what a row must share with another, besides its values, to be the same row
    paired: Mask  # whether the other side has it


def new_by_time(past: Marks, sent: Sent, repeats: bool) -> tuple[Mask, list[str]]:
    """Which rows come after those of `past`, and any note. The others must be as they were."""
    if not (len(past) and len(sent.lines)):
        return np.ones(len(sent.lines), dtype=bool), []
    played, now = _paired(past, sent, by_values=True)
    last = played.times[-1]
    notes: list[str] = []
    # Only a file that begins at the last time can have new rows of it without the old ones.
    if now.times[0] == last:
        chance = chance_of_forecasts(past, sent.digits)
        by_values = _values_tell(played, now, chance)
        if not by_values:
            played, now = _paired(past, sent, by_values=False)
        elif error := _contradiction(played, now, sent):
            raise error
        if (doubtful := _doubtful(played, now, sent, 0.0 if by_values else chance)).any():
            if not repeats:
                raise _doubt(sent, int(doubtful.argmax()))
            return ~now.paired | doubtful, notes
        further = ~now.paired & sent.scored & (now.times == last)
        if further.any() and not played.paired[played.times == last].all():
            notes.append(shared_time_note(sent.labels[0]))
    if error := _contradiction(played, now, sent):
        raise error
    return ~now.paired, notes


def shared_time_note(label: str) -> str:
    return (
        f"The state already had rows of {label!r}. This file's other rows of that time were "
        "played as new, and not as corrections."
    )


def _paired(past: Marks, sent: Sent, by_values: bool) -> tuple[_TimedRows, _TimedRows]:
    """Rows of the same time and values, one for one; unless `by_values`, in all their cells."""
    both = np.concatenate([past, sent.marks])
    times, places = np.unique(both["key"].view(np.float64), return_inverse=True)
    apart = np.diff(times, prepend=times[:1]) > _SAME_TIME * np.abs(times)
    ranks = np.cumsum(apart, dtype=np.int64)[places]
    tags = scrambled(ranks) if by_values else scrambled(scrambled(ranks) + both["context"])
    old, new = np.split(np.arange(len(both)), [len(past)])
    paired = _one_for_one(tags + values_of(both), old, new)
    if by_values:  # an older copy lacks outcomes that have come since, and contradicts nothing
        paired |= _one_for_one(tags + both["advice"], old[~paired[old]], new[~sent.scored])
    return (
        _TimedRows(past, ranks[old], tags[old], paired[old]),
        _TimedRows(sent.marks, ranks[new], tags[new], paired[new]),
    )


def _one_for_one(sums: Sums, old: Integers, new: Integers) -> Mask:
    """Which of these rows have a partner. Of equal rows, the last old and the first new do."""
    paired = np.zeros(len(sums), dtype=bool)
    played, sent = numbered(sums[old[::-1]], sums[new])
    paired[old[::-1]] = _has_partner(played, sent)
    paired[new] = _has_partner(sent, played)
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
    marks = played.marks[group]
    no_cells = _contexts(marks["key"].view(np.float64), [""] * len(marks))
    whole = len(played.times) > 1 and played.paired.all()
    gained_cells = (marks["context"] == no_cells).all() and now.marks["context"][0] != no_cells[0]
    return bool(whole or gained_cells or chance ** len(marks) <= PRECISE)


def _doubtful(played: _TimedRows, now: _TimedRows, sent: Sent, chance: float) -> Mask:
    """The rows that may as well be old as new, where two rows are alike with this `chance`."""
    group = played.times == played.times[-1]
    lacking = group & ~played.paired
    tags = now.tags, played.tags[lacking]
    near = alike(now.marks, played.marks[lacking], sent.table.experts, tags)
    if chance:  # a correction that is sent without the old rows above it stands first
        near[1:] = False
    cells = played.marks["context"]
    if group.sum() > 1 and distinct(scrambled(cells[group])):  # they name the rows, as teams do
        near |= np.isin(now.marks["context"], cells[lacking])
        return np.asarray(near & ~now.paired & sent.scored)
    if not (chance and now.paired.any()):
        return near & ~now.paired & sent.scored
    values = values_of(played.marks[played.paired]), values_of(now.marks[now.paired])
    disordered = not same(*values) or _contradiction(played, now, sent)
    unsure = near[0] and chance ** now.paired.sum() > UNUSUAL
    return now.paired & bool(disordered or unsure)


def _contradiction(played: _TimedRows, now: _TimedRows, sent: Sent) -> InputError | None:
    """The refusal of a table in which an old row was edited, or one was deleted or inserted."""
    last = played.times[-1]
    later = np.diff(now.times) > 0
    newest_first = later.any() and (np.diff(sent.lines)[later] < 0).all()
    skipped = ~played.paired & (np.cumsum(played.paired) > 0)
    if newest_first:  # so a window ends among the rows of its first time
        skipped &= played.times > now.times[0]
    closed = (now.times < last) | ((now.times == last) & skipped[played.times == last].any())
    gap = skipped & (played.times < now.times[-1])
    inserted = ~now.paired & (np.cumsum(now.paired) < now.paired.sum())
    if (changed := ~now.paired & closed).any():
        at = int(changed.argmax())
        lacking = played.marks[~played.paired & (played.times == now.times[at])]
        problem = f"the row of {sent.labels[at]!r} {_change(now.marks[[at]], lacking)}"
    elif gap.any():
        at = int(np.searchsorted(now.times, played.times[gap.argmax()], "right"))
        problem = f"a row that was played before that of {sent.labels[at]!r} is missing"
    elif inserted.any() and not newest_first:
        at = int(inserted.argmax())
        problem = f"this row of {sent.labels[at]!r} is new or changed, and stands above old ones"
    else:
        return None
    return contradiction(sent.table, sent.lines[at], problem)


def _change(row: Marks, lacking: Marks) -> str:
    if not len(lacking):
        return "is new, and its time is before that of rows in the state"
    if among(row["advice"], lacking["advice"])[0]:
        return "was played with another outcome"
    return "was played with other forecasts"


def _doubt(sent: Sent, at: int) -> InputError:
    return refusal(
        sent.table,
        sent.lines[at],
        f"the state has a row of {sent.labels[at]!r} that this may repeat or correct. Send the "
        f"whole table, which leaves no doubt. To rebuild after a correction, {REBUILD}. Only if "
        "this row and all after it are new, add --repeats",
    )
