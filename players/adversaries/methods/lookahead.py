"""The method `lookahead`: one game at a time, with the best move in each round."""

import math
from collections.abc import Iterator, Sequence

from players.adversaries.game_tree import GameTree, Position
from players.adversaries.methods.exhaustive import COARSE_PARTS
from players.adversaries.methods.probe import exploit
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import (
    Run,
)

_MOST_BRANCHES = 256  # that are looked at for one round


def lookahead(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Make the move after which Sceptic can be richest, a few rounds on."""
    if maker.varies_advice:
        yield from _by_trial(tree, maker)
    else:
        yield from _by_branching(tree, maker)


def _by_trial(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Advice has too many branches, so the one move is improved by trial."""
    while True:
        yield from exploit(tree, maker, tree.root, maker.any_move(maker.any_extras()))
        yield


def _by_branching(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Each game looks one round further ahead than the last, as long as that is affordable."""

    def value(position: Position, moves: Sequence[Run], ahead: int) -> float:
        if position.over:
            return -math.inf
        if not (ahead and position.left):
            # A little weight on the leading regret breaks the ties of a constant capital.
            return position.measures.log_capital + 1e-3 * position.measures.excess
        return max(value(tree.extend(position, each), moves, ahead - 1) for each in moves)

    depth = 1
    while True:
        outcomes = maker.sampler.few_extremes(maker.random)
        moves = maker.grid_of_moves(maker.sampler.segment(), COARSE_PARTS, outcomes)
        position = tree.root
        while position.left:
            children = [tree.extend(position, move) for move in moves]
            position = max(children, key=lambda child: value(child, moves, depth - 1))
            yield
        if len(moves) ** (depth + 1) <= _MOST_BRANCHES:
            depth += 1
