"""Real numbers in the kernels, while every outcome comes on time.

In order, they mirror the convex losses of `protocols.losses.real`, ML-Poly on their tangents,
the leads of `protocols.bounds.adaptive`, and the scale-free Learner.
"""

from math import copysign, nan, sqrt
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from players.runners.kernels.loss_formulas import NO_FORMULA
from players.weights.tangents import DEVIATIONS, REACHES, TIE, for_experts
from protocols import Loss
from protocols.bounds import adaptive
from protocols.bounds.adaptive import FREE_LEAD
from protocols.core.numerics import INF, ROUNDING, Array, padded
from protocols.core.saved_forms import Saved
from protocols.losses import real

SQUARE, ABSOLUTE, PERCENTAGE, PINBALL = range(4)
_KINDS: dict[type, int] = {
    real.SquareError: SQUARE,
    real.AbsoluteError: ABSOLUTE,
    real.Percentage: PERCENTAGE,
    real.Pinball: PINBALL,
}


class RealFormula(NamedTuple):
    kind: int
    level: float


def convex_of(loss: Loss | None) -> RealFormula | None:
    if isinstance(loss, real.Convex) and type(loss) in _KINDS:
        return RealFormula(_KINDS[type(loss)], loss.level)
    return None


@kernel
def loss_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    error = forecast - outcome
    kind = loss.kind
    if kind == SQUARE:
        return error * error
    if kind == ABSOLUTE:
        return abs(error)
    if kind == PINBALL:
        return abs(error) * (1.0 - loss.level if error > 0.0 else loss.level)
    if kind == PERCENTAGE:
        return abs(error / outcome)
    raise NotImplementedError(NO_FORMULA)


@kernel
def slope_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    error = forecast - outcome
    kind = loss.kind
    if kind == SQUARE:
        return 2.0 * error
    if kind == ABSOLUTE:
        slope = copysign(1.0, error)
    elif kind == PINBALL:
        slope = 1.0 - loss.level if error > 0.0 else -loss.level
    elif kind == PERCENTAGE:
        slope = copysign(1.0 / outcome, error)
    else:
        raise NotImplementedError(NO_FORMULA)
    return slope if error else 0.0


@kernel
def shift_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    """The part of `rounding` that is the same for all experts."""
    return abs(slope_at(loss, forecast, outcome)) * (abs(forecast) + abs(outcome))


@kernel
def rounding(mine: float, theirs: float, shift: float) -> float:
    return ROUNDING * (mine + theirs + shift)


@kernel
def hypot(a: float, b: float) -> float:
    """With the digits of C's and NumPy's, which `math.hypot` does not have."""
    return abs(complex(a, b))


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
        regret=load(for_experts(saved["regret"], size)),
        root=load(for_experts(saved["root"], size)),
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


class LeadState(NamedTuple):
    """The `Leads` of one lane, as a backend has loaded them."""

    regret: Floats
    root: Floats
    surprise: Floats  # its only entry
    steps: Floats  # room for a round's regrets


def loaded_leads(lanes: list[tuple[int, Saved]], size: int, backend: Backend) -> LeadState:
    """From the saved form of at most one lane."""
    last = adaptive.Leads(**lanes[0][1]) if lanes else adaptive.Leads()
    return LeadState(
        regret=backend.load(padded(last.regret, size)),
        root=backend.load(padded(last.root, size)),
        surprise=backend.load([last.surprise]),
        steps=backend.load(np.zeros(size)),
    )


def saved_leads(leads: LeadState, number: int) -> list[tuple[int, Saved]]:
    regret = np.array(leads.regret)
    root = np.array(leads.root)
    return [(0, adaptive.Leads(regret, root, float(leads.surprise[0]), number).saved())]


@kernel
def advance(leads: LeadState, prior: Floats, discount: float) -> None:
    """`Leads.at` the next round, and then `plus` its steps."""
    regrets, roots, _, steps = leads
    fading = sqrt(discount)
    shares = sudden = 0.0
    for row in range(len(steps)):
        regret = regrets[row] * discount
        root = roots[row] * fading
        step = steps[row]
        regrets[row] = regret + step
        roots[row] = hypot(root, step)
        if regret > FREE_LEAD * root or regrets[row] > FREE_LEAD * roots[row]:
            size = step / root if root else INF
            shares += prior[row]
            sudden += prior[row] * (size * size)
    leads.surprise[0] = leads.surprise[0] * discount + min(shares, sudden)


@kernel
def play(
    tangents: TangentState,
    leads: LeadState,
    loss: RealFormula,
    discount: float,
    advice: Matrix,
    middles: Floats,
    deviations: Floats,
    outcomes: Floats,
    forecasts: Floats,
) -> None:
    """Fill in each round's forecast. With nobody awake, the median is NaN."""
    for time in range(len(outcomes)):
        said = advice[time]
        middle = middles[time]
        outcome = outcomes[time]
        forecast = 0.0
        if middle == middle:
            rein(tangents, said, middle, deviations[time])
            forecast = _predict(tangents, leads, said, discount)
            take(tangents, loss, forecast, outcome, middle, discount)
        mine = loss_at(loss, forecast, outcome)
        shift = shift_at(loss, forecast, outcome)
        for row, value in enumerate(said):
            if value == value:
                theirs = loss_at(loss, value, outcome)
                leads.steps[row] = (mine - theirs) - rounding(mine, theirs, shift)
            else:
                leads.steps[row] = -rounding(0.0, 0.0, shift)
        advance(leads, tangents.prior, discount)
        forecasts[time] = forecast


@kernel
def _predict(tangents: TangentState, leads: LeadState, advice: Floats, discount: float) -> float:
    fading = sqrt(discount)
    lead = tangents.weights
    greatest = -INF
    for row, said in enumerate(advice):
        root = leads.root[row] * fading
        lead[row] = leads.regret[row] * discount / (root or 1.0) if said == said else -INF
        if lead[row] > greatest:
            greatest = lead[row]
    leader = 0
    while lead[leader] < greatest - TIE:
        leader += 1
    if greatest > FREE_LEAD:
        return _mean_of_leaders(tangents, leads, advice)
    forecast = follow(tangents)
    pull = greatest - (FREE_LEAD - 1.0)
    if pull <= 0.0:
        return forecast
    target = tangents.reined[leader]
    low = min(forecast, target)
    high = max(forecast, target)
    return min(max((1.0 - pull) * forecast + pull * target, low), high)


@kernel
def _mean_of_leaders(tangents: TangentState, leads: LeadState, advice: Floats) -> float:
    """The mean that the proof uses. The weights hold the leads when it is called."""
    weights = tangents.weights
    ahead = leads.steps
    trust = 0.0
    least = INF
    for row, lead in enumerate(weights):
        ahead[row] = advice[row] if lead > FREE_LEAD else nan
        if lead > FREE_LEAD:
            trust = max(trust, tangents.prior[row])
            least = min(least, leads.root[row])
    for row, lead in enumerate(weights):
        if lead > FREE_LEAD:
            weights[row] = (
                tangents.prior[row] / trust * (lead - FREE_LEAD) * (least / leads.root[row])
            )
    return weighted_mean(weights, ahead)
