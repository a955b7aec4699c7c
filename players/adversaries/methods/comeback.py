"""Gathering Sceptic's capital in one guarantee, when each expert has several.

A duel moves capital between experts, and hardly at all between the guarantees of one of them.
But while an expert is far behind, Learner ignores him, so his advice costs Sceptic nothing.
It is then used to sink all of his guarantees but one, and that one alone makes the comeback.
"""

import math
from collections.abc import Iterator
from itertools import product, zip_longest

import attrs
import numpy as np

from players.adversaries.game_tree import Position
from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import Run, logistic
from protocols.core.numerics import Array

_CENTRES = (0.0, -1.0, 1.0, -2.2, 2.2)
_LOGITS = (-12.0, -4.0, -1.5, 0.0, 1.5, 4.0, 12.0)
_WAY = 17.0  # a setback and a comeback take about this many rounds, divided by their gap
_WON = 24.0  # the lead at which a comeback ends


@attrs.frozen
class _Care:
    """How many rounds are spent on wasting less.

    behind: the ln of the odds against the leader after his setback.
    sunk: how much further behind his other guarantees are put.
    round_cost: the waste of capital that is accepted to save a round.
    """

    behind: float
    sunk: float
    round_cost: float


# Losses that are alike leave time for great care, and those that differ widely do not.
_CARES = (_Care(6.0, 10.0, 3e-4), _Care(12.0, 14.0, 3e-6))


def comebacks(scenes: Scenes) -> Iterator[None]:
    """One expert falls behind, and comes back under just one of his losses."""
    protocol = scenes.protocol
    several = len(protocol.panel.expert) > len(protocol.experts) > 1
    feasible, pace = several and scenes.coalition and scenes.repertoire.advice_varies, 1.0
    while feasible:
        feasible, gap = False, pace * _WAY / min(scenes.arena.rounds, 1000)
        for leader in scenes.leaders():
            tries = zip_longest(*(_attempts(scenes, leader, gap, care) for care in _CARES))
            for played in tries:
                feasible |= any(played)
                yield
        pace = scenes.random.uniform(0.8, 1.6)


def _attempts(scenes: Scenes, leader: int, gap: float, care: _Care) -> Iterator[bool]:
    """One setback, and a comeback from it for each guarantee. It yields whether there was one."""
    arena, rows = scenes.arena, np.flatnonzero(scenes.protocol.panel.expert == leader)
    behind = _led(scenes, arena.root, leader, -gap, care)
    moves, effects = _effects(scenes, behind, leader)
    yield False
    for kept in range(len(rows)) if moves else ():
        runs = _sinking(moves, effects[:, rows], behind.measures.weights[rows], kept, care)
        if runs and sum(run.length for run in runs) < behind.left // 2:
            _led(scenes, arena.extend(behind, *runs), leader, gap, care)
            yield True


def _led(scenes: Scenes, position: Position, leader: int, gap: float, care: _Care) -> Position:
    """A slow duel, which the leader loses if `gap` is negative, wherever it wastes least."""
    arena, line, sign = scenes.arena, scenes.repertoire.line(), math.copysign(1, gap)
    goal, end = (care.behind, arena.rounds // 2) if gap < 0 else (_WON, arena.rounds)
    while position.left and position.measures.rounds < end:
        lead = position.measures.lead(leader)
        if sign * lead >= goal:
            break
        wide = min(abs(gap) * math.sqrt(math.cosh(min(abs(lead), 60.0) / 2)), 4.0)
        duels = [scenes.duel(line, leader, sign * wide, scenes.plain, at) for at in _CENTRES]
        trials = [arena.extend(position, duel) for duel in duels]
        progress = [0 if each.over else each.measures.lead(leader) - lead for each in trials]
        costs = [max(-each.measures.gain, 0) + care.round_cost for each in trials]
        worth = sign * np.array(progress) / costs
        best = int(np.argmax(worth))
        if not worth[best] > 0:
            break
        position = arena.extend(trials[best], duels[best].lasting(max(int(0.6 / wide), 1)))
    return position


def _effects(scenes: Scenes, position: Position, leader: int) -> tuple[list[Run], Array]:
    """Moves in which the leader differs from the rest, and what each adds to every ln weight."""
    line, experts = scenes.repertoire.line(), np.arange(scenes.count(scenes.plain))
    moves, effects = [], []
    for own, rest in product(_LOGITS, _LOGITS) if position.left else ():
        advice = scenes.on(line, np.where(experts == leader, logistic(own), logistic(rest)))
        for outcome in line.outcomes if own != rest else ():
            move = Run(1, advice, (outcome,), scenes.plain)
            # Only moves that harm him are tried: exchanging the advice has the opposite effect.
            if (own < rest) == (outcome is line.outcomes[1]):
                after = scenes.arena.extend(position, move)
                with np.errstate(invalid="ignore"):
                    effect = after.measures.weights - position.measures.weights
                if not after.over and np.isfinite(effect).all():
                    mirror = np.where(experts == leader, logistic(rest), logistic(own))
                    moves += [move, Run(1, scenes.on(line, mirror), (outcome,), scenes.plain)]
                    effects += [effect, -effect]
    return moves, np.array(effects)


def _sinking(moves: list[Run], effects: Array, weights: Array, kept: int, care: _Care) -> list[Run]:
    """The fewest rounds that leave guarantee `kept` just behind, and the others far below it."""
    from scipy.optimize import linprog

    others = np.arange(len(weights)) != kept
    plan = linprog(
        np.ones(len(moves)),
        A_ub=effects.T[others],
        b_ub=-care.behind - care.sunk - weights[others],
        A_eq=effects.T[[kept]],
        b_eq=[-care.behind - weights[kept]],
    )
    if not plan.success or plan.x is None:
        return []
    harms = effects.sum(axis=1) < 0
    lengths = np.where(harms, np.ceil(plan.x - 1e-6), np.floor(plan.x))
    order = np.argsort(~harms, kind="stable")
    return [moves[at].lasting(int(lengths[at])) for at in order if lengths[at] > 0]
