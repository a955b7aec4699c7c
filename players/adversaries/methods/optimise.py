"""The method `optimise`: the duel that wastes least of Sceptic's capital."""

import math
from collections.abc import Iterator

import attrs

from players.adversaries.game_tree import GameTree
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import Duel, slowest_gap
from players.adversaries.moves.repertoire import pick


def optimise(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Tune where a duel's advice lies, and then make it ever slower."""

    def shortfall(duel: Duel) -> float:
        after = tree.play(duel)
        return math.inf if after.over else -after.measures.max_excess

    if not maker.varies_advice:
        return
    while True:
        extras = pick(maker.random, (maker.plain, maker.any_extras()))
        duel = maker.any_duel(1.0, extras, tree.horizon)
        centre = maker.random.normal(0, 1.5)
        for step in (1.0, 0.5, 0.25, 0.12, 0.06):
            gap = max(2 * step, slowest_gap(tree.horizon)) if step < 0.5 else 1.0
            centres = (centre - step, centre, centre + step)
            trials = [attrs.evolve(duel, centre=each, gap=gap) for each in centres]
            centre = min(trials, key=shortfall).centre
            yield
