"""The rows of one run's table, as they are compared with those that a state has had."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.combining.old_rows.coincidences import chance_by_digits
from scenarios.combining.old_rows.fingerprints import Fingerprints, Mask, fingerprints_of
from scenarios.tables import Chunk, Table
from scenarios.tables.table import Integers

REBUILD = "run the whole table with a new --state file"
UNDO = f"What has been played cannot change: undo the edit, or to rebuild with it, {REBUILD}"


def refusal(table: Table, line: int, problem: str) -> InputError:
    return InputError(f"{table.name}, row {line}: {problem}")


def contradiction(table: Table, line: int, problem: str) -> InputError:
    return refusal(table, line, f"{problem}. {UNDO}")


@attrs.frozen(eq=False)
class Incoming:
    """A table that has ids, events or times, held in memory with its rows' fingerprints."""

    table: Table
    chunks: list[Chunk]
    prints: Fingerprints
    lines: Integers
    labels: list[str]
    times: Array | None

    @classmethod
    def of(cls, table: Table, context: bool) -> Self:
        """Its fingerprints have no keys yet, and the other cells only with `context`."""
        chunks = list(table.chunks())
        parts = [fingerprints_of(each, table.experts, slice(None), context) for each in chunks]
        lines = np.concatenate([each.lines for each in chunks])
        labels = [label for each in chunks for label in each.labels or ()]
        timed = [each.times for each in chunks if each.times is not None]
        times = np.concatenate(timed) + 0.0 if timed else None  # so that −0.0 has the bits of 0.0
        return cls(table, chunks, np.concatenate(parts), lines, labels, times)

    @property
    def digits(self) -> float:
        """How often the forecasts of two rows would match by chance, going by their digits."""
        return chance_by_digits(self.chunks[0].advice) if self.chunks else 1.0

    @property
    def scored(self) -> Mask:
        return np.asarray(self.prints["outcome"] != 0)

    @property
    def blank(self) -> Mask:
        """Which rows have neither forecasts nor an outcome."""
        return np.asarray((self.prints["advice"] == 0) & ~self.scored)

    def before(self, time: float | None) -> Mask:
        """Which rows are known to be earlier than a time."""
        if self.times is None or time is None:
            return np.zeros(len(self.lines), dtype=bool)
        return self.times < time

    def advice(self) -> Iterator[Array]:
        for chunk in self.chunks:
            yield from chunk.advice

    def only(self, chosen: Mask) -> Self:
        if chosen.all():
            return self
        ends = np.cumsum([len(each.lines) for each in self.chunks])
        parts = zip(self.chunks, np.split(chosen, ends[:-1]), strict=True)
        return attrs.evolve(
            self,
            chunks=[_taken(chunk, np.flatnonzero(part)) for chunk, part in parts if part.any()],
            prints=self.prints[chosen],
            lines=self.lines[chosen],
            labels=[self.labels[at] for at in np.flatnonzero(chosen)],
            times=None if self.times is None else self.times[chosen],
        )


def _taken(chunk: Chunk, rows: Integers) -> Chunk:
    """Some rows of a chunk, for play. Their other cells are left behind."""
    columns: dict[str, Any] = {}
    for field in attrs.fields(Chunk):
        column = getattr(chunk, field.name)
        if isinstance(column, np.ndarray):
            columns[field.name] = column[rows]
        elif isinstance(column, Sequence):
            columns[field.name] = [column[at] for at in rows]
    return attrs.evolve(chunk, describe=lambda: [""] * len(rows), **columns)
