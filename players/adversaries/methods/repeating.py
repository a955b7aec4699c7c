"""The methods `probe` and `race`, which look for a move that gains and then repeat it."""

import math
from collections.abc import Generator, Iterator

import attrs

from players.adversaries.game_tree import GameTree, Position
from players.adversaries.measures import NOISE
from players.adversaries.moves.move_maker import MoveMaker
from players.adversaries.moves.phases import (
    Extras,
    OutcomeRule,
    Phase,
    Run,
    logistic,
    slowest_gap,
    widened,
)
from players.adversaries.moves.random_games import (
    any_history,
    idle_histories,
    mutated_move,
    uneven_start,
    with_any_outcomes,
)
from players.adversaries.moves.space_sampler import log_uniform, pick

_WASTE = 0.1  # a duel wastes less than this times the cube of its gap
_KEPT = 40  # positions from which further histories are played, and moves that have paid
_ENTRANTS = 12
# How many moves play on, and up to which part of the horizon.
_STAGES = ((_ENTRANTS, 0.1), (5, 0.3), (2, 0.6), (1, 1.0))


def probe(tree: GameTree, maker: MoveMaker) -> Iterator[None]:
    """Try varied moves after varied histories; repeat what gains, and cash the gain in."""
    paid: list[Run] = []
    for position, extras, tries in _positions(tree, maker):
        moves = [maker.close_move(extras)]
        moves += [maker.any_move(extras) for _ in range(tries)]
        moves += [mutated_move(maker, pick(maker.random, paid)) for _ in range(min(len(paid), 2))]
        move, gain = _best_move(tree, position, moves)
        if gain > NOISE:
            paid = [*paid[-_KEPT:], move]
            yield from exploit(tree, maker, position, move)
        elif position.measures.total_gain > 0.5 * max(-position.measures.log_capital, 0):
            _gather(tree, maker, position, extras)
        yield


def _positions(tree: GameTree, maker: MoveMaker) -> Iterator[tuple[Position, Extras, int]]:
    """Positions to probe, each with extras and the number of moves that it deserves."""
    random = maker.random
    yield tree.root, maker.plain, 60
    kept: list[Position] = []
    idle = idle_histories(maker, tree.horizon)
    while True:
        extras = maker.any_extras()
        if maker.chance(0.15):
            yield tree.root, extras, 25
            continue
        start = tree.root
        phases: list[Phase] = []
        if kept and maker.chance(0.5):
            start = max(pick(random, kept), pick(random, kept), key=_log_capital)
            extras = maker.any_extras(like=start.phases[-1].extras)
        elif maker.chance(0.6):
            phases.append(uneven_start(maker, extras))
        phases += any_history(maker, extras, start.left * 7 // 8)
        if start is tree.root and (history := next(idle, None)):  # those few come first
            extras = maker.plain
            phases = history
        position = tree.extend(start, *phases)
        yield position, extras, 2 + (start.left - position.left) // 10
        if position.left and position.measures.log_odds(position.measures.richest()) > 3:
            # What Learner thinks of those who are far behind shows only once they come back.
            duel = maker.any_duel(log_uniform(random, 0.2, 2), extras, position.left * 3 // 4)
            yield tree.extend(position, attrs.evolve(duel, until=-1.0, patient=True)), extras, 2
        if position.left > tree.horizon // 8 and position.phases:
            kept = [*kept[-_KEPT:], position]


def exploit(tree: GameTree, maker: MoveMaker, position: Position, move: Run) -> Iterator[None]:
    """Improve the move and repeat it for as long as it gains, with duels along the way."""
    began = position.measures.rounds
    gathered = NOISE  # ln of the capital at the latest of those duels
    misses = 0
    _gather(tree, maker, position, move.extras)
    while position.left and misses < 2:
        for _ in range(2):
            others = [mutated_move(maker, move) for _ in range(3)]
            move, gain = _best_move(tree, position, [move, *others, maker.any_move(move.extras)])
        if gain <= NOISE:
            misses += 1
            continue
        if 10 * gain * position.left < -position.measures.log_capital:
            return  # it cannot make up for what has been wasted
        repeats = min((position.measures.rounds - began) // 2, position.left // 4) // move.length
        trials = [tree.extend(position, move.lasting(move.length * n)) for n in {1, repeats or 1}]
        position = max(trials, key=_log_capital)
        growth = 3 if 2 * position.left > tree.horizon - began else 1.4
        if position.measures.log_capital > growth * gathered:
            gathered = position.measures.log_capital
            _gather(tree, maker, position, move.extras, with_neglected=False)
        yield
    if position.measures.log_capital > gathered:
        _gather(tree, maker, position, move.extras)


def _log_capital(position: Position) -> float:
    return -1e300 if position.over else position.measures.log_capital


def _best_move(tree: GameTree, position: Position, moves: list[Run]) -> tuple[Run, float]:
    """The move that gains most, and its gain."""
    before = _log_capital(position)
    gains = [(move, _log_capital(tree.extend(position, move)) - before) for move in moves]
    known = [(move, gain) for move, gain in gains if not math.isnan(gain)]
    return max(known, key=lambda pair: pair[1], default=(moves[0], 0.0))


def _gather(
    tree: GameTree,
    maker: MoveMaker,
    position: Position,
    extras: Extras,
    with_neglected: bool = True,
) -> None:
    """Gather the capital with the richest expert, and with the one whom Learner most neglects.

    A quick duel comes first. A slower one follows only if it was the waste that was in the way.
    """
    segment = maker.sampler.segment(maker.random)
    if not position.left:
        return
    favourites = [position.measures.richest()]
    if with_neglected:
        neglect = {
            each: _neglect(tree, maker, position, each, extras) for each in maker.favourites()
        }
        favourites.append(max(neglect, key=neglect.__getitem__))
    slowest = slowest_gap(position.left / extras.batch)
    for favourite in dict.fromkeys(favourites):
        for gap in (max(1.0, slowest), 0.3, slowest):
            duel = maker.duel(segment, favourite, max(gap, slowest), extras, tree.horizon)
            after = tree.extend(position, duel).measures
            in_reach = after.excess > -_WASTE * gap**3
            if gap <= slowest or not in_reach or after.total_gain < 0.05 * _WASTE * slowest**3:
                break


def _neglect(
    tree: GameTree, maker: MoveMaker, position: Position, expert: int, extras: Extras
) -> float:
    """What a small step his way gains, for each unit of the capital that he holds."""
    gap = 1e-3
    after = tree.extend(
        position, maker.duel(maker.sampler.segment(), expert, gap, extras, extras.batch)
    )
    if after.over:
        return 0.0
    log_odds = max(min(position.measures.log_odds(expert), 30.0), -30.0)
    return after.measures.gain / (widened(gap, log_odds) * logistic(log_odds))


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
