"""The quick way to balance log loss at η = 1 and square loss over classes.

With s the forecast's squared length, the bet returns on a class of probability p

    logarithmic / p + quadratic·exp(η·(s − 2p)),

and the forecast brings these to one level, except on classes that it leaves at 0. The kernels
compile these functions too, so they keep to plain scalar Python.
"""

from collections.abc import MutableSequence
from math import exp, sqrt
from typing import NamedTuple, TypeAlias

from protocols.core.numerics import Array

Floats: TypeAlias = MutableSequence[float] | Array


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

    It writes the forecast into `point`, or returns false if it does not converge.

    Only the exponential is replaced by its tangent, which leaves a quadratic equation for each
    class. Its root is never negative, and is right however small the probability has to be.
    """
    logarithmic, quadratic, give, drag = room
    length = squared_length(point)
    for _ in range(30):
        total = squares = gives = drags = give_moment = drag_moment = moved = 0.0
        for k in range(len(point)):
            old, stake = point[k], logarithmic[k]
            square = quadratic[k] * exp(eta * (length - 2.0 * old))
            slope = 2.0 * eta * square
            room_left = level - square - slope * old  # stake / p = room_left + slope·p
            root = sqrt(room_left * room_left + 4.0 * slope * stake)
            if not root > 0.0 or (room_left < 0.0 and slope < 1e-100):
                return False
            new = (
                2.0 * stake / (room_left + root)
                if room_left > 0.0
                else (root - room_left) / (2.0 * slope)
            )
            point[k], give[k] = new, new / root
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
                point[k], settled = min(max(point[k] + step, 0.0), 1.0), False
        if settled:  # the next step would be about the square of this one
            return True
        level, length = max(level + rise, level / 2), min(max(length + stretch, 0.0), 1.0)
    return False
