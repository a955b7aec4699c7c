"""The method `race`: faults that add up slowly, when one move is made over and over."""

import math
from collections.abc import Generator, Iterator

import attrs

from players.adversaries.game_tree import GameTree, Position
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import (
    OutcomeRule,
    Run,
)
from players.adversaries.moves.random_games import (
    mutated_move,
    with_any_outcomes,
)

_ENTRANTS = 12
# How many moves play on, and up to which part of the horizon.
_STAGES = ((_ENTRANTS, 0.1), (5, 0.3), (2, 0.6), (1, 1.0))


def race(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Repeat many different moves, and go on only with those whose regret keeps growing."""
    moves: list[Run] = []
    while True:
        moves += [_entrant(maker) for _ in range(_ENTRANTS - len(moves))]
        winner = yield from _winner(tree, moves)
        moves = [mutated_move(maker, winner) for _ in range(4)]


def _winner(tree: GameTree, moves: list[Run]) -> Generator[None, None, Run]:
    positions = dict.fromkeys(moves, tree.root)
    for size, part in _STAGES:
        end = max(round(part * tree.horizon), 1)
        outlooks = {}
        for move in moves[:size]:
            half = max((end - positions[move].measures.rounds) // 2, 1)
            middle = tree.extend(positions[move], move.lasting(half))
            positions[move] = tree.extend(middle, move.lasting(half))
            outlooks[move] = _outlook(middle, positions[move])
            yield
        moves = sorted(outlooks, key=outlooks.__getitem__, reverse=True)
    return moves[0]


def _entrant(maker: MoveMaker) -> Run:
    move = maker.any_move(maker.any_extras())
    if maker.chance(0.5):
        return with_any_outcomes(maker, move)
    outcome = maker.sampler.draw_outcome(maker.random, move.advice)
    return attrs.evolve(move, outcomes=(outcome,), rule=OutcomeRule.IN_TURN)


def _outlook(before: Position, after: Position) -> float:
    """The excess at the horizon, if it keeps its pace."""
    first = before.measures
    last = after.measures
    pace = (last.excess - first.excess) / max(last.rounds - first.rounds, 1)
    outlook = last.excess + pace * last.left
    return -1e300 if after.over or math.isnan(outlook) else outlook
