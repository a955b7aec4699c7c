"""Objects that keep their arguments, so that a file can say how to make them again."""

import copy
import inspect
from abc import ABCMeta
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from protocols.core.numerics import Immutable


class _Remembering(ABCMeta):
    """Notes the arguments around `__init__`, so that a subclass need do nothing for it."""

    def __call__(cls, *args: object, **kwargs: object) -> Any:
        positional = [_snapshot(value) for value in args]
        keywords = {key: _snapshot(value) for key, value in kwargs.items()}
        made = super().__call__(*positional, **keywords)
        object.__setattr__(made, "_arguments", (positional, keywords))  # it may be frozen
        return made

    @property
    def __signature__(cls) -> inspect.Signature:
        """The parameters of `__init__`, with any `**rules` spelt out as the base's keywords."""
        found: dict[str, inspect.Parameter] = {}
        for base in cls.__mro__[:-1]:
            if "__init__" not in vars(base):
                continue
            _, *listed = inspect.signature(vars(base)["__init__"]).parameters.values()
            named = [each for each in listed if each.kind is not each.VAR_KEYWORD]
            inherited = [each for each in named if each.kind is each.KEYWORD_ONLY]
            for each in inherited if found else named:
                found.setdefault(each.name, each)
            if len(named) == len(listed):
                break
        return inspect.Signature(list(found.values()))


class Remembered(Immutable, metaclass=_Remembering):
    """A value that knows the arguments it was made with, and shows them as its `repr`."""

    _arguments: tuple[list[Any], dict[str, Any]]

    @property
    def made_with(self) -> dict[str, Any]:
        """Its arguments by name."""
        positional, keywords = self._arguments
        names = inspect.signature(type(self)).parameters
        return dict(zip(names, positional, strict=False)) | keywords

    def __repr__(self) -> str:
        return call_of(self, self.made_with)


def call_of(made: object, arguments: Mapping[str, object]) -> str:
    """How the object would be made from these arguments, with long ones cut short."""
    shown = [f"{name}={value!r:.200}" for name, value in arguments.items()]
    return f"{type(made).__name__}({', '.join(shown)})"


def _snapshot(value: Any) -> Any:
    """An argument in a form that can be read twice, and that its caller cannot change."""
    if isinstance(value, Iterator):
        return list(value)
    if hasattr(value, "index") and hasattr(value, "to_dict") and getattr(value, "ndim", 0) == 1:
        named = all(isinstance(key, str) for key in value.index)  # a pandas Series
        return value.to_dict() if named else list(value)
    return copy.copy(value) if isinstance(value, (list, dict, np.ndarray)) else value
