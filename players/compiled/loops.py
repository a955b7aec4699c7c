"""The compiled functions that Python calls."""

import math
from typing import Any

from players.compiled import careful, quick
from players.compiled import layout as at
from players.compiled.careful import cell, record, value
from players.compiled.jit import entry, inlined, part
from players.compiled.simd import address
from protocols.numerics import INF, Array, Tally, tolerance

_FOLD = Tally.FOLD


@inlined
def _defend(game: Any) -> None:
    forecast = quick.defend(game) if game[at.QUICK] else quick.UNSURE
    game[at.CACHED] = forecast != quick.UNSURE
    game[at.FORECAST] = careful.defend(game) if forecast == quick.UNSURE else forecast


@inlined
def _settle(game: Any, outcome: float, table: Any, next: int) -> None:
    if game[at.QUICK] and 0 < game[at.FORECAST] < 1:
        quick.settle(game, outcome, table, next)
    else:
        careful.settle(game, outcome)
    game[at.ROUNDS] += 1
    if int(game[at.ROUNDS]) % _FOLD == 0:
        quick.fold(game)
        game[at.CACHED] = False


@entry
def play(state: Array, advice: Array, outcomes: Array, forecasts: Array, means: Array) -> int:
    """Play the rounds in turn; the number played is short if some advice is not legal."""
    game, table = address(state), address(advice)
    for round in range(len(outcomes)):
        if not quick.read(game, table, round * advice.shape[1]):
            return round
        _defend(game)
        forecasts[round], means[round] = game[at.FORECAST], game[at.MEAN]
        _settle(game, outcomes[round], table, (round + 1) * advice.shape[1])
    return len(outcomes)


@entry
def predict(state: Array) -> float:
    """The forecast for the advice that is in the state, or NaN if that is not legal."""
    game = address(state)
    if not quick.read(game, game, at.ADVICE):
        return math.nan
    _defend(game)
    return float(game[at.FORECAST])


@entry
def update(state: Array, outcome: float) -> None:
    _settle(address(state), outcome, address(state), 0)


@part
def _baseline(game: Any) -> float:
    """The forecast of the weighted average, or of follow the leader."""
    top, leader, weights, mean = -INF, game[at.MEAN], 0.0, 0.0
    for expert in range(int(game[at.EXPERTS])):
        for criterion in range(int(game[at.CRITERIA])):
            advice, weight = game[at.ADVICE + expert], value(game, cell(game, criterion, expert))
            if not math.isnan(advice) and weight > -INF:
                if weight > top:
                    shrink = math.exp(top - weight)
                    top, leader, weights, mean = weight, advice, weights * shrink, mean * shrink
                share = math.exp(weight - top)
                weights, mean = weights + share, mean + share * advice
    return float(mean / weights if weights and game[at.LEARNER] == at.WEIGHTED_AVERAGE else leader)


@part
def _standing(game: Any, outcome: float) -> tuple[float, float, float]:
    """ln Σ prior·exp(η·regret), the largest η·(regret − bound), and the largest regret / bound.

    They are as they would be after `outcome`, or as they stand if it is negative.
    """
    excess, capital, tightness, forecast = -INF, 0.0, 0.0, game[at.FORECAST]
    for criterion in range(int(game[at.CRITERIA])):
        own = record(criterion)
        mine = careful.loss(game, own, 1 - forecast, forecast, outcome) if outcome >= 0 else 0.0
        for expert in range(int(game[at.EXPERTS])):
            advice, place = game[at.ADVICE + expert], cell(game, criterion, expert)
            regret, allowance = value(game, place + at.REGRET), game[place + at.ALLOWANCE]
            if outcome >= 0 and not math.isnan(advice):
                theirs = careful.loss(game, own, 1 - advice, advice, outcome)
                regret += 0.0 if mine == theirs else mine - theirs
            if regret - allowance > -INF:
                excess = max(excess, regret - allowance)
                capital += math.exp(regret - allowance)
                tightness = max(tightness, regret / allowance if allowance else 0.0)
    return math.log(capital), excess, tightness


@inlined
def _greedy(game: Any) -> float:
    return 1.0 if _standing(game, 1.0)[0] > _standing(game, 0.0)[0] else 0.0


@entry
def explore(state: Array, advice: Array, outcomes: Array) -> tuple[int, float, float, float, float]:
    """Repeat one round's advice against any built-in Learner, filling in greedy outcomes.

    It stops at a violation. The result is the rounds played, the last ln capital and excess,
    and the largest excess and tightness on the way.
    """
    game = address(state)
    quick.read(game, address(advice), 0)
    played, capital, excess, worst, tightest = 0, 0.0, -INF, -INF, 0.0
    while played < len(outcomes) and not excess > tolerance(game[at.ROUNDS]):
        if game[at.LEARNER] == at.DEFENSIVE:
            _defend(game)
        else:
            plain = game[at.LEARNER] == at.PLAIN_MEAN
            game[at.FORECAST] = game[at.MEAN] if plain else _baseline(game)
        if outcomes[played] == at.GREEDY:
            outcomes[played] = _greedy(game)
        _settle(game, outcomes[played], game, 0)
        capital, excess, tightness = _standing(game, -1.0)
        played, worst, tightest = played + 1, max(worst, excess), max(tightest, tightness)
    return played, capital, excess, worst, tightest
