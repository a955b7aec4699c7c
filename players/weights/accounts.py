"""The one weight update, shared by the paper's Sceptic and the Learners that mix advice."""

import attrs
import numpy as np

from protocols import Round
from protocols.bounds.switching import shared
from protocols.core.numerics import Array, Immutable, Tally
from protocols.core.saved_forms import Saved, count

_EMPTY = Tally(np.zeros(0))


@attrs.frozen(eq=False)
class Accounts(Immutable):
    """ln(pⁿ·Qⁿ) for each evaluation: its prior, times e^gain for each round so far."""

    tally: Tally = _EMPTY
    latest: int = 0  # the number of the last round that was entered

    def grown(self, log_prior: Array) -> Tally:
        """The accounts, with their priors for any evaluations that are new."""
        tally = self.tally
        known = len(tally.base)
        if known > len(log_prior):
            raise ValueError("there are more accounts than guarantees")
        if known < len(log_prior):
            tally = tally.grown(len(log_prior))
            tally.base[known:] = log_prior[known:]
        return tally

    def at(self, round: Round) -> Tally:
        """The accounts as they enter a round: with newcomers, after any switch or discount."""
        protocol = round.protocol
        known = len(self.tally.base)
        log_prior = protocol.panel.log_prior
        tally = self.grown(log_prior)
        if protocol.switching and known:
            return Tally(shared(tally.value, protocol.panel, protocol.switching))
        if protocol.discount < 1 and known:  # Q becomes Q^α, which is concave (Chernov and Zhdanov)
            kept = protocol.discount ** (round.number - self.latest)
            return tally.scaled(kept).plus((1 - kept) * log_prior, finite=False)
        return tally

    def after(self, round: Round, gain: Array, finite: bool) -> "Accounts":
        return Accounts(self.at(round).plus(gain, finite), round.number)

    def saved(self) -> Saved:
        return self.tally.saved() | {"latest": self.latest}

    @classmethod
    def restored(cls, saved: Saved) -> "Accounts":
        return cls(Tally.restored(saved, (len(saved["base"]),)), count(saved["latest"]))
