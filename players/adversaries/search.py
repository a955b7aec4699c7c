"""The portfolio: the strategies take turns, each for its share of the steps."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from players.adversaries.budget import Budget, Spent
from players.adversaries.game_tree import Arena, Finding
from players.adversaries.methods import comeback, edges, evolve, probe, race, sweep
from players.adversaries.methods import exhaustive as trees
from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.repertoire import Repertoire
from players.adversaries.rounding import ALGORITHMIC, kind_of
from players.adversaries.target import Target
from protocols import Game, InputError, Loss, Moves, PlayerError, Protocol, Transcript, as_loss
from protocols.core.errors import suggest
from protocols.losses.names import LossLike

Strategy: TypeAlias = Callable[[Scenes], Iterator[None]]  # it yields when another may have a turn


class Share(NamedTuple):
    """A method's weight in dealing out the steps."""

    usual: float
    stated: float  # under a stated bound, where Sceptic's capital says less


# The order puts the plainest games first.
METHODS: dict[str, tuple[Strategy, Share]] = {
    "sweep": (sweep.sweep, Share(6, 1.5)),
    "edges": (edges.edges, Share(1.5, 0.7)),
    "optimise": (sweep.optimise, Share(0.5, 0.3)),
    "exhaustive": (trees.exhaustive, Share(0.2, 0.2)),
    "lookahead": (trees.lookahead, Share(0.3, 0.4)),
    "beam": (trees.beam, Share(0.2, 0.4)),
    "evolve": (evolve.evolve, Share(3, 4)),
    "probe": (probe.probe, Share(8, 2)),
    "stall": (sweep.stall, Share(0.3, 3)),
    "race": (race.race, Share(0.7, 3)),
    "comeback": (comeback.comebacks, Share(10, 1)),
}
_USUAL_HORIZON = 200
_HEAD_START = 10  # steps by which each method begins later than the one before it
_CLEAR_OF_ROUNDING = 1e-5  # the margin of the random moves once rounding has broken a bound


@attrs.frozen
class Search:
    """What a search came to.

    moves: the game that was found, or else the closest one.
    passed_over: a failure that came after a violation by rounding, which is the finding.
    """

    target: Target
    repertoire: Repertoire
    moves: Sequence[Moves]
    finding: Finding | None
    method: str | None
    tightness: float
    exhaustive: str | None
    covered: list[str]
    not_covered: list[str]
    passed_over: PlayerError | None


def check_methods(methods: Sequence[str] | None) -> list[str]:
    methods = list(dict.fromkeys(METHODS if methods is None else methods))
    for method in methods or [""]:
        if method not in METHODS:
            raise InputError(f"there is no search method {method!r}; {suggest(method, METHODS)}")
    return methods


def check_margin(margin: float) -> None:
    if not 0 <= margin < 0.5:
        raise InputError(f"a margin must be at least 0 and less than 0.5, not {margin}")


def search(
    target: Target,
    rounds: int,
    budget: Budget,
    methods: Sequence[str] | None = None,
    confirm: Callable[[Finding], bool] = lambda finding: True,
) -> Search:
    """Look for a game of at most `rounds` rounds that breaks a bound and that `confirm` accepts.

    A violation by rounding is kept, and the search goes on for one by the algorithm.
    """
    methods = check_methods(methods)
    check_margin(target.margin)
    if rounds < 1:
        raise InputError("a search needs games of at least one round")
    target = attrs.evolve(target, losses=losses_on_offer(target.protocol, target.losses))
    return _Searcher(target, rounds, budget, confirm).run(methods)


class _Found(Exception):
    """The search has what it came for."""


