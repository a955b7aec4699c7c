"""Defensive forecasting of two outcomes, right for every named loss and at every edge.

The search for the forecast at which the group bets balance follows `protocols.spaces.balance`.
"""

from math import copysign, exp, sqrt

from players.runners.kernels.backend import Floats, Matrix, kernel, rare_kernel
from players.runners.kernels.bet_sums import (
    BetSums,
    bet_gap,
    fill_pull,
    is_smooth,
    pull_gap,
    sum_bet,
)
from players.runners.kernels.loss_formulas import BAND, LOG, SQUARE, TRIVIAL, loss
from players.runners.kernels.plan import Plan
from players.runners.kernels.weights import (
    Weights,
    collect,
    enter,
    extremes,
    log_capital,
    log_growth,
)
from protocols.core.numerics import ALMOST_ONE, EPSILON, INF, TINY
from protocols.spaces.balance import SUBNORMAL, inward


@kernel
def play(
    plan: Plan,
    weights: Weights,
    bets: BetSums,
    advice: Matrix,
    outcomes: Floats,
    forecasts: Floats,
    growth: Floats,
) -> None:
    """Fill in each round's forecast, and if it is `counted`, ln of the growth of capital."""
    capital = log_capital(plan, weights)
    for time in range(len(outcomes)):
        before = enter(plan, weights, capital)
        forecasts[time] = defend(plan, weights.value, bets, advice[time])
        learn(plan, weights, advice[time], forecasts[time], outcomes[time])
        if plan.counted:
            capital = log_capital(plan, weights)
            growth[time] = log_growth(before, capital)


@kernel
def learn(plan: Plan, weights: Weights, advice: Floats, forecast: float, outcome: float) -> None:
    """Enter the gain of each account in the round."""
    expert = plan.expert
    value = weights.value
    gain = weights.gain
    low, high = _span(advice, forecast, forecast) if plan.banded else (0.0, 1.0)
    for criterion in range(len(plan.kind)):
        kind = plan.kind[criterion]
        rate = plan.rate[criterion]
        a = plan.a[criterion]
        b = plan.b[criterion]
        if kind == BAND and (b <= low or high <= a):  # everybody loses the same
            for row in range(plan.first[criterion], plan.first[criterion + 1]):
                gain[row] = 0.0
            continue
        mine = rate * loss(kind, a, b, 1.0 - forecast, forecast, outcome)
        for row in range(plan.first[criterion], plan.first[criterion + 1]):
            said = advice[expert[row]]
            if said != said or value[row] == -INF:
                theirs = mine
            elif kind == SQUARE:  # spelt out to spare the interpreter a call
                theirs = rate * ((said - outcome) * (said - outcome))
            else:
                theirs = rate * loss(kind, a, b, 1.0 - said, said, outcome)
            gain[row] = mine - theirs if mine != theirs else 0.0  # ∞ − ∞ adds 0
    collect(plan, weights)


@kernel
def defend(plan: Plan, weights: Floats, bets: BetSums, advice: Floats) -> float:
    """The forecast at which Sceptic gains on neither outcome."""
    count = 0
    low = 1.0
    high = 0.0
    start = 0.5
    heaviest = -INF
    pull = 0.0
    for criterion in range(len(plan.kind)):
        kind = plan.kind[criterion]
        if kind in (BAND, TRIVIAL):
            continue
        top, least, most = extremes(plan, weights, advice, criterion)
        if top == -INF:
            continue
        bets.criterion[count] = criterion
        bets.top[count] = top
        centre, slope = sum_bet(plan, weights, advice, bets, count)
        count += 1
        if kind in (LOG, SQUARE):
            centre = least = most = _within(centre, least, most)
        if least < low:
            low = least
        if most > high:
            high = most
        # The search starts from the mean of the centres, each weighted by its slope.
        if top > heaviest:
            pull *= exp(heaviest - top)
            heaviest = top
        else:
            slope *= exp(top - heaviest)
        pull += slope
        start += (centre - start) * (slope / pull)
    if plan.banded:
        low, high = _span(advice, 1.0, 0.0)
        count = _add_bands(plan, weights, advice, bets, count, low, high)
    if low >= high:
        return low if low == high else 0.5
    return _root(plan, bets, count, low, high, start)


@kernel
def _span(advice: Floats, least: float, most: float) -> tuple[float, float]:
    """The two ends, moved out as far as the advice goes."""
    for said in advice:
        least = said if said < least else least
        most = said if said > most else most
    return least, most


@kernel
def _add_bands(
    plan: Plan, weights: Floats, advice: Floats, bets: BetSums, count: int, low: float, high: float
) -> int:
    """Add the pulls of the bands that reach in between `low` and `high`, and count the bets."""
    for criterion in range(len(plan.kind)):
        if plan.kind[criterion] == BAND and plan.a[criterion] < high and plan.b[criterion] > low:
            for up in (True, False):
                if fill_pull(plan, weights, advice, bets, count, criterion, up):
                    count += 1
    return count


@kernel
def _root(plan: Plan, bets: BetSums, count: int, low: float, high: float, start: float) -> float:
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
    small = _distance(plan, bets, count, upper, near, far, _within(start, near, far))
    return _within(inward(small, upper), low, high)


@kernel
def _within(value: float, low: float, high: float) -> float:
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
                return _within(small + move, near, far)
        # A step goes a little too far, so that the root is caught from both sides in the end.
        guess = _within(small + small * (shift + copysign(EPSILON, gap)), near, far)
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
