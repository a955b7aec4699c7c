"""From a grid's rows to rounds in playing order: streamed if possible, else held."""

from collections.abc import Iterable, Iterator
from functools import partial

import attrs
import numpy as np
import polars as pl

from protocols.errors import InputError
from scenarios.tables import limits
from scenarios.tables.advice import read_advice
from scenarios.tables.experts import detect_experts, named_experts
from scenarios.tables.grid import Grid
from scenarios.tables.held import Held, check_ids, pivot
from scenarios.tables.layout import Layout, fold
from scenarios.tables.outcomes import Outcomes
from scenarios.tables.table import Chunk, Table
from scenarios.tables.times import read_times

STREAMED_FROM_CELLS = 1_000_000
CHUNK_FORECASTS = 1_000_000


def assemble(grid: Grid, layout: Layout) -> Table:
    named = {"outcome": layout.outcome, "time": layout.time, "id": layout.id}
    roles = {role: grid.find(name, f"--{role}") for role, name in named.items() if name is not None}
    left: dict[str, str] = {}
    if next(grid.blocks(), None) is None:
        raise InputError(f"{grid.name}: there are no rows under the header; add a row a round")
    if layout.long is not None:
        roles["event"], roles["forecaster"] = (grid.find(n, "--long") for n in layout.long[:2])
        experts = named_experts(grid, layout, layout.long[2:], "--long", roles.values())
    elif layout.experts is not None:
        experts = named_experts(grid, layout, layout.experts, "--experts", roles.values())
    else:
        experts, left = detect_experts(grid, layout, roles.values())
    reader = _Reader(grid, layout, roles, [column for own in experts.values() for column in own])

    if not roles.keys() - {"outcome"}:
        if grid.rows * len(grid.columns) >= STREAMED_FROM_CELLS:
            next(reader.stream())  # so that most mistakes show before any round is played
            return Table(grid.name, tuple(experts), left, grid.rows, grid.notes, reader.stream)
        names, chunks = list(experts), list(reader.stream())
    else:
        names, chunks = reader.arrange(list(experts))
    rows = sum(len(chunk.lines) for chunk in chunks)
    return Table(grid.name, tuple(names), left, rows, grid.notes, lambda: iter(chunks))


@attrs.frozen
class _Reader:
    grid: Grid
    layout: Layout
    roles: dict[str, int]  # the column that each option names
    forecasts: list[int]

    def stream(self) -> Iterator[Chunk]:
        return self._refuse_gaps(self._in_file_order())

    def arrange(self, experts: list[str]) -> tuple[list[str], list[Chunk]]:
        grid, layout, roles, held = self.grid, self.layout, self.roles, self._hold()
        if "time" in roles:
            cells = held.cells[roles["time"]]
            times = read_times(grid, roles["time"], cells, held.lines, layout.date_format)
            held = attrs.evolve(held, times=times)
        if "event" in roles:
            held, experts = pivot(grid, layout, held, roles["event"], roles["forecaster"])
        if "id" in roles:
            check_ids(grid, held, roles["id"])
        order = np.argsort(held.lines if held.times is None else held.times, kind="stable")
        label = next(roles[role] for role in ("id", "event", "time") if role in roles)
        step = max(1, CHUNK_FORECASTS // max(10, held.advice[0].size))
        parts = (held.take(order[start : start + step]) for start in range(0, len(order), step))
        chunks = (
            Chunk(
                part.advice,
                part.outcomes,
                part.lines,
                part.cells[label].to_list(),
                part.times,
                part.descriptions.to_list,
            )
            for part in parts
        )
        return experts, list(self._refuse_gaps(chunks))

    def _others(self) -> list[int]:
        """The columns that tell one round from another, in an order that the file cannot change."""
        used = {*self.forecasts, self.roles.get("outcome"), self.roles.get("forecaster")}
        others = [column for column in range(len(self.grid.columns)) if column not in used]
        return sorted(others, key=lambda column: fold(self.grid.columns[column]))

    def _in_file_order(self) -> Iterator[Chunk]:
        outcomes = Outcomes(self.grid, self.layout, self.roles.get("outcome"))
        others = self._others()
        for block in self.grid.blocks():
            advice = read_advice(self.grid, self.layout, block, self.forecasts)
            describe = partial(block.describe, others)
            yield Chunk(advice, outcomes.read(block), block.lines, None, None, describe)

    def _hold(self) -> Held:
        grid, others, rows = self.grid, self._others(), 0
        # Half, because the number of rows of a text file is an estimate.
        limits.enforce_held(grid.name, grid.rows // 2, len(self.forecasts))
        outcomes = Outcomes(grid, self.layout, self.roles.get("outcome"))
        parts = []
        for block in grid.blocks():
            limits.enforce_held(grid.name, rows := rows + len(block.lines), len(self.forecasts))
            advice = read_advice(grid, self.layout, block, self.forecasts)
            cells = {column: block.text([column]) for column in self.roles.values()}
            parts.append(
                Held(advice, outcomes.read(block), block.lines, block.describe(others), cells)
            )
        return Held(
            np.concatenate([part.advice for part in parts]),
            np.concatenate([part.outcomes for part in parts]),
            np.concatenate([part.lines for part in parts]),
            pl.concat([part.descriptions for part in parts], rechunk=True),
            {
                column: pl.concat([part.cells[column] for part in parts], rechunk=True)
                for column in self.roles.values()
            },
        )

    def _refuse_gaps(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Without ids, only the last rounds may lack their outcome."""
        gap = None
        for chunk in chunks:
            if "id" not in self.roles:
                known, start = ~np.isnan(chunk.outcomes), 0
                if gap is None and not known.all():
                    start = int(known.argmin())
                    gap = chunk.lines[start]
                if gap is not None and known[start:].any():
                    later = chunk.lines[start + known[start:].argmax()]
                    raise self.grid.error(
                        gap,
                        self.roles["outcome"],
                        f"the outcome is missing, though row {later} is played later and has "
                        "one; fill it in, delete the row, or give --id if it is to come late",
                    )
            yield chunk
