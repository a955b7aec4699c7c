"""The search for the point of the simplex at which no outcome pays Sceptic more than another."""

from collections.abc import Callable, Sequence

import numpy as np

from protocols.balance import margin, root
from protocols.numerics import EPSILON, TINY, Array

Returns = Callable[[Array], Sequence[float]]
_FLOOR = 1e-320  # a class this unlikely is on the boundary, where it may pay less than the rest


def interior(point: Array) -> Array:
    """The point with every small probability rounded away from zero."""
    return np.array([margin(p) for p in (point / point.sum()).tolist()])


def equalise(log_returns: Returns, guess: Array) -> Array:
    """Where the returns are equal on all classes of positive probability, and no larger elsewhere.

    Powell's method does the work when the point is well inside. Exchanges of probability
    between two classes, which cannot diverge, finish it and deal with the boundary.
    """
    point = np.maximum(guess / guess.sum(), TINY)
    if _imbalance(log_returns, point)[0] > 0:
        point = min(point, _powell(log_returns, point), key=lambda p: _imbalance(log_returns, p))
    best, stalled = np.inf, 0
    while stalled < 4 * len(point):
        excess, richest, poorest = _imbalance(log_returns, point)
        if excess <= 0:
            break
        best, stalled = (excess, 0) if excess < 0.99 * best else (best, stalled + 1)
        point = _exchange(log_returns, point, richest, poorest)
    return interior(point)


def _imbalance(log_returns: Returns, point: Array) -> tuple[float, int, int]:
    """By how much, beyond rounding, one class pays more than another that has mass to give."""
    returns = np.array(log_returns(point))
    noise = EPSILON * (1 - np.log(point)) + 2 * TINY / point * (point > _FLOOR)
    richest = int(np.argmax(returns - noise))
    poorest = int(np.argmin(np.where(point > _FLOOR, returns + noise, np.inf)))
    excess = returns[richest] - returns[poorest] - noise[richest] - noise[poorest]
    return float(excess), richest, poorest


def _powell(log_returns: Returns, start: Array) -> Array:
    from scipy.optimize import root as solve

    def point(shifts: Array) -> Array:
        tilted = start * np.exp(np.clip(np.append(shifts - 1, 0.0), -300, 300))
        return np.asarray(np.maximum(tilted / tilted.sum(), TINY))

    def differences(shifts: Array) -> Array:
        return np.diff(np.clip(log_returns(point(shifts)), -1e4, 1e4))

    return point(solve(differences, np.ones(len(start) - 1), tol=1e-15).x)


def _exchange(log_returns: Returns, point: Array, to: int, source: int) -> Array:
    """Move probability from one class to another until they pay the same or none is left."""

    def moved(tilt: float) -> Array:
        pair = np.log(point[[to, source]]) + np.array([tilt, 0.0])
        shares = np.exp(pair - np.logaddexp(*pair))
        result = point.copy()
        result[[to, source]] = np.maximum((point[to] + point[source]) * shares, TINY)
        return result

    def gap(tilt: float) -> float:
        returns = log_returns(moved(tilt))
        return min(max(returns[to] - returns[source], -1e4), 1e4)

    if gap(0.0) <= 0:
        return point
    high = 1e-6
    while gap(high) > 0:
        if high > 1500:
            return moved(high)
        high *= 32
    return moved(root(gap, 0.0, high))
