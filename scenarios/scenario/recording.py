"""A scenario's [table], held in memory."""

from itertools import compress
from typing import Any

import attrs
import numpy as np

from protocols.core.numerics import Array
from protocols.core.signals import Signal
from scenarios.scenario.sections import Section
from scenarios.tables import Layout, read_table

_MOST_CELLS = 200_000_000


@attrs.frozen(eq=False)
class Recording:
    """The rows of a scenario's [table] that have an outcome."""

    names: tuple[str, ...]
    advice: Array
    outcomes: Array
    needs: dict[str, Any]
    signals: list[Signal]

    @classmethod
    def read(cls, section: Section) -> "Recording":
        for key in sorted(section.values.keys() & {"due", "lag"}):
            problem = "a scenario gives each outcome in its own round; use `evaluators combine`"
            raise section.error(problem, key)
        layout = section.make(Layout, ["path"])
        if "path" not in section.values or not layout.has_outcomes:
            raise section.error("a table needs `path` and `outcome`")
        with section.blamed():
            folder = section.code.folder
            table = read_table(folder / section.get("path", str), layout.relative_to(folder))
            if not table.experts or table.rows * len(table.experts) > _MOST_CELLS:
                raise section.error(f"a table needs from 1 to {_MOST_CELLS:,} forecasts here")
            chunks = list(table.chunks())
        advice = np.concatenate([chunk.advice for chunk in chunks])
        outcomes = np.concatenate([chunk.outcomes for chunk in chunks])
        known = ~np.isnan(outcomes)
        if not known.any():
            raise section.error("no row has an outcome")
        spaces = {"classes": layout.classes, "range": layout.range, "real": layout.real}
        needs = {key: value for key, value in spaces.items() if value}
        shown = [signal for chunk in chunks for signal in chunk.signals or ()]
        return cls(
            table.experts, advice[known], outcomes[known], needs, list(compress(shown, known))
        )
