"""Advice that is given as quantiles: from rows of single ones to whole sets that do not cross."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from protocols import InputError
from protocols.core.errors import counted
from protocols.core.numerics import Array
from protocols.spaces.quantile_sets import QuantileSets
from scenarios.tables.columns.quantities import read_quantities
from scenarios.tables.formats.grid import Block, CellGrid
from scenarios.tables.joining import first_clash, without_repeats
from scenarios.tables.layout import canonical_name
from scenarios.tables.quoting import quote
from scenarios.tables.table import Integers

_LEVEL_DIGITS = 6  # 0.15, 0.15000000000000002 and a float32's 0.15 are one level
_QUANTILE_KEY = ("expert", "event", "level")
_TREATMENTS = {
    "crossing": "had quantiles that cross, which were sorted",
    "incomplete": "lacked a level, and did not count",
    "other_levels": "had further levels, which were not used",
}


class FaultCount(NamedTuple):
    """How many sets of quantiles had some fault, and where the first is."""

    number: int
    place: str


@attrs.frozen(eq=False)
class QuantileAdvice:
    """Each row of `quantiles` is the advice of one `expert` on one `event`, both by index.

    `place` says where the user finds a row.
    """

    experts: tuple[str, ...]
    levels: Array
    quantiles: Array
    expert: Integers
    event: Integers
    faults: dict[str, FaultCount]
    place: Callable[[int], str]

    @property
    def fault_counts(self) -> dict[str, int]:
        return {kind: self.faults.get(kind, FaultCount(0, "")).number for kind in _TREATMENTS}

    @property
    def notes(self) -> list[str]:
        return [
            f"{counted(number, 'forecast')} {_TREATMENTS[kind]}; the first is at {place}."
            for kind, (number, place) in self.faults.items()
        ]


def fault_masks(quantiles: Array) -> dict[str, NDArray[np.bool_]]:
    """Which sets lack a level, and which of the others cross."""
    incomplete = np.asarray(np.isnan(quantiles).any(axis=1))
    crossing = (quantiles[:, 1:] < quantiles[:, :-1]).any(axis=1) & ~incomplete
    return {"crossing": crossing, "incomplete": incomplete}


@attrs.define
class QuantileRows:
    """Rows that each hold one quantile, from any number of files, with the place of each.

    The frames have the columns expert, level, value, file and line, and the events' keys.

    `keys` gives the frames' name for each key column's title. A title is never used as a name,
    since Polars would read some as patterns.
    """

    files: list[str] = attrs.Factory(list)
    keys: dict[str, str] = attrs.Factory(dict)
    frames: list[pl.DataFrame] = attrs.Factory(list)

    def key(self, title: str) -> str:
        """The frames' name for a key column, however its title is capitalised."""
        known = (
            name
            for each, name in self.keys.items()
            if canonical_name(each) == canonical_name(title)
        )
        return next(known, None) or self.keys.setdefault(title, f"key{len(self.keys)}")

    def add(
        self,
        grid: CellGrid,
        block: Block,
        keys: list[int],
        level: int,
        value: int,
        more: Mapping[str, pl.Series],
    ) -> None:
        """Take a block's rows. `more` has their `expert`, and any other columns to be kept."""
        levels = block.numbers([level])[:, 0]
        if (wrong := ~((levels >= 0) & (levels <= 1))).any():
            problem = "is not a level from 0 to 1; write the median's as 0.5 or 50%"
            raise grid.bad_cell(block, int(wrong.argmax()), level, problem)
        if grid.name not in self.files[-1:]:
            self.files.append(grid.name)
        columns = {self.key(grid.columns[at]): block.text([at]) for at in keys} | dict(more)
        frame = pl.DataFrame(columns).with_columns(
            pl.col(pl.String).cast(pl.Categorical),
            level=pl.Series(levels.round(_LEVEL_DIGITS)),
            value=pl.Series(read_quantities(grid, block, value)),
            file=pl.lit(len(self.files) - 1, pl.UInt32),
            line=pl.Series(block.lines, dtype=pl.UInt32),
        )
        self.frames.append(frame)

    def place(self, row: Mapping[str, Any]) -> str:
        return f"{self.files[row['file']]}, row {row['line']}"

    def error(self, row: Mapping[str, Any], title: str, problem: str) -> InputError:
        return InputError(f"{self.place(row)}, column {quote(title)}: {problem}")


def advice_in_rows(
    rows: QuantileRows, frame: pl.DataFrame, levels: Sequence[float] | None
) -> QuantileAdvice:
    """The advice in a frame of rows that has been given a column `event`."""
    frame = frame.select("expert", "event", "level", "value", "file", "line")
    frame = frame.filter(pl.col("value").is_not_nan())
    frame = without_repeats(frame, _QUANTILE_KEY, "value", partial(_refusal, rows))
    if frame.is_empty():
        raise InputError(f"{rows.files[0]}: every quantile is empty; name the right column")
    experts = frame["expert"].unique(maintain_order=True).cast(pl.String).to_list()
    expert = frame["expert"].cast(pl.Enum(experts)).to_physical().to_numpy()
    pairs = frame["event"].to_numpy().astype(np.int64) * len(experts) + expert
    sets, first, owner = np.unique(pairs, return_index=True, return_inverse=True)
    level = frame["level"].to_numpy()
    chosen = _usual_levels(frame) if levels is None else np.round(levels, _LEVEL_DIGITS)
    chosen = QuantileSets(chosen.tolist()).levels
    column = np.minimum(np.searchsorted(chosen, level), len(chosen) - 1)
    used = chosen[column] == level
    quantiles = np.full((len(sets), len(chosen)), np.nan)
    quantiles[owner[used], column[used]] = frame["value"].to_numpy()[used]
    marks = fault_masks(quantiles)
    whole = ~marks["incomplete"]
    marks["other_levels"] = whole & (np.bincount(owner[~used], minlength=len(sets)) > 0)
    if not whole.any():
        raise InputError(
            f"{rows.files[0]}: no forecast has all of the levels {chosen.tolist()}; name some "
            f"of {sorted(set(level.tolist()))[:30]} with --levels"
        )
    faults = {
        kind: FaultCount(
            int(marked.sum()), rows.place(frame.row(int(first[marked].min()), named=True))
        )
        for kind, marked in marks.items()
        if marked.any()
    }
    event, expert = np.divmod(sets[whole], len(experts))
    kept = np.sort(quantiles[whole])
    starts = frame.select("file", "line")[first[whole]]
    place = partial(_place, rows.files, starts)
    return QuantileAdvice(tuple(experts), chosen, kept, expert, event, faults, place)


def _place(files: list[str], starts: pl.DataFrame, at: int) -> str:
    return QuantileRows(files).place(starts.row(at, named=True))


def _refusal(rows: QuantileRows, clashes: pl.DataFrame) -> InputError:
    first, second = first_clash(clashes, _QUANTILE_KEY)
    return InputError(
        f"{rows.place(second)}: {quote(first['expert'])} gives {second['value']:g} at level "
        f"{first['level']:g}, and {first['value']:g} for the same event at {rows.place(first)}; "
        "keep one, or tell the events apart by another column"
    )


def _usual_levels(frame: pl.DataFrame) -> Array:
    """The set of levels that is given most often, and of several such the largest."""
    inner = frame.filter(pl.col("level").is_between(0, 1, closed="none"))
    sets = inner.group_by("expert", "event").agg(pl.col("level").sort())
    tally = sets.group_by("level").len().rows()
    best = max(((count, len(levels), levels) for levels, count in tally), default=(0, 0, [0.5]))
    return np.array(best[2])
