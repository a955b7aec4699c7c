"""Outcomes that are listed by key, perhaps several times over, joined to the events."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.tables.formats.cells import Block
from scenarios.tables.formats.grid import CellGrid
from scenarios.tables.quantiles.rows import numbers_in


def outcome_rows(
    grid: CellGrid, blocks: Iterable[Block], text: Mapping[str, int], outcome: int
) -> pl.DataFrame:
    """These `text` columns of the blocks under their names, with `outcome`, `file` and `line`."""
    schema = dict.fromkeys(text, pl.String) | {"outcome": pl.Float64, "line": pl.Int64}
    frames = [pl.DataFrame(schema=schema)]
    for block in blocks:
        cells = {name: block.text([at]) for name, at in text.items()}
        numbers = {"outcome": numbers_in(grid, block, outcome), "line": block.lines}
        frames.append(pl.DataFrame(cells | numbers))
    return pl.concat(frames).with_columns(file=0)


def outcomes_of(
    events: pl.DataFrame, known: pl.DataFrame, key: Sequence[str], files: Sequence[str]
) -> Array:
    """Each event's outcome, or NaN. Rows that give one event different outcomes are refused."""
    known = known.select(*key, "outcome", "file", "line").filter(pl.col("outcome").is_not_nan())
    known = known.unique([*key, "outcome"], keep="first", maintain_order=True)
    known = known.join(events, key, "semi", maintain_order="left")
    if (clashes := known.filter(pl.len().over(key) > 1)).height:
        first, second = clashes.join(clashes[0], key, "semi", maintain_order="left")[:2].to_dicts()
        raise InputError(
            f"{files[second['file']]}, row {second['line']}: the outcome is {second['outcome']:g}, "
            f"and {first['outcome']:g} for the same event at {files[first['file']]}, row "
            f"{first['line']}; keep one, or tell the events apart by another column"
        )
    joined = events.select(key).join(known, key, "left", maintain_order="left")
    return joined["outcome"].fill_null(np.nan).to_numpy()
