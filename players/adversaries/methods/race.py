"""A search for faults that add up slowly, when one move is made over and over."""

from collections.abc import Iterator

import attrs

from players.adversaries.game_tree import Position
from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import Aim, Run
from players.adversaries.moves.random_games import changed_move, with_any_outcomes

# How many moves play on, and up to which part of the horizon.
_STAGES = ((12, 0.1), (5, 0.3), (2, 0.6), (1, 1.0))


def race(scenes: Scenes) -> Iterator[None]:
    """Repeat many different moves, and go on only with those whose regret keeps growing."""
    arena, winners = scenes.arena, list[Run]()
    while True:
        runs = [changed_move(scenes, each) for each in winners[-1:] * 4]
        runs += [_entrant(scenes) for _ in range(_STAGES[0][0] - len(runs))]
        field = [(run, arena.root) for run in runs]
        for size, part in _STAGES:
            ahead, end = [], max(round(part * arena.rounds), 1)
            for run, position in field[:size]:
                half = max((end - position.measures.rounds) // 2, 1)
                middle = arena.extend(position, run.lasting(half))
                after = arena.extend(middle, run.lasting(half))
                ahead.append((_outlook(middle, after), run, after))
                yield
            field = [(run, after) for _, run, after in sorted(ahead, key=lambda each: -each[0])]
        winners = [field[0][0]]


def _entrant(scenes: Scenes) -> Run:
    move = scenes.move(scenes.manner())
    if scenes.chance(0.5):
        return with_any_outcomes(scenes, move, 1)
    outcome = scenes.repertoire.draw_outcome(scenes.random, move.advice)
    return attrs.evolve(move, outcomes=(outcome,), aim=Aim.IN_TURN)


def _outlook(before: Position, after: Position) -> float:
    """The excess at the horizon, if it keeps its pace."""
    first, last = before.measures, after.measures
    pace = (last.excess - first.excess) / max(last.rounds - first.rounds, 1)
    outlook = last.excess + pace * last.left
    return outlook if outlook == outlook and not after.over else -1e300
