"""The three ways in which a game cannot go on, and the phrases that messages share."""

import sysconfig
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Something that the user gave cannot be used; the message has the place and the cause.

    It is a kind of `ValueError`.

    Examples:
        >>> from protocols import Standard
        >>> Standard(2, "square", eta=3)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        protocols.core.errors.InputError: ...
    """


class BrokenRules(InputError):
    """A user's own protocol, space, loss or bound has failed, which is no player's fault."""


class PlayerError(RuntimeError):
    """A player failed; the message names the player, the round and the cause.

    It is a kind of `RuntimeError`, and keeps its arguments as attributes.

    Args:
        player: Who failed.
        round: The number of the round.
        cause: What went wrong.

    Examples:
        >>> from protocols import PlayerError
        >>> print(PlayerError("Learner", 3, "his weights are all 0"))
        Learner, round 3: his weights are all 0
    """

    def __init__(self, player: str, round: int, cause: str) -> None:
        super().__init__(player, round, cause)
        self.player = player
        self.round = round
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.player}, round {self.round}: {self.cause}"


class IllegalMove(PlayerError):
    """A move broke a rule or came out of turn. The game is as it was before the move.

    It is a kind of `PlayerError`.

    Args:
        player: Who made the move.
        round: The number of the round.
        cause: What was wrong with the move.

    Examples:
        >>> from protocols import Game, Standard
        >>> Game(Standard(2, "log")).predict(0.5)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        protocols.core.errors.IllegalMove: Learner, round 1: ...
    """


def counted(number: int, noun: str) -> str:
    """A number with its noun, for a message: 1 round, 2,000 rounds."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def raised(error: BaseException) -> str:
    """The end of a message about an exception in a user's code, with its file and line."""
    return f"raised {type(error).__name__}: {error}{_place(error)}"


def _place(error: BaseException) -> str:
    """The deepest line of the user's own, or else the first in a library that he plugged in."""
    ours = [Path(__file__).parents[2] / name for name in ("protocols", "players", "scenarios")]
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    lines = [
        (Path(frame.f_code.co_filename), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith(("<frozen", "<attrs"))
    ]
    foreign = [(file, line) for file, line in lines if not any(map(file.is_relative_to, ours))]
    if not foreign:
        return ""
    own = [(file, line) for file, line in foreign if not any(map(file.is_relative_to, libraries))]
    file, line = own[-1] if own else foreign[0]
    return f" ({file}, line {line})"


def suggest(word: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or the choices."""
    names = list(valid)
    caseless = {name.casefold(): name for name in names}
    if close := get_close_matches(str(word)[:200].casefold(), caseless, n=1):
        return f"did you mean {caseless[close[0]]!r}?"
    shown = names if len(names) <= 20 else [*names[:20], "..."]
    return f"choose from {', '.join(shown)}"
