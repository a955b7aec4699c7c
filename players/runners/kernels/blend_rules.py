"""The rules of `players.experts.blends` where there are two corners: two outcomes, or a range.

A round's advice comes as the probabilities of the `lower` and of the `upper` corner, with NaN for
sleep, and somebody is awake. Each kernel fills in the blend's forecast for every round.
"""

import copy
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from players.experts.blends import Bernstein, Blend, Blender, Logistic, Matching, Polynomial
from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from protocols.core.numerics import INF, Array
from protocols.spaces import Probabilities, probabilistic

POLYNOMIAL, MATCHING, BERNSTEIN = range(3)
_RULES: dict[type, int] = {Polynomial: POLYNOMIAL, Matching: MATCHING, Bernstein: BERNSTEIN}


class ConvexState(NamedTuple):
    """The state of a convex blend, and room for its rates and weights."""

    regret: Floats
    variance: Floats
    largest: Floats
    rates: Floats
    weights: Floats


def blended_probabilities(
    blender: Blender, advice: Array, outcomes: Array, backend: Backend
) -> tuple[Array, Blender]:
    """The blends' forecasts for rounds in which somebody is awake, and the blends after them."""
    space = probabilistic(blender.space)
    learnt = copy.copy(blender)
    learnt.blends = [copy.copy(blend) for blend in blender.blends]
    lower, upper = space.probabilities(advice)
    rounds = backend.lend(lower), backend.lend(upper), backend.lend(outcomes)
    ends = float(space.corners[0]), float(space.corners[1])
    own = []
    for blend in learnt.blends:
        if isinstance(blend, Logistic):
            own.append(_regressed(blend, space, _features(blend, lower, upper), outcomes, backend))
            continue
        memory = [backend.load(blend.state[key]) for key in ("regret", "variance", "largest")]
        state = ConvexState(*memory, *map(backend.load, np.ones((2, blender.founders))))
        forecasts = backend.lend(np.zeros(len(outcomes)))
        backend.ready(_play_convex)(_RULES[type(blend)], state, ends, *rounds, forecasts)
        blend.state = {key: np.asarray(getattr(state, key)) for key in blend.state}
        own.append(np.asarray(forecasts))
    if blender.averages:
        own.append((own[-2] + own[-1]) / 2)
    return np.array(own).T, learnt


def _features(blend: Blend, lower: Array, upper: Array) -> Array:
    """As `Logistic` makes them, those of the upper corner less those of the lower."""
    count, experts = upper.shape
    size = len(blend.state["mean"])
    floor = 0.5 / (blend.state["rounds"] + np.arange(1, count + 1))[:, None]
    logits = np.log(np.ascontiguousarray((upper + floor) / (lower + floor)))
    if (asleep := np.isnan(logits)).any():
        logits = np.where(asleep, np.nanmean(logits, axis=1, keepdims=True), logits)
    if size == experts:
        return logits
    return np.hstack([logits, np.tile([-1.0, 1.0], (count, 1))])


def _regressed(
    blend: Blend, space: Probabilities, features: Array, outcomes: Array, backend: Backend
) -> Array:
    mean = backend.load(blend.state["mean"])
    covariance = backend.load(blend.state["covariance"])
    room = backend.lend(np.zeros(len(mean)))
    upper = backend.lend(np.zeros(len(outcomes)))
    happened = backend.lend(space.probabilities(outcomes)[1])
    backend.ready(_play_logistic)(mean, covariance, room, backend.lend(features), happened, upper)
    blend.state = {
        "mean": np.asarray(mean),
        "covariance": np.asarray(covariance),
        "rounds": blend.state["rounds"] + len(outcomes),
    }
    return np.asarray(space.from_probabilities(np.array([1 - np.asarray(upper), upper])))


