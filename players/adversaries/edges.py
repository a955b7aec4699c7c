"""Probes of the places where floating point gives way."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from players.adversaries.arena import Arena
from players.adversaries.duels import Duel
from players.adversaries.runs import Run
from protocols.numerics import ALMOST_ONE, TINY

EDGES = (1.0, 0.0, ALMOST_ONE, TINY, 1 - 1e-9, 1e-9, 1e-30, 1e-300)


def edges(arena: Arena, random: np.random.Generator, steps: int) -> None:
    """Forecasts at and next to 0 and 1, long leads that are then reversed, and long sleeps."""
    if arena.target.experts is not None:
        for ahead in (1, 0):
            _reversals(arena, None, ahead, arena.rounds)
        return
    others = len(arena.protocol.experts) - 1
    if arena.protocol.sleep:
        for runs in _sleeps(others + 1, min(arena.rounds, max(steps // 100, 12))):
            arena.play(*runs)
    for edge, rest in product(EDGES, (0.3, 0.7)):
        _reversals(arena, (edge, *[rest] * others), round(edge), 64)
    for edge, rest in product(EDGES, EDGES):
        for outcomes in ((1, 1, 0, 0, 0), (0, 0, 1, 1, 1)):
            arena.play(Run(outcomes, (edge, *[rest] * others)))
    # A lead beyond the range of floats, and then won back.
    for small, lead in product((1e-300, 1e-30, 1e-3), (3, 30, arena.rounds // 3)):
        behind, level = (small, *[0.5] * others), (0.5, *[small] * others)
        arena.play(Run((1,) * lead, behind), Run((1,) * (lead + 8), level))
    for lead in (arena.rounds // 3, arena.rounds * 49 // 100):
        arena.play(*(Run((y,) * n, (1.0, *[0.0] * others)) for y, n in ((0, lead), (1, 3 * lead))))


def _reversals(arena: Arena, levels: tuple[float, ...] | None, ahead: int, longest: int) -> None:
    """One outcome over and over, and at each point a turn to the other."""
    position = arena.root
    while position.rounds < min(longest, arena.rounds - 1):
        position = arena.extend(position, Run((ahead,) * (1 + position.rounds // 16), levels))
        doubled = position.rounds & (position.rounds - 1) == 0
        arena.extend(position, Run((1 - ahead,) * (2 * position.rounds if doubled else 1), levels))
    arena.play(Run((ahead,) * (longest // 3) + (1 - ahead,) * longest, levels))


def _sleeps(experts: int, rounds: int) -> Iterator[list[Run]]:
    """One expert sleeps, or all but one, or all; before it and after, somebody takes the lead."""
    nan, third = math.nan, max(rounds // 3, 1)
    for level, outcome, leader in product((0.9, 0.1), (1, 0), range(min(experts, 2))):
        duel = Duel(leader).run(experts, 0.5, 1.0, third)
        for asleep in ((nan, *[level] * (experts - 1)), (level, *[nan] * (experts - 1))):
            yield [Run((outcome,) * third, asleep), duel]
    lead = Duel(0).run(experts, 0.5, 5.0, third)
    yield [lead, Run((1, 0), (nan,) * experts), lead]
    if experts > 2:
        yield [lead, Run((1,) * (2 * third), (nan, 0.8, *[0.2] * (experts - 2)))]
