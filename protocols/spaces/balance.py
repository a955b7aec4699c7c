"""The root search of Lemma 1 for two outcomes, safe for the float that it returns."""

import math
from collections.abc import Callable

from protocols.core.numerics import ALMOST_ONE, EPSILON, TINY

EDGE = 0.125  # closer than this to 0 or 1, a forecast's relative error needs care
SUBNORMAL = 2.0**-1022


def rounded_up(small: float) -> float:
    """A small probability raised by more than the error of computing it through logarithms.

    Raising it costs almost nothing on the likely outcome, while falling short of it by
    a factor costs that factor on the unlikely one.
    """
    if small >= EDGE:
        return small
    small = max(small, TINY)
    if small < SUBNORMAL:  # too coarse to be raised by a factor
        small = math.nextafter(small, 1.0)
    return small * (1.0 - 2.0 * EPSILON * math.log(small))


def inward(small: float, upper: bool) -> float:
    """The forecast at distance `small` from 1 (if `upper`) or 0, rounded toward the interior."""
    small = rounded_up(small)
    if not upper:
        return small
    forecast = 1.0 - small
    return math.nextafter(forecast, 0.0) if 1.0 - forecast < small else forecast


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """A zero of a function that changes sign between two points, to the last digit."""
    import scipy.optimize  # in this form, since it costs least when repeated

    found = scipy.optimize.brentq(function, low, high, xtol=2 * TINY, maxiter=200, disp=False)
    return float(found)


def balance(gap: Callable[[float], float], low: float = 0.0, high: float = 1.0) -> float:
    """The forecast in [low, high] at which `gap` falls through zero.

    0 and 1 are returned only when there is no choice: at those two a bet is discontinuous
    if its experts lose infinitely too, and the neighbouring floats are always safe.
    """
    if low == high:
        return low
    low = max(low, TINY)
    high = min(high, ALMOST_ONE)
    if low < 0.5 < high:
        middle = gap(0.5)
        if middle == 0:
            return 0.5
        if middle > 0:
            low = 0.5
        else:
            high = 0.5
    upper = low >= 0.5

    def from_edge(small: float) -> float:
        if not upper:
            return gap(small)
        # Floats near 1 are too far apart to show which side of the root they are on
        # by how much, so the gap is interpolated between them.
        nearest = 1 - small
        residue = (1 - nearest) - small
        if residue == 0 or small >= EDGE:
            return -gap(nearest)
        other = math.nextafter(nearest, 1.0 if residue > 0 else 0.0)
        share = abs(residue) * 2.0**53
        return -(1 - share) * gap(nearest) - share * gap(other)

    near = 1 - high if upper else low
    far = 1 - low if upper else high
    below = from_edge(far)
    if below >= 0:
        return low if upper else high
    above = from_edge(near)
    if above > 0:
        while far > 4 * near:  # find the order of magnitude first
            value = from_edge(between := math.sqrt(near) * math.sqrt(far))
            if value > 0:
                near = between
                above = value
            else:
                far = between
                below = value
        scale = math.ldexp(1.0, math.frexp(near)[1])  # keeps Brent's products from underflow
        known = {near / scale: above, far / scale: below}
        near = scale * root(lambda x: known.get(x) or from_edge(scale * x), *known)
        if near < SUBNORMAL:  # the nearest float, as a closed form would give
            beside = max(near - TINY, TINY), near, near + TINY
            near = min(beside, key=lambda small: abs(from_edge(small)))
    return min(max(inward(near, upper), low), high)
