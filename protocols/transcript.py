"""The moves of a game, from which it can be scored again without any player."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from protocols.game import Game
from protocols.moves import Advice
from protocols.numerics import Forecast
from protocols.protocol import Protocol


@attrs.frozen(eq=False)
class Moves:
    """One round as announced. With late outcomes, `outcome` maps round numbers to outcomes."""

    advice: Advice
    forecast: Forecast
    outcome: Any


@attrs.frozen(eq=False)
class Transcript:
    """A protocol as it was at the start, and the moves of each round."""

    protocol: Protocol
    moves: Iterable[Moves]

    def positions(self) -> Iterator[Game]:
        """The game after each round in turn, with every move checked again."""
        game = Game(self.protocol)
        for moves in self.moves:
            game.advise(moves.advice)
            game.bet(None)
            game.predict(moves.forecast)
            game.decide(moves.outcome)
            yield game.fork()
