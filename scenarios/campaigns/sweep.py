"""A [sweep] table, as the scenarios of its cells."""

import copy
import hashlib
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import attrs

from scenarios.files.sections import Section

MAX_CELLS = 100_000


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
            except (TypeError, ValueError, IndexError):
                raise sweep.error("the scenario has no such place", key) from None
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


def _with(document: Any, path: list[str], value: Any) -> Any:
    """A copy with the value at the path; a number in it counts the entries of a list from 1."""
    if not path:
        return value
    changed = copy.copy(document)
    if isinstance(document, list) and int(path[0]) >= 1:
        changed[int(path[0]) - 1] = _with(document[int(path[0]) - 1], path[1:], value)
    elif isinstance(document, dict):
        changed[path[0]] = _with(document.get(path[0], {}), path[1:], value)
    else:
        raise TypeError
    return changed


def _shown(value: Any) -> Any:
    if isinstance(value, dict):
        return " ".join(
            str(_shown(v)) if k == "kind" else f"{k}={_shown(v)}" for k, v in value.items()
        )
    if isinstance(value, list):
        return ", ".join(str(_shown(each)) for each in value)
    return value if isinstance(value, (int, float, str)) else str(value)


def key_of(section: Section) -> str:
    """A cell is done again when its settings, or a table or code file that they name, change."""
    text = json.dumps(section.values, sort_keys=True, default=str)
    digest = hashlib.sha256(text.encode())
    for name in re.findall(r'"path": ("(?:[^"\\]|\\.)*")|("(?:[^"\\]|\\.)*?\.py):', text):
        with suppress(OSError, ValueError):
            file = section.code.folder / json.loads(name[0] or f'{name[1]}"')
            digest.update(_content(file, file.stat().st_mtime_ns))
    return digest.hexdigest()[:20]


@lru_cache(maxsize=64)
def _content(path: Path, changed: int) -> bytes:
    if not path.is_file():
        return b""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
