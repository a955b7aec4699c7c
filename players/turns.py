"""Asking the players for their moves."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

from players.experts.pool import Pool
from players.sceptics.regret import Regret
from players.seeds import seed_for
from protocols import (
    Advice,
    Expert,
    Game,
    InputError,
    Learner,
    Moves,
    PlayerError,
    Protocol,
    Reality,
    Role,
    Round,
    Sceptic,
)
from protocols.errors import raised
from protocols.numerics import Forecast
from protocols.roles import Player

T = TypeVar("T")


class Turns:
    """The general path of a match: every player is asked in turn, and every move is checked."""

    def __init__(
        self,
        protocol: Protocol,
        learner: Learner,
        experts: Expert | Sequence[Expert] | None = None,
        reality: Reality | None = None,
        sceptic: Sceptic | None = None,
        seed: int = 0,
    ) -> None:
        self._game, self._seed = Game(protocol), seed
        self._experts = experts if experts is None or isinstance(experts, Expert) else Pool(experts)
        self._reality = reality
        if self._experts is not None and self._experts.size != len(protocol.experts):
            raise InputError(
                f"the protocol names {len(protocol.experts)} experts, and {self._experts.size} play"
            )
        pair = learner, Regret() if sceptic is None else sceptic
        self._unused = _spare(pair) if protocol.late else pair
        self._lanes: list[tuple[Learner, Sceptic]] = []
        self._open_lane(*pair)
        # Reality starts first: an adversary plans the moves of the experts who serve her.
        self._start(Role.REALITY, self._reality)
        self._start(Role.EXPERTS, self._experts)

    @property
    def game(self) -> Game:
        return self._game

    @property
    def round(self) -> Round:
        """What has been announced in the current round."""
        return self._game.round

    def step(self) -> Moves:
        """Play one round."""
        if self._reality is None:
            raise InputError("a match without a Reality is played by offer and reveal")
        forecast = self.offer()
        round = self.round
        settled = self.reveal(_ask(Role.REALITY, self._reality.decide, round))
        if round.protocol.late:
            return Moves(round.advice, forecast, {each.number: each.outcome for each in settled})
        return Moves(round.advice, forecast, settled[0].outcome)

    def offer(self, advice: Advice | Any = None) -> Forecast:
        """Announce this advice, or the experts' own, and return Learner's forecast."""
        if advice is None and self._experts is not None:
            advice = _ask(Role.EXPERTS, self._experts.advise, self.round)
        return self._answer(advice)

    def reveal(self, outcome: Any) -> list[Round]:
        """Make Reality's move, let everybody learn from it, and return the settled rounds."""
        settled = self._settle(outcome)
        for round in settled:
            if self._experts is not None:
                _ask(Role.EXPERTS, self._experts.update, round)
            if self._reality is not None:
                _ask(Role.REALITY, self._reality.update, round)
        return settled

    def _answer(self, advice: Advice | Any) -> Forecast:
        game = self._game
        game.advise(advice)
        if game.round.lane == len(self._lanes):
            self._open_lane(*copy.deepcopy(self._unused))
        learner, sceptic = self._lanes[game.round.lane]
        game.bet(_ask(Role.SCEPTIC, sceptic.bet, game.round))
        game.predict(_ask(Role.LEARNER, learner.predict, game.round))
        return game.round.forecast

    def _settle(self, outcome: Any) -> list[Round]:
        settled = self._game.decide(outcome)
        for round in settled:
            learner, sceptic = self._lanes[round.lane]
            _ask(Role.SCEPTIC, sceptic.update, round)
            _ask(Role.LEARNER, learner.update, round)
        return settled

    def fork(self) -> Self:
        """An independent match in the same position; the players are deep copies."""
        twin = copy.copy(self)
        twin._game = self._game.fork()
        players = copy.deepcopy((self._lanes, self._experts, self._reality))
        twin._lanes, twin._experts, twin._reality = players
        return twin

    def _open_lane(self, learner: Learner, sceptic: Sceptic) -> None:
        self._start(Role.LEARNER, learner, len(self._lanes))
        self._start(Role.SCEPTIC, sceptic, len(self._lanes))
        self._lanes.append((learner, sceptic))

    def _start(self, role: Role, player: Player | None, lane: int = 0) -> None:
        if player is None:
            return
        seed = seed_for(self._seed, role, lane)
        try:
            player.start(self._game.protocol, seed)
        except (InputError, PlayerError):
            raise
        except (Exception, SystemExit) as error:
            raise _failure(role, self._game.round, error) from error


def _spare(pair: T) -> T:
    try:
        return copy.deepcopy(pair)
    except Exception as error:
        raise InputError(f"late outcomes need players who can be copied: {error}") from error


def _ask(role: Role, method: Callable[[Round], T], round: Round) -> T:
    try:
        return method(round)
    except (Exception, SystemExit) as error:
        raise _failure(role, round, error) from error


def _failure(role: Role, round: Round, error: BaseException) -> PlayerError:
    if isinstance(error, PlayerError):
        return PlayerError(error.player, round.number, error.cause)
    return PlayerError(role, round.number, raised(error))
