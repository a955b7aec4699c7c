"""The interface of a game of two outcomes that is played a move at a time in the kernels."""

from abc import ABC, abstractmethod
from typing import Self

from protocols import Ledger, Protocol
from protocols.core.numerics import Array, Tally

UNSURE = -1.0  # in place of a forecast: this engine cannot play the round


class Engine(ABC):
    """The referee's ledger and Learner's log weights, with no switching and no discount."""

    protocol: Protocol
    advice: Array  # where `predict` finds the round's advice

    @property
    @abstractmethod
    def rounds(self) -> int: ...

    @abstractmethod
    def predict(self) -> float:
        """The forecast, UNSURE, or NaN if the advice is not legal."""

    @abstractmethod
    def update(self, outcome: float) -> None:
        """Score the forecast, and learn from it."""

    @abstractmethod
    def weights(self) -> Tally: ...

    @abstractmethod
    def ledger(self) -> Ledger: ...

    @abstractmethod
    def fork(self) -> Self:
        """An independent engine in the same position."""

    def __deepcopy__(self, memo: object) -> Self:
        return self.fork()
