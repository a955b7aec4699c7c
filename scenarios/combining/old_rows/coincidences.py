"""Whether rows repeat earlier ones beyond chance: the one estimate that recognition relies on."""

import math

import numpy as np

from protocols.core.numerics import Array
from scenarios.combining.old_rows.fingerprints import Fingerprints, Sums, numbered, scrambled
from scenarios.tables.table import Integers

PRECISE = 1e-3  # forecasts are precise if their digits would match by chance less often than this
BEYOND_CHANCE = 1e-6  # a file that chance would give less often than this is refused
UNUSUAL = 1e-2  # and one that it would give less often than this gets a note
_FEW = 10  # pairs of equal rows that halve what the forecasts alone count for
_SAMPLE = 16  # rows whose digits are counted
_BASE = 0x9E3779B97F4A7C15  # odd, so that it has an inverse modulo 2^64


def chance_by_digits(advice: Array) -> float:
    """How often a row like the first few would have the forecasts of another, by their digits.

    Each different number in it matches with a chance of 1/3 for its first significant digit and
    1/10 for each further one. A short history has no matches to go by, even if it is coarse.
    """
    chances = []
    for row in advice[:_SAMPLE]:
        numbers = np.unique(np.abs(row[np.isfinite(row)]))[:_SAMPLE]
        further = [len(f"{each:.11e}".partition("e")[0][2:].rstrip("0")) for each in numbers]
        chances.append(math.prod(0.1**digits / 3 for digits in further))
    return float(np.median(chances)) if chances else 1.0


def chance_of_forecasts(past: Fingerprints, digits: float) -> float:
    """The chance by the `digits`, or how often two old rows had the same forecasts, if more."""
    equal = _equal_pairs(numbered(past["advice"], past["advice"][:0])[0])
    return max(digits, equal / math.comb(len(past), 2)) if equal else digits


def chance_of_row(past: Sums, forecasts: float) -> float:
    """How often two rows of the `past` are equal, at large or after two equal ones.

    It is at least the chance of the `forecasts`, which fades as there are equal rows to go by.
    """
    rows, _ = _runs(numbered(past, past[:0])[0])
    if not (equal := _equal_pairs(rows)):
        return forecasts
    equal_again = _equal_pairs(scrambled(rows[:-1]) + rows[1:])
    pairs = math.comb(len(rows), 2)
    return max(equal / pairs, equal_again / equal, forecasts * _FEW / (_FEW + equal))


def repeated_stretch(past: Sums, now: Sums, chance: float, level: float) -> int | None:
    """Where `now` has a stretch of the `past` that `chance` would give less often than `level`."""
    if chance >= 1 or not (len(past) and len(now)):
        return None
    before, after = numbered(past, now)
    old, old_starts = _runs(before)
    new, new_starts = _runs(after)

    def needed(tries: int) -> int:
        return math.ceil(math.log(level / tries, max(chance, 1e-99)))

    # There is only one way to begin with so many last rows, and many to have them anywhere.
    size = max(2, needed(1))
    if len(old) >= size:
        places = _overlaps(before, after)
        if ((places < old_starts[-size + 1]) & (places + len(now) >= len(past))).any():
            return 0
    size = max(3, needed(len(old) * len(new)))
    if min(len(old), len(new)) >= size:
        found = np.isin(_hash_stretches(new, size), _hash_stretches(old, size))
        if found.any():
            return int(new_starts[found.argmax()])
    return None


def may_continue(past: Sums, now: Sums, chance: float) -> bool:
    """Whether `now` begins with all the `past`, or with more of it than is usual by `chance`."""
    places = overlaps(past, now)
    sizes = np.minimum(len(past) - places, len(now))
    tries = np.where(places + sizes == len(past), 1, len(past))
    return bool(((tries * chance**sizes <= UNUSUAL) | (sizes == max(len(past), 2))).any())


def overlaps(past: Sums, now: Sums) -> Integers:
    """Each place of the `past` from which `now` agrees with it, until one of the two ends."""
    return _overlaps(*numbered(past, now))


def _overlaps(past: Integers, now: Integers) -> Integers:
    now = now[: len(past)]
    if not len(now):
        return now
    places = np.arange(len(past))
    sizes = np.minimum(len(past) - places, len(now))
    beginnings = _hashes(now, np.zeros_like(places), sizes)
    return np.flatnonzero(_hashes(past, places, sizes) == beginnings)


def _runs(rows: Integers) -> tuple[Sums, Integers]:
    """A hash of each run of equal rows, and where it starts. A calm spell is one coincidence."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    lengths = np.diff(starts, append=len(rows))
    return scrambled(scrambled(rows[starts]) + scrambled(-lengths)), starts


def _equal_pairs(hashes: Sums | Integers) -> int:
    counts = np.unique(hashes, return_counts=True)[1]
    return int((counts * (counts - 1)).sum()) // 2


def _hash_stretches(runs: Sums, size: int) -> Sums:
    return _hashes(runs, np.arange(len(runs) - size + 1), size)


def _hashes(rows: Sums | Integers, starts: Integers, sizes: Integers | int) -> Sums:
    """A polynomial hash of each stretch, in time that does not grow with its size."""
    powers = np.full(len(rows), _BASE, np.uint64).cumprod()
    inverses = np.full(len(rows), pow(_BASE, -1, 2**64), np.uint64).cumprod()
    sums = np.concatenate([np.zeros(1, np.uint64), (scrambled(rows + 1) * powers).cumsum()])
    return np.asarray((sums[starts + sizes] - sums[starts]) * inverses[starts])
