"""The rows that states of format versions 1 and 2 remember. Nothing else knows those formats.

They kept hashes, from which today's sums cannot be computed. So a hash stands in a fingerprint in
place of the sum, where it matches nothing, until a table shows the row that it came from.
"""

import math
from collections.abc import Iterable, Sequence
from hashlib import blake2b
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols import Protocol
from protocols.core.errors import counted
from protocols.core.numerics import Array
from protocols.core.saved_forms import Saved, count
from scenarios.combining.old_rows.coincidences import PRECISE
from scenarios.combining.old_rows.fingerprints import (
    FINGERPRINT,
    Fingerprints,
    Mask,
    Sums,
    fingerprints_of,
    hash_texts,
    pack,
    salts_of,
    scrambled,
    unpack,
)
from scenarios.combining.old_rows.incoming import Incoming
from scenarios.results.trace import Totals, TracedRounds
from scenarios.tables import Chunk, Table
from scenarios.tables.table import Integers

_SECOND_FINGERPRINT = np.dtype(
    [("key", "<u8")]
    + [(name, "<u4") for name in ("advice", "weighted", "outcome", "context", "gist")]
    + [("letters", "u1"), ("rounded", "<u4")]
)
_FIRST_SEARCHED = 20_000  # the rows of a file in which version 1 looked for old ones
_SECOND_RECENT = 20_000  # the rows without keys that version 2 kept from the end of the history
_RESAVED = 6e-14  # more than keeping 15 digits changes a forecast, even through odds
_CELLS = 200_000  # hashed at a time


@attrs.frozen
class FirstVersionRounds:
    """What version 1 knew of all its `rounds`: the plain mean's `losses`, and the latest `ids`."""

    rounds: int
    losses: dict[str, float]
    ids: list[str]

    @classmethod
    def load(cls, saved: Saved) -> Self:
        losses = {name: float(loss) for name, loss in saved["losses"].items()}
        ids = [each.tobytes().hex() for each in _numbers(saved["ids"])]
        return cls(count(saved["rounds"]), losses, ids)

    def begin(self, chunks: Iterable[Chunk], protocol: Protocol) -> bool:
        """Whether the first rows of the chunks give the same losses."""
        totals = Totals()
        left = self.rounds
        for chunk in chunks:
            advice = chunk.advice[:left]
            outcomes = chunk.outcomes[:left]
            awake = (~np.isnan(advice)).sum(axis=1)
            means = np.nansum(advice, axis=1) / np.maximum(awake, 1)
            means = np.where(awake, means, protocol.space.centre)
            totals.add(protocol, TracedRounds(chunk.lines, means, outcomes, means, {}))
            left -= len(outcomes)
            if not left:
                break
        if left or not self.losses:
            return False
        return all(
            name in totals.losses and abs(totals.losses[name][1] - loss) <= 1e-11 * abs(loss)
            for name, loss in self.losses.items()
        )

    def settled(self, labels: Sequence[str]) -> Mask:
        return np.isin(hash_texts(labels), _numbers(self.ids))

    def are_first_of(self, rows: Incoming, latest: float | None, protocol: Protocol) -> bool:
        """Whether a table with keys begins with them. Coarse rows give equal losses by chance."""
        if not self.begin(rows.chunks, protocol):
            return False
        if self.ids:
            return bool(self.settled(rows.labels[: self.rounds]).sum() == len(self.ids))
        ends_then = rows.times is not None and rows.times[self.rounds - 1] == latest
        return bool(ends_then) or rows.digits <= PRECISE

    @property
    def notes(self) -> list[str]:
        if not 0 < len(self.ids) < self.rounds:
            return []
        return [
            f"The state began in format version 1, and would not know the ids of its first "
            f"{counted(self.rounds - len(self.ids), 'round')} again. Send the whole table once "
            "to mend that."
        ]


