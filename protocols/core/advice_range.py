"""Real numbers have no edges and no unit, so the referee takes both from the advice."""

import numpy as np

from protocols.core.errors import InputError
from protocols.core.ledger import Ledger
from protocols.core.numerics import ROUNDING, Array, Forecast


def nearest_in_range(advice: Array, forecast: Forecast) -> Array:
    """Each number of the forecast, moved if need be to within the experts' numbers for it.

    The experts are along the first axis, with NaN for those who say nothing. Where nobody says
    anything the result is 0. A weighted mean that rounding has put outside stays as it is.
    """
    low = np.fmin.reduce(advice, initial=np.nan)
    high = np.fmax.reduce(advice, initial=np.nan)
    room = ROUNDING * np.maximum(-low, high)
    moved = np.minimum(np.maximum(forecast, low - room), high + room)
    return np.where(np.isnan(low), 0.0, moved)


def check_units(advice: Array, outcomes: Array, ledger: Ledger, number: int) -> None:
    """Refuse a game in units so small that its errors would be squared to 0.

    The arrays have an entry for each round from the one of this `number` on. The first round in
    which an expert errs decides: later on, so small an error is lost in the sums anyway.
    """
    if ledger.statistics.sums.value[1].any():
        return
    if outcomes.ndim > 1:  # a number for each series, where the advice has one for each level
        outcomes = outcomes[:, None, :]
    outcomes = outcomes.reshape(outcomes.shape + (1,) * (advice.ndim - outcomes.ndim))
    errors = np.abs(advice - outcomes).reshape(len(advice), -1)
    largest = np.fmax.reduce(errors, axis=1, initial=0.0)
    first = int(np.argmax(largest > 0))
    smallest = max(loss.smallest_error() if loss else 0.0 for loss in ledger.panel.losses)
    if 0 < largest[first] < smallest:
        raise InputError(
            f"round {number + first}: the experts' errors are at most {largest[first]:.3g}, and "
            f"errors below {smallest:g} cannot be squared in floats; multiply all numbers by a "
            "power of ten"
        )
