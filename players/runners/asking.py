"""Calling a player, so that whatever goes wrong in him is reported under his name."""

from collections.abc import Callable
from typing import TypeVar

from numpy.random import SeedSequence

from protocols import InputError, PlayerError, Protocol, Role, Round
from protocols.core.errors import BrokenRules, raised
from protocols.core.roles import Player

T = TypeVar("T")


def start(role: Role, player: Player, protocol: Protocol, seed: SeedSequence) -> None:
    try:
        player.start(protocol, seed)
    except (InputError, PlayerError):
        raise
    except (Exception, SystemExit) as error:
        raise PlayerError(role, 1, raised(error)) from error


def ask(role: Role, method: Callable[[Round], T], round: Round) -> T:
    try:
        return method(round)
    except BrokenRules:  # he has looked into the protocol, and it is the protocol that failed
        raise
    except PlayerError as error:
        raise PlayerError(error.player, round.number, error.cause) from error
    except (Exception, SystemExit) as error:
        raise PlayerError(role, round.number, raised(error)) from error