def current_history(tables: Saved, totals: Totals) -> Saved:
    """The saved form of `PastRows`, from what a state of any version keeps about its tables."""
    if "seen" in tables:
        history = {"key": None, "spelling": "", "latest": tables["seen"]["time"]}
        history |= {"keyed": "", "unkeyed": "", "first_format": tables["seen"], "earlier": None}
    else:
        history = dict(tables["history"])
    if "first_format" not in history:
        return history
    seen = history.pop("first_format")
    earlier = history.pop("earlier")
    if history["key"] is None:
        means = {name: float(each[1]) for name, each in totals.losses.items()}
        losses = {name: loss for name, loss in means.items() if 0 < abs(loss) < math.inf}
        earlier = {"rounds": totals.rounds, "losses": losses}
    second = _from_second(history["unkeyed"])
    rounds = int(earlier["rounds"]) if earlier else 0
    recent = min(len(seen["recent"]) + len(second), _SECOND_RECENT, rounds)
    heads = [row for _, head in seen["files"] for row in head] if recent < rounds else []
    unkeyed = np.concatenate([_from_first(heads + seen["recent"]), second])
    began_in_first = earlier and (seen["recent"] or seen["ids"])
    return history | {
        "keyed": pack(_with_announced_advice(_from_second(history["keyed"]), history["key"])),
        "unkeyed": {"marks": pack(unkeyed), "rounds": rounds, "recent": recent, "rounded": []},
        "repeats": False,
        "first": {**earlier, "ids": seen["ids"]} if began_in_first else None,
    }


def _numbers(digests: list[str]) -> Sums:
    return np.frombuffer(bytes.fromhex("".join(digests)), dtype="<u8")


def _from_first(digests: list[str]) -> Fingerprints:
    prints = np.zeros(len(digests), FINGERPRINT)
    prints["advice"] = _numbers(digests)
    prints["context"] = _numbers(digests).astype(np.uint32)
    prints["outcome"] = 1
    prints["version"] = 1
    return prints


def _from_second(text: str) -> Fingerprints:
    old = unpack(text, _SECOND_FINGERPRINT) if text else np.zeros(0, _SECOND_FINGERPRINT)
    prints = np.zeros(len(old), FINGERPRINT)
    for name in ("key", "outcome", "context", "gist", "letters"):
        prints[name] = old[name]
    prints["advice"] = _joined(old["advice"], old["weighted"])
    prints["version"] = np.where(old["advice"] == 0, 0, 2)
    return prints


def _with_announced_advice(prints: Fingerprints, key: str | None) -> Fingerprints:
    """An outcome that came by itself gets the forecasts of its id, by which it is found again."""
    if key == "id":
        _, firsts, places = np.unique(prints["key"], return_index=True, return_inverse=True)
        bare = prints["advice"] == 0
        for name in ("advice", "version"):
            prints[name][bare] = prints[name][firsts[places[bare]]]
    return prints


def _joined(high: NDArray[np.uint32], low: NDArray[np.uint32]) -> Sums:
    return np.asarray((high.astype(np.uint64) << np.uint64(32)) + low)


def brought_up_to_date(prints: Fingerprints, table: Table) -> Fingerprints:
    """With today's sums in place of the old hashes of any rows that the table has."""
    if not (prints["version"].any() or _hashed_outcomes(prints).any()):
        return prints
    prints = prints.copy()
    seen = 0
    for chunk in table.chunks():
        step = 1 + _CELLS // max(chunk.advice[:1].size, 1)
        for start in range(0, len(chunk.outcomes), step):
            rows = slice(start, start + step)
            if seen + start < _FIRST_SEARCHED and (prints["version"] == 1).any():
                _update_first(prints, chunk, rows, table.experts)
            _update_second(prints, chunk, rows, table.experts)
        seen += len(chunk.outcomes)
    return prints


def _hashed_outcomes(prints: Fingerprints) -> Mask:
    """Version 2 hashed an outcome to 32 bits, and no sum is so small."""
    return np.asarray((prints["outcome"] > 0) & (prints["outcome"] < 2**32))


def _look_up(wanted: Sums, hashes: Sums, among: Mask) -> tuple[Integers, Integers]:
    """The places `among` the wanted hashes that have one of `hashes`, and the places of those."""
    order = np.argsort(hashes)
    places = np.flatnonzero(among)
    nearest = order[np.searchsorted(hashes[order][:-1], wanted[places])]
    found = hashes[nearest] == wanted[places]
    return places[found], nearest[found]


