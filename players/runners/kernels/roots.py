"""The search for the forecast at which group bets balance, as in `protocols.spaces.balance`."""

from math import copysign, exp, sqrt

from players.runners.kernels.backend import kernel, rare_kernel
from players.runners.kernels.band_sums import is_smooth, pull_gap
from players.runners.kernels.bet_sums import BetSums, bet_gap
from players.runners.kernels.loss_formulas import BAND
from players.runners.kernels.plan import Plan
from protocols.core.numerics import ALMOST_ONE, EPSILON, INF, TINY
from protocols.spaces.balance import SUBNORMAL, inward


@kernel
def root(plan: Plan, bets: BetSums, count: int, low: float, high: float, start: float) -> float:
    """The forecast between `low` and `high` at which the first `count` bets balance."""
    low = low or TINY
    high = high if high < 1.0 else ALMOST_ONE
    upper = low >= 0.5
    if low < 0.5 < high:
        upper = _gap(plan, bets, count, 0.5, upper)[0] > 0
        if upper:
            low = 0.5
        else:
            high = 0.5
    near = 1.0 - high if upper else low
    far = 1.0 - low if upper else high
    if upper:
        start = 1.0 - start
    small = _distance(plan, bets, count, upper, near, far, within(start, near, far))
    return within(inward(small, upper), low, high)


@kernel
def within(value: float, low: float, high: float) -> float:
    if value < low:
        return low
    return high if value > high else value


@kernel
def _gap(
    plan: Plan, bets: BetSums, count: int, small: float, upper: bool
) -> tuple[float, float, float]:
    """The gap at this distance from an edge, how fast it falls with ln(distance), and ln unit.

    The gap is positive if the forecast is too close to that edge.
    """
    large = 1.0 - small
    zero = small if upper else large
    one = large if upper else small
    top = gap = fall = 0.0
    unit = -INF
    for at in range(count - 1, -1, -1):  # narrow bands come last, and end up the heaviest
        if plan.kind[bets.criterion[at]] == BAND:
            if (bets.top[at] - top) + (bets.on_one[at] - unit) < -50.0:  # lost in the sum
                continue
            own_unit, own_gap, own_fall = pull_gap(plan, bets, at, zero, one)
        else:
            own_unit, own_gap, own_fall = bet_gap(plan, bets, at, zero, one)
        if own_unit == -INF:
            continue
        # The weights can be huge, so they are compared apart from the returns.
        heavier = (bets.top[at] - top) + (own_unit - unit)
        if heavier > 0.0:
            shrink = exp(-heavier)
            top = bets.top[at]
            unit = own_unit
            gap = gap * shrink + own_gap
            fall = fall * shrink + own_fall
        else:
            shrink = exp(heavier)
            gap += own_gap * shrink
            fall += own_fall * shrink
    return -gap if upper else gap, fall / large, top + unit


@kernel
def _distance(
    plan: Plan, bets: BetSums, count: int, upper: bool, near: float, far: float, small: float
) -> float:
    """The distance from the edge, between `near` and `far`, at which the gap vanishes.

    Newton's method does the work, and geometric bisection steps in where that would stray.
    """
    below = 0.0  # where the gap was last seen to be positive
    above = 1.0  # and negative
    for step in range(200):
        gap, fall, _ = _gap(plan, bets, count, small, upper)
        if gap > 0.0:
            below = small
        elif gap < 0.0:
            above = small
        else:
            return small
        shift = gap / fall if abs(gap) < 0.5 * fall else copysign(INF, gap)
        if abs(shift) < plan.last_step:  # the next step would be about its square
            forecast = 1.0 - small if upper else small
            move = small * shift
            if not plan.banded or is_smooth(plan, bets, count, forecast, move):
                return within(small + move, near, far)
        # A step goes a little too far, so that the root is caught from both sides in the end.
        guess = within(small + small * (shift + copysign(EPSILON, gap)), near, far)
        if guess == small or above - below <= 4 * EPSILON * below:
            break
        if step > 30 or not below < guess < above:
            guess = sqrt(max(below, near)) * sqrt(min(above, far))
            if not below < guess < above:
                break
        small = guess
    if near < small < SUBNORMAL:
        return _nearest(plan, bets, count, small, upper)
    return small


@rare_kernel
def _nearest(plan: Plan, bets: BetSums, count: int, centre: float, upper: bool) -> float:
    """The subnormal number, of this one and its neighbours, at which the gap is least."""
    best = centre
    least = INF
    scale = 0.0
    for step in range(-1, 2):
        small = centre + step * TINY
        gap, _, unit = _gap(plan, bets, count, small, upper)
        if step < 0:
            scale = unit
        size = abs(gap) * exp(unit - scale)
        if size < least:
            best = small
            least = size
    return best
