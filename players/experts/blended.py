"""A pool of experts, extended by some who blend it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import SeedSequence

from players.experts.blending import Blending
from players.experts.blends import Bernstein, Blend, Logistic, Matching, Polynomial
from players.experts.pool import Pool, together
from players.experts.real_blends import RealBlender
from players.experts.wrappers import Wrapper
from protocols import Advice, Expert, InputError, Protocol, Round
from protocols.core.numerics import Array, Outcome
from protocols.core.saved_forms import Saved, floats
from protocols.losses.real import only_convex
from protocols.spaces import Reals, Space, probabilistic

# A set of blends: their names, each with its share of the blends' prior.
FOUR = dict.fromkeys(
    ("blend:mlpol", "blend:boa", "blend:logistic", "blend:logistic+intercept"), 1 / 4
)
SIX = dict.fromkeys((*FOUR, "blend:matching"), 1 / 20) | {"blend:average": 3 / 4}
SETS = {"four": FOUR, "six": SIX}


class Blender(Blending):
    """One of the `SETS` of blends of probabilities.

    The last of the six learns nothing itself: it is the mean of the two before it, regret
    matching and the logistic pool with an intercept, whose errors are of different kinds.
    """

    def __init__(self, experts: int, space: Space, which: str = "four") -> None:
        if which not in SETS:
            raise InputError(f'blend is true, false, "four" or "six", not {which!r:.40}')
        super().__init__(experts, space, SETS[which])
        self._space = probabilistic(space, "a blend")
        self.which = which
        self.blends: list[Blend] = [
            Polynomial(experts),
            Bernstein(experts),
            Logistic(experts, 0),
            Logistic(experts, len(space.corners)),
        ]
        self.averages = self.shares is SIX
        if self.averages:
            self.blends.append(Matching(experts))

    def _probabilities(self, forecasts: Array) -> Array:
        return np.array(self._space.probabilities(forecasts)).T

    def forecasts(self, advice: Array) -> Array:
        if np.isnan(advice).all():
            return self.asleep()
        probabilities = self._probabilities(advice)
        own = [blend.forecast(probabilities) for blend in self.blends]
        if self.averages:
            own.append((own[-2] + own[-1]) / 2)
        blended = np.array(own).T
        return np.asarray(self._space.from_probabilities(blended / blended.sum(axis=0)))

    def update(self, advice: Array, forecasts: Array, outcome: Outcome) -> None:
        if not np.isnan(advice).all():
            probabilities = self._probabilities(advice)
            happened = self._space.happened(outcome)
            for blend, own in zip(self.blends, self._probabilities(forecasts), strict=False):
                blend.update(probabilities, own, happened)

    def saved(self) -> list[Saved]:
        return [blend.state for blend in self.blends]

    def restore(self, saved: list[Saved]) -> None:
        for blend, state in zip(self.blends, saved, strict=True):
            blend.state = {key: floats(state[key], was.shape) for key, was in blend.state.items()}
            if not all(np.isfinite(each).all() for each in blend.state.values()):
                raise ValueError("a blend's weights are not numbers")


def blender_for(protocol: Protocol, founders: int, which: str | None = None) -> Blending:
    """The blends that suit the protocol's outcomes: the set of this name, or else the best."""
    if not isinstance(protocol.space, Reals):
        return Blender(founders, protocol.space, which or "six")
    if which not in (None, RealBlender.which):
        raise InputError(f"real numbers have one set of blends: say true, not {which!r:.40}")
    return RealBlender(founders, only_convex(protocol.panel.losses))


def is_blend(name: str) -> bool:
    return name.startswith("blend:")


def priors_with_blends(protocol: Protocol, shares: Mapping[str, float] = FOUR) -> dict[str, float]:
    """The priors of a protocol's experts, and as much again for the blends: ln 2 / η more."""
    priors = protocol.panel.expert_prior
    own = dict(zip(protocol.experts, priors.tolist(), strict=True))
    return own | {name: float(priors.sum()) * share for name, share in shares.items()}


class Blended(Wrapper):
    """The `experts`, followed by four who blend them online.

    The four are ML-Poly, Bernstein online aggregation, and a logistic pool without and with an
    intercept. For real numbers they are ML-Poly, the median and two regressions. The protocol must
    count them among its experts.

    Args:
        experts: The experts whose advice is blended.

    Examples:
        >>> from players import experts
        >>> experts.Blended([experts.Constant(0.2), experts.Laplace()]).size
        6
    """

    def __init__(self, experts: Sequence[Expert]) -> None:
        super().__init__(Pool(experts))
        self._founders = self.size
        self.size += len(FOUR)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        self._blender = blender_for(protocol, self._founders, "four")
        self._open: dict[int, tuple[Array, Array]] = {}

    def advise(self, round: Round) -> Advice:
        advice = super().advise(round)
        blends = self._blender.forecasts(advice.forecasts)
        self._open[round.number] = advice.forecasts, blends
        return together([advice, Advice(blends)])

    def update(self, round: Round) -> None:
        super().update(round)
        self._blender.update(*self._open.pop(round.number), round.outcome)
