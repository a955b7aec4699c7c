"""The balance of a bet on log and square loss over classes, in time linear in their number.

Once the forecast's squared length s is fixed, ln of the return on a class is a convex, falling
function of that class's probability alone. So the probabilities that bring all returns to one
level are convex and falling in the level. Newton's method, started to the left of a root of
such a function, approaches it from that side and cannot diverge. That leaves a search for s.
This is slow, so `joint_newton` is tried first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protocols.core.bets import Term
from protocols.core.numerics import EPSILON, Array
from protocols.spaces.balance import root
from protocols.spaces.newton import Room, joint_newton
from protocols.spaces.simplex import FLOOR, interior

_STEPS = 100  # of Newton's method, which needs a handful as a rule
_NOTHING = -1e300  # in place of ln 0, so that differences are defined


def level(terms: Sequence[Term], guess: Array) -> Array:
    """The forecast at which the terms' sum is the same on all classes, or less at a floor."""
    point = _quickly(terms, guess)
    return interior(_safely(terms, guess) if point is None else point)


def _quickly(terms: Sequence[Term], guess: Array) -> Array | None:
    """The usual bet, if Newton's method in all the unknowns at once converges."""
    logs = [term for term in terms if term.logarithmic and term.eta == 1]
    squares = [term for term in terms if not term.logarithmic and 0.01 < term.eta <= 1]
    if not len(logs) == len(squares) == len(terms) - 1 == 1:
        return None
    eta, point = squares[0].eta, (guess / guess.sum()).tolist()
    stakes = np.exp([logs[0].log_stakes, squares[0].log_stakes + eta]).tolist()
    room = Room(stakes[0], stakes[1], point.copy(), point.copy())
    return np.maximum(point, FLOOR) if joint_newton(room, eta, 1.0, point) else None


def _safely(terms: Sequence[Term], guess: Array) -> Array:
    returns = _Returns(terms)
    found: dict[float, Array] = {}

    def surplus(length: float) -> float:
        if length not in found:
            found[length] = returns.levelled(length)
        excess = float(found[length] @ found[length]) - length
        return excess if abs(excess) > 4 * EPSILON else 0.0

    # The squared length that comes out depends little on the one assumed, so a step of twice
    # their difference usually passes the root. The ends of its range always do.
    start = float(guess @ guess / guess.sum() ** 2)
    length, step = start, surplus(start)
    if step:
        beyond = min(max(start + 2 * step, 0.0), 1.0)
        if surplus(beyond) * step > 0:
            beyond = 2.0 if step > 0 else 0.0
        length = root(surplus, start, beyond)
        surplus(length)
    return found[length]


class _Level(NamedTuple):
    """The probabilities at which every class's return has fallen to a height."""

    height: float
    point: Array
    surplus: float  # of their sum over 1
    slope: float  # how fast it falls as the height rises


class _Returns:
    """The terms as columns: a row for each term, and a column for each class."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._stakes = np.maximum([term.log_stakes for term in terms], _NOTHING)
        self._eta = np.array([[term.eta] for term in terms])
        self._logarithmic = np.array([[term.logarithmic] for term in terms])

    def levelled(self, length: float) -> Array:
        """The probabilities that sum to 1 and level the returns, at this squared length."""
        stakes = self._stakes + np.where(self._logarithmic, 0.0, self._eta * (length + 1))
        height = float(self._at(stakes, np.ones(stakes.shape[1]))[0].max())
        low = high = self._reaching(stakes, height)
        retreat = 1.0
        for _ in range(_STEPS):
            noise = 2 * EPSILON * (abs(low.height) + 1)
            bracketed = high.surplus <= 0
            if bracketed and high.height - low.height < 3 * noise:
                break
            height = low.height + max(low.surplus / low.slope, noise)
            if bracketed and height >= high.height:  # rounding took the last step past the root
                height = max(high.height - retreat * noise, (low.height + high.height) / 2)
                retreat *= 16
            reached = self._reaching(stakes, height)
            low, high = (reached, high) if reached.surplus > 0 else (low, reached)
        if low is high or high.surplus > 0:
            return low.point
        # Between the two points, every class's return lies between their heights.
        share = low.surplus / (low.surplus - high.surplus)
        return (1 - share) * low.point + share * high.point

    def _reaching(self, stakes: Array, height: float) -> _Level:
        above = np.maximum(stakes - height, -1e3 * self._eta) / self._eta
        alone = np.where(self._logarithmic, np.exp(np.minimum(above, 0.0)), above / 2)
        least = np.clip(alone.max(axis=0), FLOOR, 1.0)  # the sum needs more than any one term
        point, most, noise = least, np.ones(len(least)), 4 * EPSILON * (abs(height) + 1)
        for _ in range(_STEPS):
            value, fall = self._at(stakes, point)
            excess, before = value - height, least
            most = np.where(excess < 0, point, most)
            least = np.clip(point + excess / fall, least, 1.0)
            # The logarithm of a small probability, which cancels its stake, has errors of its own.
            settled = excess <= noise * (1 - point * fall * np.log(point))
            if (settled & (point == before)).all():
                break
            # Newton's steps are slow across orders of magnitude, so those are halved instead.
            slow = (least > 1.5 * before) & (most > 4 * least) & ~settled
            point = np.where(slow, np.sqrt(least) * np.sqrt(most), least)
        slope = float((1 / fall[least > FLOOR]).sum())
        return _Level(height, least, float(least.sum()) - 1, slope or 1.0)

    def _at(self, stakes: Array, point: Array) -> tuple[Array, Array]:
        """ln of each class's return, and minus its derivative."""
        parts = stakes - self._eta * np.where(self._logarithmic, np.log(point), 2 * point)
        top = parts.max(axis=0)
        shares = np.exp(parts - top)
        total = shares.sum(axis=0)
        falls = self._eta * np.where(self._logarithmic, 1 / point, 2.0)
        return top + np.log(total), (shares * falls).sum(axis=0) / total
