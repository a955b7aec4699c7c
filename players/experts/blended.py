"""A pool of experts, extended by four who blend it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from players.experts.blends import Bernstein, Logistic, Polynomial
from players.experts.pool import Pool, together
from players.experts.wrappers import Wrapper
from protocols import Advice, Expert, InputError, Protocol, Round
from protocols.numerics import Array
from protocols.outcomes import Outcomes

BLENDS = ("blend:mlpol", "blend:boa", "blend:logistic", "blend:logistic+intercept")
MAX_BLENDED = 1000  # the logistic blends keep a matrix of this size squared


class Blender:
    """The four blends of `experts` forecasts, in the terms of a space of outcomes."""

    def __init__(self, experts: int, outcomes: Outcomes) -> None:
        if experts > MAX_BLENDED:
            raise InputError(f"at most {MAX_BLENDED:,} experts can be blended, not {experts:,}")
        self._outcomes = outcomes
        self.blends = [
            Polynomial(experts),
            Bernstein(experts),
            Logistic(experts, 0),
            Logistic(experts, len(outcomes.corners)),
        ]

    def _probabilities(self, forecasts: Any) -> Array:
        return np.array(self._outcomes.probabilities(forecasts)).T

    def forecasts(self, advice: Array) -> Array:
        """Their forecasts; they sleep when everybody does."""
        if np.isnan(advice).all():
            return np.full((len(BLENDS), *self._outcomes.shape), np.nan)
        probabilities = self._probabilities(advice)
        blended = np.array([blend.forecast(probabilities) for blend in self.blends]).T
        return np.asarray(self._outcomes.from_probabilities(blended / blended.sum(axis=0)))

    def update(self, advice: Array, forecasts: Array, outcome: Any) -> None:
        if not np.isnan(advice).all():
            probabilities = self._probabilities(advice)
            happened = self._outcomes.happened(outcome)
            for blend, own in zip(self.blends, self._probabilities(forecasts), strict=True):
                blend.update(probabilities, own, happened)


def priors_with_blends(protocol: Protocol) -> dict[str, float]:
    """The priors of a protocol's experts, and as much again for the blends: ln 2 / η more."""
    priors = protocol.panel.expert_prior
    own = dict(zip(protocol.experts, priors.tolist(), strict=True))
    return own | dict.fromkeys(BLENDS, float(priors.sum()) / len(BLENDS))


class Blended(Wrapper):
    """The `experts`, followed by four who blend them online.

    The four are ML-Poly, Bernstein online aggregation, and a logistic pool without and with
    an intercept.
    """

    def __init__(self, experts: Sequence[Expert]) -> None:
        super().__init__(Pool(experts))
        self.size += len(BLENDS)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        self._blender = Blender(self._expert.size, protocol.outcomes)
        self._open: dict[int, tuple[Array, Array]] = {}

    def advise(self, round: Round) -> Advice:
        advice = super().advise(round)
        blends = self._blender.forecasts(advice.forecasts)
        self._open[round.number] = advice.forecasts, blends
        return together([advice, Advice(blends)])

    def update(self, round: Round) -> None:
        super().update(round)
        self._blender.update(*self._open.pop(round.number), round.outcome)
