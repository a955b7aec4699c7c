"""The three ways in which a game cannot go on, and the phrases that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used; the message has the place and the cause."""


class PlayerError(RuntimeError):
    """A player failed; the message names the player, the round and the cause."""

    def __init__(self, player: str, round: int, cause: str) -> None:
        super().__init__(player, round, cause)
        self.player, self.round, self.cause = player, round, cause

    def __str__(self) -> str:
        return f"{self.player}, round {self.round}: {self.cause}"


class IllegalMove(PlayerError):
    """A move broke a rule or came out of turn. The game is as it was before the move."""


def counted(number: int, noun: str) -> str:
    """A number with its noun, for a message: 1 round, 2,000 rounds."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def raised(error: BaseException) -> str:
    """The end of a message about an exception in a user's code."""
    return f"raised {type(error).__name__}: {error}"


def suggest(word: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or the choices."""
    names = list(valid)
    folded = {name.casefold(): name for name in names}
    if close := get_close_matches(str(word)[:200].casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {', '.join(names[:20])}{', ...' * (len(names) > 20)}"
