"""The blends of `players.experts.blends`."""

import copy
from math import copysign
from typing import NamedTuple

import numpy as np

from players.experts.blends import FADING, OUTLIER, WIDEST, RealBlender
from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from players.runners.kernels.real_formulas import RealFormula, convex_of
from players.runners.kernels.tangent_rule import (
    TangentState,
    denoised,
    follow,
    loaded_tangents,
    medians,
    noise_in,
    rein,
    saved_tangents,
    take,
)
from protocols.core.numerics import Array
from protocols.spaces.reals import LARGEST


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
