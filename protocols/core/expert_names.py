"""The experts' names, and values given for each of them by name or in order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from protocols.core.errors import InputError, suggest
from protocols.core.numerics import Array

Experts: TypeAlias = int | Iterable[str]
Priors: TypeAlias = Mapping[str, float] | Iterable[float] | None
MAX_EXPERTS = 1_000_000
T = TypeVar("T")


def expert_names(experts: Experts) -> tuple[str, ...]:
    """The names given, or expert1, expert2, ... for a number."""
    if isinstance(experts, str):
        raise InputError(f"experts are a number or a list of names, not the text {experts!r}")
    if not isinstance(experts, Iterable):
        _check_count(experts)
        return tuple([f"expert{n}" for n in range(1, experts + 1)])
    names = tuple(map(str, experts))
    _check_count(len(names))
    if len(set(names)) < len(names):
        raise InputError(f"two experts are called {Counter(names).most_common(1)[0][0]!r}")
    return names


def _check_count(count: int) -> None:
    if not 0 < count <= MAX_EXPERTS:
        raise InputError(f"a game needs from 1 to {MAX_EXPERTS:,} experts")


def by_name(
    values: Mapping[str, T] | Iterable[T], names: Sequence[str], what: str, kind: str = "expert"
) -> list[T]:
    """One value for each name, from a mapping or from a sequence in the same order."""
    if isinstance(values, Mapping):
        known = set(names)
        for name in values:
            if name not in known:
                raise InputError(f"{what}: there is no {kind} {name!r}; {suggest(name, names)}")
        if missing := [name for name in names if name not in values]:
            raise InputError(f"{what}: nothing is given for {missing[0]!r}")
        return [values[name] for name in names]
    listed = list(values)
    if len(listed) != len(names):
        plural = "losses" if kind == "loss" else f"{kind}s"
        raise InputError(f"{what}: {len(listed)} given for {len(names)} {plural}")
    return listed


def for_some(
    values: Mapping[str, T | None] | Sequence[T | None] | None,
    names: Sequence[str],
    what: str,
    kind: str = "expert",
) -> list[T | None]:
    """As `by_name`, with None for each name that a mapping leaves out."""
    if isinstance(values, str):
        raise InputError(f"{what}: give a list, with one for each {kind}")
    if values is None or isinstance(values, Mapping):
        values = dict.fromkeys(names) | dict(values or {})
    return by_name(values, names, what, kind)


def weights_of(priors: Mapping[str, float] | Iterable[float], names: Sequence[str]) -> Array:
    """The experts' priors in their order, not yet scaled to a sum of 1."""
    weights = np.array(by_name(priors, names, "priors"), dtype=float)
    if not (((weights >= 0) & (weights < 1e300)).all() and weights.any()):
        raise InputError("priors must be finite, none negative and not all zero")
    return weights
