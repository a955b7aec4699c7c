"""The Learner of `players.learners.scale_free`, while every outcome comes on time."""

from math import nan, sqrt

from players.runners.kernels.adaptive_bound import LeadState, advance
from players.runners.kernels.backend import Floats, Matrix, kernel
from players.runners.kernels.real_formulas import RealFormula, loss_at, rounding, shift_at
from players.runners.kernels.tangent_rule import TangentState, follow, rein, take, weighted_mean
from players.weights.tangents import TIE
from protocols.bounds.adaptive import FREE_LEAD
from protocols.core.numerics import INF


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
