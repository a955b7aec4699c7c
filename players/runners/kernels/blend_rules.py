"""The blends' rules, each as a kernel that fills in its forecast for every round.

Somebody is awake in each round. Where there are two corners, as with two outcomes or a range, the
advice comes as the probabilities of the `lower` and of the `upper` corner, with NaN for sleep.
The blends of real numbers come last.
"""

import copy
from math import copysign, exp, log, sqrt
from typing import NamedTuple

import numpy as np

from players.experts.blends import (
    FADING,
    OUTLIER,
    WIDEST,
    Bernstein,
    Blend,
    Blender,
    Logistic,
    Matching,
    Polynomial,
    RealBlender,
)
from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from players.runners.kernels.real_round import (
    RealFormula,
    TangentState,
    convex_of,
    denoised,
    follow,
    loaded_tangents,
    medians,
    noise_in,
    rein,
    saved_tangents,
    take,
)
from protocols.core.numerics import INF, Array
from protocols.spaces import Probabilities, probabilistic
from protocols.spaces.reals import LARGEST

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


class RegressionState(NamedTuple):
    """A `Regression` as a backend has loaded it."""

    mean: Floats
    covariance: Matrix
    persistence: float
    drift: Floats  # the diagonal
    spread: Floats  # room


class Units(NamedTuple):
    """The single numbers that a `RealBlender` keeps."""

    unit: float
    rounds: float
    low: float
    high: float


def blended_reals(
    blender: RealBlender, advice: Array, outcomes: Array, backend: Backend
) -> tuple[Array, RealBlender]:
    """The blends' forecasts for rounds in which somebody is awake, and the blends after them."""
    load = backend.load
    lend = backend.lend
    size = blender.founders
    state = loaded_tangents(blender.tangents.saved(), np.ones(size), backend)
    slow, fast = (
        RegressionState(
            mean=load(each.mean),
            covariance=load(each.covariance),
            persistence=each.persistence,
            drift=load(each.drift.diagonal()),
            spread=load(np.zeros(size + 1)),
        )
        for each in blender.regressions
    )
    units = Units(blender.unit, blender.rounds, blender.low, blender.high)
    distances = load(blender.distances)
    features = load(np.ones(size + 1))
    forecasts = lend(np.zeros((len(outcomes), 4)))
    loss = convex_of(blender.loss)
    assert loss is not None
    middles, deviations = medians(advice)
    rounds = lend(advice), lend(middles), lend(deviations), lend(outcomes), forecasts
    units = backend.ready(_play_reals)(
        state, (slow, fast), units, distances, features, loss, *rounds
    )
    learnt = copy.copy(blender)
    learnt.unit, learnt.rounds, learnt.low, learnt.high = units
    learnt.distances = np.asarray(distances)
    learnt.tangents = copy.copy(blender.tangents)
    learnt.tangents.restore(saved_tangents(state))
    learnt.regressions = [copy.copy(each) for each in blender.regressions]
    for each, own in zip(learnt.regressions, (slow, fast), strict=True):
        each.mean = np.asarray(own.mean)
        each.covariance = np.asarray(own.covariance)
    return np.asarray(forecasts), learnt


@kernel
def _play_reals(
    state: TangentState,
    regressions: tuple[RegressionState, RegressionState],
    units: Units,
    distances: Floats,
    features: Floats,
    loss: RealFormula,
    advice: Matrix,
    middles: Floats,
    deviations: Floats,
    outcomes: Floats,
    forecasts: Matrix,
) -> Units:
    unit, rounds, low, high = units
    for time in range(len(outcomes)):
        middle = middles[time]
        outcome = outcomes[time]
        own = forecasts[time]
        rein(state, advice[time], middle, deviations[time])
        base = follow(state)
        rounds = FADING * rounds + 1.0
        for row, said in enumerate(state.reined):
            offset = 0.0
            if said == said:
                offset = said - base
                if said < low:
                    low = said
                if said > high:
                    high = said
            if unit:
                features[row] = offset / max(distances[row], unit, abs(offset) / WIDEST)
            distances[row] += (abs(offset) - distances[row]) / rounds
        own[0] = own[2] = own[3] = base
        own[1] = middle
        noise = noise_in(state.reined)
        miss = abs(denoised(outcome - base, noise))
        if unit:
            miss = min(miss, OUTLIER * unit)
            for at, regression in enumerate(regressions):
                moved = 0.0
                for row, feature in enumerate(features):
                    moved += regression.mean[row] * feature
                own[2 + at] = min(max(base + unit * moved, low), high)
                error = denoised(outcome - base - unit * moved, noise)
                error, precision = _observed(error, unit, loss.level)
                _filter(regression, features, error, precision)
        take(state, loss, base, outcome, middle, 1.0)
        unit += (miss - unit) / rounds
        low = min(low, outcome)
        high = max(high, outcome)
    return Units(unit, rounds, low, high)


@kernel
def _observed(error: float, unit: float, level: float) -> tuple[float, float]:
    if level != 0.5:
        density = min(level, 1.0 - level)
        below = 1.0 if error < 0.0 else 0.0
        return (level - below) / density, density * density / (level * (1.0 - level))
    size = min(abs(error) / unit, LARGEST)
    trust = OUTLIER / max(size, OUTLIER)
    return copysign(size, error), trust * trust


@kernel
def _filter(regression: RegressionState, features: Floats, error: float, precision: float) -> None:
    mean, covariance, kept, drift, spread = regression
    variance = 0.0
    for i in range(len(features)):
        row = covariance[i]
        product = 0.0
        for j, feature in enumerate(features):
            product += row[j] * feature
        spread[i] = product
        variance += product * features[i]
    gain = precision / (1.0 + precision * variance)
    kept_squared = kept * kept
    for i, own in enumerate(spread):
        row = covariance[i]
        mean[i] = kept * (mean[i] + gain * error * own)
        for j, other in enumerate(spread):
            row[j] = kept_squared * (row[j] - gain * (own * other))
        row[i] += drift[i]
