"""How near a game has come to breaking a bound, read from the referee's ledger."""

import math

import attrs
import numpy as np

from protocols import Game, Round
from protocols.core.numerics import INF, Array, Outcome, log_sum

NOISE = 1e-11  # a smaller gain in ln capital is put down to rounding


@attrs.define(eq=False)
class Measures:
    """Figures of a game so far, on the scale of η·regret.

    A bound breaks when one guarantee holds more than Sceptic's whole starting capital. So the
    capital has to grow, which no defensive Learner allows, and then to gather in one place.
    """

    game: Game
    horizon: int
    weights: Array  # ln of the capital that backs each guarantee
    capital: float  # ln of their sum
    rounds: int = 0
    gain: float = 0.0  # in ln capital, from the latest outcomes
    gains: float = 0.0  # the sum of all gains, whatever was lost between them
    excess: float = -INF  # the largest η·(regret − bound) now
    worst: float = -INF  # and at any time
    tightness: float = 0.0  # the largest regret / bound at any time
    late_tightness: float = 0.0  # and in the second half of the horizon
    promise: float = 0.0  # the largest share that the gains have been of what a violation needs
    latest: Round | None = None  # the latest round to be settled

    @classmethod
    def opened(cls, game: Game, horizon: int) -> "Measures":
        weights = _weights(game, game.protocol.states_bounds)
        return cls(game, horizon, weights, float(log_sum(weights)))

    def enter(self, latest: Round, stated: bool) -> None:
        """Take in the outcomes that have just been announced."""
        ledger, before = self.game.ledger, self.capital
        weights = _weights(self.game, stated)
        capital = float(log_sum(weights))
        comparable = len(weights) == len(self.weights) and math.isfinite(capital - before)
        self.gain = capital - before if comparable else 0.0
        self.weights, self.capital, self.latest = weights, capital, latest
        self.excess = excess = ledger.excess
        if self.gain > NOISE:
            self.gains += self.gain
        if self.gains and -INF < excess < INF:
            self.promise = max(self.promise, self.gains / (self.gains + max(-excess, 0) + 1e-9))
        if excess > self.worst or not ledger.rule.steady:
            self.worst = max(self.worst, excess)
            self.note_tightness()

    def note_tightness(self) -> None:
        now = self.game.ledger.tightness
        self.tightness = max(self.tightness, now)
        if 2 * self.rounds > self.horizon:
            self.late_tightness = max(self.late_tightness, now)

    @property
    def left(self) -> int:
        """The rounds up to the horizon."""
        return self.horizon - self.rounds

    @property
    def outcome(self) -> Outcome:
        return self.game.round.previous

    def lead(self, expert: int) -> float:
        """ln of the odds of this expert's capital to the others', among those last awake."""
        own = self.game.protocol.panel.expert == expert
        weights = self.weights
        if len(weights) != len(own) or not own.any():
            return 0.0
        if self.latest is not None and len(self.latest.evaluations.eta) == len(own):
            awake = self.latest.evaluations.eta > 0
            if (awake & own).any() and (awake & ~own).any():
                weights = np.where(awake, weights, -INF)
        lead = float(log_sum(weights[own])) - float(log_sum(weights[~own]))
        return 0.0 if math.isnan(lead) else lead

    def richest(self) -> int:
        """The expert whose guarantee holds the most capital."""
        return int(self.game.protocol.panel.expert[self.weights.argmax()])


def _weights(game: Game, stated: bool) -> Array:
    """Sceptic has no capital for a stated bound, so the distance to it stands in."""
    return np.minimum(game.ledger.standing if stated else game.ledger.log_weights, 1e300)
