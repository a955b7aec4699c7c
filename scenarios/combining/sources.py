"""Whatever holds the advice, as a table: a file, a data frame, or arrays."""

import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols import InputError
from protocols.core.errors import counted
from protocols.core.expert_names import expert_names
from protocols.core.numerics import Array
from protocols.spaces import BINARY, space_of
from protocols.spaces.reals import LARGEST
from scenarios.options import (
    NEEDS_COLUMNS,
    OPTIONS,
    TABLE_OPTIONS,
    InState,
    Source,
    check_suitable,
    check_together,
    names_with,
)
from scenarios.tables import Chunk, Layout, Table, read_table
from scenarios.tables.columns.labels import VOID, Labels, class_order
from scenarios.tables.columns.missing_codes import code_warning, suspect_codes
from scenarios.tables.layout import Habits, canonical_label, canonical_name
from scenarios.tables.reading import marks_outcomes


def layout_of(given: Mapping[str, Any]) -> Layout:
    """The options for the table, out of all the keywords that are given."""
    fields: dict[str, Any] = {}
    for name, option in TABLE_OPTIONS.items():
        if (value := given.get(name)) is not None:
            fields[name] = option.from_keyword(value, name) if option.from_keyword else value
    layout = Layout(**fields)
    check_together({name: given.get(name) for name in OPTIONS})  # those of the game too
    return layout


def is_tabular(advice: object) -> bool:
    return isinstance(advice, (str, os.PathLike)) or hasattr(type(advice), "columns")


def _columns(frame: Any) -> tuple[str, ...]:
    """A lazy Polars frame warns if it is asked for its `columns`."""
    lazy = hasattr(type(frame), "collect_schema")
    return tuple(map(str, frame.collect_schema() if lazy else frame.columns))


def or_columns(outcomes: object, advice: object, given: Mapping[str, object]) -> object:
    """The outcomes as they are, or as one text if they are a column's label or a list of such."""
    if not is_tabular(advice):
        return outcomes
    if isinstance(outcomes, int | np.integer):
        return str(outcomes)
    if not isinstance(outcomes, list | tuple) or not all(isinstance(o, str) for o in outcomes):
        return outcomes
    if not 0 < len(outcomes) == len(set(map(canonical_name, outcomes))):
        return outcomes
    form = {name: given[name] for name in names_with(InState.FOR_FORMAT) if given.get(name)}
    layout = layout_of(form | {"outcome": outcomes})
    return layout.outcome if marks_outcomes(advice, list(outcomes), layout) else outcomes


def in_table(outcomes: object) -> bool:
    """Whether the table's layout says what the outcomes are, as against their being given."""
    return outcomes is None or isinstance(outcomes, str)


def as_table(
    advice: Any,
    outcomes: Any,
    layout: Layout,
    audited: str | None = None,
    habits: Habits | None = None,
    delay: int | None = None,
) -> Table:
    """`outcomes` is a column's name, the outcomes themselves, or None if the layout gives them."""
    if in_table(outcomes):
        layout = replace(layout, outcome=outcomes or layout.outcome)
        if not is_tabular(advice):
            raise InputError("outcomes can be a column's name only for a file or a data frame")
        if not layout.has_outcomes:
            raise InputError(
                "name the column of outcomes with --outcome, or their file with --outcomes, or "
                "give --constant-outcome"
            )
        return read_table(advice, layout, audited, habits, delay)
    if layout.has_outcomes:
        raise InputError("the outcomes are given twice; pass None or a column's name for them")
    fields = vars(layout)
    used = [name for name, value in fields.items() if value and value != OPTIONS[name].default]
    check_suitable(used, Source.ARRAYS)
    if layout.odds and not is_tabular(advice):
        raise InputError(NEEDS_COLUMNS)
    outcomes = _unmarked(_aligned(outcomes, advice), layout)
    names = layout.experts
    notes: dict[str, str] = {}
    if is_tabular(advice):
        if names is None and layout.classes is None and not isinstance(advice, str | os.PathLike):
            names = _columns(advice)
        cells = replace(layout, experts=names, positive=None, void=None)
        table = read_table(advice, cells, audited)
        names = table.experts
        advice = np.concatenate([each.advice for each in table.chunks()])
        notes = dict(table.notes_by_subject)
    labels = Labels(layout, habits or Habits())
    return _array_table(advice, outcomes, names, labels, notes, gaps=audited is not None)


def _unmarked(outcomes: ArrayLike, layout: Layout) -> ArrayLike:
    """The classes' labels, if the outcomes have a 0/1 column for each, as from `get_dummies`."""
    classes = layout.classes
    if classes is None or np.shape(outcomes)[1:] != (len(classes),):
        return outcomes
    marks = np.asarray(outcomes)
    if is_tabular(outcomes):
        marks = marks[:, class_order(_columns(outcomes), classes)]
    ones = marks == 1
    legal = ones | (marks == 0) | (marks != marks)
    wrong = (ones.sum(axis=1) > 1) | ~legal.all(axis=1)
    if wrong.any():
        raise InputError(f"the outcomes, round {wrong.argmax() + 1}: mark one class with 1")
    return np.where(ones.any(axis=1), np.array(classes)[ones.argmax(axis=1)], "")


