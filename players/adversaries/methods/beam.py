"""The method `beam`: several games at once, round by round, in ever wider beams."""

from collections.abc import Iterator
from itertools import count

from players.adversaries.game_tree import GameTree, Position
from players.adversaries.moves.move_maker import MoveMaker


def beam(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Keep the positions with the most capital, and those with a regret closest to its bound."""
    random = maker.random
    for width in count(1):
        centre = random.uniform(0.2, 0.8)
        spread = min(centre, 1 - centre) * random.uniform(0.1, 1)
        segment = maker.sampler.segment(random)
        expert = int(random.integers(len(maker.protocol.experts)))
        outcomes = maker.sampler.few_extremes(random)
        moves = maker.grid_of_moves(segment, (centre - spread, centre + spread), outcomes, expert)
        kept = [tree.root]
        for _ in range(min(tree.horizon, 12 * width**2)):
            children = [tree.extend(position, move) for position in kept for move in moves]
            kept = _best(children, width)
            yield


def _best(positions: list[Position], width: int) -> list[Position]:
    """The richest and the closest that can go on, counting those with equal measures once."""
    distinct = {
        (round(each.measures.log_capital, 12), round(each.measures.excess, 12)): each
        for each in positions
        if each.left
    }.values()
    richest = sorted(distinct, key=lambda each: -each.measures.log_capital)[:width]
    closest = sorted(distinct, key=lambda each: -each.measures.excess)[:width]
    return list(dict.fromkeys(richest + closest))
