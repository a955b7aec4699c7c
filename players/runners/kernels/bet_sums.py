"""Sceptic's bet on two outcomes, summed over the experts, as in `protocols.losses.group_bets`."""

from math import exp, expm1, log, log1p
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Integers, kernel, rare_kernel
from players.runners.kernels.loss_formulas import (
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
from protocols.core.numerics import INF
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
