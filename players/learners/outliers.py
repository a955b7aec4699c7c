"""Sets of quantiles that lie far from the other experts', whatever anybody's weight is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.bounds.margins import TIE
from protocols.core.numerics import Array

_REACH = 5.0  # in median distances; docs/quantiles.md says how it was chosen


class Screened(NamedTuple):
    """outlying: experts × series. tamed: the advice, with each outlier drawn in to the limit."""

    outlying: NDArray[np.bool_]
    tamed: Array


def screened(advice: Array) -> Screened:
    """Advice is experts × series × levels, with NaN for what is skipped.

    A set is judged as a whole, so that leaving it out changes the weights alike at all levels.
    """
    middle = _median(advice)
    distance = np.abs(advice - middle).mean(axis=-1)
    limit = _REACH * _median(distance)
    outlying = distance > limit * (1 + TIE)
    shrink = np.divide(limit, distance, out=np.ones_like(distance), where=outlying)
    drawn_in = middle + shrink[..., None] * (advice - middle)
    return Screened(outlying, np.where(outlying[..., None], drawn_in, advice))


def _median(values: Array) -> Array:
    """As np.nanmedian over the experts, which is slower and warns of a series that all skip."""
    ordered = np.sort(values, axis=0)
    count = np.count_nonzero(~np.isnan(values), axis=0, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=0)
    upper = np.take_along_axis(ordered, count // 2, axis=0)
    return np.asarray((lower[0] + upper[0]) / 2)
