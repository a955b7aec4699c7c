"""Defensive forecasting of two outcomes, right for every named loss and at every edge."""

from math import exp

from players.runners.kernels.backend import Floats, Matrix, kernel
from players.runners.kernels.band_sums import fill_pull
from players.runners.kernels.bet_sums import BetSums, sum_bet
from players.runners.kernels.loss_formulas import BAND, LOG, SQUARE, TRIVIAL, loss
from players.runners.kernels.plan import Plan
from players.runners.kernels.roots import root, within
from players.runners.kernels.weights import (
    Weights,
    collect,
    enter,
    extremes,
    log_capital,
    log_growth,
)
from protocols.core.numerics import INF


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
            centre = least = most = within(centre, least, most)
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
    return root(plan, bets, count, low, high, start)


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
