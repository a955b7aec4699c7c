"""Reading back what an object has saved. Whatever does not fit raises ValueError."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Saved: TypeAlias = dict[str, Any]  # numbers, text, arrays, and lists and dicts of those


def floats(value: object, shape: tuple[int, ...] | None = None) -> NDArray[np.float64]:
    """An array of floats, in which null stands for NaN and "inf" for infinity."""
    array = np.array(value, dtype=float)
    if shape is not None and array.shape != shape:
        raise ValueError(f"an array has shape {array.shape} in place of {shape}")
    return array


def sizes(value: object, length: int) -> NDArray[np.float64]:
    """So many numbers, none negative."""
    array = floats(value, (length,))
    if not (array >= 0).all():
        raise ValueError("a bound or a count is out of range")
    return array


def count(value: object, least: int = 0) -> int:
    """A whole number, no less than `least`, that a float can hold."""
    if type(value) is not int or not least <= value < 2**53:
        raise ValueError(f"{value!r} is not a count")
    return value


def mask(rows: Iterable[object], length: int) -> NDArray[np.bool_]:
    """True at the listed rows."""
    return np.isin(np.arange(length), [count(row) for row in rows])
