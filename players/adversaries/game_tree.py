"""Where a search plays its games: against a Learner who is a black box, within a budget."""

import copy
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from players.adversaries.budget import Budget
from players.adversaries.measures import Measures
from players.adversaries.moves.phases import Aim, Phase, Release, Run
from players.adversaries.moves.repertoire import Repertoire
from players.adversaries.search_coverage import Tried
from players.adversaries.target import Target
from players.match import Match
from players.realities.adaptive import greediest
from protocols import Advice, Game, IllegalMove, Moves, PlayerError, Role, Round
from protocols.bounds.statistics import Scores
from protocols.core.numerics import INF, Outcome, log_sum
from protocols.core.signals import Signal


@attrs.define(eq=False)
class Position:
    """A game so far. It is `over` if it cannot or need not go on."""

    match: Match | None
    measures: Measures
    phases: tuple[Phase, ...] = ()
    moves: list[Moves] = attrs.Factory(list)
    withheld: dict[int, Outcome] = attrs.Factory(dict)
    over: bool = False

    @property
    def left(self) -> int:
        """The rounds that can still be played."""
        return 0 if self.over else self.measures.left


class Finding(Exception):
    """A game that broke a bound, or that ended in a player's `failure`.

    `unanswered` is the advice of a last round which the failure left incomplete, and `signal`
    what was shown before it.
    """

    def __init__(
        self,
        moves: Sequence[Moves],
        failure: PlayerError | None = None,
        unanswered: Advice | None = None,
        signal: Signal = None,
    ) -> None:
        self.moves, self.failure = tuple(moves), failure
        self.unanswered, self.signal = unanswered, signal
        self.phases: tuple[Phase, ...] = ()

    @property
    def script(self) -> list[Moves]:
        """The moves, with any incomplete round at the end."""
        if self.unanswered is None:
            return list(self.moves)
        return [*self.moves, Moves(self.unanswered, None, None, self.signal)]


