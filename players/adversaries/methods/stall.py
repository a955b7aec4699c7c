"""The method `stall`: the worst case of a bound that grows with the horizon."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import attrs

from players.adversaries.game_tree import GameTree
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import CERTAIN, OutcomeRule, Run
from players.adversaries.moves.repertoire import log_uniform, pick

# The lengths of the final duel, in units of √horizon. The best lasts about 2 / η rounds, and a
# tuned η goes with 1 / √horizon.
_ENDINGS = (6.0, 3.5, 2.6, 2.2, 1.9, 1.6, 1.3, 1.0, 0.6)


def stall(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Keep the experts level while Learner loses a little each round, and then let one win."""
    random = maker.random
    for turn, favourite in enumerate(cycle(maker.favourites())):
        is_plain = turn < 2
        if is_plain:
            segment = maker.sampler.segment()
            extras = maker.plain
            gap = CERTAIN
        else:
            segment = maker.sampler.segment(random)
            extras = maker.any_extras()
            gap = CERTAIN if maker.chance(0.5) else log_uniform(random, 0.3, 8)
        advice = maker.fixed_duel(segment, favourite, gap, extras).advice
        if advice is not None and not is_plain and maker.chance(0.5):
            halves = random.permutation(len(advice)) % 2
            advice = advice[favourite - halves]  # half of the experts side with the favourite
        rule = OutcomeRule.IN_TURN if turn % 2 else OutcomeRule.MOST_LOSS
        stalling = Run(extras.batch, advice, segment.outcomes, extras, rule, favourite)
        endings: Sequence[float] = _ENDINGS
        if not is_plain:
            endings = [each * random.uniform(0.8, 1.3) for each in _ENDINGS[::2]]

        position = tree.root
        for ending in endings:
            pairs = (position.left - round(ending * math.sqrt(tree.horizon))) // 2
            if pairs <= 0:
                continue
            position = tree.extend(position, stalling.lasting(2 * pairs))
            winner = position.measures.richest() if maker.chance(0.5) else favourite
            direction = pick(random, (segment, segment.reversed()))
            duel = maker.duel(direction, winner, gap, extras, tree.horizon)
            tree.extend(position, attrs.evolve(duel, patient=True))
            yield
        tree.extend(position, stalling.lasting(position.left))