def _update_first(prints: Fingerprints, chunk: Chunk, rows: slice, experts: Sequence[str]) -> None:
    """Version 1 hashed all of a row's cells together, so a corrected outcome is tried as well."""
    order = sorted(range(len(experts)), key=lambda at: experts[at].casefold())
    for outcomes in (chunk.outcomes, 1 - chunk.outcomes):
        digests = []
        cells = zip(chunk.advice[rows], outcomes[rows], chunk.context[rows], strict=True)
        for advice, outcome, context in cells:
            forecasts = advice[order].ravel()
            values = np.append(forecasts[~np.isnan(forecasts)], outcome).astype("<f8")
            digests.append(blake2b(values.tobytes() + int(context).to_bytes(8), digest_size=8))
        hashes = _numbers([each.hexdigest() for each in digests])
        places, found = _look_up(prints["advice"], hashes, prints["version"] == 1)
        now = fingerprints_of(attrs.evolve(chunk, outcomes=outcomes), experts, rows, context=False)
        now["context"] = chunk.context[rows].astype(np.uint32)
        prints[places] = now[found]


def _update_second(prints: Fingerprints, chunk: Chunk, rows: slice, experts: Sequence[str]) -> None:
    now = fingerprints_of(chunk, experts, rows, context=False)
    hashes, owners = _advice_hashes(chunk.advice[rows], experts)
    places, found = _look_up(prints["advice"], hashes, prints["version"] == 2)
    for name in ("advice", "weighted", "version"):
        prints[name][places] = now[name][owners[found]]
    # The hash of an outcome is too short to go by alone, so it is joined to its forecasts or id.
    beside = [("advice", now["advice"])]
    if chunk.labels is not None:
        beside.append(("key", hash_texts(chunk.labels[rows])))
    for outcomes in _before_saving(chunk.outcomes[rows]):
        hashes = _hash_numbers(outcomes, hash_texts(["outcome"])).astype(np.uint64)
        for name, known in beside:
            wanted = prints[name] + prints["outcome"]
            places, found = _look_up(wanted, known + hashes, _hashed_outcomes(prints))
            prints["outcome"][places] = now["outcome"][found]


def _before_saving(values: Array) -> list[Array]:
    """The numbers as they are, and as far to either side as a spreadsheet may have moved them."""
    return [values, values * (1 - _RESAVED), values * (1 + _RESAVED)]


def _advice_hashes(advice: Array, experts: Sequence[str]) -> tuple[Sums, Integers]:
    """Each row's hash, then those that it had if a cell has crossed a boundary; and their rows."""
    salts = salts_of(experts, math.prod(advice.shape[2:]))
    weights = salts[:, 0].astype(np.uint32) | np.uint32(1)
    values = advice.reshape(len(advice), *salts.shape)
    cells, *moved = (_hash_numbers(each, salts) for each in _before_saving(values))
    forecasts = cells.sum(axis=2, dtype=np.uint32)
    plain = forecasts.sum(axis=1, dtype=np.uint32)
    weighted = forecasts @ weights
    hashes = [_joined(plain, weighted)]
    owners = [np.arange(len(advice))]
    for other in moved:
        crossed = np.nonzero(other != cells)
        rows, who, _ = crossed
        change = other[crossed] - cells[crossed]
        hashes.append(_joined(plain[rows] + change, weighted[rows] + change * weights[who]))
        owners.append(rows)
    return np.concatenate(hashes), np.concatenate(owners)


def _hash_numbers(values: Array, salts: Sums) -> NDArray[np.uint32]:
    """Of about ten digits, but 1 is only itself."""
    rounded = ((values + 0.0).view(np.uint64) + np.uint64(1 << 19)) >> np.uint64(20)
    codes = np.where(values == 1, 2 * rounded + 1, 2 * rounded)
    hashes = scrambled(codes ^ salts).astype(np.uint32)
    return np.where(np.isnan(values), np.uint32(0), np.maximum(hashes, 1))
