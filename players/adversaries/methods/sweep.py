"""The method `sweep`: a fixed list of plain games, which is played once."""

from collections.abc import Iterator
from itertools import product

import attrs

from players.adversaries.game_tree import GameTree
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import Extras, OutcomeRule, Run, slowest_gap
from protocols.core.signals import Signal

_CENTRES_AND_GAPS = ((0.0, 0.8), (0.0, 2.2), (-1.7, 0.8), (1.7, 0.8))
_SIGNAL_ROUNDS = 24


def sweep(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Duels for each expert, short and then slow, on a coarse grid: most faults need no more."""
    segment = maker.sampler.segment()
    directions = (segment, segment.reversed())
    plain_cases = [(maker.plain, favourite) for favourite in maker.favourites()]
    further_cases = [(each, maker.expert_count(each) - 1) for each in maker.further_extras()]
    cases = plain_cases + further_cases
    yield from _decided_by_signal(tree, maker)
    if maker.chooses_advice:
        yield from _short_duels(tree, maker, cases)
        passes = [(0.5, cases), (0.2, cases), (slowest_gap(tree.horizon), plain_cases)]
    else:
        yield from _outcomes_alone(tree, maker)
        passes = [(1.0, cases)]
    for turn, (gap, chosen) in enumerate(passes):
        for at, (extras, favourite) in enumerate(chosen):
            tree.play(maker.duel(directions[(at + turn) % 2], favourite, gap, extras, tree.horizon))
            yield


def _short_duels(
    tree: GameTree, maker: MoveMaker, cases: list[tuple[Extras, int]]
) -> Iterator[None]:
    """Each is played twice: with the favourite's outcome, and with those that pay Sceptic most."""
    segment = maker.sampler.segment()
    directions = (segment, segment.reversed())
    for centre, gap in _CENTRES_AND_GAPS:
        for at, (extras, favourite) in enumerate(cases):
            move = maker.fixed_duel(directions[at % 2], favourite, gap, extras, centre)
            run = move.lasting(8 * extras.batch)
            tree.play(run)
            tree.play(attrs.evolve(run, outcomes=segment.outcomes, rule=OutcomeRule.MOST_CAPITAL))
            yield


def _outcomes_alone(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Against given experts: one outcome throughout, and then those that pay Sceptic most."""
    outcomes = maker.sampler.segment().outcomes
    for extras, outcome in product([maker.plain, *maker.further_extras()], outcomes):
        tree.play(Run(tree.horizon, None, (outcome,), extras))
        yield
    extremes = maker.sampler.few_extremes(maker.random)
    tree.play(Run(tree.horizon, None, extremes, maker.plain, OutcomeRule.MOST_CAPITAL))


def _decided_by_signal(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """The signal decides who is right: two signals take turns, and then each has a long spell."""
    segment = maker.sampler.segment()
    for at, pair in enumerate(_signal_pairs(maker)):
        extras = attrs.evolve(maker.plain, signals=pair)
        gaps = (2.2, 0.8) if at == 0 and maker.chooses_advice else (2.2,)
        for gap in gaps:
            move = maker.fixed_duel(segment, 0, gap, extras)
            tree.play(attrs.evolve(move, length=_SIGNAL_ROUNDS, outcomes=segment.outcomes))
        length = min(_SIGNAL_ROUNDS, tree.horizon) // 2
        spells = [
            Run(length, move.advice, (outcome,), attrs.evolve(extras, signals=(signal,)))
            for signal, outcome in zip(pair, segment.outcomes, strict=True)
        ]
        tree.play(*spells)
        yield


def _signal_pairs(maker: MoveMaker) -> list[tuple[Signal, Signal]]:
    """The plain signal with each of a few others, which are drawn if too few are listed."""
    signals = maker.protocol.signals
    first = maker.plain.signals[0]
    others = list(signals.choices[1:8]) or [signals.draw(maker.random) for _ in range(4)]
    distinct = {repr(each): each for each in others if repr(each) != repr(first)}
    return [(first, other) for other in distinct.values()]
