"""The runner that keeps a game of two outcomes in an engine from one move to the next."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from players.runners.kernels.defending import DefensiveRunner
from players.runners.position import Moment, decided
from players.runners.runner import Glance, Runner, Stretch, Watcher, joined
from players.runners.vector.engine import UNSURE, Engine
from players.runners.vector.entering import detour_from, engine_for, is_cached, worthwhile
from players.runners.vector.vector_stepper import VectorEngine, suits_vectors
from protocols import Advice, Game, Round
from protocols.core.numerics import Array, Forecast, Outcome
from protocols.core.saved_forms import Saved
from protocols.core.signals import Signal

_WARM = 1000  # rounds after which loading the loops from their cache is worth its moment
_PAUSE = 32  # rounds on the general path after a move that the loops do not know
_DETOUR = 1000  # rounds in the scalar kernels after one that was too near an edge for the vectors
_CELLS = 4_000_000  # in one call of the vector loop, so that Ctrl-C is heard within moments
_NUMBERS = (int, float, np.integer, np.floating, np.bool_)


class CompiledRunner(Runner):
    """Any move that the engines do not know goes to the general runner, who plays or refuses it."""

    def __init__(self, general: DefensiveRunner, at_once: bool, live: bool) -> None:
        self._general, self._wanted, self._live = general, at_once, live
        self._at_once = at_once
        self._offers, self._pause, self._detour = 0, 0, 0
        self.engine: Engine | None = None  # while it is set, the general runner is out of date
        self._previous: Outcome = None
        self._forecast: float | None = None  # of the offer that waits for its outcome
        self._moment: Moment | None = None  # the current round, if anybody has looked at it

    @property
    def game(self) -> Game:
        if self.engine is None:
            return self._general.game
        return self._now().game(self._advice(), self._forecast)

    @property
    def round(self) -> Round:
        if self.engine is None:
            return self._general.round
        advice, now = self._advice(), self._now()
        if advice is None or self._forecast is None:
            return now.opening
        return now.answered(advice, self._forecast)

    @property
    def settled(self) -> Game:
        return self._general.settled if self.engine is None else self._now().game()

    def show(self, signal: Signal) -> None:
        self._leave().show(signal)

    def offer(self, advice: Advice | ArrayLike | None) -> Forecast:
        if self._live and not self._wanted:
            self._count_offer()
        engine = self.engine or self._enter_when_due()
        if engine is not None and self._forecast is None and _put(advice, engine.advice):
            forecast = engine.predict()
            if forecast == UNSURE:
                forecast = self._take_detour(engine).predict()
            if forecast == forecast:
                self._forecast = forecast
                return forecast
        return self._leave().offer(advice)

    def retract(self) -> None:
        self._forecast = None
        if self.engine is None:
            self._general.retract()

    def reveal(self, outcome: Outcome | Mapping[int, Outcome]) -> list[Round]:
        if not self._can_learn(outcome):
            return self._leave().reveal(outcome)
        round = self.round
        self.learn(outcome)
        return [decided(round, self._previous)]

    def learn(self, outcome: Outcome) -> None:
        engine = self.engine
        if engine is None or not self._can_learn(outcome):
            self._leave().learn(outcome)
            return
        self._moving_on(1 if outcome else 0)
        engine.update(float(outcome))
        if self._detour:
            self._detour -= 1
            if not self._detour:
                self._leave(pause=0)

    def play_many(
        self, advice: Array, outcomes: Array, watcher: Watcher | None = None, delay: int = 0
    ) -> Stretch:
        self._wanted = self._at_once  # the odd single move is not worth compiling for
        if delay or not (self._general.compiles and suits_vectors(self.round.protocol)):
            return self._leave().play_many(advice, outcomes, watcher, delay)
        parts, done, most = list[Stretch](), 0, 1 + _CELLS // math.prod(advice.shape[1:])
        while done < len(outcomes):
            rows = slice(done, done + most)
            parts.append(self._in_vectors(advice[rows], outcomes[rows], watcher))
            done += len(parts[-1].outcomes)
            if done < min(rows.stop, len(outcomes)):  # the vectors have given up
                rows = slice(done, done + 1 + most // 100)
                parts.append(self._leave().play_many(advice[rows], outcomes[rows], watcher))
                done += len(parts[-1].outcomes)
                if done < min(rows.stop, len(outcomes)):
                    break
        return joined(parts, advice)

    def plays_late(self) -> bool:
        return self._leave().plays_late()

    def expect(self, rounds: int) -> None:
        self._live = False  # the size alone now decides, so that the run repeats
        self._wanted = self._wanted or worthwhile(self.round.protocol, rounds)
        self._general.expect(rounds)

    def glance(self) -> Glance:
        return self.engine.glance() if isinstance(self.engine, VectorEngine) else super().glance()

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._general, twin._moment = self._general.fork(), None
        twin.engine = self.engine and self.engine.fork()
        return twin

    def saved(self) -> Saved:
        return self.fork()._leave().saved()

    def restore(self, saved: Saved) -> None:
        self._leave().restore(saved)

    def __reduce__(self) -> tuple[type, tuple[DefensiveRunner, bool, bool]]:
        """A copy or a pickle holds the general runner, and enters the loops anew."""
        return CompiledRunner, (self.fork()._leave(), self._wanted, self._live)

    def _can_learn(self, outcome: object) -> bool:
        return self._forecast is not None and isinstance(outcome, _NUMBERS) and outcome in (0, 1)

    def _advice(self) -> Advice | None:
        return None if self.engine is None or self._forecast is None else Advice(self.engine.advice)

    def _now(self) -> Moment:
        assert self.engine is not None
        self._moment = self._moment or Moment(self.engine, self._previous)
        return self._moment

    def _moving_on(self, previous: Outcome) -> None:
        if self._moment is not None:
            self._moment.detach()
        self._moment, self._forecast, self._previous = None, None, previous

    def _count_offer(self) -> None:
        """Move a live game into compiled code once it has proved long enough."""
        self._offers += 1
        protocol = (self.engine or self._general.game).protocol
        cached = self._offers == _WARM and is_cached(protocol)
        if cached or worthwhile(protocol, self._offers):
            self._wanted = True
            self._leave(pause=0)

    def _enter_when_due(self) -> Engine | None:
        if self._pause:
            self._pause -= 1
            return None
        return self._enter(self._wanted) if self._wanted or self._general.uniform else None

    def _enter(self, compiled: bool) -> Engine | None:
        """Take an engine, if the game is between two rounds and has never had a late one."""
        game = self._general.game
        if self._general.is_ready(lanes=1):
            weights = self._general.sceptic().accounts.at(game.round)
            self.engine = engine_for(game.protocol, game.ledger, weights, compiled)
            self._previous = game.round.previous
        return self.engine

    def _take_detour(self, engine: Engine) -> Engine:
        self._moving_on(self._previous)
        compiled = self._general.compiles or worthwhile(engine.protocol, engine.rounds)
        self.engine, self._detour = detour_from(engine, compiled), _DETOUR
        return self.engine

    def _in_vectors(self, advice: Array, outcomes: Array, watcher: Watcher | None) -> Stretch:
        """As many of the rounds as the vectors can play."""
        engine = self.engine or self._enter(compiled=True)
        if not isinstance(engine, VectorEngine):
            return joined([], advice)
        self._moving_on(self._previous)
        stretch = engine.play(advice, outcomes, watcher)
        if len(stretch.outcomes):
            self._previous = int(stretch.outcomes[-1])
        return stretch

    def _leave(self, pause: int = _PAUSE) -> DefensiveRunner:
        """The general runner, brought up to date."""
        if self.engine is not None:
            now, advice, forecast = self._now(), self._advice(), self._forecast
            offered = None if advice is None else now.game(advice, forecast)
            self._general.resume(now.game(), offered)
            self._general.sceptic().accounts = now.sceptic().accounts
            self.engine, self._moment, self._forecast, self._pause = None, None, None, pause
            self._detour = 0
        return self._general


def _put(advice: Any, place: Array) -> bool:
    """Write the advice into the engine, if it is nothing but a number for each expert."""
    if type(advice) is not np.ndarray or advice.dtype != float:
        try:
            advice = advice if isinstance(advice, Advice) else Advice(advice)
        except (TypeError, ValueError):
            return False
        if not advice.plain:
            return False
        advice = advice.forecasts
    if advice.shape != place.shape:
        return False
    place[:] = advice
    return True
