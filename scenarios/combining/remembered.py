"""How a state's tables are read: the options that it remembers, and the columns of its experts."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from protocols import InputError
from scenarios.combining.sources import layout_of
from scenarios.tables import Layout, Table
from scenarios.tables.layout import fold, fold_outcome

# A later run may give these anew: they say where things stand in one file, or which of its rows
# to skip. Every other field of Layout changes what a cell means, and so stays as it was.
_OF_A_FORMAT = {"sheet", "encoding", "no_header"}
_OF_A_FILE = _OF_A_FORMAT | {"experts", "time", "due", "date_format", "long", "id", "signals"}
_OF_A_FILE |= {"outcome", "outcomes_file", "key", "void", "skip_bad_odds", "missing"}
_OF_THE_PROTOCOL = {"classes", "range", "real"}  # which the Forecaster keeps


def layout_from(options: dict[str, Any]) -> Layout:
    return attrs.evolve(layout_of(options), outcome=options.get("outcome"))


def _suffix(source: object) -> str | None:
    return Path(source).suffix.lower() if isinstance(source, str | os.PathLike) else None


@attrs.frozen
class Reading:
    """The fields of the last table's Layout, and the `suffix` of its file."""

    options: dict[str, Any] = attrs.Factory(dict)
    suffix: str | None = None
    detected: bool = False  # whether the experts were found, not named

    @classmethod
    def of(cls, layout: Layout, source: object, detected: bool) -> Self:
        options = attrs.asdict(layout, filter=lambda field, _: field.name not in _OF_THE_PROTOCOL)
        if layout.outcomes_file is not None:
            # Joined by position, it would pair old outcomes with new rows.
            by_key = layout.key or layout.id or layout.long or layout.one_per
            options["outcomes_file"] = os.path.abspath(layout.outcomes_file) if by_key else None
        return cls(options, _suffix(source), detected)

    def after(self, layout: Layout, source: object) -> Self:
        """Once another table has been read. Experts who were named stay so."""
        named = layout.experts or self.options.get("experts")
        new = self.of(layout, source, self.detected and not named)
        return attrs.evolve(new, options=new.options | {"experts": named})

    def changed(self, given: dict[str, Any]) -> list[str]:
        """The given options that would make it another game."""
        return [
            f"{key} {was!r}, not {given[key]!r}"
            for key, was in self.options.items()
            if key in given.keys() - _OF_A_FILE and _meaning(given[key]) != _meaning(was)
        ]

    def inherited(self, source: object, in_table: bool) -> dict[str, Any]:
        """The options that apply to the next table, which may be of another kind, or arrays."""
        unfit = _OF_A_FORMAT if _suffix(source) != self.suffix else set()
        unfit = unfit if in_table else _OF_A_FILE - {"id", "void", "missing"}
        kept = self.options.keys() - unfit - {"experts"}
        return {key: self.options[key] for key in kept if self.options[key] is not None}


def _meaning(value: object) -> list[str]:
    parts = value if isinstance(value, list | tuple) else [value]
    texts = (str(part) for part in parts if part is not None and part is not False)
    return [fold_outcome(text) for text in texts]


@attrs.frozen
class Roster:
    """The state's `experts`, and whether it is `open` to newcomers."""

    experts: tuple[str, ...]
    open: bool
    reading: Reading

    def table(self, read: Callable[[Layout], Table], layout: Layout, headed: bool) -> Table:
        """The table with the saved experts, and any newcomers if the state takes them."""
        if layout.experts is not None:
            table = read(layout)
        elif headed:
            table = self._with_columns_found(read, layout)
        else:
            table = read(attrs.evolve(layout, experts=self.experts))
        was, now = set(map(fold, self.experts)), set(map(fold, table.experts))
        if not self.open and (now - was or (layout.experts is not None and was - now)):
            raise InputError(
                f"{table.name}: the state's experts are {', '.join(self.experts)}, not "
                f"{', '.join(table.experts)}; name those with --experts, or start a new state "
                "(with --newcomers, if the pool is to grow)"
            )
        return table

    def _with_columns_found(self, read: Callable[[Layout], Table], layout: Layout) -> Table:
        named = self.reading.options.get("experts") or ()
        wanted = {fold(name): name for name in (*named, *self.experts)}
        takes_more = self.reading.detected or (self.open and not named)
        may_lack = self.open or layout.long or layout.id
        found = None
        if takes_more or may_lack:
            # A few rows may not show which columns are forecasts. Any other fault comes up again.
            with suppress(InputError):
                found = read(layout)
        if found is not None:
            here = set(map(fold, [*found.experts, *found.left]))
            wanted = {key: name for key, name in wanted.items() if key in here or not may_lack}
            if takes_more:
                wanted = {fold(name): name for name in found.experts} | wanted
            if not wanted or wanted.keys() == set(map(fold, found.experts)):
                return found
        return read(attrs.evolve(layout, experts=tuple(wanted.values())))


def bare_outcomes(
    read: Callable[[Layout], Table], options: dict[str, Any], given: dict[str, Any]
) -> tuple[Layout, Table] | None:
    """The table, if it has ids and outcomes alone, and so lacks columns that the state recalls."""
    of_forecasts = {"time", "due", "lag", "date_format", "long", "one_per", "keep"}
    recalled = options.keys() & of_forecasts - given.keys()
    if "id" not in options or not recalled:
        return None
    try:
        layout = layout_from({key: value for key, value in options.items() if key not in recalled})
        table = read(layout)
    except InputError:
        return None
    bare = not table.experts and all(np.isfinite(c.outcomes).all() for c in table.chunks())
    in_order = fold(options.get("time", "")) not in map(fold, table.left)
    return (layout, table) if bare and in_order else None


def with_recalled(error: InputError, options: dict[str, Any], given: dict[str, Any]) -> InputError:
    """The error, saying where an option comes from if it names one that the user did not give."""
    flags = (f"--{key.replace('_', '-')}" for key in options if key not in given)
    named = [flag for flag in flags if re.search(rf"{flag}(?![\w-])", str(error))]
    return InputError(f"{error} (the state remembers {' and '.join(named)})") if named else error
