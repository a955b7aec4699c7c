"""The interface through which the fast runner plays Sceptic and Learner."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from players.runners.general import LanePlayers
from players.runners.runner import Stretch, Watcher
from players.sceptics.regret import Regret
from protocols import Game, Ledger, Protocol
from protocols.core.numerics import Array, Forecast, Outcome
from protocols.spaces import BadAdvice

_HIDDEN = 1e6  # what an infinite total is taken to hide of the finite losses in it


class Announced(NamedTuple):
    """The moves of some rounds, with a row for each. A ledger is kept from these alone."""

    advice: Array
    forecasts: Array
    outcomes: Array


class Stepper(ABC):
    """Sceptic and Learner of one lane, taken from their objects into a form that is quick.

    A stepper is made at the beginning of a round. It then either plays one stretch of rows, or
    makes single moves for as long as it is asked. `store` gives the players back.
    """

    protocol: Protocol

    @abstractmethod
    def play(
        self, game: Game, advice: Array, outcomes: Array, watcher: Watcher | None
    ) -> tuple[Stretch, Ledger]:
        """Play and score rows from this game on, up to the first that it cannot play."""

    @abstractmethod
    def forecast(self, advice: Array) -> Forecast | None:
        """Learner's move, or None if it cannot play the round. Nothing is learnt.

        The advice may be rewritten in its standard form.
        """

    @abstractmethod
    def learn(self, advice: Array, forecast: Forecast, outcome: Outcome) -> None:
        """End the round that had this forecast."""

    @abstractmethod
    def scored(self, ledger: Ledger, rounds: Announced) -> Ledger:
        """The ledger with these rounds entered. They are the latest that `learn` has ended."""

    @abstractmethod
    def patience(self) -> int:
        """How many of the coming rounds may wait to be `scored`, which is quick only in bulk."""

    @abstractmethod
    def log_capital(self, before: float) -> float:
        """ln of Sceptic's capital, given what that was when the stepper was made."""

    @abstractmethod
    def sceptic(self, latest: int) -> Regret:
        """The paper's Sceptic as he now stands, after the round of this number."""

    def store(self, players: LanePlayers, latest: int) -> None:
        """Bring the players up to date, after the round of this number."""
        regret_of(players).accounts = self.sceptic(latest).accounts

    def fork(self) -> Self:
        """An independent stepper in the same position, once a subclass has copied its state."""
        twin = object.__new__(type(self))  # as `copy.copy`, which is too slow for every round
        twin.__dict__.update(self.__dict__)
        return twin


def regret_of(players: LanePlayers) -> Regret:
    """Their Sceptic, who is the paper's in every game that a stepper plays."""
    assert isinstance(players.sceptic, Regret)
    return players.sceptic


def legal_rows(protocol: Protocol, advice: Array) -> Array:
    """The rounds before the first illegal advice, in standard form."""
    try:
        awake, checked = protocol.space.check_advice(advice)
    except BadAdvice as error:
        return legal_rows(protocol, advice[: error.place[0]])
    if awake is None or protocol.sleep or awake.all():
        return checked
    return checked[: int(awake.all(axis=1).argmin())]


def confirm(kept: Array, rescored: Array, losses: Array, floor: float) -> None:
    """Refuse to go on unless sums that were kept quickly are those that were found another way.

    They may differ by a `floor`, and by the rounding of Learner's and the experts' total `losses`.
    """
    with np.errstate(all="ignore"):
        sizes = np.where(np.isfinite(losses), np.abs(losses), _HIDDEN).sum(axis=0)
        slack = floor + 1e-11 * (sizes + np.where(np.isfinite(rescored), np.abs(rescored), 0.0))
        wrong = ~(np.abs(kept - rescored) <= slack) & (kept != rescored) & ~np.isnan(rescored)
    if wrong.any():
        raise RuntimeError(
            f"the fast runner's ledger has a sum of {kept[wrong][0]:.12g} where the announced "
            f"forecasts give {rescored[wrong][0]:.12g}, so no verdict can be given; this is a "
            "fault in the program, which `compiled=False` avoids"
        )
