"""A [sweep] table, as the scenarios of its cells."""

import copy
import hashlib
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import attrs

from protocols import InputError
from scenarios.scenario.sections import Section
from scenarios.user_code.locating import digest

MAX_CELLS = 100_000
_NAMED_FILES = r'"(?:path|outcomes_file)": ("(?:[^"\\]|\\.)*")|("(?:[^"\\]|\\.)*?\.py):'


def cells_of(top: Section) -> tuple[list[str], list[tuple[dict[str, Any], Section]]]:
    """The swept keys, and for each cell their values as shown and the scenario that they give."""
    sweep = top.child("sweep")
    axes = dict(_axes(sweep))
    if not axes:
        raise top.error("a campaign needs a [sweep] table with a list of values for some key")
    if math.prod(map(len, axes.values())) > MAX_CELLS:
        raise sweep.error(f"a sweep may have at most {MAX_CELLS:,} cells")
    cells = []
    for values in product(*axes.values()):
        document = top.without("sweep", "expect", "description").values
        for key, value in zip(axes, values, strict=True):
            try:
                document = _with(document, key.split("."), value)
            except InputError as error:
                raise sweep.error(error, key) from None
        shown = {key: _shown(value) for key, value in zip(axes, values, strict=True)}
        cells.append((shown, attrs.evolve(top, values=document)))
    return list(axes), cells


def _axes(sweep: Section, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, values in sweep.values.items():
        if isinstance(values, dict) and set(values) == {"from", "to"}:
            ends = sweep.child(key)
            first, last = ends.get("from", int), ends.get("to", int)
            values = range(first, min(last + 1, first + MAX_CELLS + 1))
        if isinstance(values, dict):
            yield from _axes(sweep.child(key), f"{prefix}{key}.")
        elif isinstance(values, (list, range)) and values:
            yield prefix + key, values
        else:
            raise sweep.error("it must be a list of values, or {from = 1, to = 10}", key)


def _with(document: Any, path: list[str], value: Any, name: str = "") -> Any:
    """A copy with the value at the path; a number in it counts the entries of a list from 1."""
    if not path:
        return value
    step, changed = path[0], copy.copy(document)
    if isinstance(document, dict):
        changed[step] = _with(document.get(step, {}), path[1:], value, step)
    elif not isinstance(document, list):
        raise InputError(f"the scenario has no such place: `{name}` is a single value")
    elif step.isdecimal() and len(step) < 10 and 1 <= int(step) <= len(document):
        changed[int(step) - 1] = _with(document[int(step) - 1], path[1:], value, f"{name}.{step}")
    else:
        raise InputError(
            f"the entries of `{name}` are counted from 1 to {len(document)}, as in "
            f"`{name}.1`, and there is no `{name}.{step}`"
        )
    return changed


def _shown(value: Any) -> Any:
    if isinstance(value, dict):
        return " ".join(
            str(_shown(v)) if k == "kind" else f"{k}={_shown(v)}" for k, v in value.items()
        )
    if isinstance(value, list):
        return ", ".join(str(_shown(each)) for each in value)
    return value if isinstance(value, (int, float, str)) else str(value)


def key_of(section: Section, digest: Callable[[Path], str] = digest) -> str:
    """A cell's name, which changes with its settings and with the files that they name."""
    text = json.dumps(section.values, sort_keys=True, default=str)
    key = hashlib.sha256(text.encode())
    for table, code in re.findall(_NAMED_FILES, text):
        with suppress(ValueError):
            key.update(bytes.fromhex(digest(section.code.folder / json.loads(table or f'{code}"'))))
    return key.hexdigest()[:20]
