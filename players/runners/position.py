"""The beginning of a round in the compiled loops, as an ordinary game shows it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from players.runners.vector.engine import Engine
from players.sceptics.regret import Regret, log_capital
from players.weights.accounts import Accounts
from protocols import Advice, Evaluations, Game, Ledger, Round
from protocols.bounds.statistics import Scores
from protocols.core.bets import Portfolio
from protocols.core.numerics import Outcome, Tally


class Moment:
    def __init__(self, engine: Engine, previous: Outcome) -> None:
        self._engine, self._number, self._previous = engine, engine.rounds + 1, previous

    def detach(self) -> None:
        """Keep the position before the engine plays on, since players may keep their rounds."""
        self._engine = self._engine.fork()

    @cached_property
    def _ledger(self) -> Ledger:
        return self._engine.ledger()

    @cached_property
    def _weights(self) -> Tally:
        return self._engine.weights()

    def sceptic(self) -> Regret:
        sceptic = Regret()
        sceptic.accounts = Accounts(self._weights)
        return sceptic

    def game(self, advice: Advice | None = None, forecast: float | None = None) -> Game:
        """The game at this moment, or once this advice has had this forecast."""
        protocol, sceptic = self._engine.protocol, self.sceptic()
        round = Round(self._number, protocol, self._ledger, self._previous)
        game = Game.resumed(round, log_capital(protocol, sceptic.accounts))
        if advice is not None:
            game.advise(advice)
            game.bet(sceptic.bet(game.round))
            game.predict(forecast)
        return game

    @cached_property
    def opening(self) -> Round:
        ledger = _Ledger(lambda: self._ledger)
        return Round(self._number, self._engine.protocol, ledger, self._previous)

    def answered(self, advice: Advice, forecast: float) -> Round:
        game = _Deferred(lambda: self.game(advice, forecast))
        evaluations = _Evaluations(lambda: game.round.evaluations)
        bet = _Bet(lambda: game.round.bet)
        return self.opening._replace(
            advice=advice, evaluations=evaluations, bet=bet, forecast=forecast
        )


def decided(round: Round, outcome: int) -> Round:
    scores = _Scores(lambda: round.evaluations.score(round.forecast, outcome))
    return round._replace(outcome=outcome, scores=scores)


class _Deferred:
    """A part of a round that is costly to know, and is worked out only if a player looks."""

    def __init__(self, make: Callable[[], object]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> object:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._made, name)

    def __deepcopy__(self, memo: object) -> Any:
        return self

    def __reduce__(self) -> tuple[Callable[[object], object], tuple[object]]:
        return _itself, (self._made,)


def _itself(value: object) -> object:
    return value


class _Ledger(_Deferred, Ledger):
    pass


class _Evaluations(_Deferred, Evaluations):
    pass


class _Bet(_Deferred, Portfolio):
    pass


class _Scores(_Deferred, Scores):
    pass
