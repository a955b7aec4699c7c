"""ML-Poly on the tangent of the loss, as in `players.weights.tangents`."""

from math import copysign, nan, sqrt
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, kernel
from players.runners.kernels.real_formulas import RealFormula, hypot, slope_at
from players.weights.tangents import DEVIATIONS, REACHES, TIE
from protocols.core.numerics import INF, ROUNDING, Array, padded
from protocols.core.saved_forms import Saved


class TangentState(NamedTuple):
    """What ML-Poly remembers, as a backend has loaded it."""

    regret: Floats
    root: Floats
    largest: Floats  # its only entry
    reach: Floats  # its only entry
    prior: Floats
    loudness: Floats  # √(prior / the largest prior)
    reined: Floats  # room for a round's advice
    weights: Floats  # and for its weights


def loaded_tangents(saved: Saved, prior: Array, backend: Backend) -> TangentState:
    load = backend.load
    size = len(prior)
    largest, reach = saved["sizes"]
    return TangentState(
        regret=load(padded(saved["regret"], size)),
        root=load(padded(saved["root"], size)),
        largest=load([largest]),
        reach=load([reach]),
        prior=load(prior),
        loudness=load(np.sqrt(prior / prior.max())),
        reined=load(np.zeros(size)),
        weights=load(np.zeros(size)),
    )


def saved_tangents(state: TangentState) -> Saved:
    return {"regret": state.regret, "root": state.root, "sizes": [*state.largest, *state.reach]}


def medians(advice: Array) -> tuple[Array, Array]:
    """Each round's median advice and the median distance from it; NaN if nobody is awake."""
    ordered = np.sort(advice, axis=1)  # with NaN last
    awake = np.full(len(advice), advice.shape[1])
    if np.isnan(ordered[:, -1]).any():
        awake = np.maximum(awake - np.isnan(advice).sum(axis=1), 1)
    starts = np.arange(0, advice.size, advice.shape[1])
    upper = starts + awake // 2
    lower = starts + (awake - 1) // 2
    middle = (ordered.take(upper) + ordered.take(lower)) / 2
    distances = np.sort(np.abs(ordered - middle[:, None]), axis=1)
    return middle, (distances.take(upper) + distances.take(lower)) / 2


@kernel
def rein(state: TangentState, advice: Floats, middle: float, deviation: float) -> None:
    """Draw any wild figure in toward the median. NaN stays."""
    leash = max(REACHES * state.reach[0], DEVIATIONS * deviation)
    reined = state.reined
    for row, said in enumerate(advice):
        reined[row] = said
        offset = said - middle
        if abs(offset) > leash:
            kept = max(leash / abs(offset), 1.0 / DEVIATIONS)
            reined[row] = middle + copysign(leash * kept, offset)


@kernel
def noise_in(reined: Floats) -> float:
    most = 0.0
    for said in reined:
        if abs(said) > most:
            most = abs(said)
    return ROUNDING * most


@kernel
def denoised(difference: float, noise: float) -> float:
    """It is 0 for NaN too."""
    return difference if abs(difference) > noise else 0.0


@kernel
def weighted_mean(weights: Floats, values: Floats) -> float:
    """Of the values that are not NaN. It is NaN if those have no weight."""
    total = mean = 0.0
    least = INF
    most = -INF
    for row, value in enumerate(values):
        if value == value:
            total += weights[row]
    if not total:
        return nan
    for row, value in enumerate(values):
        if value == value:
            mean += weights[row] / total * value
            if value < least:
                least = value
            if value > most:
                most = value
    if mean < least:
        return least
    return most if mean > most else mean


@kernel
def follow(state: TangentState) -> float:
    """The forecast for the advice that has been reined."""
    largest = state.largest[0]
    weights = state.weights
    prior = state.prior
    for row, regret in enumerate(state.regret):
        weights[row] = 0.0
        if regret > 0.0 and largest:
            scale = hypot(state.root[row], largest)
            weights[row] = prior[row] * (regret / scale) * (largest / scale)
    forecast = weighted_mean(weights, state.reined)
    return forecast if forecast == forecast else weighted_mean(prior, state.reined)


@kernel
def take(
    state: TangentState,
    loss: RealFormula,
    forecast: float,
    outcome: float,
    middle: float,
    discount: float,
) -> None:
    """Learn from the slope of the loss at the forecast, and from the median's error."""
    regret = state.regret
    root = state.root
    loudness = state.loudness
    fading = sqrt(discount)
    largest = fading * state.largest[0]
    noise = noise_in(state.reined)
    slope = slope_at(loss, forecast, outcome) if denoised(forecast - outcome, noise) else 0.0
    for row, said in enumerate(state.reined):
        step = slope * denoised(forecast - said, noise)
        regret[row] = discount * regret[row] + step
        root[row] = hypot(fading * root[row], step)
        regret[row] = denoised(regret[row], TIE * root[row])
        size = abs(step) * loudness[row]
        if size > largest:
            largest = size
    state.largest[0] = largest
    state.reach[0] = max(state.reach[0], abs(outcome - middle))
