"""Sceptic's bet on two outcomes, summed over the experts, as in `protocols.losses.group_bets`.

A band has two pulls, as in `protocols.losses.bands`, and each is summed as a bet of its own. The
experts above its lower edge pull the forecast up as far as its upper edge, and those below the
upper edge pull it down to the lower.
"""

from math import exp, expm1, log, log1p
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Integers, kernel, rare_kernel
from players.runners.kernels.loss_formulas import (
    BAND,
    HELLINGER,
    LOG,
    SQUARE,
    VALUE,
    curve,
    formula,
    loss,
    rise_from_edge,
)
from players.runners.kernels.plan import Plan
from protocols.core.numerics import EPSILON, INF
from protocols.losses.group_bets import NEAR
from protocols.spaces.balance import inward


class BetSums(NamedTuple):
    """Room for the criteria that have a say in a round, with an entry for each in every field."""

    criterion: Integers
    top: Floats  # ln of the largest weight among the awake, which is the unit of the next two
    on_zero: Floats  # ln Σ weight·exp(−η·loss) on outcome 0
    on_one: Floats
    rise: Floats  # as in `BoundedBet`, and ∞ for a loss that has none
    upper: Integers  # whether the rise is from 1, and not from 0


def empty_sums(plan: Plan, backend: Backend) -> BetSums:
    size = 2 * len(plan.kind)  # a band takes two
    floats = np.zeros(size)
    integers = np.zeros(size, np.intp)
    return BetSums(
        criterion=backend.load(integers),
        top=backend.load(floats),
        on_zero=backend.load(floats),
        on_one=backend.load(floats),
        rise=backend.load(floats),
        upper=backend.load(integers),
    )


@kernel
def sum_bet(
    plan: Plan, weights: Floats, advice: Floats, bets: BetSums, at: int
) -> tuple[float, float]:
    """Sum up a group bet. The result is where it balances alone, and how steep its gap is there.

    The first is exact for log and square loss; the second is only a guide.
    """
    criterion = bets.criterion[at]
    top = bets.top[at]
    expert = plan.expert
    kind = plan.kind[criterion]
    rate = plan.rate[criterion]
    a = plan.a[criterion]
    b = plan.b[criterion]
    bayes = kind == LOG and rate == 1.0
    square = kind == SQUARE
    zeros = ones = total = moment = 0.0
    for row in range(plan.first[criterion], plan.first[criterion + 1]):
        said = advice[expert[row]]
        if said == said:
            weight = exp(weights[row] - top)
            rest = 1.0 - said
            total += weight
            if bayes:
                zeros += weight * rest
                ones += weight * said
            elif square:
                zeros += weight * exp(-rate * (said * said))
                ones += weight * exp(-rate * (rest * rest))
            elif kind == LOG:
                zeros += weight * exp(-rate * loss(kind, a, b, rest, said, 0.0))
                ones += weight * exp(-rate * loss(kind, a, b, rest, said, 1.0))
            else:
                zeros += weight * exp(-rate * formula(kind, VALUE, a, b, rest, said, 0.0))
                ones += weight * exp(-rate * formula(kind, VALUE, a, b, said, rest, 1.0))
                moment += weight * said
    on_zero = log(zeros) if zeros > 1e-200 else _log_mix(plan, weights, advice, criterion, top, 0.0)
    on_one = log(ones) if ones > 1e-200 else _log_mix(plan, weights, advice, criterion, top, 1.0)
    lean = on_one - on_zero
    bets.on_zero[at] = on_zero
    bets.on_one[at] = on_one
    bets.rise[at] = INF
    if kind == LOG:
        odds = exp(-abs(lean) / rate)
        small = odds / (1.0 + odds)
        return inward(small, lean > 0.0), rate * total / (small * (1.0 - small) + 1e-9)
    if kind == HELLINGER:
        return moment / total, total
    at_zero = at_one = rate  # η times the worst losses
    if not square:
        at_zero *= formula(kind, VALUE, a, b, 0.0, 1.0, 1.0)
        at_one *= formula(kind, VALUE, a, b, 0.0, 1.0, 0.0)
        if at_zero + at_one == INF:  # an unbounded loss has no rise
            return moment / total, 4.0 * total
    upper = 2.0 * lean > at_one - at_zero
    rise = at_one - lean if upper else at_zero + lean
    if rise < NEAR and at_zero + at_one < 200:
        shift = top + (on_one if upper else on_zero)
        rise = _small_rise(plan, weights, advice, criterion, shift, upper)
    bets.rise[at] = rise
    bets.upper[at] = upper
    if square:
        return inward(rise / (2.0 * rate), upper), 2.0 * rate * total
    return moment / total, 4.0 * total


@rare_kernel
def _log_mix(
    plan: Plan, weights: Floats, advice: Floats, criterion: int, top: float, outcome: float
) -> float:
    """ln Σ exp(weight − top − η·loss), however small that is."""
    kind = plan.kind[criterion]
    a = plan.a[criterion]
    b = plan.b[criterion]
    best = -INF
    terms = 0.0
    for row in range(plan.first[criterion], plan.first[criterion + 1]):
        said = advice[plan.expert[row]]
        if said == said:
            charge = plan.rate[criterion] * loss(kind, a, b, 1 - said, said, outcome)
            term = (weights[row] - top) - charge
            if term > best:
                terms = terms * exp(best - term) + 1
                best = term
            elif term > -INF:
                terms += exp(term - best)
    return best + log(terms) if terms else -INF


@rare_kernel
def _small_rise(
    plan: Plan, weights: Floats, advice: Floats, criterion: int, shift: float, upper: bool
) -> float:
    """The rise with all its digits, which log loss, beside this one, would miss."""
    kind = plan.kind[criterion]
    rate = plan.rate[criterion]
    a = plan.a[criterion]
    b = plan.b[criterion]
    lift = 0.0
    for row in range(plan.first[criterion], plan.first[criterion + 1]):
        said = advice[plan.expert[row]]
        if said == said:
            near = 1 - said if upper else said
            far = said if upper else 1 - said
            charge = rate * loss(kind, a, b, 1 - said, said, 1.0 if upper else 0.0)
            rise = rate * rise_from_edge(kind, a, b, near, far, upper)
            lift += exp((weights[row] - shift) - charge) * expm1(rise)
    return log1p(lift)


@kernel
def bet_gap(
    plan: Plan, bets: BetSums, at: int, zero: float, one: float
) -> tuple[float, float, float]:
    """ln of a unit, and in that unit the bet's gap and how fast it falls with the logit."""
    criterion = bets.criterion[at]
    kind = plan.kind[criterion]
    rate = plan.rate[criterion]
    a = plan.a[criterion]
    b = plan.b[criterion]
    on_zero, on_one, rising, falling = curve(kind, a, b, zero, one)
    lower = bets.on_zero[at] + rate * on_zero
    higher = bets.on_one[at] + rate * on_one
    ahead = higher - lower
    if bets.rise[at] < NEAR:
        if bets.upper[at]:
            ahead = rate * rise_from_edge(kind, a, b, zero, one, True) - bets.rise[at]
        else:
            ahead = bets.rise[at] - rate * rise_from_edge(kind, a, b, one, zero, False)
    if ahead > 0.0:
        shortfall = expm1(-ahead)
        return higher, -shortfall, rate * (falling + rising * (1.0 + shortfall))
    shortfall = expm1(ahead)
    return lower, shortfall, rate * (rising + falling * (1.0 + shortfall))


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
