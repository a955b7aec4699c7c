"""Quantiles that come as an array."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from protocols import InputError
from protocols.core.expert_names import Experts, expert_names
from protocols.spaces.quantile_sets import LARGEST, QuantileSets
from scenarios.tables.quantiles.events import Events, Season
from scenarios.tables.quantiles.quantile_advice import FaultCount, QuantileAdvice, fault_masks
from scenarios.tables.quoting import plain
from scenarios.tables.table import Integers

_SHAPES = (
    "quantiles in an array are rounds × experts × levels with an outcome for each round, or "
    "rounds × experts × series × levels with rounds × series outcomes"
)


def read_arrays(
    advice: ArrayLike,
    outcomes: ArrayLike,
    levels: Sequence[float],
    names: Experts | None,
    missing: Sequence[float],
) -> Season:
    """The events are the series of the first round, then those of the second, and so on."""
    chosen = QuantileSets(levels).levels
    try:
        said = np.array(advice, dtype=float)
        happened = np.array(outcomes, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_SHAPES}: {error}") from None
    fits = said.ndim in (3, 4) and said.size and said.shape[-1] == len(chosen)
    if not fits or happened.shape != (len(said), *said.shape[2:-1]):
        raise InputError(
            f"{_SHAPES}; here there are {len(chosen)} levels, the advice has the shape "
            f"{said.shape} and the outcomes {happened.shape}"
        )
    for values in said, happened:
        values[np.isin(values, missing)] = np.nan
    if (np.abs(said) > LARGEST).any() or (np.abs(happened) > LARGEST).any():
        raise InputError(f"quantiles and outcomes must be at most {LARGEST:g} in size, or NaN")
    rounds, count = said.shape[:2]
    experts = expert_names(count if names is None else names)
    if len(experts) != count:
        raise InputError(f"{len(experts)} experts are named, and the advice has {count}")
    said = said.reshape(rounds, count, -1, len(chosen))
    given = ~np.isnan(said).all(axis=-1)
    quantiles = said[given]
    round, expert, series = np.nonzero(given)
    marks = fault_masks(quantiles)
    faults = {}
    for kind, marked in marks.items():
        if marked.any():
            first = marked.argmax()
            where = f"round {round[first] + 1}, {experts[expert[first]]}"
            faults[kind] = FaultCount(int(marked.sum()), where)
    whole = ~marks["incomplete"]
    event = round * said.shape[2] + series
    if not whole.any():
        raise InputError("no expert gives a quantile at every level; name fewer levels")
    kept = np.sort(quantiles[whole])
    whose = partial(_place, experts, round[whole], expert[whole])
    gathered = QuantileAdvice(experts, chosen, kept, expert[whole], event[whole], faults, whose)
    time, place = np.indices((rounds, said.shape[2])).reshape(2, -1) + 1
    keys = {"round": pl.Series(time)}
    if happened.ndim > 1:
        keys["series"] = pl.Series(place)
    events = Events(keys, time - 1, time - 1, happened.ravel(), time.astype(float))
    return Season("the advice", events, gathered, [], shape=happened.shape)


def _place(experts: Sequence[str], rounds: Integers, owners: Integers, at: int) -> str:
    return f"round {rounds[at] + 1}, {plain(experts[owners[at]])}"