@kernel
def _play_convex(
    rule: int,
    state: ConvexState,
    ends: tuple[float, float],
    lower: Matrix,
    upper: Matrix,
    outcomes: Floats,
    forecasts: Floats,
) -> None:
    regrets, variance, largest, rates, weights = state
    low, high = ends
    width = high - low
    _set_rates(rule, state)
    for time in range(len(outcomes)):
        zeros = lower[time]
        ones = upper[time]
        outcome = outcomes[time]
        _set_weights(rule, state, ones)
        forecast = min(low + width * _mean(weights, zeros, ones), high)
        forecasts[time] = forecast
        zero = (high - forecast) / width
        one = (forecast - low) / width
        miss_zero = zero - (high - outcome) / width
        miss_one = one - (outcome - low) / width
        for expert in range(len(ones)):
            regret = (zero - zeros[expert]) * miss_zero + (one - ones[expert]) * miss_one
            size = abs(regret)
            if size > 1e-100:  # neither asleep, nor so small that its square would underflow
                variance[expert] += regret * regret
                if size > largest[expert]:
                    largest[expert] = size
            else:
                regret = 0.0
            weights[expert] = regret
        _set_rates(rule, state)
        for expert in range(len(ones)):
            regret = weights[expert]
            if rule == BERNSTEIN:
                regret -= rates[expert] * regret * regret
            regrets[expert] += regret


@kernel
def _set_rates(rule: int, state: ConvexState) -> None:
    _, variance, largest, rates, _ = state
    if rule == MATCHING:
        return
    most = 0.0
    for size in largest:
        if size > most:
            most = size
    if rule == POLYNOMIAL:
        for expert in range(len(rates)):
            rates[expert] = 1.0 / (variance[expert] + most * most + 1e-200)
        return
    complexity = log(len(rates) + 1)
    for expert in range(len(rates)):
        size = largest[expert] or most or 1.0
        adaptive = sqrt(complexity / (variance[expert] + size * size))
        limit = 0.5 / size
        rates[expert] = adaptive if adaptive < limit else limit


@kernel
def _set_weights(rule: int, state: ConvexState, advice: Floats) -> None:
    regret, _, _, rates, weights = state
    if rule != BERNSTEIN:
        for expert in range(len(advice)):
            weights[expert] = regret[expert] * rates[expert] if regret[expert] > 0.0 else 0.0
        return
    top = -INF
    unit = 1.0
    for expert in range(len(advice)):
        weights[expert] = rates[expert] * regret[expert]
        if weights[expert] > top and advice[expert] == advice[expert]:
            top = weights[expert]
            unit = rates[expert]
    for expert in range(len(advice)):
        if advice[expert] == advice[expert]:
            weights[expert] = rates[expert] / unit * exp(weights[expert] - top)


@kernel
def _mean(weights: Floats, zeros: Floats, ones: Floats) -> float:
    """The weighted mean of those awake, or their plain mean if they have no weight."""
    zero = one = total = 0.0
    for even in range(2):
        for expert in range(len(ones)):
            if ones[expert] == ones[expert]:
                weight = 1.0 if even else weights[expert]
                zero += weight * zeros[expert]
                one += weight * ones[expert]
                total += weight
        if total:
            break
    return (one / total) / (zero / total + one / total)


@kernel
def _logistic(score: float) -> float:
    odds = exp(-abs(score))
    return 1 / (1 + odds) if score > 0 else odds / (1 + odds)


@kernel
def _play_logistic(
    mean: Floats,
    covariance: Matrix,
    spread: Floats,
    features: Matrix,
    happened: Floats,
    probabilities: Floats,
) -> None:
    """`features` are those of the upper corner less those of the lower, and `spread` is room."""
    for time in range(len(happened)):
        point = features[time]
        score = variance = 0.0
        for i in range(len(mean)):
            row = covariance[i]
            product = 0.0
            for j in range(len(mean)):
                product += row[j] * point[j]
            spread[i] = product
            score += mean[i] * point[i]
            variance += product * point[i]
        probability = probabilities[time] = _logistic(score)
        pull = shrink = 0.0
        for _ in range(50):
            curvature = probability * (1 - probability)
            damping = 1 / (1 + curvature * variance)
            step = damping * (happened[time] - probability - pull)
            shrink = damping * curvature
            length = abs(variance * step)
            if length <= 1:
                pull += step
                break
            pull += step / length
            probability = _logistic(score + variance * pull)
        for i in range(len(mean)):
            row = covariance[i]
            own = spread[i]
            mean[i] += own * pull
            for j in range(len(mean)):
                row[j] -= own * spread[j] * shrink
