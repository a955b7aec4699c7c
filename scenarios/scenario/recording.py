"""A scenario's [table], held in memory."""

from itertools import compress

import attrs
import numpy as np

from protocols.core.numerics import Array
from protocols.core.signals import Signal
from scenarios.options import LISTED, Source
from scenarios.scenario.sections import Section
from scenarios.tables import Layout, read_table

_MOST_CELLS = 200_000_000


@attrs.frozen(eq=False)
class Recording:
    """The rows of a scenario's [table] that have an outcome."""

    names: tuple[str, ...]
    advice: Array
    outcomes: Array
    needs: dict[str, object]  # the keywords that give a protocol the table's space
    signals: list[Signal]

    @classmethod
    def read(cls, section: Section) -> "Recording":
        known = {each.name: each for each in LISTED if each.known_to(Source.SCENARIO)}
        for key in sorted(section.values.keys() & known.keys()):
            if reason := known[key].refused.get(Source.SCENARIO):
                raise section.error(reason, key)
        section.only([*known, "path"])
        keys = [key for key in section.values if key != "path"]
        fields = {key: section.get(key, known[key].written_type) for key in keys}
        with section.blamed():
            layout = Layout(**fields)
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
        scored = ~np.isnan(outcomes)
        if not scored.any():
            raise section.error("no row has an outcome")
        spaces = {"classes": layout.classes, "range": layout.range, "real": layout.real}
        needs: dict[str, object] = {key: value for key, value in spaces.items() if value}
        shown = [signal for chunk in chunks for signal in chunk.signals or ()]
        return cls(
            table.experts, advice[scored], outcomes[scored], needs, list(compress(shown, scored))
        )
