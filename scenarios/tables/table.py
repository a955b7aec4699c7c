"""A table that has been understood, and the runs of rounds that it yields."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from hashlib import blake2b
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import Array
from scenarios.tables.quoting import few

if TYPE_CHECKING:
    import polars as pl

Integers = NDArray[np.int64]
Axis = np.ndarray[tuple[int], np.dtype[np.float64 | np.datetime64]]  # numbers or dates
Signal = dict[str, float | str | None]


@attrs.frozen(eq=False)
class Chunk:
    """Consecutive rounds. NaN is sleep in `advice`, and "not known yet" in `outcomes`.

    `times` are the nearest doubles, and `time_rests` the digits that those leave out, such as
    nanoseconds: as pairs they order the rounds exactly. `signals` has a row's cells in the
    columns that `Layout.signals` names. Where times are the labels, `beside_time` has a text for
    each row's cells other than its time, forecasts and outcome.
    """

    advice: Array
    outcomes: Array
    lines: Integers
    labels: Sequence[str] | None
    times: Array | None
    _describe: Callable[[], Iterable[str]] = attrs.field(repr=False)
    time_rests: Array | None = None
    signals: Sequence[Signal] | None = None
    beside_time: Sequence[str] | None = None

    @cached_property
    def context(self) -> NDArray[np.uint64]:
        """A hash of each row's other cells, or 0. It is kept in saved state: never change it."""
        digests = (
            blake2b(text.encode(), digest_size=8).digest() if text else bytes(8)
            for text in self._describe()
        )
        return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


@attrs.frozen(eq=False)
class Timing:
    """When the forecasts in the rising `lines` were `made` and are `due`, as for `timetable`."""

    lines: Integers
    made: Array
    due: Array
    lag: float
    unit: int


@attrs.frozen(eq=False)
class Identity:
    """The cells of the rising `lines` in the columns that tell rows apart, by their titles."""

    lines: Integers
    columns: dict[str, "pl.Series"]

    def of(self, lines: Integers) -> dict[str, "pl.Series"]:
        rows = np.searchsorted(self.lines, lines)
        return {title: cells.gather(rows) for title, cells in self.columns.items()}


@attrs.frozen(eq=False)
class Table:
    """The experts of a table, the columns `left` out with the reasons, and the rounds.

    `rows` is an estimate for a streamed file. `voided` has the ids, or else the events, that were
    passed over for their outcome. It has a `timing` if the layout has `due`, and an `identity` if
    it is held in memory and no single column names its rounds.
    """

    name: str
    experts: tuple[str, ...]
    left: dict[str, str]
    rows: int
    notes_by_subject: dict[str, str]
    _chunks: Callable[[], Iterator[Chunk]] = attrs.field(repr=False)
    voided: tuple[str, ...] = ()
    timing: Timing | None = None
    identity: Identity | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told. A streamed file can add to it until its last chunk."""
        return tuple(self.notes_by_subject.values())

    @property
    def left_out(self) -> list[str]:
        """A note on the columns that were left, if there are any."""
        reasons = [f"{name} ({why})" for name, why in self.left.items()]
        return [f"Left out: {few(reasons)}."] if reasons else []

    def chunks(self) -> Iterator[Chunk]:
        """The rounds in playing order. A streamed file can raise `InputError` midway."""
        return self._chunks()
