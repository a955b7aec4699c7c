"""The moves of a game, from which it can be scored again without any player."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from protocols.game import Game
from protocols.moves import Advice, Round
from protocols.numerics import Forecast


@attrs.frozen(eq=False)
class Moves:
    """One round as announced.

    With late outcomes, `outcome` maps round numbers to outcomes, and with no advice it is a
    move of Reality's between two rounds.
    """

    advice: Advice | None
    forecast: Forecast
    outcome: Any


@attrs.frozen(eq=False)
class Transcript:
    """A game as it stood at the start, and the moves that were made from there."""

    start: Game
    moves: Iterable[Moves]

    def replayed(self) -> Iterator[tuple[Moves, list[Round], Game]]:
        """Each entry checked again: with the rounds that it settles, and the game after it."""
        game = self.start.fork()
        for moves in self.moves:
            if moves.advice is not None:
                game.advise(moves.advice)
                game.bet(None)
                game.predict(moves.forecast)
            yield moves, game.decide(moves.outcome), game.fork()
