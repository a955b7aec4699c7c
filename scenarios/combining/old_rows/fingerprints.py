"""A few bytes that stand for a row in a saved state. What they are must never change.

A spreadsheet keeps 15 digits of a number, and any hash of rounded numbers has boundaries which
that can cross. So a row's numbers become a weighted sum of their logarithms, and two sums are
compared with a tolerance. Logarithms make a small number count as much as a huge one, and each
column has its own weight, so that a swap shows. The sum is in fixed point, modulo 2^64, so it
does not depend on the order of the columns, and a hash of anything else may be added to it.
"""

import base64
import math
import zlib
from collections.abc import Iterable, Sequence
from hashlib import blake2b
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import Array
from scenarios.tables import Chunk
from scenarios.tables.layout import canonical_name
from scenarios.tables.table import Integers

Fingerprints: TypeAlias = NDArray[np.void]
Sums: TypeAlias = NDArray[np.uint64]
Mask: TypeAlias = NDArray[np.bool_]

FINGERPRINT = np.dtype(
    [
        ("key", "<u8"),  # the hash of its id or event, the bits of its time, or its place in a file
        ("advice", "<u8"),  # the sum for its forecasts; 0 if all experts sleep
        ("weighted", "<u8"),  # the same with each expert's term times his factor; see `alike`
        ("outcome", "<u8"),  # the sum for its outcome; 0 if that is not known
        ("context", "<u4"),  # a hash of its other cells; 0 if it has none
        ("gist", "<u4"),  # a hash of what is left of its id or event in any spelling
        ("letters", "u1"),  # the sum of that label's characters
        ("version", "u1"),  # 0, or the old format whose hashes still stand in place of the sums
    ]
)
NO_FINGERPRINTS: Fingerprints = np.zeros(0, FINGERPRINT)
TOLERANCE = 2.0**-31  # the relative change of a number that makes no difference: about 5e-10
_UNIT = 2.0**40  # of the fixed point
_FACTOR_BITS = 16
_CELLS = 200_000  # summed at a time
_MOST_BYTES = 2_000_000_000  # of unpacked fingerprints, which is more than any state can hold


def hash_texts(texts: Iterable[str]) -> Sums:
    digests = (blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in texts)
    return np.frombuffer(b"".join(digests), dtype="<u8")


def scrambled(numbers: NDArray[np.integer]) -> Sums:
    """A hash of each whole number, by the finaliser of SplitMix64. That of 0 is 0."""
    bits = numbers.astype(np.uint64)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def salts_of(experts: Sequence[str], classes: int = 1) -> Sums:
    """Random bits for each expert and class, which depend on his name and not on his column."""
    return hash_texts(map(canonical_name, experts))[:, None] + scrambled(np.arange(classes))


def _terms(values: Array, salts: Sums) -> Sums:
    """ln |value| times a weight from 1 to 2, plus a hash of its sign. An empty cell gives 0."""
    weights = _UNIT * (1 + salts / 2.0**64)
    logs = np.log(np.where(np.isfinite(values) & (values != 0), np.abs(values), 1))
    signs = np.select(
        [values > 0, values < 0, values == 0],
        [scrambled(salts + np.uint64(case)) for case in (1, 2, 3)],
        np.uint64(0),
    )
    return np.asarray(np.rint(logs * weights).astype(np.int64).view(np.uint64) + signs)


def _factors(experts: Sequence[str]) -> Sums:
    return salts_of(experts)[:, 0] % np.uint64(2**_FACTOR_BITS)


def fingerprints_of(
    chunk: Chunk, experts: Sequence[str], rows: slice, context: bool
) -> Fingerprints:
    """Without keys, and with the other cells only if the `context` is asked for."""
    advice = chunk.advice[rows]
    salts = salts_of(experts, math.prod(advice.shape[2:]))
    factors = _factors(experts)
    prints = np.zeros(len(advice), FINGERPRINT)
    step = 1 + _CELLS // max(salts.size, 1)
    for start in range(0, len(advice), step):
        block = advice[start : start + step]
        part = prints[start : start + step]
        terms = _terms(block.reshape(len(block), *salts.shape), salts).sum(axis=2)
        part["advice"] = terms.sum(axis=1)
        part["weighted"] = terms @ factors
    prints["outcome"] = _terms(chunk.outcomes[rows], hash_texts(["the outcome"]))
    if context:
        prints["context"] = chunk.context[rows].astype(np.uint32)
    return prints


def values_of(prints: Fingerprints) -> Sums:
    """The sum for each row's forecasts and outcome."""
    return np.asarray(prints["advice"] + prints["outcome"])


def cells_of(prints: Fingerprints) -> Sums:
    """The sum for all of each row's cells."""
    return values_of(prints) + scrambled(prints["context"])


def numbered(these: Sums, those: Sums) -> tuple[Integers, Integers]:
    """A small whole number for each sum, the same for sums that agree within the tolerance."""
    sums, places = np.unique(np.concatenate([these, those]), return_inverse=True)
    apart = np.diff(sums, prepend=sums[:1]) > TOLERANCE * _UNIT
    numbers = np.cumsum(apart, dtype=np.int64)[places]
    return numbers[: len(these)], numbers[len(these) :]


def among(these: Sums, those: Sums) -> Mask:
    """Whether each of these sums agrees with any of those."""
    return np.isin(*numbered(these, those))


def same(these: Sums, those: Sums) -> bool:
    """Whether they agree one for one, in order."""
    return np.array_equal(*numbered(these, those))


def distinct(sums: Sums) -> bool:
    return len(np.unique(numbered(sums, sums[:0])[0])) == len(sums)


def alike(
    these: Fingerprints, those: Fingerprints, experts: Sequence[str], tags: tuple[Sums, Sums]
) -> Mask:
    """Whether each of these rows is one of those with the same tag, but for at most one value."""
    found = among(these["advice"] + tags[0], those["advice"] + tags[1])
    shift = np.uint64(_FACTOR_BITS)
    for factor in _factors(experts):
        # This expert's term cancels, and leaves a sum for the other forecasts, if there are any.
        mine = (these["weighted"] - factor * these["advice"]) >> shift
        yours = (those["weighted"] - factor * those["advice"]) >> shift
        agree = among(mine + these["outcome"] + tags[0], yours + those["outcome"] + tags[1])
        found |= agree & (mine != 0)
    return found


def pack(prints: Fingerprints) -> str:
    """As text. Like bytes are put together, so that times and outcomes shrink to little."""
    planes = np.frombuffer(prints.tobytes(), np.uint8).reshape(-1, FINGERPRINT.itemsize).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()


def unpack(text: str, form: np.dtype[np.void] = FINGERPRINT) -> Fingerprints:
    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.b64decode(text, validate=True), _MOST_BYTES)
    except zlib.error as error:
        raise ValueError(f"its record of rows cannot be unpacked ({error})") from None
    if not stream.eof:
        raise ValueError("its record of rows has no end")
    planes = np.frombuffer(data, np.uint8).reshape(form.itemsize, -1)
    return np.frombuffer(planes.T.tobytes(), form)
