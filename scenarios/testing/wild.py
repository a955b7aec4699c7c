"""Players for the conformance checks, whose moves are legal in any protocol and often extreme."""

import numpy as np

from players.adversaries.methods.edges import EDGES
from players.learners import Defensive
from players.realities import Independent
from protocols import Expert, Learner, Protocol, Round
from protocols.core.numerics import Forecast, Outcome
from protocols.core.signals import Signal
from protocols.spaces import Probabilities

ROUNDS = 40  # of a check's game


def _generator(round: Round, salt: int) -> np.random.Generator:
    return np.random.default_rng([round.number, salt])


def _probabilities(space: Probabilities, round: Round, draw: np.random.Generator) -> Forecast:
    p = draw.choice(EDGES) if round.number > ROUNDS // 2 and draw.random() < 0.3 else draw.random()
    rest = draw.dirichlet(np.ones(len(space.corners) - 1)) * (1 - p)
    return space.from_probabilities(np.insert(rest, 1, p))


class WildPool(Expert):
    """All of a protocol's experts. Their advice depends only on the round's number."""

    def __init__(self, protocol: Protocol) -> None:
        self.size = len(protocol.experts)

    def advise(self, round: Round) -> list[Forecast]:
        return [self._one(round, _generator(round, expert + 1)) for expert in range(self.size)]

    def _one(self, round: Round, draw: np.random.Generator) -> Forecast:
        space = round.protocol.space
        if round.protocol.sleep and draw.random() < 0.3:
            return np.full(space.advice_shape, np.nan)
        if isinstance(space, Probabilities):
            return _probabilities(space, round, draw)
        return space.draw_advice(draw)


class WildLearner(Learner):
    def predict(self, round: Round) -> Forecast:
        space, draw = round.protocol.space, _generator(round, 0)
        if isinstance(space, Probabilities):
            return _probabilities(space, round, draw)
        return space.draw_forecast(draw)


class WildReality(Independent):
    """Draws the protocol's signals, and says a corner in every third round."""

    def show(self, round: Round) -> Signal:
        return round.protocol.signals.draw(_generator(round, 2**31))

    def decide(self, round: Round) -> Outcome:
        space = round.protocol.space
        if space.finite or not len(space.corners) or round.number % 3:
            return super().decide(round)
        return space.corners[round.number // 3 % len(space.corners)]


def any_learner(protocol: Protocol) -> Learner:
    """The defensive Learner where he promises something, and elsewhere one who just plays."""
    return WildLearner() if protocol.states_bounds else Defensive()
