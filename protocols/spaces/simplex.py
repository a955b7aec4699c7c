"""The search for the point of the simplex at which no outcome pays Sceptic more than another."""

from collections.abc import Callable, Sequence

import numpy as np

from protocols.core.numerics import EPSILON, INF, Array
from protocols.spaces.balance import margin, root

_LogReturns = Callable[[Array], Sequence[float]]
# Subnormal numbers are too coarse to balance anything, so the search rounds up to this. A class
# that is left here lies on the boundary, where it may pay less than the rest.
FLOOR = 1e-300
_MOST_TRIES = 20_000  # forecasts at which one search may look at the returns


def interior(point: Array) -> Array:
    """The point with every small probability rounded away from zero."""
    return np.array([margin(p) for p in (point / point.sum()).tolist()])


def equalise(log_returns: _LogReturns, guess: Array) -> Array:
    """Where the returns are equal on all classes of positive probability, and no larger elsewhere.

    Powell's method does the work once the point is close. Exchanges of probability between
    each class and the likeliest one, which cannot diverge, bring it there and find the boundary.
    The search ends after a fixed number of tries, with the best point that it has seen.
    """
    tries = 0
    best = guess
    least = INF

    def counted(point: Array) -> Sequence[float]:
        nonlocal tries, best, least
        tries += 1
        if tries > _MOST_TRIES:
            raise _Exhausted
        returns = log_returns(point)
        if max(returns) < least:
            best = point
            least = max(returns)
        return returns

    try:
        return interior(_searched(counted, guess))
    except _Exhausted:
        return interior(best)


class _Exhausted(Exception):
    pass


def _searched(log_returns: _LogReturns, guess: Array) -> Array:
    def worst(point: Array) -> float:
        return float(np.abs(_imbalances(log_returns, point)).max())

    # A bet on calibration can have several local answers and near-answers, so a search that
    # ends short of one starts again, from points fixed in advance.
    for attempt in range(20):
        start = np.random.default_rng(attempt).dirichlet(np.ones(len(guess))) if attempt else guess
        point = np.maximum(start / start.sum(), FLOOR)
        best = worst(point)
        stalled = 0
        while best > 0 and stalled < 4:
            point = _sweep(log_returns, min(point, _powell(log_returns, point), key=worst))
            left = worst(point)
            if left < 0.9 * best:
                best = left
                stalled = 0
            else:
                stalled += 1
        if worst(point) < 1e-13:
            break
    return np.asarray(point)


def _sweep(log_returns: _LogReturns, point: Array) -> Array:
    likeliest = int(point.argmax())
    for at, imbalance in enumerate(_imbalances(log_returns, point).tolist()):
        if imbalance > 0:
            point = _exchange(log_returns, point, at, likeliest)
        elif imbalance:
            point = _exchange(log_returns, point, likeliest, at)
    return point


def _imbalances(log_returns: _LogReturns, point: Array) -> Array:
    """How much more than the likeliest class each one pays, beyond rounding and the boundary."""
    returns = np.clip(log_returns(point), -1e4, 1e4)
    imbalance = returns - returns[point.argmax()]
    imbalance[(point <= 2 * FLOOR) & (imbalance < 0)] = 0
    noise = EPSILON * (2 - np.log(point) - np.log(point.max()))
    return np.asarray(np.sign(imbalance) * np.maximum(np.abs(imbalance) - noise, 0))


def _powell(log_returns: _LogReturns, start: Array) -> Array:
    from scipy.optimize import root as solve

    likeliest = start.argmax()
    free = np.flatnonzero((start > 2 * FLOOR) & (np.arange(len(start)) != likeliest))

    def point(shifts: Array) -> Array:
        tilted = start.copy()
        tilted[free] *= np.exp(np.clip(shifts - 1, -300, 300))
        return np.asarray(np.maximum(tilted / tilted.sum(), FLOOR))

    def differences(shifts: Array) -> Array:
        returns = np.clip(log_returns(point(shifts)), -1e4, 1e4)
        return np.asarray(returns[free] - returns[likeliest])

    return point(solve(differences, np.ones(len(free)), tol=1e-15).x) if len(free) else start


def _exchange(log_returns: _LogReturns, point: Array, to: int, source: int) -> Array:
    """Move probability from one class to another until they pay the same or none is left."""

    def moved(tilt: float) -> Array:
        pair = np.log(point[[to, source]]) + np.array([tilt, 0.0])
        shares = np.exp(pair - np.logaddexp(*pair))
        result = point.copy()
        result[[to, source]] = np.maximum((point[to] + point[source]) * shares, FLOOR)
        return result

    def gap(tilt: float) -> float:
        returns = log_returns(moved(tilt))
        return min(max(returns[to] - returns[source], -1e4), 1e4)

    if gap(0.0) <= 0:
        return point
    low = 0.0
    high = 1e-3
    while gap(high) > 0:
        if high > 1500:
            return moved(high)
        low = high
        high = 4 * high
    return moved(root(gap, low, high))
