"""The vector loops that Python calls."""

import math
from typing import Any

from players.runners.vector import offsets as at
from players.runners.vector import vector_round
from players.runners.vector.engine import UNSURE
from players.runners.vector.jit import entry, inlined
from players.runners.vector.simd import address
from protocols.core.numerics import Array, Tally

_FOLD = Tally.FOLD


@inlined
def _defend(game: Any) -> bool:
    game[at.FORECAST] = vector_round.defend(game)
    game[at.CACHED] = game[at.FORECAST] != UNSURE
    return bool(game[at.CACHED])


@inlined
def _settle(game: Any, outcome: float, table: Any, next: int) -> None:
    vector_round.settle(game, outcome, table, next)
    game[at.ROUNDS] += 1
    if int(game[at.ROUNDS]) % _FOLD == 0:
        vector_round.fold(game)
        game[at.CACHED] = False


@entry
def play(state: Array, advice: Array, outcomes: Array, forecasts: Array, means: Array) -> int:
    """Play the rounds in turn; the number played is short at illegal advice, or near an edge."""
    game, table = address(state), address(advice)
    for round in range(len(outcomes)):
        if not vector_round.read(game, table, round * advice.shape[1]) or not _defend(game):
            return round
        forecasts[round], means[round] = game[at.FORECAST], game[at.MEAN]
        _settle(game, outcomes[round], table, (round + 1) * advice.shape[1])
    return len(outcomes)


@entry
def predict(state: Array) -> float:
    """The forecast for the advice that is in the state: NaN if that is not legal, or UNSURE."""
    game = address(state)
    if not vector_round.read(game, game, at.ADVICE):
        return math.nan
    _defend(game)
    return float(game[at.FORECAST])


@entry
def update(state: Array, outcome: float) -> None:
    _settle(address(state), outcome, address(state), 0)
