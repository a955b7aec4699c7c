"""The method `edges`: the places where floating point gives way.

Its games are between the first expert and the rest, on one segment. Advice is given as a part of
the way along it, and an outcome as the end, 0 or 1, that it bears out.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from players.adversaries.game_tree import GameTree
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import CERTAIN, Run
from protocols.core.numerics import ALMOST_ONE, TINY

EDGES = (1.0, 0.0, ALMOST_ONE, TINY, 1 - 1e-9, 1e-9, 1e-30, 1e-300)


def edges(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Advice at and next to the edges, and long leads that are then reversed."""
    horizon = tree.horizon
    segment = maker.sampler.segment()
    others = maker.expert_count(maker.plain) - 1

    def run(first: float, rest: float, ends: Sequence[int]) -> Run:
        advice = maker.advice_along(segment, [first] + [rest] * others)
        # Even a run of no rounds needs an outcome, since a mutation may lengthen it.
        outcomes = tuple(segment.outcomes[end] for end in ends or [0])
        return Run(len(ends), advice, outcomes, maker.plain)

    def reversals(first: float, rest: float, end: int, longest: int) -> Iterator[None]:
        """One outcome over and over, and at each point a turn to the other."""
        position = tree.root
        while position.left and (played := position.measures.rounds) < longest:
            position = tree.extend(position, run(first, rest, [end] * (1 + played // 8)))
            back = 2 * played + 2 if played in (0, 1, 3, 7) or played % 5 == 0 else 1
            tree.extend(position, run(first, rest, [1 - end] * back))
            yield

    if maker.protocol.switching:
        for leg in (1, 3, 20):
            tree.play(*maker.duels_in_turn(CERTAIN, maker.plain, leg, horizon))
            yield
    if not maker.varies_advice:
        for end in (1, 0):
            yield from reversals(0.5, 0.5, end, horizon)
        return
    for edge, rest in product(EDGES[:2], (0.3, 0.7)):
        yield from reversals(edge, rest, round(edge), 48)
    for length in (horizon // 3, horizon * 49 // 100):
        tree.play(run(1, 0, [0] * length + [1] * (horizon - length)))
        yield
    for edge, rest in product(EDGES, EDGES):
        tree.play(run(edge, rest, (1, 0, 0) if edge < rest else (0, 1, 1)))
        yield
    for edge in EDGES[2:]:
        rest = 0.7 if edge < 0.5 else 0.3
        yield from reversals(edge, rest, round(edge), 8)
    # One expert falls behind by more than the range of floats, and then wins it back.
    for small, length in product((1e-300, 1e-30, 1e-3), (3, 30, horizon // 3)):
        tree.play(run(small, 0.5, [1] * length), run(0.5, small, [1] * (length + 8)))
        yield
