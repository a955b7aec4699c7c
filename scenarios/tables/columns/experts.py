"""Which columns are the experts', and notes on those that may have been taken for such wrongly."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from protocols.core.errors import InputError, suggest
from protocols.core.numerics import Array
from scenarios.tables.columns.advice import scale_of
from scenarios.tables.columns.missing_codes import looks_like_code
from scenarios.tables.columns.quantities import as_thousands, read_grouped, settle_thousands
from scenarios.tables.columns.times import is_calendar, named_as_dates
from scenarios.tables.expert_choice import END_OF_INTERVAL, interval_ends
from scenarios.tables.formats.grid import Block, CellGrid
from scenarios.tables.layout import Layout, canonical_name
from scenarios.tables.quoting import listed, plain, quote
from scenarios.tables.table import Chunk

ExpertColumns = dict[str, list[int]]  # each expert's column, or a column for each class

_SURVEY_ROWS = 1000
_SURVEY_COLUMNS = 200
_ENOUGH_CELLS = 10  # that tell something, to judge a column by
_MOST_NAMING = 10
_EMPTY = "it is empty"
_TEXT = "it holds text"
_UNNAMED = "forecast"  # a lone expert whose columns bear only the names of the classes
_NAMED = 6  # so that the remedy is not lost behind a long list
_FAR = 3  # times the usual error


def named_experts(
    grid: CellGrid, layout: Layout, names: Sequence[str], option: str, reserved: Collection[int]
) -> ExpertColumns:
    """The columns of the experts whom an option names. Other options have the `reserved` ones."""
    if layout.classes is None:
        places = [grid.find(name, option) for name in names]
        experts = {grid.columns[place]: [place] for place in places}
    else:
        groups = _class_groups(grid, layout.classes)
        spelling = {canonical_name(name): name for name in groups}
        experts = {}
        for name in names:
            if (spelt := spelling.get(canonical_name(name))) is None:
                wanted = ", ".join(plain(name + label) for label in layout.classes)
                hint = suggest(name, map(plain, groups)) if groups else "check --classes"
                raise InputError(
                    f"{grid.name}: {option} {quote(name)} needs the columns {wanted}; {hint}"
                )
            experts[spelt] = _one_a_class(grid, groups[spelt])
    for name, columns in experts.items():
        if any(column in reserved for column in columns):
            raise InputError(
                f"{grid.name}: {quote(name)} is named by {option} and by another option; "
                "forecasts need a column of their own"
            )
    return experts


def detect_experts(
    grid: CellGrid, layout: Layout, reserved: Collection[int], given: ExpertColumns
) -> tuple[ExpertColumns, dict[str, str]]:
    """The columns that hold forecasts or are `given`, and why each other column was left."""
    free = [column for column in range(len(grid.columns)) if column not in reserved]
    verdicts = _survey(grid, layout, free)
    if layout.classes is None:
        groups = [(grid.columns[column], [[column]]) for column in free if grid.columns[column]]
        stray = "it has no name; give it one if it is an expert's"
    else:
        groups = list(_class_groups(grid, layout.classes).items())
        stray = f"it is not one of a set of columns for {', '.join(map(plain, layout.classes))}"
    experts = {}
    for name, group in groups:
        columns = [column for candidates in group for column in candidates]
        # Nobody can tell whether formulas without results are forecasts.
        if all(column in verdicts for column in columns) and (
            name in given
            or any(verdicts[column] is None or column in grid.uncalculated for column in columns)
        ):
            experts[name] = _one_a_class(grid, group)
    for name in interval_ends(experts) - given.keys():
        verdicts.update(dict.fromkeys(experts.pop(name), END_OF_INTERVAL))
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
            f"are with --classes, --real, --range, --long or --odds decimal|american|fractional"
            f"{reasons}"
        )
    return experts, left


def _class_groups(grid: CellGrid, classes: Sequence[str]) -> dict[str, list[list[int]]]:
    """The experts who have a column for every class, with all the columns that could be it."""
    found: dict[str, dict[str, list[int]]] = {}
    spelling: dict[str, str] = {}
    for label in classes:
        pattern = re.compile(rf"(.*?[^_ ])[_ ]?{re.escape(label.strip())}", re.IGNORECASE)
        for place, column in enumerate(grid.columns):
            if match := pattern.fullmatch(column):
                name = spelling.setdefault(canonical_name(match[1]), match[1])
                found.setdefault(name, {}).setdefault(label, []).append(place)
    groups = {name: list(at.values()) for name, at in found.items() if len(at) == len(classes)}
    if groups:
        return groups
    names = list(map(canonical_name, grid.columns))
    bare = [
        [at for at, name in enumerate(names) if name == canonical_name(label)] for label in classes
    ]
    return {_UNNAMED: bare} if all(bare) else {}


def _one_a_class(grid: CellGrid, group: list[list[int]]) -> list[int]:
    for candidates in group:
        grid.check_usable(candidates[0])
        if len(candidates) > 1:
            raise InputError(
                f"{grid.name}: the columns {listed(grid.columns[at] for at in candidates)} "
                "mean the same expert and class; rename one of them"
            )
    return [candidates[0] for candidates in group]


def _survey(grid: CellGrid, layout: Layout, columns: list[int]) -> dict[int, str | None]:
    """Why each column holds no forecasts, or None if it does.

    A column counts unless most of its telling cells are wrong, so that a few wrong cells are
    errors later and cost no expert. One that has told nothing yet is read to its end.
    """
    if not columns:
        return {}
    counts = _CellCounts(grid, layout)
    unsettled = columns
    for block in grid.blocks():
        counts.add(block, unsettled)
        if counts.rows >= _SURVEY_ROWS:
            told = counts.right + counts.text + counts.outside
            unsettled = [column for column in unsettled if told[column] < _ENOUGH_CELLS]
            if not unsettled:
                break
    return {column: counts.verdict(column) for column in columns}


class _CellCounts:
    """For each column of a grid, how many of its cells so far are of each kind."""

    def __init__(self, grid: CellGrid, layout: Layout) -> None:
        self._grid = grid
        self._layout = layout
        self._scale = scale_of(layout)
        width = len(grid.columns)
        self.rows = 0
        self.right = np.zeros(width, np.int64)  # on the scale, and telling
        self.text = np.zeros(width, np.int64)
        self.outside = np.zeros(width, np.int64)  # numbers that are not on the scale
        self._filled = np.zeros(width, np.int64)
        self._jumps = np.zeros(width, np.int64)  # not 1 more than the cell above
        self._first_outside: dict[int, tuple[float, int]] = {}  # its value and its row
        self._calendars: set[int] = set()

    def add(self, block: Block, columns: list[int]) -> None:
        values = self._read(block, columns)
        if not self.rows:
            self._calendars = self._find_calendars(columns, values[:_SURVEY_ROWS])
        self.rows += len(values)
        finite = np.isfinite(values)
        fits = self._scale.fits(values)
        outside = finite & ~fits
        self.right[columns] += (fits & self._scale.telling(block, columns, values)).sum(axis=0)
        self.text[columns] += np.isinf(values).sum(axis=0)
        self.outside[columns] += outside.sum(axis=0)
        self._filled[columns] += (~np.isnan(values)).sum(axis=0)
        self._jumps[columns] += ((values[1:] != values[:-1] + 1) | ~finite[1:]).sum(axis=0)
        for place in np.flatnonzero(outside.any(axis=0)):
            row = outside[:, place].argmax()
            self._first_outside.setdefault(columns[place], (values[row, place], block.lines[row]))

    def verdict(self, column: int) -> str | None:
        text = self.text[column]
        wrong = text + self.outside[column]
        remedy = "; name it in --experts to take it"
        if not self._filled[column]:
            return _EMPTY
        if self.rows > 2 and not self._jumps[column]:
            return f"it counts the rows{remedy if self._layout.numeric else ''}"
        if column in self._calendars:
            return f"it looks like dates or ids{remedy}"
        if self.right[column] >= max(1, wrong):
            return None
        if not wrong:
            return f"it holds only {self._scale.plain}{remedy}"
        if text > self.outside[column]:
            return _TEXT if text == self._filled[column] else f"it holds mostly text{remedy}"
        value, line = self._first_outside[column]
        reason = f"{value:g} in row {line} is not {self._scale.noun}"
        if looks_like_code(value):
            reason += "; if it stands for a missing value, give --missing"
        return reason

    def _read(self, block: Block, columns: list[int]) -> Array:
        values = self._scale.read(block, columns)
        if self._layout.skip_bad_odds:  # where a bookmaker gave no odds, some files say 0
            values = np.where(values == 0, np.nan, values)
        if self._scale.reaches_thousands and not self._layout.real:
            # 2,310 may yet be within the range.
            thousands = as_thousands(block, columns, values, ",.")
            values = np.where(self._scale.fits(values), values, thousands)
        return values

    def _find_calendars(self, columns: list[int], values: Array) -> set[int]:
        """The columns of dates or ids, where such numbers could pass for forecasts."""
        titles = self._grid.columns
        if self._layout.real:
            by_column = zip(columns, values.T, strict=True)
            return {at for at, cells in by_column if is_calendar(titles[at], cells)}
        if self._layout.odds == "fractional":  # 1/5 may be a day
            return {at for at in columns if named_as_dates(titles[at])}
        return set()


def naming_columns(grid: CellGrid, first: Block, columns: Sequence[int]) -> list[int]:
    """The first few of these columns that have a title, and hold text, dates or whole numbers."""
    block = first.head(_SURVEY_ROWS)

    def names_rows(column: int) -> bool:
        values = block.numbers([column])
        values = values[~np.isnan(values)]
        return bool(grid.columns[column] and len(values) and (values == np.round(values)).all())

    return list(islice(filter(names_rows, columns[:_SURVEY_COLUMNS]), _MOST_NAMING))


def note_look_alikes(grid: CellGrid, layout: Layout, first: Block, experts: ExpertColumns) -> None:
    """Warn of detected columns that may be something other than experts."""
    if len(experts) < 2:
        return
    block = first.head(_SURVEY_ROWS)
    if layout.numeric:
        within = "" if layout.real else " within --range"
        grid.notes["covariates"] = (
            f"these columns were taken as experts because they hold numbers{within}: "
            f"{listed(experts, _NAMED)}; if some are not forecasts of the outcome, name those "
            "that are with --experts"
        )
        if layout.real and (far := _far_from_outcomes(grid, layout, block, experts)):
            grid.notes["far"] = (
                f"these lie far from the outcomes, and may be covariates: {listed(far, _NAMED)}; "
                "they were taken all the same, as a choice by the outcomes would flatter the result"
            )
    elif layout.classes is None and layout.odds is None and len(block.lines) > 1:
        values = block.numbers([columns[0] for columns in experts.values()])
        if np.isfinite(values).all() and (np.abs(values.sum(axis=1) - 1) < 0.011).all():
            grid.notes["classes"] = (
                f"{listed(experts)} sum to 1 in each row; if they are one forecaster's "
                "probabilities of several outcomes, give --classes, and name in --outcome the "
                "column of labels or a column for each class"
            )


def _far_from_outcomes(
    grid: CellGrid, layout: Layout, block: Block, experts: ExpertColumns
) -> list[str]:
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
    waiting = np.arange(len(experts))
    started = False
    late: dict[str, int] = {}
    for chunk in chunks:
        if not started:
            waiting = waiting[~_shows(chunk.advice[:1], flags_hide)[0]]
            started = True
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
