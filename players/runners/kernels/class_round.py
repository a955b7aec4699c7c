"""Defensive forecasting of several classes, under log loss at η = 1 and square loss."""

from math import exp, log

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from players.runners.kernels.loss_formulas import LOG, NO_FORMULA, SQUARE
from players.runners.kernels.plan import Plan
from players.runners.kernels.sums import folded
from players.runners.kernels.weights import Weights, collect, enter, log_capital, log_growth
from protocols.core.numerics import INF, TINY
from protocols.spaces.balance import rounded_up
from protocols.spaces.class_search import FLOOR, Room, joint_newton, squared_length


def empty_room(classes: int, backend: Backend) -> Room:
    return Room(*(backend.load(np.zeros(classes)) for _ in Room._fields))


@kernel
def play(
    plan: Plan,
    weights: Weights,
    room: Room,
    advice: list[Matrix],
    outcomes: Floats,
    forecasts: Matrix,
    growth: Floats,
    given: int,
) -> int:
    """Fill in each round's forecast, and if it is `counted`, ln of the growth of capital.

    It returns the first round whose forecast it cannot find. The caller then finds it for
    `weights.value`, and calls again with that round as `given`; at first, `given` is −1.
    """
    capital = log_capital(plan, weights)
    for time in range(max(given, 0), len(outcomes)):
        before = enter(plan, weights, capital)
        if time != given and not defend(plan, weights.value, room, advice[time], forecasts[time]):
            return time
        learn(plan, weights, advice[time], forecasts[time], int(outcomes[time]))
        if plan.counted:
            capital = log_capital(plan, weights)
            growth[time] = log_growth(before, capital)
    return len(outcomes)


@kernel
def _loss(kind: int, forecast: Floats, outcome: int) -> float:
    """The loss, up to a constant."""
    if kind == LOG:
        return -log(forecast[outcome]) if forecast[outcome] else INF
    if kind == SQUARE:
        return squared_length(forecast) - 2 * forecast[outcome]
    raise NotImplementedError(NO_FORMULA)


@kernel
def learn(plan: Plan, weights: Weights, advice: Matrix, forecast: Floats, outcome: int) -> None:
    for criterion in range(len(plan.kind)):
        kind = plan.kind[criterion]
        rate = plan.rate[criterion]
        mine = _loss(kind, forecast, outcome)
        for row in range(plan.first[criterion], plan.first[criterion + 1]):
            said = advice[plan.expert[row]]
            weights.gain[row] = 0.0
            if said[0] == said[0] and weights.value[row] > -INF:
                theirs = _loss(kind, said, outcome)
                if theirs != mine:  # ∞ − ∞ adds 0
                    weights.gain[row] = rate * (mine - theirs)
    collect(plan, weights)


@kernel
def defend(plan: Plan, weights: Floats, room: Room, advice: Matrix, point: Floats) -> bool:
    """Write the forecast into `point`, or return false."""
    logarithmic = room.logarithmic
    quadratic = room.quadratic
    classes = len(point)
    top = -INF
    for row in range(len(weights)):
        said = advice[plan.expert[row]]
        if said[0] == said[0] and weights[row] > top:
            top = weights[row]
    for k in range(classes):
        logarithmic[k] = quadratic[k] = 0.0
        point[k] = 0.0 if top > -INF else 1 / classes
    if top == -INF:
        return True
    staked = 0.0
    eta = 0.0
    floor = TINY
    for criterion in range(len(plan.kind)):
        for row in range(plan.first[criterion], plan.first[criterion + 1]):
            said = advice[plan.expert[row]]
            if said[0] != said[0] or weights[row] == -INF:
                continue
            weight = exp(weights[row] - top)
            staked += weight
            if plan.kind[criterion] == LOG:
                floor = FLOOR
                for k in range(classes):
                    logarithmic[k] += weight * said[k]
            elif plan.kind[criterion] == SQUARE:
                eta = plan.rate[criterion]
                length = squared_length(said)
                for k in range(classes):
                    quadratic[k] += weight * exp(eta * (2 * said[k] - length))
                    point[k] += weight * said[k]
            else:
                raise NotImplementedError(NO_FORMULA)
    for k in range(classes):
        point[k] = (point[k] + logarithmic[k]) / staked
        if not eta and point[k] < 1e-280:  # log loss alone has no floor, and needs logarithms here
            return False
    if eta and not joint_newton(room, eta, staked, point):
        return False
    _round_inward(point, floor)
    return True


@kernel
def _round_inward(point: Floats, floor: float) -> None:
    """As `interior`. The sum ends so near to 1 that the game leaves the forecast as it is."""
    total = 0.0
    largest = 0
    for probability in point:
        total += probability
    for k in range(len(point)):
        point[k] = rounded_up(point[k] / total) if point[k] > floor else rounded_up(floor)
        if point[k] > point[largest]:
            largest = k
    rest = lost = 0.0
    for k in range(len(point)):
        if k != largest:
            rest, error = folded(rest, point[k])
            lost += error
    point[largest] = (1.0 - rest) - lost
