"""What every set of blends does, whatever it blends."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from protocols import Advice, InputError, Round
from protocols.core.numerics import Array, Outcome
from protocols.core.saved_forms import Saved
from protocols.spaces import BadAdvice, Space

MAX_BLENDED = 1000  # the logistic blends keep a matrix of this size squared
T = TypeVar("T")


class Blending(ABC):
    """Some blends of the founders' forecasts, and their place in a round's advice."""

    which: str  # the name of the set, as the setting `blend` gives it

    def __init__(self, founders: int, space: Space, shares: Mapping[str, float]) -> None:
        if founders > MAX_BLENDED:
            raise InputError(f"at most {MAX_BLENDED:,} experts can be blended, not {founders:,}")
        self.founders = founders
        self.space = space
        self.shares = shares
        self.names = tuple(shares)

    @abstractmethod
    def forecasts(self, advice: Array) -> Array:
        """Their forecasts; they sleep when everybody does."""

    @abstractmethod
    def update(self, advice: Array, forecasts: Array, outcome: Outcome) -> None: ...

    @abstractmethod
    def saved(self) -> list[Saved]: ...

    @abstractmethod
    def restore(self, saved: list[Saved]) -> None: ...

    def asleep(self) -> Array:
        return np.full((len(self.names), *self.space.shape), np.nan)

    def joined_to(self, given: Any) -> Advice:
        """Bare forecasts, with the blends' between the founders' and the newcomers'."""
        advice = given if isinstance(given, Advice) else Advice(given)
        founders, newcomers = np.split(advice.forecasts, [self.founders])
        try:
            blends = self.forecasts(self.space.check_advice(founders)[1])
        except BadAdvice:  # the game refuses it, and says whose it is
            blends = self.asleep()
        return attrs.evolve(advice, forecasts=np.concatenate([founders, blends, newcomers]))

    def apart(self, announced: Sequence[T]) -> list[T]:
        """The inverse of `joined_to`, for the experts' names or their forecasts."""
        return [*announced[: self.founders], *announced[self.founders + len(self.names) :]]

    def learn(self, round: Round) -> None:
        """Learn from a round whose advice went through `joined_to`."""
        ends = [self.founders, self.founders + len(self.names)]
        founders, blends, _ = np.split(round.advice.forecasts, ends)
        self.update(founders, blends, round.outcome)
