"""The four players. Each has one method that makes a move, and may `start` and `update`.

One who is also `Saving` can be continued from a state.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from protocols.core.arguments import call_of
from protocols.core.bets import Bet
from protocols.core.moves import Advice
from protocols.core.numerics import Forecast, Outcome
from protocols.core.protocol import Protocol, Round
from protocols.core.saved_forms import Saved
from protocols.core.signals import Signal


class Player:
    """What the four roles share."""

    def start(self, protocol: Protocol, seed: np.random.SeedSequence) -> None:
        """Forget any earlier game, and get ready to play under this `protocol`.

        Draw all randomness from `seed`. Raise `InputError` to refuse the protocol.
        """

    def update(self, round: Round) -> None:
        """Learn from a `round` whose outcome has been announced."""

    def __repr__(self) -> str:
        """His class, with those of its parameters that he keeps under their own names."""
        kept = {name.lstrip("_"): value for name, value in getattr(self, "__dict__", {}).items()}
        names = inspect.signature(type(self)).parameters
        return call_of(self, {name: kept[name] for name in names if kept.get(name) is not None})


class Expert(Player, ABC):
    """One expert, or with `size` a whole pool whose forecasts come as one array.

    A subclass needs only `advise`. Like every player, he may also define `start` and `update`.

    Attributes:
        size: How many experts he speaks for, which is 1 by default.

    Examples:
        >>> from protocols import Expert
        >>> class Echo(Expert):
        ...     def advise(self, round):
        ...         return None if round.previous is None else 0.2 + 0.6 * round.previous
    """

    size: int = 1

    @abstractmethod
    def advise(self, round: Round) -> Advice | ArrayLike | None:
        """A forecast in this `round` for each expert in the pool; NaN or None to sleep."""


class Sceptic(Player, ABC):
    """Bets against Learner, having seen the advice.

    A subclass needs only `bet`. He may also define `start` and `update`, as an `Expert` does.

    Examples:
        >>> from protocols import Sceptic, Wager
        >>> class OnOne(Sceptic):
        ...     def bet(self, round):
        ...         return Wager(lambda forecast: (1 - forecast / 2, 1 + (1 - forecast) / 2))
    """

    @abstractmethod
    def bet(self, round: Round) -> Bet:
        """A bet in this `round` that is fair at whatever Learner will announce."""


class Learner(Player, ABC):
    """Forecasts, having seen the advice and Sceptic's bet.

    A subclass needs only `predict`. He may also define `start` and `update`, as an `Expert` does.

    Attributes:
        handles_delay: Whether he plays every round himself when outcomes are late, and is updated
            as they come. By default he is copied instead, so that each copy sees an ordinary game.
        sees_confidence: Whether he reads the experts' confidences and their own losses and η, as is
            assumed by default. An adversary makes no move that Learner cannot see.

    Examples:
        >>> from protocols import Learner
        >>> class First(Learner):
        ...     def predict(self, round):
        ...         return round.advice.forecasts[0]
    """

    handles_delay = False
    sees_confidence = True  # and the experts' own losses and η; an adversary uses no unseen move

    @abstractmethod
    def predict(self, round: Round) -> Forecast:
        """The forecast in this `round`."""


class Reality(Player, ABC):
    """Announces the outcome, having seen everything else.

    A subclass needs only `decide`. She may also define `show`, and `start` and `update` as an
    `Expert` does.

    Examples:
        >>> from protocols import Reality
        >>> class Alternating(Reality):
        ...     def decide(self, round):
        ...         return round.number % 2
    """

    def show(self, round: Round) -> Signal:
        """A signal for everybody, before the experts move in this `round`; None shows nothing."""

    @abstractmethod
    def decide(self, round: Round) -> Outcome | Mapping[int, Outcome]:
        """The outcome of this `round`.

        With late outcomes, it is a mapping from the numbers of open rounds to their outcomes.
        """


class Saving(ABC):
    """A player who can write down what he has learnt, for a saved state."""

    @abstractmethod
    def saved(self) -> Saved:
        """What he has learnt."""

    @abstractmethod
    def restore(self, saved: Saved) -> None:
        """Take it up again, after `start`. Whatever does not fit raises ValueError."""


def saved_player(player: Player) -> Saved | None:
    """None for one who keeps nothing, as the defensive Learner does."""
    return player.saved() if isinstance(player, Saving) else None


def restore_player(player: Player, saved: Saved) -> None:
    """The inverse of `saved_player`."""
    if isinstance(player, Saving):
        player.restore(saved)