class Arena:
    """Extends positions by forking the match, or, with `forks` off, by replaying it.

    `judge` is shown each finding. It raises to end the search; otherwise only that game is over.
    """

    def __init__(
        self,
        target: Target,
        rounds: int,
        budget: Budget,
        repertoire: Repertoire,
        judge: Callable[[Finding], None],
    ) -> None:
        self.target, self.protocol, self.repertoire = target, target.protocol, repertoire
        self.budget, self._judge = budget, judge
        self.forks, self.margin = True, target.margin
        self.coverage = Tried(target, repertoire.extremes)
        self._stated = self.protocol.states_bounds
        self.set_horizon(rounds)
        self.closest = self.most_promising = self.closest_late = self.root

    def set_horizon(self, rounds: int) -> None:
        """Games that begin from now on last up to so many rounds."""
        self.rounds = rounds
        self.root = Position(None, Measures.opened(Game(self.protocol), rounds))

    def play(self, *phases: Phase) -> Position:
        return self.extend(self.root, *phases)

    def extend(self, position: Position, *phases: Phase) -> Position:
        """The position after these phases, which are cut short at the horizon."""
        if not (position.left and phases):
            return position
        after = Position(None, position.measures, position.phases, over=True)
        try:
            after = self._branch(position)
            self._continue(after, phases)
        except Finding as finding:
            after.over, finding.phases = True, (*position.phases, *phases)
            self._judge(finding)
        finally:
            self._record(after)
        return after

    def _record(self, position: Position) -> None:
        measures, closest = position.measures, self.closest.measures
        self.coverage.note_game(measures.rounds)
        if position.over or not position.moves:
            return
        if (measures.tightness, measures.worst) >= (closest.tightness, closest.worst):
            self.closest = position
        if measures.promise > self.most_promising.measures.promise:
            self.most_promising = position
        if measures.late_tightness > self.closest_late.measures.late_tightness:
            self.closest_late = position

    def _branch(self, position: Position) -> Position:
        """The same position with a match of its own."""
        if position.match is None:
            replayed = self._replayed(position.phases)
            if not self.forks:
                return replayed
            position.match = replayed.match
        match = position.match
        assert match is not None
        if self.forks:
            try:
                match = match.fork()
            except Exception:  # he has come to hold something that cannot be copied
                self.forks = False
        if not self.forks:
            position.match = None  # the match moves on; to branch here again is to replay
        measures, withheld = copy.copy(position.measures), dict(position.withheld)
        measures.game = match.game
        return Position(match, measures, position.phases, list(position.moves), withheld)

    def _replayed(self, phases: Sequence[Phase]) -> Position:
        try:
            match = self.target.new_match()
        except PlayerError as error:
            raise Finding((), error) from error
        position = Position(match, Measures.opened(match.game, self.rounds))
        self._continue(position, phases)
        return position

    def _continue(self, position: Position, phases: Sequence[Phase]) -> None:
        """Play on the position's own match, changing both."""
        for phase in phases:
            if position.left:
                position.phases = (*position.phases, phase)
                for run in phase.runs(position.measures, self.repertoire):
                    self._play(position, run)
                    if not position.left:
                        break
        position.measures.note_tightness()

    def _play(self, position: Position, run: Run) -> None:
        match, measures, signals = position.match, position.measures, run.manner.signals
        assert match is not None
        advice = run.announced(match.round.protocol, self.repertoire, self.margin)
        for count in range(min(run.length, position.left)):
            self.budget.step()
            if count and advice is not None and advice.joining:
                advice = attrs.evolve(advice, joining=())
            try:
                forecast = match.offer(advice, signals[count % len(signals)])
                round = match.round
                outcome = _outcome(run, count, round, measures)
                if self.protocol.late:
                    position.withheld[round.number] = outcome
                    outcome = _released(position, run)
                position.moves.append(Moves(round.advice, forecast, outcome, round.signal))
                settled = match.reveal(outcome)
            except PlayerError as error:
                position.over = True
                if _is_own_fault(error, advice):
                    self.coverage.refusal = error
                    return
                round = match.round
                raise Finding(position.moves, error, round.advice, round.signal) from error
            self.coverage.note_round(round, settled, run.manner.guessing)
            measures.game, measures.rounds = match.game, measures.rounds + 1
            if settled:
                measures.enter(settled[-1], self._stated)
                if measures.excess > 0 and not measures.game.ledger.held:
                    raise Finding(position.moves)

    def forks_are_faithful(self, first: Run, second: Run) -> bool:
        """Whether a copy of the Learner is independent of him: not if they share hidden state."""
        trunk = self.play(first)
        self.extend(trunk, first)
        branched = self.extend(trunk, second)
        forks, self.forks = self.forks, False
        straight = self.extend(Position(None, self.root.measures), first, second)
        return forks and all(map(np.array_equal, _forecasts(branched), _forecasts(straight)))


def _forecasts(position: Position) -> Iterator[Outcome]:
    return (each.forecast for each in position.moves)


def _is_own_fault(error: PlayerError, advice: Advice | None) -> bool:
    """Whether a user's protocol has refused a move of the adversary's that its space allows."""
    own = error.player == Role.REALITY or (error.player == Role.EXPERTS and advice is not None)
    return own and isinstance(error, IllegalMove)


def _outcome(run: Run, turn: int, round: Round, measures: Measures) -> Outcome:
    if run.aim is Aim.IN_TURN:
        return run.outcomes[turn % len(run.outcomes)]
    panel, weights = round.protocol.panel, measures.weights
    if len(weights) < len(panel.prior):
        weights = np.append(weights, panel.log_prior[len(weights) :])
    rows = weights > -INF
    if run.aim is Aim.LEADER:
        rows &= panel.expert == run.leader
    weights = weights[rows]

    def capital(scores: Scores) -> float:
        return float(np.logaddexp.reduce(weights + scores.regret[rows], initial=-INF))

    def cost(scores: Scores) -> float:
        return float(log_sum(np.minimum(scores.table[0], 1e300)))

    return greediest(round, run.outcomes, cost if run.aim is Aim.LEARNER else capital)


def _released(position: Position, run: Run) -> dict[int, Outcome]:
    """The late outcomes that are now announced; in the last round, all of them."""
    numbers, manner = list(position.withheld), run.manner
    if position.left > 1 and len(numbers) < manner.batch:
        numbers = []
    elif position.left > 1 and manner.release is Release.OLDEST:
        numbers = numbers[: len(numbers) - manner.batch + 1]
    elif manner.release is Release.BACKWARDS:
        numbers.reverse()
    return {number: position.withheld.pop(number) for number in numbers}
