"""Recognising rows by their ids, or by the events of a long table."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.combining.old_rows.fingerprints import (
    TOLERANCE,
    Fingerprints,
    Mask,
    Sums,
    among,
    hash_texts,
    numbered,
    scrambled,
)
from scenarios.combining.old_rows.incoming import REBUILD, UNDO, Incoming, contradiction, refusal
from scenarios.tables import Table
from scenarios.tables.layout import canonical_name

Outstanding = Mapping[str, Array]  # the advice for each id that waits, in the table's columns
_THOUSANDS = re.compile(r"(?<=\d)[,.' ](?=\d{3}(?!\d))")
_WORD = re.compile(r"[1-9]\d*|[^\W\d_]+")  # so zeros that lead, or stand alone, do not count


def new_by_label(
    past: Fingerprints, incoming: Incoming, outstanding: Outstanding
) -> tuple[Mask, Mask]:
    """Which rows are new, and which are about an outstanding forecast. The rest must be as before.

    `past` has each row that announced a forecast or settled one, so some ids are in it twice.
    """
    waiting = np.array([label in outstanding for label in incoming.labels], dtype=bool)
    known = np.isin(incoming.prints["key"], past["key"]) & ~waiting
    _check_outstanding(incoming.only(waiting), outstanding)
    _check_unchanged(past, incoming.only(known))
    return ~known & ~waiting, waiting


def _check_outstanding(incoming: Incoming, outstanding: Outstanding) -> None:
    for id, advice, line in zip(incoming.labels, incoming.advice(), incoming.lines, strict=True):
        given = outstanding[id]
        wrong = ~(np.isnan(advice) | (np.abs(advice - given) <= TOLERANCE * np.abs(given)))
        if wrong.any():
            at = int(np.argwhere(wrong)[0, 0])
            name = incoming.table.experts[at]
            cause = f"{name}'s forecast is not the one given before"
            if np.isnan(given[at]).all():
                cause = f"{name} gave no forecast then"
            raise contradiction(
                incoming.table, line, f"{id!r} has already been forecast, and {cause}"
            )


def _check_unchanged(past: Fingerprints, incoming: Incoming) -> None:
    past = past[np.isin(past["key"], incoming.prints["key"])]
    other_advice = _differ(past, incoming.prints, "advice")
    other_outcome = _differ(past, incoming.prints, "outcome")
    if (wrong := other_advice | other_outcome).any():
        at = int(wrong.argmax())
        what = "other forecasts" if other_advice[at] else "another outcome"
        problem = f"the state has already been given {incoming.labels[at]!r}, with {what}"
        raise contradiction(incoming.table, incoming.lines[at], problem)


def _differ(past: Fingerprints, now: Fingerprints, field: str) -> Mask:
    """Where a row gives a value that is none of those given before for its key. 0 is no value."""
    comparable = (now[field] != 0) & np.isin(now["key"], past["key"][past[field] != 0])
    return np.asarray(comparable & ~among(now["key"] + now[field], past["key"] + past[field]))


def check_order(
    past: Fingerprints, latest: float | None, incoming: Incoming, new: Mask, known: Mask
) -> None:
    """Refuse a table whose history has gained or lost a row. `latest` is the last scored time."""
    full = (
        known & incoming.scored & (incoming.prints["advice"] != 0)
    )  # a bare outcome may stand anywhere
    above_old_rows = np.cumsum(full) < full.sum()
    early = new & (above_old_rows | incoming.before(latest))
    if early.any():
        at = int(early.argmax())
        remedy = "give --time to sort the file" if incoming.times is None else "correct its time"
        raise refusal(
            incoming.table,
            incoming.lines[at],
            f"{incoming.labels[at]!r} is new, and comes before rows that the state has played. To "
            f"rebuild with it in its place, {REBUILD}; or {remedy}; or, unless it is an old row "
            "under another name, play it now with --repeats",
        )
    keys = incoming.prints["key"]
    key = _before_gap(past, keys, keys[full], goes_on=bool(new.any()))
    if key is not None:
        at = int((keys == key).argmax())
        problem = f"a row that was played after {incoming.labels[at]!r} is missing"
        raise contradiction(incoming.table, incoming.lines[at], problem)


def _before_gap(past: Fingerprints, keys: Sums, full: Sums, goes_on: bool) -> int | None:
    """The key of a row of the file after which a settled row has been deleted.

    Dropping the oldest rows is no deletion, whether oldest in forecast or oldest in outcome.
    """
    if not len(full):
        return None
    settled = {key: at for at, key in enumerate(past["key"][past["outcome"] != 0].tolist())}
    present = set(keys.tolist())
    complete = set(full.tolist())
    first_settled = math.inf
    previous = 0
    gap: int | None = None
    for key in dict.fromkeys(past["key"].tolist()):
        if key in complete:
            if gap is not None:
                return gap
            first_settled = min(first_settled, settled.get(key, math.inf))
            previous = key
        elif key not in present and settled.get(key, -1) > first_settled:
            gap = previous
    return gap if goes_on else None


def check_void(past: Fingerprints, table: Table) -> None:
    scored = np.isin(hash_texts(table.voided), past["key"][past["outcome"] != 0])
    if scored.any():
        label = table.voided[scored.argmax()]
        raise InputError(f"{table.name}: {label!r} is void, but the state has scored it. {UNDO}")


def check_forecast(incoming: Incoming, new: Mask, outstanding: Outstanding) -> None:
    """Refuse the outcome of an id that nobody has forecast, where it may be a misspelt one."""
    unmentioned = outstanding.keys() - {*incoming.labels, *incoming.table.voided}
    if incoming.prints["advice"].any() and not unmentioned:
        return
    if (bare := new & incoming.scored & (incoming.prints["advice"] == 0)).any():
        at = int(bare.argmax())
        problem = (
            f"{incoming.labels[at]!r} has an outcome but no forecasts, and is not outstanding; "
            "correct the id, or if nobody forecast it, delete the row or send the whole table"
        )
        raise refusal(incoming.table, incoming.lines[at], problem)


def with_spellings(prints: Fingerprints, labels: Sequence[str]) -> Fingerprints:
    """The fingerprints of rows that have these ids or events. What is added must never change."""
    gists = (sorted(_WORD.findall(_THOUSANDS.sub("", canonical_name(label)))) for label in labels)
    prints = prints.copy()
    prints["key"] = hash_texts(labels)
    prints["gist"] = hash_texts(map(" ".join, gists)).astype(np.uint32)
    prints["letters"] = [sum(map(ord, label)) % 251 for label in labels]
    prints["weighted"] = 0  # only times need it
    return prints


def with_outcomes(past: Fingerprints, prints: Fingerprints) -> Fingerprints:
    """The `past` and further rows. An outcome that is not due yet may come again, or change."""
    prints = prints[~among(prints["key"] + prints["outcome"], past["key"] + past["outcome"])]
    joined = np.concatenate([past, prints])
    joined["outcome"][: len(past)][np.isin(past["key"], prints["key"])] = 0
    return joined


def one_for_each_key(past: Fingerprints) -> Fingerprints:
    """Each round's first fingerprint, with the outcome that a later one may have brought."""
    _, firsts, places = np.unique(past["key"], return_index=True, return_inverse=True)
    rounds = past[firsts]
    scored = past["outcome"] != 0
    rounds["outcome"][places[scored]] = past["outcome"][scored]
    return rounds[np.argsort(firsts)]


def respelt(lacking: Fingerprints, new: Incoming) -> int | None:
    """The first new row that has a `lacking` row's forecasts, and its label in another spelling.

    Spellings may differ in case, zeros, punctuation and the order of a date's parts.
    """
    now = new.prints
    before, after = numbered(*(each["advice"] + scrambled(each["gist"]) for each in (lacking, now)))
    spellings: dict[int, set[int]] = {}
    shared = np.isin(before, after)
    for name, letters in zip(before[shared], lacking["letters"][shared], strict=True):
        spellings.setdefault(name, set()).add(letters)
    # The same letters in another order are another label, as 2024-02-01 is to 2024-01-02.
    for at in np.flatnonzero(np.isin(after, before)):
        if spellings[after[at]] - {now["letters"][at]}:
            return int(at)
    return None
