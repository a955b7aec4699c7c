"""A table that has been understood, and the runs of rounds that it yields."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from hashlib import blake2b
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.numerics import Array
from scenarios.tables.layout import Layout

if TYPE_CHECKING:
    import os

    import pandas as pd
    import polars as pl

Integers = NDArray[np.int64]


@attrs.frozen(eq=False)
class Chunk:
    """Consecutive rounds. NaN is sleep in `advice`, and "not known yet" in `outcomes`."""

    advice: Array
    outcomes: Array
    lines: Integers
    labels: Sequence[str] | None
    times: Array | None
    _describe: Callable[[], Iterable[str]] = attrs.field(repr=False)

    @cached_property
    def context(self) -> NDArray[np.uint64]:
        """A hash of each row's other cells, or 0. It is kept in saved state: never change it."""
        digests = (
            blake2b(text.encode(), digest_size=8).digest() if text else bytes(8)
            for text in self._describe()
        )
        return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


@attrs.frozen(eq=False)
class Table:
    """The experts of a table, the columns `left` out with the reasons, and the rounds.

    `rows` is an estimate for a streamed file.
    """

    name: str
    experts: tuple[str, ...]
    left: dict[str, str]
    rows: int
    _notes: dict[str, str]
    _chunks: Callable[[], Iterator[Chunk]] = attrs.field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told. A streamed file can add to it until its last chunk."""
        return tuple(self._notes.values())

    def chunks(self) -> Iterator[Chunk]:
        """The rounds in playing order. A streamed file can raise `InputError` midway."""
        return self._chunks()


def read_table(
    source: str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame, layout: Layout
) -> Table:
    """Read a CSV, TSV, xlsx or Parquet file, or a Polars or pandas frame.

    >>> frame = {"Rain": ["yes", "no"], "Ann": ["73%", "NA"]}
    >>> import polars as pl
    >>> table = read_table(pl.DataFrame(frame), Layout(outcome="rain"))
    >>> table.experts, [chunk.advice.tolist() for chunk in table.chunks()]
    (('Ann',), [[[0.73], [nan]]])
    """
    # Polars takes long to import, and most commands read no table.
    from scenarios.tables.rounds import assemble
    from scenarios.tables.sources import open_grid

    return assemble(open_grid(source, layout), layout)
