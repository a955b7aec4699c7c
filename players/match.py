"""Players brought together over a game."""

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
from protocols.numerics import Forecast
from protocols.roles import Player

T = TypeVar("T")


class Match:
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
    """

    def __init__(
        self,
        protocol: Protocol,
        learner: Learner,
        experts: Expert | Sequence[Expert] | None = None,
        reality: Reality | None = None,
        sceptic: Sceptic | None = None,
        seed: int = 0,
    ) -> None:
        self._game, self.seed = Game(protocol), seed
        self.experts = experts if experts is None or isinstance(experts, Expert) else Pool(experts)
        self.reality = reality
        if self.experts is not None and self.experts.size != len(protocol.experts):
            raise InputError(
                f"the protocol names {len(protocol.experts)} experts, and {self.experts.size} play"
            )
        pair = learner, Regret() if sceptic is None else sceptic
        self._unused = _spare(pair) if protocol.late else pair
        self._lanes: list[tuple[Learner, Sceptic]] = []
        self._open_lane(*pair)
        # Reality starts first: an adversary plans the moves of the experts who serve her.
        self._start(Role.REALITY, self.reality)
        self._start(Role.EXPERTS, self.experts)

    @property
    def game(self) -> Game:
        return self._game

    @property
    def round(self) -> Round:
        """What has been announced in the current round."""
        return self._game.round

    def play(self, rounds: int) -> Game:
        """Play so many more rounds."""
        for _ in range(rounds):
            self.step()
        return self.game

    def step(self) -> Moves:
        """Play one round."""
        if self.reality is None:
            raise InputError("a match without a Reality is played by offer and reveal")
        forecast = self.offer()
        round = self.round
        settled = self.reveal(_ask(Role.REALITY, self.reality.decide, round))
        if round.protocol.late:
            return Moves(round.advice, forecast, {each.number: each.outcome for each in settled})
        return Moves(round.advice, forecast, settled[0].outcome)

    def offer(self, advice: Advice | Any = None) -> Forecast:
        """Announce this advice, or the experts' own, and return Learner's forecast."""
        if advice is None and self.experts is not None:
            advice = _ask(Role.EXPERTS, self.experts.advise, self.round)
        return self._answer(advice)

    def reveal(self, outcome: Any) -> list[Round]:
        """Make Reality's move, let everybody learn from it, and return the settled rounds."""
        settled = self._settle(outcome)
        for round in settled:
            if self.experts is not None:
                _ask(Role.EXPERTS, self.experts.update, round)
            if self.reality is not None:
                _ask(Role.REALITY, self.reality.update, round)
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
        players = copy.deepcopy((self._lanes, self.experts, self.reality))
        twin._lanes, twin.experts, twin.reality = players
        return twin

    def _open_lane(self, learner: Learner, sceptic: Sceptic) -> None:
        self._start(Role.LEARNER, learner, len(self._lanes))
        self._start(Role.SCEPTIC, sceptic, len(self._lanes))
        self._lanes.append((learner, sceptic))

    def _start(self, role: Role, player: Player | None, lane: int = 0) -> None:
        if player is None:
            return
        seed = seed_for(self.seed, role, lane)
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
    return PlayerError(role, round.number, f"raised {type(error).__name__}: {error}")
