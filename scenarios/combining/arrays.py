"""Advice and outcomes that are given as arrays, made into a table."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocols import InputError
from protocols.core.errors import counted
from protocols.core.expert_names import expert_names
from protocols.core.numerics import Array
from protocols.spaces import BINARY, space_of
from protocols.spaces.reals import LARGEST
from scenarios.tables import Chunk, Table
from scenarios.tables.columns.labels import VOID, Labels
from scenarios.tables.columns.missing_codes import code_warning, suspect_codes
from scenarios.tables.layout import fold_outcome

_VOID = "correct it, or pass over such rounds with `void`"


def table_of(
    advice: Any,
    outcomes: Any,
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
    for values in (table, np.where(known == VOID, np.nan, known)) if layout.numeric else ():
        if suspects := suspect_codes(values):
            place = f"round {np.argwhere(values == suspects[0])[0, 0] + 1}"
            notes.setdefault("codes", code_warning(suspects, place))
    lines: Any = range(1, len(table) + 1)
    if layout.void and (void := known == VOID).any():
        notes["void"] = f"passed over {counted(int(void.sum()), 'row')} whose outcome is void"
        table, known, lines = table[~void], known[~void], np.flatnonzero(~void) + 1

    def chunks() -> Iterator[Chunk]:
        yield Chunk(table, known, lines, None, None, lambda: [""] * len(table))

    return Table("the advice", experts, {}, len(table), notes, chunks)


def _outcomes(given: Any, rounds: int, labels: Labels, gaps: bool) -> Array:
    """As floats, with NaN for those that are not known: the last ones, or with `gaps` any."""
    listed, layout = np.asarray(given), labels.layout
    if listed.shape not in ((rounds,), (rounds, 1)):
        raise InputError(
            f"there are {rounds} rounds of advice, and outcomes of shape {listed.shape}"
        )
    listed, kind = listed.reshape(rounds), space_of(layout.classes, layout.range, layout.real)
    values = _codes(listed, labels)
    low, high = (-LARGEST, LARGEST) if layout.real else (kind.corners[0], kind.corners[-1])
    legal = (
        (values == low) | (values == high) if kind == BINARY else (values >= low) & (values <= high)
    )
    if layout.classes:
        legal &= values == np.floor(values)
    waiting = np.isnan(values)
    if layout.void:
        legal, waiting = legal | (values == VOID), waiting | (values == VOID)
    if gaps:
        legal |= waiting
    first = rounds if legal.all() else int(legal.argmin())
    if waiting[first:].all():
        return values
    outcome = listed[first : first + 1].tolist()[0]
    cause = f"{outcome!r} {labels.problem()}"
    if layout.positive is None or waiting[first]:
        try:
            kind.check_outcome(math.nan if waiting[first] else outcome)
        except ValueError as error:
            remedy = "only the last rounds may lack theirs" if waiting[first] else _VOID
            cause = f"{error}; {remedy}"
    raise InputError(f"the outcomes, round {first + 1}: {cause}")


def _codes(listed: NDArray[Any], labels: Labels) -> Array:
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
            return float(fold_outcome(text))
        except ValueError:
            pass  # it may still be a mark of a missing outcome
    code = labels.code(text)
    return math.inf if code is None else code
