"""The runner that hands the common games to a stepper, in the way that a router names."""

import sys
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from players.runners.general import GeneralRunner
from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.compiler import compiler
from players.runners.kernels.kernel_blends import KernelBlender, with_blends
from players.runners.kernels.steppers import KernelStepper, kernel_stepper, means_of, play_late
from players.runners.runner import Runner, Stretch, Watcher, joined
from players.runners.stepped_game import SteppedGame
from players.runners.stepper import Stepper, legal_rows
from players.runners.vector.vector_stepper import VectorStepper
from protocols import Advice, Game, Protocol, Role, Round
from protocols.core.numerics import INF, Array, Forecast, Outcome
from protocols.core.saved_forms import Saved
from protocols.core.signals import Signal


class Way(Enum):
    GENERAL = auto()
    INTERPRETED = auto()  # the kernels
    COMPILED = auto()  # the kernels
    VECTOR = auto()


class Job(NamedTuple):
    """All that a router is told besides the protocol."""

    compiled: bool | None  # the user's word, if he has given it
    live: bool  # whether single moves must have the digits of a table, as a Forecaster's must
    usual_players: bool  # whether Sceptic and Learner are those whom the steppers play
    blended: bool
    in_rows: bool = False  # whether the rounds come together, or else a move at a time
    rounds: int = 0  # how many are expected, or in a live game have been played
    late: bool = False  # whether the game has several lanes
    unusual: bool = False  # whether the round has more than bare advice, or others wait
    at_edge: bool = False  # whether the vector loops have just given up
    looks: int = 0  # how often players have wanted a ledger or a bet since the last choice


class Route(NamedTuple):
    way: Way
    rounds: int  # after so many the router is asked again


FOREVER = sys.maxsize
Router: TypeAlias = Callable[[Protocol, Job], Route]


