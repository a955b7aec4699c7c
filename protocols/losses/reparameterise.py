"""The map α that makes an improper mixable loss proper, and its inverse, found numerically."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocols.core.numerics import EPSILON, Array
from protocols.losses.analysis import GRID, expected, size
from protocols.losses.scoring import Scoring


def best_prediction(loss: Scoring, probability: ArrayLike) -> Any:
    """The forecast of least expected loss, to about ten digits."""
    p = np.asarray(probability, dtype=float)
    cell = expected(loss.at_corners(GRID), p[..., None]).argmin(axis=-1)
    low = GRID[np.maximum(cell - 1, 0)]
    high = GRID[np.minimum(cell + 1, len(GRID) - 1)]
    for _ in range(50):  # bisection on the slope; the value itself is too flat at its least
        middle = (low + high) / 2
        step = 1e-5 * np.minimum(middle, 1 - middle)
        before = expected(loss.at_corners(middle - step), p)
        falling = expected(loss.at_corners(middle + step), p) < before
        low = np.where(falling, middle, low)
        high = np.where(falling, high, middle)
    found = expected(loss.at_corners(low), p)
    coarse = expected(loss.at_corners(GRID[cell]), p)
    return np.where(found < coarse, low, GRID[cell])[()]


def least_probabilities(loss: Scoring, forecast: float) -> tuple[float, float]:
    """Lower bounds on the probabilities of 0 and 1 under which this forecast is the best.

    The chords to either side enclose the tangent of a convex prediction set, corners
    included. Taking the lower bounds means that rounding never makes a fair bet look unfair.
    """
    step = 1e-6 * min(forecast, 1 - forecast)
    table = loss.at_corners(np.array([forecast - step, forecast, forecast + step]))
    if not np.isfinite(table).all():
        return 0.0, 0.0
    noise = 8 * EPSILON * (table.max() + size(loss))
    changes = np.abs(np.diff(table))
    one, zero = (np.maximum(changes - noise, 0) / (changes.sum(axis=0) + 2 * noise)).min(axis=1)
    return float(zero), float(one)


def direction(loss: Scoring) -> int:
    """1 if higher forecasts favour outcome 1 throughout, −1 if lower ones do, and otherwise 0."""
    zero, one = loss.at_corners(GRID)
    steps = np.diff(np.arctan((zero - one) / size(loss)))
    if steps.min() > -1e-12:
        return 1
    return -1 if steps.max() < 1e-12 else 0


def dominated(loss: Scoring) -> float | None:
    """A forecast between α(0) and α(1) that another one beats on both outcomes."""
    low, high = sorted(loss.prediction(np.array([0.0, 1.0])))
    inside: Array = GRID[(low <= GRID) & (high >= GRID)]
    zero, one = np.minimum(loss.at_corners(inside), 1e300)
    slack = 1e-9 * size(loss)
    beaten = ((zero < zero[:, None] - slack) & (one < one[:, None] - slack)).any(axis=1)
    return float(inside[beaten][0]) if beaten.any() else None
