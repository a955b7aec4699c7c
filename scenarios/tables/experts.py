"""Which columns are the experts'."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from protocols.errors import InputError, suggest
from scenarios.tables.advice import scale_of
from scenarios.tables.grid import Grid, quote
from scenarios.tables.layout import Layout, fold

Experts = dict[str, list[int]]  # each expert's column, or a column for each class

_SURVEY_ROWS = 1000
_EMPTY, _TEXT = "it is empty", "it holds text"


def named_experts(
    grid: Grid, layout: Layout, names: Sequence[str], option: str, reserved: Collection[int]
) -> Experts:
    if layout.classes is None:
        places = [grid.find(name, option) for name in names]
        experts = {grid.columns[place]: [place] for place in places}
    else:
        groups = _class_groups(grid, layout.classes)
        spelling = {fold(name): name for name in groups}
        experts = {}
        for name in names:
            if (spelt := spelling.get(fold(name))) is None:
                wanted = ", ".join(name + label for label in layout.classes)
                hint = suggest(name, groups) if groups else "check --classes"
                raise InputError(f"{grid.name}: {option} {name} needs the columns {wanted}; {hint}")
            experts[spelt] = groups[spelt]
    for name, columns in experts.items():
        if any(column in reserved for column in columns):
            raise InputError(
                f"{grid.name}: {quote(name)} is named by {option} and by another option; "
                "forecasts need a column of their own"
            )
    return experts


def detect_experts(
    grid: Grid, layout: Layout, reserved: Collection[int]
) -> tuple[Experts, dict[str, str]]:
    """The columns that hold forecasts, and why each other column was left."""
    free = [column for column in range(len(grid.columns)) if column not in reserved]
    verdicts = _survey(grid, layout, free)
    if layout.classes is None:
        groups = {grid.columns[column]: [column] for column in free if grid.columns[column]}
        stray = "it has no name; give it one if it is an expert's"
    else:
        groups = _class_groups(grid, layout.classes)
        stray = f"it is not one of a set of columns for {', '.join(layout.classes)}"
    experts = {
        name: columns
        for name, columns in groups.items()
        if all(column in verdicts for column in columns)
        and any(verdicts[column] is None for column in columns)
    }
    taken = {column for columns in experts.values() for column in columns}
    left = {
        grid.title(column): verdicts[column] or stray
        for column in free
        if column not in taken and (grid.columns[column] or verdicts[column] != _EMPTY)
    }
    only_late_outcomes = layout.id is not None and set(left.values()) <= {_EMPTY, _TEXT}
    if not experts and not only_late_outcomes:
        reasons = "".join(f"\n  {quote(name)}: {why}" for name, why in list(left.items())[:20])
        raise InputError(
            f"{grid.name}: no column holds forecasts; name them with --experts, or say what they "
            f"are with --classes, --odds, --range or --long{reasons}"
        )
    return experts, left


def _class_groups(grid: Grid, classes: Sequence[str]) -> Experts:
    """The experts who have a column for every class."""
    found: dict[str, dict[str, int]] = {}
    spelling: dict[str, str] = {}
    for label in classes:
        pattern = re.compile(rf"(.*?[^_ ])[_ ]?{re.escape(label.strip())}", re.IGNORECASE)
        for place, column in enumerate(grid.columns):
            if match := pattern.fullmatch(column):
                name = spelling.setdefault(fold(match[1]), match[1])
                if (first := found.setdefault(name, {}).setdefault(label, place)) != place:
                    raise InputError(
                        f"{grid.name}: the columns {quote(grid.columns[first])} and "
                        f"{quote(column)} mean the same expert and class; rename one of them"
                    )
    return {name: list(at.values()) for name, at in found.items() if len(at) == len(classes)}


def _survey(grid: Grid, layout: Layout, columns: list[int]) -> dict[int, str | None]:
    """Why each column holds no forecasts, or None if it does.

    A column counts unless most of its telling cells are wrong, so that a few wrong cells are
    errors later and cost no expert. One that has told nothing yet is read to its end.
    """
    scale = scale_of(layout)
    filled, right, text, outside, jumps = np.zeros((5, len(grid.columns)), dtype=np.int64)
    examples: dict[int, str] = {}
    unsettled, rows = columns, 0
    for block in grid.blocks():
        values = block.numbers(unsettled)
        finite, fits = np.isfinite(values), scale.fits(values)
        trivial = values == np.round(values) if layout.odds else (values == 0) | (values == 1)
        filled[unsettled] += (~np.isnan(values)).sum(axis=0)
        right[unsettled] += (fits & ~trivial).sum(axis=0)
        text[unsettled] += np.isinf(values).sum(axis=0)
        outside[unsettled] += (beyond := finite & ~fits).sum(axis=0)
        jumps[unsettled] += ((values[1:] != values[:-1] + 1) | ~finite[1:]).sum(axis=0)
        for place in np.flatnonzero(beyond.any(axis=0)):
            row = beyond[:, place].argmax()
            examples.setdefault(
                unsettled[place], f"{values[row, place]:g} in row {block.lines[row]}"
            )
        if (rows := rows + len(values)) >= _SURVEY_ROWS:
            told = right + text + outside
            if not (unsettled := [column for column in unsettled if told[column] < 10]):
                break

    def verdict(column: int) -> str | None:
        wrong, remedy = text[column] + outside[column], "; name it in --experts to take it"
        if not filled[column]:
            return _EMPTY
        if rows > 2 and not jumps[column]:
            return f"it counts the rows{remedy if layout.range else ''}"
        if right[column] >= max(1, wrong):
            return None
        if not wrong:
            return f"it holds only {'whole numbers' if layout.odds else '0 and 1'}{remedy}"
        if text[column] > outside[column]:
            return _TEXT if text[column] == filled[column] else f"it holds mostly text{remedy}"
        return f"{examples[column]} is not {scale.noun}"

    return {column: verdict(column) for column in columns}
