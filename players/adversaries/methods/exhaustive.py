"""Strategies that branch round by round: exhaustive search, beam search and lookahead."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import attrs
import numpy as np

from players.adversaries.game_tree import Position
from players.adversaries.methods.probe import pump
from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import Run
from players.adversaries.moves.repertoire import Line
from protocols.core.errors import counted
from protocols.core.numerics import Outcome
from protocols.core.signals import ANY_SIGNAL

_COARSE = (0.0, 0.5, 1.0)
_LEVELS_IN_WORDS = {
    1: "at one extreme",
    2: "at either of two extremes",
    3: "at either of two extremes or halfway",
}
_OUTRIGHT = 33_000  # steps: fourteen rounds of two outcomes
_MOST_SIGNALS = 16


def _choices(
    scenes: Scenes, line: Line, levels: Sequence[float], outcomes: Sequence[Outcome], first: int = 0
) -> list[Run]:
    """One-round moves: a signal, an outcome, and what one expert and the others say."""
    plain, count = scenes.plain, len(scenes.protocol.experts)
    signals = scenes.protocol.signals.choices[:_MOST_SIGNALS]
    manners = [attrs.evolve(plain, signals=(each,)) for each in signals] or [plain]
    levels = levels if scenes.coalition and scenes.repertoire.advice_varies else levels[:1]
    said: list[float | None] = [*levels, None] if scenes.may_sleep else [*levels]
    pools = dict.fromkeys(
        tuple(own if expert == first else rest for expert in range(count))
        for own, rest in product(said, said)
    )
    runs = []
    for pool in pools:
        advice = scenes.on(line, [each or 0.0 for each in pool])
        asleep = tuple(expert for expert, each in enumerate(pool) if each is None)
        runs += [Run(1, advice, (y,), each, asleep=asleep) for each in manners for y in outcomes]
    return runs


def _coarse_levels(scenes: Scenes) -> list[float]:
    """Those that give different advice. A space may have nothing halfway, or only one advice."""
    repertoire = scenes.repertoire
    low, half, high = repertoire.on(repertoire.line(), _COARSE)
    if np.array_equal(low, high):
        return [0.0]
    return [0.0, 1.0] if np.array_equal(low, half) else list(_COARSE)


def _all_choices(scenes: Scenes) -> list[Run]:
    repertoire = scenes.repertoire
    return _choices(scenes, repertoire.line(), _coarse_levels(scenes), repertoire.extremes)


def is_small(scenes: Scenes) -> bool:
    """Whether the game is against given experts, and short enough to be settled outright."""
    arena, budget = scenes.arena, scenes.arena.budget
    if scenes.coalition:
        return False
    width, depths = len(_all_choices(scenes)), range(1, min(arena.rounds, 60) + 1)
    cost = sum(width**depth * (1 if arena.forks else depth) for depth in depths)
    return cost <= min(_OUTRIGHT, budget.steps - budget.used)


def is_settled(scenes: Scenes) -> bool:
    """Whether the exhaustive search has left no game to try."""
    protocol = scenes.protocol
    finite = protocol.space.finite and not protocol.late and protocol.signals is ANY_SIGNAL
    return scenes.arena.coverage.depth == scenes.arena.rounds and finite and not scenes.coalition


def exhaustive(scenes: Scenes) -> Iterator[None]:
    """Every game of one round, then of two, and so on."""
    arena, choices = scenes.arena, _all_choices(scenes)

    def visit(position: Position, depth: int) -> Iterator[None]:
        for choice in choices if depth and position.left else ():
            yield from visit(arena.extend(position, choice), depth - 1)
        yield

    for depth in range(arena.rounds if is_small(scenes) else 1, arena.rounds + 1):
        yield from visit(arena.root, depth)
        if depth > arena.coverage.depth:
            arena.coverage.depth, arena.coverage.exhaustive = depth, _scope(scenes, depth)


def _scope(scenes: Scenes, depth: int) -> str:
    protocol = scenes.protocol
    outcomes = counted(depth, "outcome" if protocol.space.finite else "extreme outcome")
    scope = f"every sequence of up to {outcomes}"
    if protocol.late:
        scope += " announced on time"
    if protocol.signals is not ANY_SIGNAL:
        scope += f" after {max(len(protocol.signals.choices[:_MOST_SIGNALS]), 1)} of the signals"
    if scenes.arena.coverage.refusal:
        scope += " that the protocol allows"
    if not scenes.coalition:
        return f"{scope} against the given experts, with seed {scenes.arena.target.seed}"
    if scenes.repertoire.advice_varies:
        moves = _LEVELS_IN_WORDS[len(_coarse_levels(scenes))]
        moves += " (as far as the margin allows)" if scenes.arena.target.margin else ""
        moves += ", or asleep" if scenes.may_sleep else ""
    elif scenes.may_sleep:
        moves = "awake or asleep"
    else:
        return scope
    return f"{scope}, with the first expert and the rest together each {moves}"


def beam(scenes: Scenes) -> Iterator[None]:
    """Keep the positions with the most capital, and those with a regret closest to its bound."""
    arena, random, width = scenes.arena, scenes.random, 1
    while True:
        centre = random.uniform(0.2, 0.8)
        spread = min(centre, 1 - centre) * random.uniform(0.1, 1)
        line, first = (
            scenes.repertoire.line(random),
            int(random.integers(len(scenes.protocol.experts))),
        )
        outcomes = scenes.repertoire.few_extremes(random)
        choices = _choices(scenes, line, (centre - spread, centre + spread), outcomes, first)
        kept = [arena.root]
        for _ in range(min(arena.rounds, 12 * width**2)):
            children = [arena.extend(position, choice) for position in kept for choice in choices]
            distinct = {
                (round(each.measures.capital, 12), round(each.measures.excess, 12)): each
                for each in children
                if each.left
            }.values()
            richest = sorted(distinct, key=lambda child: -child.measures.capital)[:width]
            closest = sorted(distinct, key=lambda child: -child.measures.excess)[:width]
            kept = list(dict.fromkeys(richest + closest))
            yield
        width += 1


def lookahead(scenes: Scenes) -> Iterator[None]:
    """Make the move after which Sceptic can be richest, a few rounds on."""
    arena, depth = scenes.arena, 1
    while scenes.coalition and scenes.repertoire.advice_varies:
        # Advice has too many branches, so the one move is improved by trial.
        manner = scenes.manner()
        yield from pump(scenes, arena.root, scenes.move(manner))
        yield

    def value(position: Position, choices: Sequence[Run], left: int) -> float:
        if position.over:
            return -math.inf
        if not (left and position.left):
            # A little weight on the leading regret breaks the ties of a constant capital.
            return position.measures.capital + 1e-3 * position.measures.excess
        return max(value(arena.extend(position, each), choices, left - 1) for each in choices)

    while True:
        outcomes = scenes.repertoire.few_extremes(scenes.random)
        choices = _choices(scenes, scenes.repertoire.line(), _COARSE, outcomes)
        position = arena.root
        while position.left:
            children = [arena.extend(position, choice) for choice in choices]
            position = max(children, key=lambda child: value(child, choices, depth - 1))
            yield
        depth += len(choices) ** (depth + 1) <= 256
