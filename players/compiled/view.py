"""What players see of a round while the game is in the compiled loops."""

from functools import cached_property
from typing import Any

import numpy as np

from players.accounts import Accounts
from players.compiled.engine import Engine
from players.sceptics.regret import Regret, reserve
from protocols import Advice, Game, Round
from protocols.numerics import Array, log_add, log_sum


class View:
    """Stands for a Round. Whatever is costly to know is worked out only if a player looks."""

    lane = 0
    advice: Any = None
    forecast: Any = None
    outcome: Any = None

    def __init__(self, engine: Engine, state: list[Array], number: int, previous: Any) -> None:
        """`state` holds the engine's state as the round began, shared by the round's views."""
        self._engine, self.state = engine, state
        self.number, self.protocol, self.previous = number, engine.protocol, previous

    def then(self, advice: Advice, forecast: float, outcome: int | None = None) -> "View":
        view = View(self._engine, self.state, self.number, self.previous)
        view.advice, view.forecast, view.outcome = advice, forecast, outcome
        return view

    def general(self) -> tuple[Game, Regret]:
        """The ordinary game in this position, before Reality's move, and its Sceptic."""
        engine, sceptic = self._engine.fork(self.state[0]), Regret()
        sceptic._accounts = Accounts(engine.weights())
        held = log_add([float(log_sum(sceptic._accounts.tally.value)), reserve(self.protocol)])
        capital = held - float(np.log(self.protocol.share))
        game = Game._resumed(engine.ledger(), self.number, self.previous, capital)
        if self.advice is not None:
            game.advise(self.advice)
            game.bet(sceptic.bet(game.round))
            game.predict(self.forecast)
        return game, sceptic

    @cached_property
    def _round(self) -> Round:
        game = self.general()[0]
        return game.round if self.outcome is None else game.decide(self.outcome)[0]

    def __getattr__(self, name: str) -> Any:
        if name not in Round._fields and name != "_replace":
            raise AttributeError(name)
        return getattr(self._round, name)

    def __deepcopy__(self, memo: object) -> "View":
        return self
