"""Whether a violation comes from rounding or from the algorithm."""

from contextlib import suppress

import attrs
import numpy as np

from protocols import IllegalMove, Round, Transcript
from protocols.core.numerics import Forecast

ROUNDING = "rounding"
ALGORITHMIC = "algorithmic"
_PART = 1e-12  # of the way to a better forecast
_PLACES = 16  # units in the last place, where floats are coarser than that


def kind_of(transcript: Transcript) -> str:
    """Rounding, if forecasts that differ only in their last digits would have kept every bound.

    This is a backward error: each forecast is moved a hair's breadth in Learner's favour, with
    hindsight, and the game is scored again.
    """
    better = {
        round.number: _favoured(round)
        for _, settled, _ in transcript.replayed()
        for round in settled
    }
    moves = []
    number = transcript.start.round.number
    for each in transcript.moves:
        if each.advice is not None:
            each = attrs.evolve(each, forecast=better.get(number, each.forecast))
            number += 1
        moves.append(each)
    with suppress(IllegalMove):
        if all(game.ledger.held for _, _, game in Transcript(transcript.start, moves).replayed()):
            return ROUNDING
    return ALGORITHMIC


def _favoured(round: Round) -> Forecast:
    """The forecast, moved towards the truth, the centre or the best expert, if that loses less."""
    space = round.protocol.space
    evaluations = round.evaluations
    forecast = round.forecast
    goals = [space.certain(round.outcome), space.centre]
    if evaluations.eta.any():
        regrets = np.where(evaluations.eta > 0, round.scores.regret, -np.inf)
        goals.append(evaluations.forecast[regrets.argmax()])
    choices = [forecast]
    for goal in goals:
        with suppress(ValueError, TypeError):  # not every space has a forecast there
            way = np.asarray(goal, dtype=float) - forecast
            size = np.maximum(_PART * np.abs(way), _PLACES * np.spacing(np.abs(forecast)))
            choices.append(space.check_forecast(forecast + np.clip(way, -size, size)))
    return min(choices, key=lambda each: evaluations.score(each, round.outcome).table[0].sum())
