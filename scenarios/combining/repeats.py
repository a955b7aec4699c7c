"""Recognising rows that a saved state has already been given, in bounded memory."""

import math
from collections import Counter
from hashlib import blake2b

import attrs
import numpy as np

from protocols import InputError
from scenarios.tables import Chunk

_RECENT, _HEAD, _FILES, _IDS, _SCANNED = 512, 8, 1000, 5000, 20_000


def _digest(*parts: bytes) -> str:
    return blake2b(b"".join(parts), digest_size=8).hexdigest()


@attrs.define
class Seen:
    """Hashes of the latest rows, of the start of each earlier file, and of settled ids."""

    recent: list[str] = attrs.Factory(list)
    files: list[tuple[str, list[str]]] = attrs.Factory(
        list
    )  # the digest of the first rows, and the first few
    ids: list[str] = attrs.Factory(list)
    time: float | None = None

    def check(self, chunk: Chunk, names: tuple[str, ...], file: str, repeats: bool) -> None:
        """Look at the first chunk of a file, and refuse it if it goes over old ground."""
        rows = self._hashes(chunk, names, slice(_SCANNED if self.files else _RECENT))
        if not rows:
            return
        whole = _digest("".join(rows[:_RECENT]).encode())
        if not repeats and (at := self._overlap(rows, whole)) is not None:
            raise InputError(
                f"{file}, row {chunk.lines[at]}: the state has already been given these rows; pass "
                "only the new ones, or if they are new and merely look the same, --repeats"
            )
        if chunk.times is not None and self.time is not None and chunk.times[0] < self.time:
            raise InputError(
                f"{file}, row {chunk.lines[0]}: its time is before that of rows in the state"
            )
        self.files = [*self.files[1 - _FILES :], (whole, rows[:_HEAD])]

    def _overlap(self, rows: list[str], whole: str) -> int | None:
        """Where the rows begin to repeat earlier ones."""
        # Coarse forecasts repeat by chance, so a longer match is needed to show anything.
        counts, total = Counter(self.recent).values(), max(len(self.recent), 2)
        chance = sum(count * (count - 1) for count in counts) / (total * (total - 1))
        needed = 1 if chance < 1e-4 else math.log(1e-9) / math.log(min(chance, 1 - 1e-9))
        starts = [self.recent[at:] for at, row in enumerate(self.recent) if row == rows[0]]
        for earlier in starts + [head for _, head in self.files]:
            length = min(len(earlier), len(rows))
            if length >= needed and earlier[:length] == rows[:length]:
                return 0
        if any(whole == digest for digest, _ in self.files):
            return 0
        size = math.ceil(min(max(needed, 3), _RECENT + 1))
        earlier_runs = [self.recent, *(head for _, head in self.files)]
        known = {
            tuple(run[at : at + size]) for run in earlier_runs for at in range(len(run) - size + 1)
        }
        return next((at for at in range(len(rows)) if tuple(rows[at : at + size]) in known), None)

    def note(self, chunk: Chunk, names: tuple[str, ...]) -> None:
        self.recent = (self.recent + self._hashes(chunk, names, slice(-_RECENT, None)))[-_RECENT:]
        scored = np.flatnonzero(~np.isnan(chunk.outcomes))
        if chunk.times is not None and len(scored):
            self.time = float(chunk.times[scored[-1]])

    def settled(self, id: str) -> bool:
        return _digest(id.encode(errors="replace")) in self.ids

    def settle(self, id: str) -> None:
        self.ids.append(_digest(id.encode(errors="replace")))
        del self.ids[:-_IDS]

    def _hashes(self, chunk: Chunk, names: tuple[str, ...], which: slice) -> list[str]:
        """Of some rows that have an outcome. The order of the columns does not count."""
        order = sorted(range(len(names)), key=lambda at: names[at].casefold())
        hashes = []
        for row in np.flatnonzero(~np.isnan(chunk.outcomes))[which]:
            advice = chunk.advice[row][order].ravel()
            values = np.append(advice[~np.isnan(advice)], chunk.outcomes[row]).astype("<f8")
            hashes.append(_digest(values.tobytes(), int(chunk.context[row]).to_bytes(8)))
        return hashes
