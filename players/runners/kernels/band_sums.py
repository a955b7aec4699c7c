"""Sceptic's bet on a band loss, as in `protocols.losses.bands`.

A band has two pulls, and each is a group bet of its own. The experts above its lower edge pull the
forecast up as far as its upper edge, and those below the upper edge pull it down to the lower.
"""

from math import exp, expm1, log

from players.runners.kernels.backend import Floats, kernel
from players.runners.kernels.bet_sums import BetSums
from players.runners.kernels.loss_formulas import BAND
from players.runners.kernels.plan import Plan
from protocols.core.numerics import EPSILON, INF


@kernel
def _travelled(a: float, b: float, zero: float, one: float, up: bool) -> tuple[float, float, float]:
    """The shares of the band that lie behind a forecast and ahead of it, as a pull sees them,
    and how much less it loses than the edge behind it when that edge is wrong.
    """
    width = b - a
    lower = min(max(one - a, 0.0), width)
    upper = min(max((b - 1.0) + zero if zero < 0.5 else b - one, 0.0), width)
    if up:
        return lower / width, upper / width, lower / width * ((1.0 - a) - lower / 2)
    return upper / width, lower / width, upper / width * (b - upper / 2)


@kernel
def fill_pull(
    plan: Plan, weights: Floats, advice: Floats, bets: BetSums, at: int, criterion: int, up: bool
) -> bool:
    """Sum up one of a band's pulls, or return false if nobody pulls that way."""
    rate = plan.rate[criterion]
    a = plan.a[criterion]
    b = plan.b[criterion]
    whole = plan.whole[criterion]
    top = -INF
    total = 0.0
    for row in range(plan.first[criterion], plan.first[criterion + 1]):
        said = advice[plan.expert[row]]
        weight = weights[row]
        if (said > a if up else said < b) and weight > -INF:
            behind, _, gain = _travelled(a, b, 1.0 - said, said, up)
            if weight > top:
                total = total * exp(top - weight) if total else 0.0
                top = weight
            size = whole if behind == 1.0 else -expm1(-rate * behind)
            total += exp((weight - top) + rate * gain) * size
    if not total:
        return False
    bets.criterion[at] = criterion
    bets.top[at] = top
    bets.upper[at] = up
    bets.on_one[at] = log(total / whole)
    return True


@kernel
def pull_gap(
    plan: Plan, bets: BetSums, at: int, zero: float, one: float
) -> tuple[float, float, float]:
    """As `bet_gap`. A pull that has let go has no unit, so that it cannot drown lighter ones."""
    criterion = bets.criterion[at]
    up = bets.upper[at] > 0
    rate = plan.rate[criterion]
    a = plan.a[criterion]
    b = plan.b[criterion]
    behind, ahead, gain = _travelled(a, b, zero, one, up)
    if not ahead:
        return -INF, 0.0, 0.0
    size = plan.whole[criterion]
    fall = 0.0
    if behind:
        size = -expm1(-rate * ahead)
        fall = rate / (b - a) * (1.0 - size * (one if up else zero)) * zero * one
    return bets.on_one[at] - rate * gain, size if up else -size, fall


@kernel
def is_smooth(plan: Plan, bets: BetSums, count: int, forecast: float, step: float) -> bool:
    """Whether no band has an edge, where a pull lets go, within a few such steps."""
    reach = 4.0 * (abs(step) + EPSILON)
    for at in range(count):
        criterion = bets.criterion[at]
        distance = min(abs(forecast - plan.a[criterion]), abs(forecast - plan.b[criterion]))
        if plan.kind[criterion] == BAND and distance <= reach:
            return False
    return True
