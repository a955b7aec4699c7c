"""Notes about tables that can be read, but perhaps not as the user meant."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from protocols.core.errors import InputError
from protocols.core.numerics import Array
from scenarios.tables.columns.experts import Experts
from scenarios.tables.columns.thousands import read_grouped, settle_thousands
from scenarios.tables.formats.cells import Block
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.layout import Layout
from scenarios.tables.quoting import listed, quote
from scenarios.tables.table import Chunk

_SAMPLE_ROWS = 1000
_NAMED = 6  # so that the remedy is not lost behind a long list
_FAR = 3  # times the usual error
_REPEATS = 10  # rows that repeat an outcome; a fair coin does so once in 1,024 times


def note_look_alikes(grid: CellGrid, layout: Layout, block: Block, experts: Experts) -> None:
    """Warn of detected columns that may be something other than experts."""
    if len(experts) < 2:
        return
    if layout.numeric:
        within = "" if layout.real else " within --range"
        grid.notes["covariates"] = (
            f"these columns were taken as experts because they hold numbers{within}: "
            f"{listed(experts, _NAMED)}; if some are not forecasts of the outcome, name those "
            "that are with --experts"
        )
        if layout.real and (far := _far_from_outcomes(grid, layout, _sample(block), experts)):
            grid.notes["far"] = (
                f"these lie far from the outcomes, and may be covariates: {listed(far, _NAMED)}; "
                "they were taken all the same, as a choice by the outcomes would flatter the result"
            )
    elif layout.classes is None and layout.odds is None and len(block.lines) > 1:
        values = _sample(block).numbers([columns[0] for columns in experts.values()])
        if np.isfinite(values).all() and (np.abs(values.sum(axis=1) - 1) < 0.011).all():
            grid.notes["classes"] = (
                f"{listed(experts)} sum to 1 in each row; if they are one forecaster's "
                "probabilities of several outcomes, give --classes, and name in --outcome the "
                "column of labels or a column for each class"
            )


def _far_from_outcomes(grid: CellGrid, layout: Layout, block: Block, experts: Experts) -> list[str]:
    """Those whose usual error is far beyond both the best expert's and that of a constant."""
    if layout.outcomes_file is not None or layout.outcome is None or not grid.has(layout.outcome):
        return []
    columns = [grid.find(layout.outcome, "--outcome"), *(own[0] for own in experts.values())]
    values = read_grouped(block, columns)
    with suppress(InputError):  # it is refused when it is read, unless its row is void
        values = settle_thousands(grid, block, columns, values)
    outcomes, *advice = values.T
    with np.errstate(all="ignore"):
        usual = np.array([_median(np.abs(each - outcomes)) for each in advice])
        constant = _median(np.abs(outcomes - _median(outcomes)))
        far = usual > _FAR * np.fmax(np.fmin.reduce(usual), constant)
    return [name for name, each in zip(experts, far, strict=True) if each]


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def note_late_experts(
    grid: CellGrid, layout: Layout, chunks: Iterable[Chunk], experts: Sequence[str]
) -> Iterator[Chunk]:
    """Pass the chunks on, and name the experts whom the first round alone would not reveal."""
    flags_hide = layout.long is None and layout.odds is None
    waiting, started = np.arange(len(experts)), False
    late: dict[str, int] = {}
    for chunk in chunks:
        if not started:
            waiting, started = waiting[~_shows(chunk.advice[:1], flags_hide)[0]], True
        if len(waiting):
            shown = _shows(chunk.advice[:, waiting], flags_hide)
            for place in np.flatnonzero(shown.any(axis=0)):
                late[experts[waiting[place]]] = chunk.lines[shown[:, place].argmax()]
            waiting = waiting[~shown.any(axis=0)]
        if late:
            first = ", ".join(f"{quote(name)} (row {late[name]})" for name in list(late)[:10])
            grid.notes["late"] = (
                f"only a later row shows that these are experts: {first}"
                f"{' and more' if len(late) > 10 else ''}; without those rows the earlier "
                "forecasts or bounds can differ, so name the experts with --experts to fix them"
            )
        yield chunk


def _shows(advice: Array, flags_hide: bool) -> Array:
    """Rounds × experts: whether the advice could only be a forecaster's."""
    telling = ~np.isnan(advice)
    if flags_hide:
        telling &= (advice != 0) & (advice != 1)
    return np.asarray(telling.any(axis=2) if telling.ndim == 3 else telling)


def note_repeated_events(
    grid: CellGrid, block: Block, columns: Sequence[int], outcomes: Array
) -> None:
    """Warn of a column whose rows share their outcome, as several forecasts of one event do."""
    known = np.flatnonzero(np.isfinite(outcomes))[:_SAMPLE_ROWS]
    if len(np.unique(outcomes[known])) < 2:
        return
    block = block.take(known)
    for column in columns:
        pairs = pl.DataFrame({"event": block.text([column]), "outcome": outcomes[known]})
        events = pairs["event"].n_unique()
        if len(pairs) - events >= max(_REPEATS, events / 2) and pairs.n_unique() == events:
            grid.notes["events"] = (
                f"rows with the same {quote(grid.title(column))} have the same outcome; if they "
                "forecast one event, the p-value is not valid, so name that column in --one-per"
            )
            return


def _sample(block: Block) -> Block:
    return block.take(np.arange(min(len(block.lines), _SAMPLE_ROWS)))
