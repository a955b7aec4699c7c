"""A value of a file, checked against a type and turned into it."""

import re
import types
import typing
from collections import abc
from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs
import cattrs
import numpy as np
from numpy.typing import NDArray

from protocols import Bound, InputError, Loss, Sceptic, Signals, Space, as_loss
from protocols.bounds.stated import as_bound
from protocols.core.signals import restored_signal
from scenarios.scenario.kinds import described
from scenarios.user_code.references import Code


class Enclosing(typing.Protocol):
    """What a value needs of the `Section` in which it stands."""

    @property
    def values(self) -> dict[str, Any]: ...
    @property
    def code(self) -> Code: ...
    @property
    def nth(self) -> int: ...
    def nested(self, values: Any, key: str, nth: int) -> Self: ...
    def without(self, *keys: str) -> Self: ...
    def only(self, keys: Iterable[str]) -> None: ...
    def get(self, key: str, hint: Any) -> Any: ...
    def maker(self, role: str) -> tuple[Any, Self]: ...
    def make(self, maker: Callable[..., Any]) -> Any: ...
    def build(self, role: str, base: type) -> Any: ...


def converted(raw: Any, hint: Any, section: Enclosing, key: str) -> Any:
    """The value of a section's key as the type `hint`, or InputError."""
    try:
        return _CONVERTER.structure(_Value(raw, section, key), hint)
    except _Mismatch:
        raise InputError(f"it must be {described(hint)}, not {repr(raw)[:60]}") from None


class _Mismatch(Exception):
    pass


@attrs.frozen
class _Value:
    """A value with its place, which the hooks for code, losses and Sceptics need."""

    raw: Any
    section: Enclosing
    key: str

    def of(self, *kinds: type) -> Any:
        if type(self.raw) not in kinds:
            raise _Mismatch
        return self.raw

    def inner(self, raw: Any, hint: Any) -> Any:
        return _CONVERTER.structure(_Value(raw, self.section, self.key), hint)

    def table(self) -> Enclosing:
        return self.section.nested(self.of(dict), self.key, self.section.nth)


def _number(value: _Value, hint: Any) -> float:
    if type(value.raw) is int and abs(value.raw) > 1e300:
        raise _Mismatch
    return float(value.of(int, float, bool) if value.key == "pattern" else value.of(int, float))


def _union(value: _Value, hint: Any) -> Any:
    members = typing.get_args(hint)
    # These two read all of their forms themselves, so that no text is taken for a target.
    whole = [each for each in (Bound, Signals) if each in members and value.raw is not None]
    for member in whole or members:
        try:
            return value.inner(value.raw, member)
        except _Mismatch:
            continue
    raise _Mismatch


def _list(value: _Value, hint: Any) -> Any:
    items, hints = value.of(list), typing.get_args(hint) or (Any,)
    fixed = typing.get_origin(hint) is tuple and ... not in hints
    if fixed and len(items) != len(hints):
        raise _Mismatch
    made = [value.inner(item, hints[at * fixed]) for at, item in enumerate(items)]
    return tuple(made) if typing.get_origin(hint) is tuple else made


def _mapping(value: _Value, hint: Any) -> dict[str, Any]:
    inner = (typing.get_args(hint) or (str, Any))[1]
    return {key: value.inner(item, inner) for key, item in value.of(dict).items()}


def _loss(value: _Value, hint: Any) -> Loss:
    if isinstance(value.raw, str):
        return as_loss(value.raw)
    table = value.table()
    loss: Loss = table.without("factor").build("loss", Loss)
    return table.get("factor", float) * loss if "factor" in table.values else loss


def _bound(value: _Value, hint: Any) -> Bound:
    if isinstance(value.raw, str) and re.fullmatch(r"\S+:[\w.]+", value.raw):
        remedy = f'{{ kind = "python", target = "{value.raw}" }}'
        raise InputError(f"text is a formula, and is never run; for code, write {remedy}")
    if not isinstance(value.raw, dict):
        return as_bound(value.raw if isinstance(value.raw, str) else _number(value, float))
    maker, rest = value.table().maker("bound")
    if isinstance(maker, type):
        return as_bound(rest.make(maker))
    rest.only(())
    return as_bound(maker)


def _signals(value: _Value, hint: Any) -> Any:
    if isinstance(value.raw, dict):
        return value.table().build("signals", Signals)
    try:
        return restored_signal(value.of(list))
    except (TypeError, ValueError, RecursionError):
        raise _Mismatch from None


def _untyped(value: _Value, hint: Any) -> Any:
    """The value as it stands, unless a transcript has marked it as more than JSON can say."""
    match value.raw:
        case {"$code": target}:
            return value.section.code.load(target)
        case {"$array": entries}:
            return _array(entries)
        case {"$object": table, "$role": "bound" | "space" | "signals" as role}:
            return value.inner(table, {"bound": Bound, "space": Space, "signals": Signals}[role])
        case dict(entries):
            return {key: _untyped(attrs.evolve(value, raw=x), hint) for key, x in entries.items()}
        case list(entries) if any(isinstance(each, (dict, list)) for each in entries):
            return [_untyped(attrs.evolve(value, raw=each), hint) for each in entries]
    return value.raw


def _array(entries: Any) -> NDArray[Any]:
    try:
        array = np.array(entries)
        return array if array.dtype.kind in "bi" else array.astype(float)  # JSON's "inf" is text
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{repr(entries)[:60]} is not an array of numbers") from None


def _origin(*origins: Any) -> Callable[[Any], bool]:
    return lambda hint: (typing.get_origin(hint) or hint) in origins


_CONVERTER = cattrs.BaseConverter(structure_fallback_factory=lambda _: lambda value, _: value.raw)
for _test, _hook in (
    (_origin(Any), _untyped),
    (_origin(types.UnionType, typing.Union), _union),
    (_origin(abc.Sequence, abc.Iterable, list, tuple), _list),
    (_origin(abc.Mapping, dict), _mapping),
    (_origin(abc.Callable), lambda value, _: value.section.code.load(value.of(str))),
):
    _CONVERTER.register_structure_hook_func(_test, _hook)
for _kind in (bool, int, str, type(None)):
    _CONVERTER.register_structure_hook(_kind, lambda value, kind: value.of(kind))
_CONVERTER.register_structure_hook(float, _number)
_CONVERTER.register_structure_hook(Loss, _loss)
_CONVERTER.register_structure_hook(Bound, _bound)
_CONVERTER.register_structure_hook(Signals, _signals)
_CONVERTER.register_structure_hook(Space, lambda v, _: v.table().build("space", Space))
_CONVERTER.register_structure_hook(Sceptic, lambda v, _: v.table().build("sceptic", Sceptic))
