"""Players brought together over a game."""

import math
from collections.abc import Sequence
from typing import Any, Self, cast

from players.compiled.engine import Engine, compilable, worthwhile
from players.compiled.view import View
from players.learners.defensive import Defensive
from players.sceptics.regret import Regret
from players.turns import Turns
from protocols import Advice, Expert, Game, Learner, Protocol, Reality, Role, Round, Sceptic
from protocols.numerics import Forecast


class Match(Turns):
    """A game and those who play it. The same seed gives the same game, bit for bit.

    >>> from players import experts, learners, realities
    >>> from protocols import Standard
    >>> pool = [experts.Constant(0.4), experts.Laplace()]
    >>> match = Match(Standard(2, "log"), learners.Defensive(), pool, realities.Bernoulli(0.7))
    >>> match.play(100).ledger.held
    True

    Without `experts` and `reality`, the caller makes their moves with `offer` and `reveal`.
    Sceptic is the paper's unless another is given. With late outcomes, each lane gets its
    own copy of Learner and Sceptic, who thus see an ordinary game. A player who raises an
    exception is reported as a PlayerError.

    The referee, the defensive Learner and the paper's Sceptic can play in compiled code, if the
    losses are built in: at once with `compiled`, and by default in a long `play`. Any move that
    the loops do not know (partial confidence, a newcomer, a late outcome, anything illegal)
    hands the game back to the general path, which then plays or refuses it.
    """

    def __init__(
        self,
        protocol: Protocol,
        learner: Learner,
        experts: Expert | Sequence[Expert] | None = None,
        reality: Reality | None = None,
        sceptic: Sceptic | None = None,
        seed: int = 0,
        *,
        compiled: bool | None = None,
    ) -> None:
        super().__init__(protocol, learner, experts, reality, sceptic, seed)
        self._compiled = compiled
        self._engine: Engine | None = None
        if compiled:
            self._compile()

    def play(self, rounds: int) -> Game:
        """Play so many more rounds."""
        self._prepare(rounds)
        for _ in range(rounds):
            self.step()
        return self.game

    def _prepare(self, rounds: int) -> None:
        if self._compiled or (self._compiled is None and worthwhile(self.round.protocol, rounds)):
            self._compile()

    def _compile(self) -> Engine | None:
        """Move into the compiled loops between two rounds, if they can play this game."""
        game, (learner, sceptic) = self._game, self._lanes[0]
        if (
            self._engine is None
            and (type(learner), type(sceptic)) == (Defensive, Regret)
            and (game.turn, game.open, game.ledger.lanes) == (Role.EXPERTS, (), 1)
            and compilable(game.protocol)
        ):
            self._engine = Engine(game.ledger, cast(Regret, sceptic)._accounts.at(game.round))
            self._advanced(game.round.previous)
        return self._engine

    def _advanced(self, previous: Any) -> None:
        """Take note that the engine has played on, up to this outcome."""
        assert self._engine is not None
        self._view: View = View(
            self._engine, [self._engine.state], self._engine.rounds + 1, previous
        )

    @property
    def game(self) -> Game:
        return self._game if self._engine is None else self._view.general()[0]

    @property
    def round(self) -> Round:
        return self._game.round if self._engine is None else cast(Round, self._view)

    def _leave(self) -> None:
        """Go back to the general path."""
        if self._engine is not None:
            self._game, sceptic = self._view.general()
            self._lanes[0], self._engine = (self._lanes[0][0], sceptic), None

    def fork(self) -> Self:
        twin = super().fork()
        if self._engine is not None:
            twin._engine, view = self._engine.fork(), self._view
            twin._advanced(view.previous)
            twin._view = twin._view.then(view.advice, view.forecast)
        return twin

    def _answer(self, advice: Advice | Any) -> Forecast:
        if self._engine is not None and self._view.forecast is None:
            plain = _plain(advice)
            if plain is not None and plain.forecasts.shape == (len(self._view.protocol.experts),):
                self._engine.advice[:] = plain.forecasts
                forecast = self._engine.loops.predict(self._engine.state)
                if not math.isnan(forecast):
                    self._view = self._view.then(plain, forecast)
                    return forecast
        self._leave()
        return super()._answer(advice)

    def _settle(self, outcome: Any) -> list[Round]:
        if self._engine is not None and type(outcome) in (int, float, bool) and outcome in (0, 1):
            view = self._view
            # A player who reads the books each round is better served by the general path.
            if view.forecast is not None and "_round" not in view.__dict__:
                view.state[0] = self._engine.state.copy()  # players may keep this round's views
                self._engine.loops.update(self._engine.state, float(outcome))
                self._advanced(int(outcome))
                return [cast(Round, view.then(view.advice, view.forecast, int(outcome)))]
        self._leave()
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
