"""What a grid of forecasts shows of a loss on two outcomes.

`analyse` checks the paper's assumptions, properness and mixability. The functions at the end find
the map α that makes an improper mixable loss proper, and its inverse.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocols.core.errors import InputError, raised
from protocols.core.numerics import EPSILON, INF, Array
from protocols.losses.scoring import Analysis, Scoring
from protocols.spaces import BINARY

_NEAR_ZERO = np.concatenate([[0], np.geomspace(1e-9, 0.02, 160)[:-1], np.linspace(0.02, 0.5, 193)])
GRID = np.concatenate([_NEAR_ZERO, 1 - _NEAR_ZERO[-2::-1]])


def analyse(loss: Scoring) -> Analysis:
    if loss.space != BINARY:
        raise InputError("only a loss on two outcomes can be analysed numerically")
    try:
        table = loss.at_corners(GRID)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the loss {loss} {raised(error)}") from error
    if faults := tuple(_faults(loss, table)):
        return Analysis(faults, None, 0.0, 0.0, 0.5)
    limit, hardest = _largest_eta(loss)
    digits = 10.0 ** (5 - math.floor(math.log10(limit))) if 0 < limit < INF else 0
    eta = float(f"{math.floor(limit * digits) / digits:.6g}") if digits else limit
    return Analysis((), _improper(loss, table), eta, limit, hardest)


def size(loss: Scoring) -> float:
    """The order of magnitude of the loss, against which rounding errors are judged."""
    values = loss.at_corners(np.array([0.1, 0.5, 0.9]))
    return float(values[np.isfinite(values)].max(initial=0.0)) or 1.0


def expected(table: Array, probability: Array) -> Array:
    """The expected loss, with 0·∞ = 0."""
    zero = np.where(probability < 1, table[0], 0.0)
    one = np.where(probability > 0, table[1], 0.0)
    return np.asarray((1 - probability) * zero + probability * one)


def _faults(loss: Scoring, table: Array) -> list[str]:
    wrong = np.argwhere(~(table >= -1e-12 * size(loss)))
    if len(wrong):
        outcome, at = wrong[0]
        return [f"a loss must lie in [0, ∞], but λ({GRID[at]:g}, {outcome}) = {table[outcome, at]}"]
    faults = [
        f"Assumption 1 fails: λ(γ, {outcome}) jumps at γ = {jump:.6g}"
        for outcome in (0, 1)
        if (jump := _jump(loss, outcome)) is not None
    ]
    if not np.isfinite(table).all(axis=0).any():
        faults.append("Assumption 2 fails: no forecast has a finite loss on both outcomes")
    if (both := np.isinf(table).all(axis=0)).any():
        faults.append(
            f"Assumption 3 fails: γ = {GRID[both][0]:g} loses infinitely on both outcomes"
        )
    return faults


def _jump(loss: Scoring, outcome: int) -> float | None:
    """Chase the steepest half of every cell: only across a jump does the change not shrink."""
    scale = size(loss)

    def squashed(forecasts: Array) -> Array:
        return np.asarray(np.exp(-loss(forecasts, outcome) / scale))

    left = GRID[:-1]
    right = GRID[1:]
    at_left = squashed(left)
    at_right = squashed(right)
    changes = []
    for _ in range(22):
        middle = (left + right) / 2
        at_middle = squashed(middle)
        first = np.abs(at_middle - at_left) > np.abs(at_right - at_middle)
        left = np.where(first, left, middle)
        at_left = np.where(first, at_left, at_middle)
        right = np.where(first, middle, right)
        at_right = np.where(first, at_middle, at_right)
        changes.append(np.abs(at_right - at_left))
    jumps = (changes[-1] > 1e-7) & (changes[-1] > 0.99 * changes[-10])
    return float(left[jumps][0]) if jumps.any() else None


def _improper(loss: Scoring, table: Array) -> str | None:
    """The worst case of a forecast that does better in expectation than the true probability."""
    truth = GRID[:, None]
    nearby = truth + np.minimum(truth, 1 - truth) * np.array([-1e-3, -1e-5, 1e-5, 1e-3])
    rivals = np.hstack([np.broadcast_to(GRID, (len(GRID),) * 2), nearby])
    costs = np.hstack([expected(table[:, None], truth), expected(loss.at_corners(nearby), truth)])
    honest = expected(table, GRID)
    with np.errstate(invalid="ignore"):
        saving = np.nan_to_num(honest - costs.min(axis=1))
    at = int(saving.argmax())
    if saving[at] <= 1e-12 * size(loss):
        return None
    return (
        f"when 1 has probability {GRID[at]:.4g}, forecasting {rivals[at, costs[at].argmin()]:.4g} "
        f"costs {costs[at].min():.4g} on average and the truth costs {honest[at]:.4g}"
    )


def _largest_eta(loss: Scoring) -> tuple[float, float]:
    forecasts, etas = _local_etas(loss, GRID)
    if not np.isfinite(etas).any():
        return INF, 0.5
    at = int(etas.argmin())
    hardest = float(forecasts[at])
    least = float(etas[at])
    inner = etas[np.abs(forecasts - 0.5) < 0.5 - 1e-6].min(initial=INF)
    if least * size(loss) < 1e-6 or least < 0.9 * inner:  # flat, or falling to 0 toward an end
        return 0.0, hardest
    cell = int(np.searchsorted(GRID, hardest))
    zoom = np.linspace(GRID[max(cell - 2, 0)], GRID[min(cell + 2, len(GRID) - 1)], 41)
    return min(least, float(_local_etas(loss, zoom)[1].min(initial=INF))), hardest


def _local_etas(loss: Scoring, forecasts: Array) -> tuple[Array, Array]:
    """For each three neighbours in the prediction set, the η at which E_η makes them collinear.

    Beyond it the image of the superprediction set is not convex. The middle point is given
    the benefit of rounding, so each value is a true upper bound.
    """
    x, y = loss.at_corners(forecasts)
    order = np.lexsort((y, x))
    order = order[np.isfinite(x + y)[order]]
    order = order[y[order] < np.minimum.accumulate(np.append(INF, y[order]))[:-1]]  # undominated
    x = x[order]
    y = y[order]
    scale = size(loss)
    x_mid = x[1:-1] - 8 * EPSILON * (x[1:-1] + scale)
    y_mid = y[1:-1] - 8 * EPSILON * (y[1:-1] + scale)
    low = np.full(len(x_mid), -30.0)
    high = np.full(len(x_mid), 30.0)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(55):
            middle = (low + high) / 2
            eta = np.exp(middle) / scale
            gains = np.expm1(eta * (x_mid - x[:-2])), np.expm1(eta * (y_mid - y[2:]))
            drops = np.expm1(eta * (x_mid - x[2:])) * np.expm1(eta * (y_mid - y[:-2]))
            convex = (np.minimum(*gains) <= 0) | (gains[0] * gains[1] <= drops)
            low = np.where(convex, middle, low)
            high = np.where(convex, high, middle)
    return forecasts[order][1:-1], np.where(high < 30, np.exp(high) / scale, INF)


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
