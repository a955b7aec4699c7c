"""The forecast over classes at which no outcome pays Sceptic more than another.

`equalise` balances any bet. `level` balances one on log and square loss, in time linear in the
number of classes: it tries `joint_newton`, and then a slower search that cannot diverge. The
kernels compile `joint_newton` and `squared_length` too, so those keep to plain scalar Python.
"""

from collections.abc import Callable, MutableSequence, Sequence
from math import exp, sqrt
from typing import NamedTuple, TypeAlias

import numpy as np

from protocols.core.bets import Term
from protocols.core.numerics import EPSILON, INF, Array
from protocols.spaces.balance import root, rounded_up

_LogReturns = Callable[[Array], Sequence[float]]
# Subnormal numbers are too coarse to balance anything, so the search rounds up to this. A class
# that is left here lies on the boundary, where it may pay less than the rest.
FLOOR = 1e-300
_MOST_TRIES = 20_000  # forecasts at which one search may look at the returns


def interior(point: Array) -> Array:
    """The point with every small probability rounded away from zero."""
    return np.array([rounded_up(p) for p in (point / point.sum()).tolist()])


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


Floats: TypeAlias = MutableSequence[float] | Array
_STEPS = 100  # of Newton's method, which needs a handful as a rule
_NOTHING = -1e300  # in place of ln 0, so that differences are defined


class Room(NamedTuple):
    """The bet, and room for the search, with an entry for each class in every field."""

    logarithmic: Floats
    quadratic: Floats
    give: Floats  # how fast the probability falls as the level rises
    drag: Floats  # how fast it rises with s


def squared_length(forecast: Floats) -> float:
    total = 0.0
    for probability in forecast:
        total += probability * probability
    return total


def joint_newton(room: Room, eta: float, level: float, point: Floats) -> bool:
    """Newton's method in the probabilities, the level and s together, from a point nearby.

    It writes the forecast into `point`, or returns false if it does not converge. It is for log
    loss at η = 1 and square loss. With s the forecast's squared length, their bet returns

        logarithmic / p + quadratic·exp(η·(s − 2p))

    on a class of probability p, and the forecast brings these to one level, except on classes
    that it leaves at 0.

    Only the exponential is replaced by its tangent, which leaves a quadratic equation for each
    class. Its root is never negative, and is right however small the probability has to be.
    """
    logarithmic, quadratic, give, drag = room
    length = squared_length(point)
    for _ in range(30):
        total = squares = gives = drags = give_moment = drag_moment = moved = 0.0
        for k in range(len(point)):
            old = point[k]
            stake = logarithmic[k]
            square = quadratic[k] * exp(eta * (length - 2.0 * old))
            slope = 2.0 * eta * square
            room_left = level - square - slope * old  # stake / p = room_left + slope·p
            root = sqrt(room_left * room_left + 4.0 * slope * stake)
            if not root > 0.0 or (room_left < 0.0 and slope < 1e-100):
                return False
            if room_left > 0.0:
                new = 2.0 * stake / (room_left + root)
            else:
                new = (root - room_left) / (2.0 * slope)
            point[k] = new
            give[k] = new / root
            drag[k] = give[k] * eta * square
            total += new
            squares += new * new
            gives += give[k]
            drags += drag[k]
            give_moment += give[k] * new
            drag_moment += drag[k] * new
            moved += (new - old) * (new - old)
        # The rises of the level and of s that make the probabilities sum to 1, and s their length.
        determinant = gives * (1 - 2 * drag_moment) + 2 * give_moment * drags
        if not determinant > 1e-9:
            return False
        rise = ((total - 1) * (1 - 2 * drag_moment) + drags * (squares - length)) / determinant
        stretch = (gives * (squares - length) - 2 * give_moment * (total - 1)) / determinant
        settled = moved < 1e-17 and abs(stretch) < 1e-9
        exact = abs(rise) < 4e-16 * level and abs(stretch) < 4e-16
        for k in range(len(point)):
            step = drag[k] * stretch - give[k] * rise
            if abs(step) <= 3e-9 * point[k]:
                point[k] += step
            elif not exact:  # a class at the very brink of the floor would never settle
                point[k] = min(max(point[k] + step, 0.0), 1.0)
                settled = False
        if settled:  # the next step would be about the square of this one
            return True
        level = max(level + rise, level / 2)
        length = min(max(length + stretch, 0.0), 1.0)
    return False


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
    eta = squares[0].eta
    point = (guess / guess.sum()).tolist()
    stakes = np.exp([logs[0].log_stakes, squares[0].log_stakes + eta]).tolist()
    room = Room(stakes[0], stakes[1], point.copy(), point.copy())
    return np.maximum(point, FLOOR) if joint_newton(room, eta, 1.0, point) else None


def _safely(terms: Sequence[Term], guess: Array) -> Array:
    """Any bet on these losses, by a search for the forecast's squared length s.

    Once s is fixed, ln of the return on a class is a convex, falling function of that class's
    probability alone. So the probabilities that bring all returns to one level are convex and
    falling in the level. Newton's method, started to the left of a root of such a function,
    approaches it from that side and cannot diverge.
    """
    returns = _Returns(terms)
    found: dict[float, Array] = {}

    def surplus(length: float) -> float:
        if length not in found:
            found[length] = returns.levelled(length)
        over = float(found[length] @ found[length]) - length
        return over if abs(over) > 4 * EPSILON else 0.0

    # The squared length that comes out depends little on the one assumed, so a step of twice
    # their difference usually passes the root. The ends of its range always do.
    start = float(guess @ guess / guess.sum() ** 2)
    length = start
    step = surplus(start)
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
            if reached.surplus > 0:
                low = reached
            else:
                high = reached
        if low is high or high.surplus > 0:
            return low.point
        # Between the two points, every class's return lies between their heights.
        share = low.surplus / (low.surplus - high.surplus)
        return (1 - share) * low.point + share * high.point

    def _reaching(self, stakes: Array, height: float) -> _Level:
        above = np.maximum(stakes - height, -1e3 * self._eta) / self._eta
        alone = np.where(self._logarithmic, np.exp(np.minimum(above, 0.0)), above / 2)
        least = np.clip(alone.max(axis=0), FLOOR, 1.0)  # the sum needs more than any one term
        point = least
        most = np.ones(len(least))
        noise = 4 * EPSILON * (abs(height) + 1)
        for _ in range(_STEPS):
            value, fall = self._at(stakes, point)
            over = value - height
            before = least
            most = np.where(over < 0, point, most)
            least = np.clip(point + over / fall, least, 1.0)
            # The logarithm of a small probability, which cancels its stake, has errors of its own.
            settled = over <= noise * (1 - point * fall * np.log(point))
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
