"""The method `exhaustive`: all games that are made of a few coarse moves, and which those are."""

from collections.abc import Iterator, Sequence

import numpy as np

from players.adversaries.game_tree import GameTree, Position
from players.adversaries.moves.move_maker import MOST_SIGNALS, MoveMaker
from players.adversaries.moves.phases import (
    Run,
)
from protocols.core.errors import counted
from protocols.core.signals import ANY_SIGNAL

COARSE_PARTS = (0.0, 0.5, 1.0)  # of the way along a segment
_PARTS_IN_WORDS = {
    1: "at one extreme",
    2: "at either of two extremes",
    3: "at either of two extremes or halfway",
}
_SMALL = 33_000  # steps: fourteen rounds of two outcomes


def exhaustive(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Every game of one round, then of two, and so on."""
    moves = _coarse_moves(maker)

    def visit(position: Position, depth: int) -> Iterator[None]:
        if depth and position.left:
            for move in moves:
                yield from visit(tree.extend(position, move), depth - 1)
        yield

    first_depth = tree.horizon if is_small(tree, maker) else 1
    for depth in range(first_depth, tree.horizon + 1):
        yield from visit(tree.root, depth)
        if depth > tree.coverage.depth:
            tree.coverage.depth = depth
            tree.coverage.exhaustive = _in_words(tree, maker, depth)


def is_small(tree: GameTree, maker: MoveMaker) -> bool:
    """Whether the game is against given experts, and short enough to be tried in full at once."""
    if maker.chooses_advice:
        return False
    width = len(_coarse_moves(maker))
    depths = range(1, min(tree.horizon, 60) + 1)
    steps = sum(width**depth * (1 if tree.forks else depth) for depth in depths)
    return steps <= min(_SMALL, tree.budget.steps - tree.budget.used)


def is_exhausted(tree: GameTree) -> bool:
    """Whether this method has left no game to try."""
    protocol = tree.target.protocol
    finite = protocol.space.finite and not protocol.late and protocol.signals is ANY_SIGNAL
    return tree.coverage.depth == tree.horizon and finite and tree.target.experts is not None


def _coarse_moves(maker: MoveMaker) -> list[Run]:
    sampler = maker.sampler
    return maker.grid_of_moves(sampler.segment(), _distinct_parts(maker), sampler.extremes)


def _distinct_parts(maker: MoveMaker) -> Sequence[float]:
    """Those that give different advice. A space may have nothing halfway, or only one advice."""
    low, half, high = maker.sampler.along(maker.sampler.segment(), COARSE_PARTS)
    if np.array_equal(low, high):
        return (0.0,)
    return (0.0, 1.0) if np.array_equal(low, half) else COARSE_PARTS


def _in_words(tree: GameTree, maker: MoveMaker, depth: int) -> str:
    """The games that have all been tried."""
    protocol = maker.protocol
    outcomes = counted(depth, "outcome" if protocol.space.finite else "extreme outcome")
    scope = f"every sequence of up to {outcomes}"
    if protocol.late:
        scope += " announced on time"
    if protocol.signals is not ANY_SIGNAL:
        scope += f" after {max(len(protocol.signals.choices[:MOST_SIGNALS]), 1)} of the signals"
    if tree.coverage.refusal:
        scope += " that the protocol allows"
    if not maker.chooses_advice:
        return f"{scope} against the given experts, with seed {tree.target.seed}"
    if maker.varies_advice:
        advice = _PARTS_IN_WORDS[len(_distinct_parts(maker))]
        if tree.target.margin:
            advice += " (as far as the margin allows)"
        if maker.may_sleep:
            advice += ", or asleep"
    elif maker.may_sleep:
        advice = "awake or asleep"
    else:
        return scope
    return f"{scope}, with the first expert and the rest together each {advice}"
