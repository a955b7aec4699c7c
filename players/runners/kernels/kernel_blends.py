"""The blends' forecasts for a stretch of rounds. They do not depend on Learner's."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from players.experts.blends import Blender, Blending, RealBlender
from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.blend_rules import blended_probabilities, blended_reals
from players.runners.kernels.real_round import convex_of
from protocols.core.numerics import Array, Outcome
from protocols.core.saved_forms import Saved

B = TypeVar("B", bound=Blending)


def in_kernels(blender: Blending, narrow: bool) -> Blending:
    """The same blends, which the kernels work out if they know them.

    Unless they are `narrow`, only compiled kernels do.
    """
    if type(blender) is Blender and not blender.space.shape:
        return KernelBlender(blender, blended_probabilities, narrow)
    if type(blender) is RealBlender and convex_of(blender.loss):
        return KernelBlender(blender, blended_reals, narrow)
    return blender


def with_blends(blender: Blending, advice: Array, outcomes: Array, backend: Backend) -> Array:
    """As `joined_to` and `learn` for each round of legal advice in turn."""
    founders, newcomers = np.split(advice, [blender.founders], axis=1)
    if isinstance(blender, KernelBlender) and (blender.narrow or backend is not INTERPRETER):
        own, blender.inner = blender.tried(founders, outcomes, backend)
    else:
        own = _in_turn(blender, founders, outcomes)
    return np.concatenate([founders, own, newcomers], axis=1)


def _in_turn(blender: Blending, advice: Array, outcomes: Array) -> Array:
    space = blender.space
    own = []
    for said, outcome in zip(advice, outcomes.tolist(), strict=True):
        own.append(space.check_advice(blender.forecasts(said))[1])
        blender.update(said, own[-1], space.check_outcome(outcome))
    return np.array(own)


class KernelBlender(Blending, Generic[B]):
    """Single rounds go through the kernels too, so that they get the digits of a stretch."""

    def __init__(
        self, inner: B, blended: Callable[[B, Array, Array, Backend], tuple[Array, B]], narrow: bool
    ) -> None:
        super().__init__(inner.founders, inner.space, inner.shares)
        self.inner = inner
        self.narrow = narrow
        self._blended = blended

    def tried(self, advice: Array, outcomes: Array, backend: Backend) -> tuple[Array, B]:
        """The forecasts for some rounds, and a copy of the blends that has learnt from them."""
        asleep = np.isnan(advice)
        if not asleep.any():
            return self._blended(self.inner, advice, outcomes, backend)
        idle = asleep.all(axis=1)
        own = np.full((len(advice), len(self.names)), np.nan)
        learnt = self.inner
        if not idle.all():
            own[~idle], learnt = self._blended(learnt, advice[~idle], outcomes[~idle], backend)
        return own, learnt

    def forecasts(self, advice: Array) -> Array:
        if not self.narrow:
            return self.inner.forecasts(advice)
        any_outcome = np.array([self.space.corners[0]], float)
        return np.asarray(self.tried(advice[None], any_outcome, INTERPRETER)[0][0])

    def update(self, advice: Array, forecasts: Array, outcome: Outcome) -> None:
        if self.narrow:
            own, learnt = self.tried(advice[None], np.array([outcome], float), INTERPRETER)
            if np.array_equal(own[0], forecasts):  # as they are unless the outcome is late
                self.inner = learnt
                return
        self.inner.update(advice, forecasts, outcome)

    def saved(self) -> list[Saved]:
        return self.inner.saved()

    def restore(self, saved: list[Saved]) -> None:
        self.inner.restore(saved)
