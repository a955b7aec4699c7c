"""The one weight update, shared by the paper's Sceptic and the Learners that mix advice."""

import attrs
import numpy as np

from protocols import Round
from protocols.numerics import Array, Immutable, Tally
from protocols.switching import shared

_EMPTY = Tally(np.zeros(0))


@attrs.frozen(eq=False)
class Accounts(Immutable):
    """ln(pⁿ·Qⁿ) for each evaluation: its prior, times e^gain for each round so far."""

    tally: Tally = _EMPTY

    def at(self, round: Round) -> Tally:
        """The accounts as they enter a round: newcomers have their priors, and shares are dealt."""
        tally, protocol = self.tally, round.protocol
        log_prior, known = protocol.panel.log_prior, len(tally.base)
        if known < len(log_prior):
            tally = tally.grown(len(log_prior))
            tally.base[known:] = log_prior[known:]
        if protocol.switching and known:
            return Tally(shared(tally.value, protocol.panel, protocol.switching))
        return tally

    def after(self, round: Round, gain: Array, finite: bool) -> "Accounts":
        return Accounts(self.at(round).plus(gain, finite))
