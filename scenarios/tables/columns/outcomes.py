"""Where the outcomes stand: in a column, in a column for each class, or nowhere."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl

from protocols.core.errors import InputError, counted
from protocols.core.numerics import Array
from scenarios.tables.columns.advice import read_numbers
from scenarios.tables.columns.labels import VOID, Labels, class_order
from scenarios.tables.formats.grid import Block, CellGrid
from scenarios.tables.layout import Layout, canonical_label
from scenarios.tables.quoting import quote

_SAMPLE_ROWS = 1000
_REPEATS = 10  # rows that repeat an outcome; a fair coin does so once in 1,024 times


class OutcomeSource(ABC):
    """A source of the outcomes of a grid's rows."""

    @abstractmethod
    def read(self, block: Block) -> Array:
        """An outcome a row: NaN if it is not known, and VOID if the row is passed over."""


def outcome_source(grid: CellGrid, layout: Layout, columns: Sequence[int]) -> OutcomeSource:
    if not columns:
        return _ConstantOutcome(_constant(grid, layout))
    if len(columns) > 1:
        if len(columns) != len(layout.classes or ()):
            raise InputError(
                f"{grid.name}: --outcome names {counted(len(columns), 'column')}; name one, or "
                "one for each of --classes, in their order"
            )
        order = class_order([grid.columns[at] for at in columns], layout.classes or ())
        return _ClassColumns(grid, layout, [columns[at] for at in order])
    if layout.numeric:
        return _NumberColumn(grid, layout, columns[0])
    return _LabelColumn(grid, Labels(layout, grid.habits), columns[0])


def _constant(grid: CellGrid, layout: Layout) -> float:
    if (label := layout.constant_outcome) is None:
        return np.nan
    labels = Labels(layout)
    if (code := labels.code(label)) is None or not np.isfinite(code):
        known = ", ".join(map(repr, layout.classes or ("1", "0")))
        raise InputError(f"--constant-outcome {quote(label)} is none of {known}; see --classes")
    grid.notes["constant"] = (
        f"the outcome is {quote(label)} in every row; --blend would learn that, as would any "
        "player who learns from outcomes, and look far better than it is"
    )
    return code


@attrs.frozen
class _ConstantOutcome(OutcomeSource):
    code: float

    def read(self, block: Block) -> Array:
        return np.full(len(block.lines), self.code)


@attrs.frozen
class _LabelColumn(OutcomeSource):
    grid: CellGrid
    labels: Labels
    column: int

    def read(self, block: Block) -> Array:
        cells = block.text([self.column])
        codes = {}
        labels = self.labels
        for label in cells.unique(maintain_order=True):
            if (code := labels.code(label)) is None:
                row = (cells == label).arg_true()[0]
                raise self.grid.bad_cell(block, row, self.column, labels.problem())
            codes[label] = code
        if labels.saw_positive:
            self.grid.notes.pop("positive", None)
        elif labels.habits.negative is not None:
            self.grid.notes["positive"] = (
                f"no outcome is {labels.layout.positive!r}, which --positive names; "
                f"all are {quote(labels.habits.negative)}"
            )
        return cells.replace_strict(codes, return_dtype=pl.Float64).to_numpy(writable=True)


@attrs.frozen
class _NumberColumn(OutcomeSource):
    grid: CellGrid
    layout: Layout
    column: int

    def read(self, block: Block) -> Array:
        outcomes = np.full(len(block.lines), VOID)
        kept = np.arange(len(block.lines))
        if self.layout.void:
            cells = block.text([self.column])
            void = list(filter(Labels(self.layout).is_void, cells.unique()))
            kept = kept[~cells.is_in(void).to_numpy()]
        if len(kept):
            numbers = read_numbers(self.grid, self.layout, block.take(kept), [self.column])
            outcomes[kept] = numbers.ravel()
        if self.layout.real and _ends_in_total(outcomes):
            self.grid.notes["total"] = (
                f"the outcome in row {block.lines[-1]} is the sum of those above it; if that is a "
                "row of totals, delete it, since it was scored as a round"
            )
        return outcomes


def _ends_in_total(outcomes: Array) -> bool:
    above = outcomes[:-1][np.isfinite(outcomes[:-1])]
    last = outcomes[-1:]
    if np.count_nonzero(above) < 3 or not np.abs(above).max() < abs(last[0]) < np.inf:
        return False
    return bool(abs(above.sum() - last[0]) <= 1e-3 * abs(last[0]))


@attrs.frozen
class _ClassColumns(OutcomeSource):
    """A column for each class, with 1 under the class that happened."""

    grid: CellGrid
    layout: Layout
    columns: Sequence[int]

    def read(self, block: Block) -> Array:
        # --void 0 means a row of zeros, so 0 keeps its meaning in a single cell.
        given = self.layout.void or ()
        others = tuple(label for label in given if canonical_label(label) != canonical_label("0"))
        labels = Labels(Layout(void=others, missing=self.layout.missing))
        marks = np.column_stack(
            [_LabelColumn(self.grid, labels, column).read(block) for column in self.columns]
        )
        ones = (marks == 1).sum(axis=1)
        zeros = (marks == 0).all(axis=1)
        void = ((marks == VOID).any(axis=1) & (ones == 0)) | (zeros & (others != given))
        if (wrong := (ones != 1) & ~void & ~np.isnan(marks).all(axis=1)).any():
            row = int(wrong.argmax())
            problem = (
                f"{ones[row]} of the outcome's columns hold 1; mark exactly one, empty them all "
                "if it is not known, or pass over rows of zeros with --void 0"
            )
            raise self.grid.error(block.lines[row], self.columns[0], problem)
        return np.select([void, ones == 1], [VOID, (marks == 1).argmax(axis=1)], np.nan)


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