class FastRunner(Runner):
    """Keeps a general runner, which plays or refuses whatever a stepper cannot play.

    A table goes a block of rows at a time, and the general runner is brought up to date after each.
    Single moves are made in a `SteppedGame`, and the general runner is out of date until an unusual
    move hands the game back to him. He then checks and scores every move, though the kernels may
    still stand in for his players, so that a live game keeps the digits of a table.
    """

    def __init__(self, general: GeneralRunner, router: Router, job: Job) -> None:
        self._general = general
        self._router = router
        self._job = job
        self._expected = 0  # rounds that were announced
        self._learnt = 0  # rounds that were ended by `learn`
        self._stepped: SteppedGame | None = None
        self._way = Way.GENERAL  # of the stepped game
        self._offers_left = 0  # until the router is asked again
        self._stand_ins: dict[int, KernelStepper] = {}  # of the rounds that wait, by number
        self._asked_about: Protocol | None = None  # the protocol of which `_stands_in` last asked,
        self._answers: dict[bool, bool] = {}  # and the router's answers, on time and late

    @property
    def game(self) -> Game:
        return self._general.game if self._stepped is None else self._stepped.game()

    @property
    def round(self) -> Round:
        return self._general.round if self._stepped is None else self._stepped.round()

    @property
    def settled(self) -> Game:
        return self._general.settled if self._stepped is None else self._stepped.settled()

    def expect(self, rounds: int) -> None:
        if rounds > self._expected:
            self._expected = rounds
            self._offers_left = 0

    def show(self, signal: Signal) -> None:
        self._hand_back().show(signal)

    def offer(self, advice: Advice | ArrayLike | None) -> Forecast:
        if self._offers_left <= 0:
            self._choose()
        self._offers_left -= 1
        stepped = self._stepped
        if stepped is not None and stepped.forecast is None:
            row = advice if type(advice) is np.ndarray and advice.dtype == float else _bare(advice)
            if row is not None and row.shape == stepped.advice_shape:
                if stepped.blender is not None:
                    row = stepped.blender.joined_to(row).forecasts
                forecast = stepped.offer(row)
                if forecast is None:
                    forecast = self._offer_at_edge(stepped.protocol, row)
                if forecast is not None:
                    return forecast
        return self._offer_in_general(advice)

    def retract(self) -> None:
        if self._stepped is None:
            self._stand_ins.pop(self._general.round.number, None)
            self._general.retract()
        else:
            self._stepped.retract()

    def reveal(self, outcome: Outcome | Mapping[int, Outcome]) -> list[Round]:
        if self._stepped is not None and (round := self._stepped.reveal(outcome)):
            return [round]
        general = self._hand_back()
        settled = general.decide(outcome)
        for round in settled:
            self._learn_from(round)
        return settled

    def learn(self, outcome: Outcome) -> None:
        self._learnt += 1
        if self._stepped is None or not self._stepped.learn(outcome):
            self.reveal(outcome)

    def play_many(
        self, advice: Array, outcomes: Array, watcher: Watcher | None = None, delay: int = 0
    ) -> Stretch:
        general = self._leave()
        job = self._job_in_rows(delay + 1)
        if advice.shape[1:] != general.advice_shape:
            job = job._replace(unusual=True)
        parts = []
        done = 0
        while done < len(outcomes):
            way, most = self._router(general.game.protocol, job)
            rows = slice(done, done + most)
            if job.unusual or (way is Way.GENERAL and not delay):
                part = general.play_many(advice[rows], outcomes[rows], watcher, delay)
            elif way is Way.VECTOR and general.blender is None:  # which checks advice as it goes
                part = self._play(way, advice[rows], outcomes[rows], watcher)
            else:
                part = self._play_block(way, advice[rows], outcomes[rows], watcher, delay + 1)
            parts.append(part)
            done += len(part.outcomes)
            stopped = len(part.outcomes) < len(outcomes[rows])
            if stopped and way is not Way.VECTOR:  # at illegal advice
                break
            job = job._replace(at_edge=stopped)
        return joined(parts, advice)

    def plays_late(self) -> bool:
        general = self._leave()
        if general.blender is not None or general.round.number > 1:
            return False
        return self._router(general.game.protocol, self._job_in_rows(2)).way is not Way.GENERAL

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._general = self._general.fork()
        twin._stand_ins = {}
        if self._stepped is not None:
            twin._stepped = self._stepped.fork(twin._general.blender)
        return twin

    def saved(self) -> Saved:
        return self.fork()._leave().saved()

    def restore(self, saved: Saved) -> None:
        self._stand_ins = {}
        self._leave().restore(saved)

    def __getstate__(self) -> dict[str, object]:
        """A copy or a pickle holds the general runner, and takes a stepper anew."""
        twin = self.fork()
        twin._leave()
        return twin.__dict__

    def _job_in_rows(self, lanes: int) -> Job:
        unusual = not _is_idle(self._general.game, lanes)
        return self._job._replace(
            in_rows=True, rounds=self._expected, late=lanes > 1, unusual=unusual
        )

    def _play_block(
        self, way: Way, given: Array, outcomes: Array, watcher: Watcher | None, lanes: int
    ) -> Stretch:
        """Play the rows up to the first illegal advice, with their blends and in their lanes."""
        general = self._general
        protocol = general.game.protocol
        advice = given = legal_rows(protocol, given)
        outcomes = outcomes[: len(given)]
        if not len(given):
            return joined([], given)
        if lanes > 1:
            return play_late(general, lanes, advice, outcomes, watcher, _backend(way))
        if general.blender is None:
            return self._play(way, advice, outcomes, watcher)
        advice = with_blends(general.blender, given, outcomes, _backend(way))
        forecasts = self._play(way, advice, outcomes, watcher).forecasts
        done = len(forecasts)
        if done < len(outcomes):  # the blends have learnt from the rest too, so it must be played
            way = self._router(protocol, self._job_in_rows(1)._replace(at_edge=True)).way
            rest = self._play(way, advice[done:], outcomes[done:], watcher)
            forecasts = np.concatenate([forecasts, rest.forecasts])
        return Stretch(advice, forecasts, outcomes, means_of(protocol, given))

    def _play(self, way: Way, advice: Array, outcomes: Array, watcher: Watcher | None) -> Stretch:
        """Let a stepper play as many of the rows as it can."""
        general = self._general
        game = general.game
        stepper = self._stepper(way)
        stretch, ledger = stepper.play(game, advice, outcomes, watcher)
        if len(stretch.outcomes):
            stepper.store(general.lanes[0], ledger.rounds)
            general.resume_after(
                ledger, stretch.outcomes[-1], stepper.log_capital(game.log_capital)
            )
        return stretch

    def _stepper(self, way: Way) -> Stepper:
        general = self._general
        if way is Way.VECTOR:
            return VectorStepper(general.round, general.lanes[0])
        return kernel_stepper(general.round, general.lanes[0], _backend(way))

    def _choose(self, at_edge: bool = False) -> None:
        """Ask the router about the coming single moves, and take or leave a stepper for them."""
        stepped = self._stepped
        game = self._general.game
        job = self._job._replace(
            rounds=self._learnt if self._job.live else self._expected,
            late=game.ledger.lanes > 1,
            unusual=not _is_idle(game, 1) if stepped is None else stepped.forecast is not None,
            at_edge=at_edge,
            looks=0 if stepped is None else stepped.looks,
        )
        way, rounds = self._router(game.protocol, job)
        if job.unusual:
            way = Way.GENERAL
        if stepped is not None and way is self._way:
            stepped.looks = 0
        else:
            general = self._leave()
            if way is not Way.GENERAL:
                self._stepped = SteppedGame(general, self._stepper(way))
        self._way = way
        self._offers_left = rounds

    def _offer_at_edge(self, protocol: Protocol, row: Array) -> Forecast | None:
        """A stepper has refused this advice. If it is legal, it was too near an edge for him."""
        if not len(legal_rows(protocol, row[None])):
            return None
        self._choose(at_edge=True)
        return None if self._stepped is None else self._stepped.offer(row)

    def _offer_in_general(self, advice: Advice | ArrayLike | None) -> Forecast:
        general = self._hand_back()
        general.advise(advice)
        game = general.game
        if not self._stands_in(game.round, late=game.ledger.lanes > 1):
            return general.answer()
        stepper = self._new_stand_in(game.round)
        game.bet(None)  # nobody sees a live game's bets, and `_learn_from` pays what is due
        game.predict(stepper.answer(game.round.advice.forecasts))
        self._stand_ins[game.round.number] = stepper
        return game.round.forecast

    def _learn_from(self, round: Round) -> None:
        general = self._general
        stepper = self._stand_ins.pop(round.number, None)
        late = general.game.ledger.lanes > 1
        if round.bet.staked == -INF and not round.protocol.space.unbounded:
            late = False  # only the kernels can pay for a bet that they spared, in any lane
        if not self._stands_in(round, late):
            general.learn_from(round)
            return
        stepper = stepper or self._new_stand_in(round)
        stepper.learn(round.advice.forecasts, round.forecast, round.outcome)
        stepper.store(general.lanes[round.lane], round.number)
        if round.bet.staked == -INF:  # or else the game has paid him
            general.game.log_capital = stepper.log_capital(general.game.log_capital)

    def _new_stand_in(self, round: Round) -> KernelStepper:
        return kernel_stepper(round, self._general.lane(round.lane), INTERPRETER, apart=None)

    def _stands_in(self, round: Round, late: bool) -> bool:
        """Whether the kernels play for Sceptic and Learner in this round of the general game."""
        if round.advice.confidence is not None:
            return False
        if round.protocol is not self._asked_about:
            self._asked_about = round.protocol
            self._answers = {}
        if late not in self._answers:
            job = self._job._replace(late=late, unusual=True)
            self._answers[late] = self._router(round.protocol, job).way is not Way.GENERAL
        return self._answers[late]

    def _hand_back(self) -> GeneralRunner:
        """Leave the stepper for an unusual move, and for as long as the router says."""
        general = self._general
        if self._stepped is not None:
            protocol = self._leave().game.protocol
            self._offers_left = self._router(protocol, self._job._replace(unusual=True)).rounds
        if isinstance(general.blender, KernelBlender) and general.game.ledger.lanes > 1:
            general.blender = general.blender.inner  # their kernels know no late outcomes
        return general

    def _leave(self) -> GeneralRunner:
        """The general runner, brought up to date."""
        if self._stepped is not None:
            self._stepped.store(self._general)
            self._stepped = None
        self._offers_left = 0
        return self._general


def _backend(way: Way) -> Backend:
    """The interpreter serves too if the compiler has failed since the way was chosen."""
    if way in (Way.COMPILED, Way.VECTOR):
        return compiler() or INTERPRETER
    return INTERPRETER


def _is_idle(game: Game, lanes: int) -> bool:
    """Whether it is between two rounds, waits for no outcome, and can have so many lanes."""
    between = game.turn is Role.EXPERTS and game.round.signal is None
    return between and not game.outstanding.taken and game.ledger.lanes in (1, lanes)


def _bare(advice: Advice | ArrayLike | None) -> Array | None:
    """The advice as an array, if it is nothing but forecasts."""
    if advice is None:
        return None
    try:
        advice = advice if isinstance(advice, Advice) else Advice(advice)
    except (TypeError, ValueError):
        return None
    return advice.forecasts if advice.plain else None
