"""The four players. Each has one method that makes a move, and may `start` and `update`."""

import enum
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocols.bets import Bet
from protocols.moves import Advice, Round
from protocols.numerics import Forecast
from protocols.protocol import Protocol


class Role(enum.StrEnum):
    """Who moves, in the order of a round."""

    EXPERTS = "Experts"
    SCEPTIC = "Sceptic"
    LEARNER = "Learner"
    REALITY = "Reality"


class Player:
    def start(self, protocol: Protocol, seed: np.random.SeedSequence) -> None:
        """Forget any earlier game. Raise InputError to refuse a protocol."""

    def update(self, round: Round) -> None:
        """Learn from a round whose outcome has been announced."""


class Expert(Player, ABC):
    """One expert, or with `size` a whole pool whose forecasts come as one array."""

    size: int = 1

    @abstractmethod
    def advise(self, round: Round) -> Advice | ArrayLike | None:
        """A forecast for each expert in the pool; NaN or None to sleep."""


class Sceptic(Player, ABC):
    """Bets against Learner, having seen the advice."""

    @abstractmethod
    def bet(self, round: Round) -> Bet:
        """A bet that is fair at whatever Learner will announce."""


class Learner(Player, ABC):
    """Forecasts, having seen the advice and Sceptic's bet."""

    @abstractmethod
    def predict(self, round: Round) -> Forecast:
        """The forecast."""


class Reality(Player, ABC):
    """Announces the outcome, having seen everything else."""

    @abstractmethod
    def decide(self, round: Round) -> Any:
        """The outcome. With late outcomes: a mapping from open rounds' numbers to theirs."""