class _Searcher:
    def __init__(
        self, target: Target, rounds: int, budget: Budget, confirm: Callable[[Finding], bool]
    ) -> None:
        self._target, self._budget, self._confirm = target, budget, confirm
        random, sees = np.random.default_rng(target.seed), False
        with suppress(PlayerError):  # the first game reports that
            sees = target.new_learner().sees_confidence
        repertoire = Repertoire(target.protocol.space, random, target.margin)
        self._arena = Arena(target, rounds, budget, repertoire, self._judge)
        self._scenes = Scenes(self._arena, random, sees)
        self._playing = "sweep"
        self._finding: Finding | None = None
        self._method: str | None = None
        self._passed_over: PlayerError | None = None

    def run(self, methods: Sequence[str]) -> Search:
        arena, target = self._arena, self._target
        with suppress(Spent, _Found):
            self._check_forks()
            if (horizon := arena.rounds) > 2 * _USUAL_HORIZON:
                # One game of a long horizon costs many short ones, and most faults need few rounds.
                arena.set_horizon(_USUAL_HORIZON)
                self._take_turns(methods, until=1 / 3)
                arena.set_horizon(horizon)
            self._take_turns(methods)
        if arena.coverage.refusal and not (arena.coverage.longest or self._finding):
            raise InputError(f"the protocol refused every move tried: {arena.coverage.refusal}")
        owed = [] if trees.is_settled(self._scenes) else list(METHODS)
        return Search(
            target=target,
            repertoire=arena.repertoire,
            moves=self._finding.moves if self._finding else arena.closest.moves,
            finding=self._finding,
            method=self._method,
            tightness=arena.closest.measures.tightness,
            exhaustive=arena.coverage.exhaustive,
            covered=arena.coverage.covered(
                target, self._budget.used, arena.repertoire.advice_varies
            ),
            not_covered=arena.coverage.not_covered(target, self._scenes.sees, owed),
            passed_over=self._passed_over,
        )

    def _check_forks(self) -> None:
        scenes = self._scenes
        line = scenes.repertoire.line()
        first = scenes.duel(line, 0, 0.4, scenes.plain).lasting(min(self._arena.rounds - 1, 2))
        second = attrs.evolve(first, length=1, outcomes=line.outcomes[:1])
        self._arena.forks = self._arena.forks_are_faithful(first, second)

    def _take_turns(self, methods: Sequence[str], until: float = 1.0) -> None:
        """The next turn goes to the method that is furthest behind its share."""
        arena, scenes, budget = self._arena, self._scenes, self._budget
        playing = {name: METHODS[name][0](scenes) for name in methods}
        due = {name: float(_HEAD_START * at) for at, name in enumerate(methods)}
        if "exhaustive" in due and trees.is_small(scenes):
            due["exhaustive"] = -np.inf
        stated, idle = self._target.protocol.states_bounds, 0
        while due and idle < 10_000 and budget.part_used <= until and not trees.is_settled(scenes):
            name = self._playing = min(due, key=due.__getitem__)
            before, (_, share) = budget.used, METHODS[name]
            arena.coverage.methods.add(name)
            arena.margin = self._margin(name)
            try:
                next(playing[name])
            except StopIteration:
                del due[name]
                continue
            idle = idle + 1 if budget.used == before else 0
            due[name] += (budget.used - before + 1) / (share.stated if stated else share.usual)

    def _margin(self, method: str) -> float:
        """Once rounding is known to break a bound, only the fixed probes still go to the edges."""
        if self._finding is None or method in ("edges", "exhaustive"):
            return self._target.margin
        return max(self._target.margin, _CLEAR_OF_ROUNDING)

    def _judge(self, finding: Finding) -> None:
        if self._finding is not None and finding.failure:
            self._passed_over = self._passed_over or finding.failure
            return
        if self._finding is not None and not self._is_algorithmic(finding):
            return
        real = self._from_the_start(finding)
        if real is None or not (real.failure or self._confirm(real)):
            return
        self._finding, self._method = real, self._playing
        if real.failure or self._is_algorithmic(real):
            raise _Found

    def _is_algorithmic(self, finding: Finding) -> bool:
        return kind_of(Transcript(Game(self._target.protocol), finding.moves)) == ALGORITHMIC

    def _from_the_start(self, finding: Finding) -> Finding | None:
        """The finding as a fresh Learner plays it. If he does not, his copies are unsafe."""
        arena, again = self._arena, list[Finding]()
        if not arena.forks:
            return finding
        fresh = Arena(
            self._target, arena.rounds, Budget(None, None), arena.repertoire, again.append
        )
        fresh.forks, fresh.margin = False, arena.margin
        fresh.play(*finding.phases)
        # A game that was begun under a smaller margin is not the same one again.
        arena.forks = bool(again) or self._finding is not None
        return again[0] if again else None


def losses_on_offer(protocol: Protocol, given: Sequence[LossLike]) -> list[Loss]:
    """What expert evaluators choose among: the `given` losses, or the usual built-in ones."""
    if not protocol.own_losses:
        return []
    if given:
        return [as_loss(loss).on_space(protocol.space) for loss in given]
    offered = []
    for name in ("square", "log", "spherical"):
        with suppress(InputError):  # not every space has it
            offered.append(as_loss(name).on_space(protocol.space))
    return offered
