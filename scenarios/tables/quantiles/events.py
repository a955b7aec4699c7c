"""What is forecast, when, and from which round on its outcome may be used."""

from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl

from protocols.core.numerics import Array
from scenarios.tables.quantiles.quantile_advice import QuantileAdvice
from scenarios.tables.table import Axis, Integers

_SLICE = 250_000  # rows that are joined at once, which needs several times their memory


@attrs.frozen(eq=False)
class Events:
    """An entry for each event in every array.

    keys: the text that identifies it, by the title of its column.
    time: the round in which it is forecast, counted from 0.
    hidden: the last round whose forecasts may not use its outcome.
    outcomes: NaN where there is none yet.
    due: when it happens, in numbers or dates, as a chart should show it.
    """

    keys: dict[str, pl.Series]
    time: Integers
    hidden: Integers
    outcomes: Array
    due: Axis

    def sharing(self, groups: Integers) -> "Events":
        """The same events, if those of a group have one outcome: none may learn it from another."""
        hidden = np.zeros(groups.max() + 1, np.int64)
        np.maximum.at(hidden, groups, self.hidden)
        return attrs.evolve(self, hidden=hidden[groups])

    def delayed(self, rounds: int) -> "Events":
        """The same events, with each outcome held back over at least so many further rounds."""
        later = self.time + int(min(rounds, len(self.time)))
        return attrs.evolve(self, hidden=np.maximum(self.hidden, later))


@attrs.frozen(eq=False)
class Season:
    """All that a source of quantile forecasts holds, and the form in which it wants them back.

    level_title, value_title: the columns of the answer that follow the keys.
    constants: columns that stand between the keys and the level, and say the same in every row.
    outcome_title: the column of outcomes, if the answer is to have one.
    shape: how the events are laid out in an array of forecasts.
    """

    title: str
    events: Events
    advice: QuantileAdvice
    notes: list[str]
    level_title: str = "level"
    value_title: str = "forecast"
    constants: dict[str, str] = attrs.Factory(dict)
    outcome_title: str | None = "outcome"
    shape: tuple[int, ...] = (-1,)


def groups_of(frame: pl.DataFrame, columns: Sequence[str]) -> Integers:
    """For each row, the index of the first that is the same in these columns."""
    first = pl.int_range(pl.len(), dtype=pl.Int64).alias("first")
    return frame.with_columns(first).select(pl.col("first").min().over(columns))["first"].to_numpy()


def number_events(
    frame: pl.DataFrame, keys: Sequence[str], sort: bool = False
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The first row of each event, and all rows without the keys. Both get its number, `event`."""

    def first_of_each(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.unique(keys, keep="first", maintain_order=True)

    parts = list(frame.iter_slices(_SLICE))
    firsts = first_of_each(pl.concat(map(first_of_each, parts)))
    if sort:
        firsts = firsts.sort(pl.col(keys).cast(pl.String))
    firsts = firsts.with_row_index("event")
    numbers = firsts.select("event", *keys)
    joined = (part.join(numbers, keys, maintain_order="left").drop(keys) for part in parts)
    return firsts, pl.concat(joined)