def _aligned(outcomes: Any, advice: Any) -> Any:
    """pandas outcomes in the order of the advice's index, if it has one."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(advice, pandas.DataFrame):
        return outcomes
    if not isinstance(outcomes, pandas.Series | pandas.DataFrame):
        return outcomes
    wanted = advice.index
    given = outcomes.index
    if wanted.equals(given):
        return outcomes
    shared = wanted.isin(given) if wanted.nlevels == given.nlevels else np.zeros(1, dtype=bool)
    if shared.all() and given.is_unique:
        return outcomes.loc[wanted]
    unlabelled = any(index.equals(pandas.RangeIndex(len(index))) for index in (wanted, given))
    if unlabelled and not shared.any():
        return outcomes
    raise InputError(
        "the outcomes' index does not match that of the advice; give them the same index, or "
        "pass outcomes.to_numpy() to pair them by position"
    )


def _array_table(
    advice: ArrayLike,
    outcomes: ArrayLike,
    names: Sequence[str] | None,
    labels: Labels,
    notes: dict[str, str],
    gaps: bool,
) -> Table:
    layout = labels.layout
    shape = space_of(layout.classes, layout.range, layout.real).shape
    try:
        if isinstance(advice, np.ma.MaskedArray):
            advice = np.ma.filled(advice.astype(float), np.nan)
        table = np.asarray(advice, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"the advice is not an array of numbers: {error}") from None
    if table.ndim < 2 or table.shape[2:] != shape:
        classes = "".join(f" × {count} classes" for count in shape)
        hint = "; for several classes, say `classes`" if table.ndim == 3 and not shape else ""
        raise InputError(f"the advice must be rounds × experts{classes}, not {table.shape}{hint}")
    if layout.missing:
        table = np.where(np.isin(table, layout.missing_numbers), np.nan, table)
    experts = expert_names(table.shape[1] if names is None else names)
    if len(experts) != table.shape[1]:
        raise InputError(f"{len(experts)} experts are named, and the advice has {table.shape[1]}")
    known = _outcomes(outcomes, len(table), labels, gaps)
    if layout.numeric:
        for values in (table, np.where(known == VOID, np.nan, known)):
            if suspects := suspect_codes(values):
                place = f"round {np.argwhere(values == suspects[0])[0, 0] + 1}"
                notes.setdefault("codes", code_warning(suspects, place))
    lines: Any = range(1, len(table) + 1)  # which serves as an array, and takes no memory
    if layout.void and (void := known == VOID).any():
        notes["void"] = f"passed over {counted(int(void.sum()), 'row')} whose outcome is void"
        table = table[~void]
        known = known[~void]
        lines = np.flatnonzero(~void) + 1

    def chunks() -> Iterator[Chunk]:
        yield Chunk(table, known, lines, None, None, lambda: [""] * len(table))

    return Table("the advice", experts, {}, len(table), notes, chunks)


def _outcomes(given: ArrayLike, rounds: int, labels: Labels, gaps: bool) -> Array:
    """As floats, with NaN for those that are not known: the last ones, or with `gaps` any."""
    layout = labels.layout
    listed = np.asarray(given)
    if listed.shape not in ((rounds,), (rounds, 1)):
        raise InputError(
            f"there are {rounds} rounds of advice, and outcomes of shape {listed.shape}"
        )
    listed = listed.reshape(rounds)
    space = space_of(layout.classes, layout.range, layout.real)
    values = _codes(listed, labels)
    if space == BINARY:
        legal = (values == 0) | (values == 1)
    elif layout.real:
        legal = (values >= -LARGEST) & (values <= LARGEST)
    else:
        legal = (values >= space.corners[0]) & (values <= space.corners[-1])
    if layout.classes:
        legal &= values == np.floor(values)
    waiting = np.isnan(values)
    if layout.void:
        legal |= values == VOID
        waiting |= values == VOID
    if gaps:
        legal |= waiting
    first = rounds if legal.all() else int(legal.argmin())
    if waiting[first:].all():
        return values
    outcome = listed[first : first + 1].tolist()[0]
    cause = f"{outcome!r} {labels.problem()}"
    if layout.positive is None or waiting[first]:
        try:
            space.check_outcome(math.nan if waiting[first] else outcome)
        except ValueError as error:
            if waiting[first]:
                cause = f"{error}; only the last rounds may lack theirs"
            else:
                cause = f"{error}; correct it, or pass over such rounds with `void`"
    raise InputError(f"the outcomes, round {first + 1}: {cause}")


def _codes(listed: NDArray[np.generic], labels: Labels) -> Array:
    """What each outcome means; infinite if it means nothing."""
    layout = labels.layout
    if listed.dtype.kind not in "biuf" or layout.positive is not None:
        texts = ["" if each is None else str(each) for each in listed.tolist()]
        codes = {text: _code(text, labels) for text in dict.fromkeys(texts)}
        return np.array([codes[text] for text in texts])
    values = listed.astype(float, copy=False)
    if layout.classes is None and layout.void is None and layout.missing is None:
        return values
    present, places = np.unique(values, return_inverse=True)
    meant = np.array([_code(str(each), labels) for each in present.tolist()])
    if layout.classes is not None and (meant == math.inf).any():  # not labels, so indices
        meant = np.where((meant == VOID) | np.isnan(meant), meant, present)
    return meant[places]


def _code(text: str, labels: Labels) -> float:
    if labels.layout.numeric and not (labels.is_void(text) or labels.is_missing(text)):
        try:
            return float(canonical_label(text))
        except ValueError:
            pass  # it may still be a mark of a missing outcome
    code = labels.code(text)
    return math.inf if code is None else code
