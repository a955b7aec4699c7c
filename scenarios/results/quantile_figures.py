"""What the plots and the report read of combined quantiles."""

import typing
from typing import NamedTuple, runtime_checkable

import numpy as np

from protocols.core.numerics import Array

Axis = np.ndarray[tuple[int], np.dtype[np.float64 | np.datetime64]]


class Coverage(NamedTuple):
    """The share of the outcomes that lay between the quantiles at two levels, ends included."""

    lower: float
    upper: float
    nominal: float
    observed: float


class Series(NamedTuple):
    """The forecasts of one quantity, in the order in which they are due. NaN is unknown."""

    name: str
    made: Array  # any number that rises with the time of the forecast
    due: Axis
    quantiles: Array
    outcomes: Array


@runtime_checkable
class Quantiled(typing.Protocol):
    """What a result of combining quantiles adds. Its `series` have the largest first."""

    @property
    def levels(self) -> Array: ...
    @property
    def coverage(self) -> list[Coverage]: ...
    @property
    def series(self) -> list[Series]: ...


def central_intervals(count: int) -> list[tuple[int, int]]:
    """The places of the lowest and the highest of so many levels, of the next two, and so on."""
    return [(lower, count - 1 - lower) for lower in range(count // 2)]
