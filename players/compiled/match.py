"""A match whose referee, Sceptic and Learner can move into the compiled loops and back."""

import math
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from players.accounts import Accounts
from players.compiled.engine import Engine, compilable
from players.learners.defensive import Defensive
from players.match import Match
from players.sceptics.regret import Regret, reserve
from protocols import Advice, Game, Role, Round
from protocols.numerics import Array, Forecast, log_add, log_sum


class CompiledMatch(Match):
    """After `compile`, the defensive Learner and the paper's Sceptic play in compiled code.

    The experts and Reality are still called turn by turn. Any move that the loops do not know
    (partial confidence, a newcomer, a late outcome, anything illegal) hands the game back to
    the general path, which then plays or refuses it.
    """

    engine: Engine | None = None
    _view: "_View"

    def compile(self) -> Engine | None:
        """Move into the compiled loops between two rounds, if they can play this game."""
        game, (learner, sceptic) = self._game, self._lanes[0]
        if (
            self.engine is None
            and (type(learner), type(sceptic)) == (Defensive, Regret)
            and (game.turn, game.open, game.ledger.lanes) == (Role.EXPERTS, (), 1)
            and compilable(game.protocol)
        ):
            self.engine = Engine(game.ledger, cast(Regret, sceptic)._accounts.at(game.round))
            self.advanced(game.round.previous)
        return self.engine

    def advanced(self, previous: Any) -> None:
        """Take note that the engine has played on, up to this outcome."""
        assert self.engine is not None
        self._view = _View(self.engine, self.engine.state.copy(), self.engine.rounds + 1, previous)

    @property
    def game(self) -> Game:
        return self._game if self.engine is None else self._view.general()[0]

    @property
    def round(self) -> Round:
        return self._game.round if self.engine is None else cast(Round, self._view)

    def leave(self) -> None:
        """Go back to the general path."""
        if self.engine is not None:
            self._game, sceptic = self._view.general()
            self._lanes[0], self.engine = (self._lanes[0][0], sceptic), None

    def fork(self) -> Self:
        twin = super().fork()
        twin.engine = self.engine and self.engine.fork()
        return twin

    def _answer(self, advice: Advice | Any) -> Forecast:
        if self.engine is not None and self._view.forecast is None:
            plain = _plain(advice)
            if plain is not None and plain.forecasts.shape == (len(self._view.protocol.experts),):
                self.engine.advice[:] = plain.forecasts
                forecast = self.engine.loops.predict(self.engine.state)
                if not math.isnan(forecast):
                    self._view = self._view.then(plain, forecast)
                    return forecast
        self.leave()
        return super()._answer(advice)

    def _settle(self, outcome: Any) -> list[Round]:
        if self.engine is not None and type(outcome) in (int, float, bool) and outcome in (0, 1):
            view = self._view
            # A player who reads the books each round is better served by the general path.
            if view.forecast is not None and "_round" not in view.__dict__:
                self.engine.loops.update(self.engine.state, float(outcome))
                self.advanced(int(outcome))
                return [cast(Round, view.then(view.advice, view.forecast, int(outcome)))]
        self.leave()
        return super()._settle(outcome)


def _plain(advice: Any) -> Advice | None:
    """The advice, if it is nothing but forecasts."""
    if not isinstance(advice, Advice):
        try:
            return Advice(advice)
        except (TypeError, ValueError):
            return None
    extras = advice.confidence, advice.losses, advice.etas, advice.react, advice.joining or None
    return advice if all(extra is None for extra in extras) else None


class _View:
    """Stands for a Round. Whatever is costly to know is worked out only if a player looks."""

    lane = 0
    advice: Any = None
    forecast: Any = None
    outcome: Any = None

    def __init__(self, engine: Engine, state: Array, number: int, previous: Any) -> None:
        self._engine, self._state = engine, state
        self.number, self.protocol, self.previous = number, engine.protocol, previous

    def then(self, advice: Advice, forecast: float, outcome: int | None = None) -> "_View":
        view = _View(self._engine, self._state, self.number, self.previous)
        view.advice, view.forecast, view.outcome = advice, forecast, outcome
        return view

    def general(self) -> tuple[Game, Regret]:
        """The ordinary game in this position, before Reality's move, and its Sceptic."""
        engine, sceptic = self._engine.fork(self._state), Regret()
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

    def __deepcopy__(self, memo: object) -> "_View":
        return self
