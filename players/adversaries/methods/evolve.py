"""A strategy that knows nothing: it mutates a game, and keeps what comes closer."""

from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import cycle

from players.adversaries.game_tree import Arena, Position
from players.adversaries.measures import Measures
from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import Phase
from players.adversaries.moves.random_games import mutated, scene
from players.adversaries.moves.repertoire import log_uniform

_PATIENCE = 30


def evolve(scenes: Scenes) -> Iterator[None]:
    """Mutate the most promising game, the closest one or a random one, and keep what is better."""
    arena, climbed = scenes.arena, set[Position]()
    for measure in cycle((_promise, _closeness, _promise, _late_closeness)):
        start = {_promise: arena.most_promising, _closeness: arena.closest}.get(
            measure, arena.closest_late
        )
        if measure is _late_closeness and arena.root.measures.game.ledger.rule.steady:
            continue
        if not start.phases or (start in climbed and scenes.chance(0.7)):
            start = max((_random_game(scenes) for _ in range(4)), key=_by(measure))
        climbed.add(start)
        yield
        if start.phases and not start.over:
            climbed.add((yield from _climb(scenes, start, _by(measure))))


def _promise(measures: Measures) -> float:
    return measures.promise


def _closeness(measures: Measures) -> float:
    return measures.tightness


def _late_closeness(measures: Measures) -> float:
    """A bound that grows with time is nearly met in the first rounds, where it cannot be broken."""
    return measures.late_tightness


def _by(measure: Callable[[Measures], float]) -> Callable[[Position], float]:
    return lambda position: -1.0 if position.over else measure(position.measures)


def _random_game(scenes: Scenes) -> Position:
    manner, horizon = scenes.manner(), scenes.arena.rounds
    count = int(scenes.random.integers(1, 4))
    phases = [each for _ in range(count) for each in scene(scenes, manner, horizon // count)]
    return scenes.arena.play(*phases, scenes.any_pull(manner, log_uniform(scenes.random, 0.2, 3)))


def _climb(
    scenes: Scenes, best: Position, score: Callable[[Position], float]
) -> Generator[None, None, Position]:
    prefixes, stale = _Prefixes(scenes.arena), 0
    while stale < _PATIENCE and score(best) > 0:
        trial = prefixes.play(mutated(scenes, best.phases), best.phases)
        enough = 0.02 * min(score(best), 1 - score(best) + 1e-3)
        stale = 0 if score(trial) > score(best) + enough else stale + 1
        if score(trial) >= score(best) and trial.phases:
            best = trial
        yield
    return best


class _Prefixes:
    """Positions along the game that is being mutated, so that its beginning is not replayed."""

    def __init__(self, arena: Arena) -> None:
        self._arena = arena
        self._kept: list[Position] = []

    def play(self, phases: Sequence[Phase], original: Sequence[Phase]) -> Position:
        same = _shared(phases, original)
        self._kept = [
            each for each in self._kept if _shared(each.phases, original) == len(each.phases)
        ]
        usable = [each for each in self._kept if len(each.phases) <= same]
        start = max(usable, key=lambda each: len(each.phases), default=self._arena.root)
        if self._arena.forks and len(start.phases) < same:
            start = self._arena.extend(start, *phases[len(start.phases) : same])
            self._kept.append(start)
        return self._arena.extend(start, *phases[len(start.phases) :])


def _shared(first: Sequence[Phase], second: Sequence[Phase]) -> int:
    """How many phases two games begin with in common."""
    pairs = enumerate(zip(first, second, strict=False))
    return next(
        (at for at, (one, other) in pairs if one is not other), min(len(first), len(second))
    )
