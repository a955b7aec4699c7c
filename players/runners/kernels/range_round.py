"""Defensive forecasting on a range, where square loss balances in closed form."""

from math import exp, log, log1p

from players.runners.kernels.backend import Floats, Matrix, kernel
from players.runners.kernels.loss_formulas import NO_FORMULA, SQUARE
from players.runners.kernels.plan import Plan
from players.runners.kernels.weights import Weights, collect, enter, extremes, log_capital
from protocols.core.numerics import INF


@kernel
def play(
    plan: Plan,
    weights: Weights,
    ends: tuple[float, float],
    advice: Matrix,
    outcomes: Floats,
    forecasts: Floats,
    growth: Floats,
) -> None:
    """Fill in each round's forecast, and ln of the factor by which Sceptic's capital grows."""
    for time in range(len(outcomes)):
        capital = enter(plan, weights, log_capital(plan, weights))
        forecast, top, at_low, at_high = defend(plan, weights.value, ends, advice[time])
        # The bet pays linearly between its gains at the two ends.
        gain = at_low + (at_high - at_low) * ((outcomes[time] - ends[0]) / (ends[1] - ends[0]))
        forecasts[time] = forecast
        growth[time] = log1p(gain * exp(top - capital))
        learn(plan, weights, advice[time], forecast, outcomes[time])


@kernel
def defend(
    plan: Plan, weights: Floats, ends: tuple[float, float], advice: Floats
) -> tuple[float, float, float, float]:
    """The forecast, ln of a unit, and in that unit what Sceptic gains at each end."""
    if plan.kind[0] != SQUARE:
        raise NotImplementedError(NO_FORMULA)
    low, high = ends
    rate = plan.rate[0]
    top, least, most = extremes(plan, weights, advice, 0)
    if top == -INF:
        return (low + high) / 2, top, 0.0, 0.0
    staked, on_low, on_high = _group_bet(plan, weights, advice, top, low, high)
    forecast = (low + high) / 2 + log(on_high / on_low) / (2 * rate * (high - low))
    forecast = min(max(forecast, least), most)
    at_low = on_low * exp(rate * (forecast - low) * (forecast - low))
    at_high = on_high * exp(rate * (high - forecast) * (high - forecast))
    return forecast, top, at_low - staked, at_high - staked


@kernel
def _group_bet(
    plan: Plan, weights: Floats, advice: Floats, top: float, low: float, high: float
) -> tuple[float, float, float]:
    """Σ weight, and Σ weight·exp(−η·loss) at each end, in units of e^top."""
    rate = plan.rate[0]
    staked = on_low = on_high = 0.0
    for row in range(len(weights)):
        said = advice[plan.expert[row]]
        if said == said:
            weight = exp(weights[row] - top)
            staked += weight
            on_low += weight * exp(-rate * (said - low) * (said - low))
            on_high += weight * exp(-rate * (high - said) * (high - said))
    return staked, on_low, on_high


@kernel
def learn(plan: Plan, weights: Weights, advice: Floats, forecast: float, outcome: float) -> None:
    rate = plan.rate[0]
    mine = rate * ((forecast - outcome) * (forecast - outcome))
    for row in range(len(weights.gain)):
        error = advice[plan.expert[row]] - outcome
        weights.gain[row] = mine - rate * (error * error) if error == error else 0.0
    collect(plan, weights)
