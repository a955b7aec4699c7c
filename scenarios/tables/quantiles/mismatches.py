"""Signs that a table of outcomes does not go with the forecasts."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from protocols.core.numerics import Array
from scenarios.tables.quoting import plain, quote

_OTHER_SCALE = 100.0  # no field of forecasters is typically wrong by this factor


def dividing(events: pl.DataFrame, given: Sequence[str], missing: Sequence[str]) -> str | None:
    """The first of the `missing` columns that tells apart events that the `given` ones do not."""
    count = events.n_unique(list(given))
    return next((name for name in missing if events.n_unique([*given, name]) > count), None)


def unmatched(events: pl.DataFrame, known: pl.DataFrame, titles: Mapping[str, str]) -> str | None:
    """A key that only the forecasts have, beside one that only the outcomes have.

    `titles` gives the user's title for each column that is compared.
    """
    key = list(titles)
    ours, theirs = (
        one.select(key).join(other.select(key), key, "anti", maintain_order="left")
        for one, other in ((events, known), (known, events))
    )
    if ours.is_empty():
        return None

    def first(rows: pl.DataFrame) -> str:
        return ", ".join(f"{plain(titles[name])} {quote(str(rows[name][0]))}" for name in key)

    if theirs.is_empty():
        return f"the forecasts have {first(ours)}, which the outcomes lack"
    return f"only the forecasts have {first(ours)}, and only the outcomes have {first(theirs)}"


def unmatched_notes(
    events: pl.DataFrame, known: pl.DataFrame, titles: Mapping[str, str]
) -> list[str]:
    """A note for each of these columns in which some value, such as a place, has no outcome."""
    found = (unmatched(events, known, {name: title}) for name, title in titles.items())
    return [f"Some forecasts cannot be scored: {text}." for text in found if text]


def other_scale(outcomes: Array, sizes: Array) -> str | None:
    """Why the outcomes seem to be in other units than the events' quantiles of these sizes."""
    usable = (np.abs(outcomes) > 0) & (sizes > 0)
    if 2 * usable.sum() <= np.count_nonzero(~np.isnan(outcomes)):  # zeros say nothing of units
        return None
    ratio = np.median(np.abs(outcomes[usable]) / sizes[usable])
    if 1 / _OTHER_SCALE < ratio < _OTHER_SCALE:
        return None
    return f"its values are typically {ratio:.3g} times the forecasts"
