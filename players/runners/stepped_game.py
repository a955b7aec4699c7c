"""A game that a stepper plays a move at a time, and what those who look at it are shown.

Nearly all that an ordinary round contains is costly to know and seldom wanted: the ledger, the
evaluations, the bet and the scores. Each is worked out only when somebody looks.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from players.experts.blends import Blending
from players.runners.general import GeneralRunner
from players.runners.stepper import Announced, Stepper
from protocols import Advice, Evaluations, Game, Ledger, Round
from protocols.bounds.statistics import Scores
from protocols.core.bets import Portfolio
from protocols.core.move_checks import admitted, check_units, scored
from protocols.core.numerics import Array, Forecast, Outcome


class _Record:
    """Room for the moves of some rounds, and the latest ledger that has been kept from them.

    A row never changes once its round is over, so a stepped game shares its record with its copies.
    """

    def __init__(self, advice: Array, ledger: Ledger) -> None:
        self.size = len(advice)
        self.advice = advice
        self.forecasts: list[Forecast] = []
        self.outcomes: list[Outcome] = []
        self.opening = ledger
        self.latest = ledger


class SteppedGame:
    """A game with one lane, taken over from the general runner between two rounds."""

    def __init__(self, general: GeneralRunner, stepper: Stepper) -> None:
        game = general.game
        self.protocol = game.protocol
        self.blender = general.blender
        self.advice_shape = general.advice_shape
        self.forecast: Forecast | None = None  # of the offer that waits for its outcome
        self.looks = 0  # how often players have wanted the ledger or the bet of the current round
        self._stepper = stepper
        self._check_outcome = game.protocol.space.check_outcome
        self._unbounded = game.protocol.space.unbounded
        self._first_capital = game.log_capital
        self._previous = game.round.previous
        self._view: _View | None = None  # of the current round, if anybody has looked at it
        self._room: Array | None = None  # for advice, which the next record may use again
        self._open_record(game.ledger)

    def offer(self, advice: Array) -> Forecast | None:
        """The forecast for advice that has its blends, or None if the stepper has none."""
        self._advice = row = self._record.advice[self._filled]
        row[...] = advice
        self.forecast = self._stepper.forecast(row)
        return self.forecast

    def retract(self) -> None:
        self.forecast = None

    def learn(self, outcome: object) -> bool:
        """End the round, if a forecast waits and this is a legal outcome."""
        if self.forecast is None:
            return False
        try:
            outcome = self._check_outcome(outcome)
        except ValueError:
            return False
        record = self._record
        advice = self._advice
        if self._unbounded and not record.latest.statistics.sums.value[1].any():
            check_units(advice[None], np.array([outcome]), self.ledger(), self.number)
        if self._view is not None:  # players may keep their rounds, and look at them later
            self._view.stepped = self._copy()
            self._view = None
        if self.blender is not None:
            ends = self.blender.founders, self.blender.founders + len(self.blender.names)
            founders, blends, _ = np.split(advice.copy(), ends)
            self.blender.update(founders, blends, outcome)
        self._stepper.learn(advice, self.forecast, outcome)
        record.forecasts.append(self.forecast)
        record.outcomes.append(outcome)
        self._previous = outcome
        self.forecast = None
        self._filled += 1
        if self._filled == record.size:
            self._open_record(self.ledger())
        return True

    @property
    def number(self) -> int:
        """Of the current round."""
        return self._record.opening.rounds + self._filled + 1

    def ledger(self) -> Ledger:
        record = self._record
        ledger = record.latest if record.latest.rounds < self.number else record.opening
        rows = slice(ledger.rounds - record.opening.rounds, self._filled)
        if rows.start < rows.stop:
            forecasts = np.array(record.forecasts[rows], float)
            outcomes = np.array(record.outcomes[rows], float)
            rounds = Announced(record.advice[rows], forecasts, outcomes)
            ledger = self._stepper.scored(ledger, rounds)
            if ledger.rounds > record.latest.rounds:
                record.latest = ledger
        return ledger

    def settled(self) -> Game:
        """The game before any offer."""
        round = Round(self.number, self.protocol, self.ledger(), self._previous)
        return Game.resumed(round, self._stepper.log_capital(self._first_capital))

    def game(self) -> Game:
        """The game with any offer that waits."""
        if self.forecast is None:
            return self.settled()
        return self.offered(Advice(self._advice), self.forecast)

    def offered(self, advice: Advice, forecast: Forecast) -> Game:
        """The game once this advice has had this forecast."""
        game = self.settled()
        game.advise(advice)
        game.bet(self._stepper.sceptic(self.number - 1).bet(game.round))
        game.predict(forecast)
        return game

    def round(self) -> Round:
        """What has been announced in the current round."""
        if self._view is None:
            self._view = _View(self, self._previous)
        if self.forecast is None:
            return self._view.opening
        return self._view.answered(Advice(self._advice), self.forecast)

    def reveal(self, outcome: object) -> Round | None:
        """As `learn`, and give the round that it has settled."""
        round = self.round()
        if not self.learn(outcome):
            return None
        checked = self._previous
        return round._replace(outcome=checked, scores=_LazyScores(lambda: scored(round, checked)))

    def store(self, general: GeneralRunner) -> None:
        """Give the game back."""
        general.resume(self.settled(), None if self.forecast is None else self.game())
        self._stepper.store(general.lanes[0], self.number - 1)

    def fork(self, blender: Blending | None) -> Self:
        """An independent copy, which has these blends."""
        twin = self._copy()
        twin.blender = blender
        old = self._record
        new = twin._record = _Record(np.empty_like(old.advice), old.opening)
        new.advice[: self._filled + 1] = old.advice[: self._filled + 1]
        new.forecasts += old.forecasts
        new.outcomes += old.outcomes
        new.latest = old.latest
        twin._advice = new.advice[self._filled]
        return twin

    def _copy(self) -> Self:
        """A copy to look at. It shares the record, and so must not play."""
        self._room = None
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._stepper = self._stepper.fork()
        twin._view = None
        return twin

    def _open_record(self, ledger: Ledger) -> None:
        rounds = self._stepper.patience()
        if self._room is None or len(self._room) < rounds:  # fresh memory is slow to touch
            self._room = np.empty((rounds, len(self.protocol.experts), *self.protocol.space.shape))
        advice = self._room[:rounds]
        self._record = _Record(advice, ledger)
        self._filled = 0
        self._advice = advice[0]  # of the latest offer


class _View:
    """Makes the `Round`s of one round. Its game is replaced by a copy when the round ends."""

    def __init__(self, stepped: SteppedGame, previous: Outcome) -> None:
        self.stepped = stepped
        ledger = _LazyLedger(lambda: self._looked_at().ledger())
        self.opening = Round(stepped.number, stepped.protocol, ledger, previous)

    def answered(self, advice: Advice, forecast: Forecast) -> Round:
        opening = self.opening
        evaluations = _LazyEvaluations(lambda: admitted(advice, opening)[1])
        bet = _LazyBet(lambda: self._looked_at().offered(advice, forecast).round.bet)
        return opening._replace(advice=advice, evaluations=evaluations, bet=bet, forecast=forecast)

    def _looked_at(self) -> SteppedGame:
        self.stepped.looks += 1
        return self.stepped


class _Lazy:
    """Stands for a part of a round, which is made when one of its attributes is first wanted."""

    def __init__(self, make: Callable[[], object]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> object:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._made, name)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Callable[[object], object], tuple[object]]:
        return _itself, (self._made,)


def _itself(value: object) -> object:
    return value


class _LazyLedger(_Lazy, Ledger):
    pass


class _LazyEvaluations(_Lazy, Evaluations):
    pass


class _LazyBet(_Lazy, Portfolio):
    pass


class _LazyScores(_Lazy, Scores):
    pass
