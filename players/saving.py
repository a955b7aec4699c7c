"""Players who can write down what they have learnt, for a saved state."""

from abc import ABC, abstractmethod

from protocols.core.roles import Player
from protocols.core.saved_forms import Saved


class Saving(ABC):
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
    if isinstance(player, Saving):
        player.restore(saved)
