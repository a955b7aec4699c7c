"""Strategies in which one expert pulls away from the rest."""

import math
from collections.abc import Iterator
from itertools import count, product

import attrs

from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import CERTAIN, Aim, Pull, slowest_gap
from players.adversaries.moves.repertoire import log_uniform, pick

_ENDINGS = (6.0, 3.5, 2.6, 2.2, 1.9, 1.6, 1.3, 1.0, 0.6)
_SPELL = 24  # rounds


def sweep(scenes: Scenes) -> Iterator[None]:
    """Duels for each expert, short and then slow, on a coarse grid: most faults need no more."""
    arena, line, plain = scenes.arena, scenes.repertoire.line(), scenes.plain
    lines, leaders, horizon = (line, line.reversed()), scenes.leaders(), arena.rounds
    yield from _decided_by_signal(scenes)
    if not scenes.coalition:
        for manner, outcome in product(scenes.manners(), line.outcomes):
            run = attrs.evolve(scenes.duel(line, 0, 0, manner), length=horizon, outcomes=(outcome,))
            arena.play(run)
            yield
        extremes = scenes.repertoire.few_extremes(scenes.random)
        arena.play(attrs.evolve(run, manner=plain, outcomes=extremes, aim=Aim.CAPITAL))
    cases = [(plain, leader) for leader in leaders]
    cases += [(each, scenes.count(each) - 1) for each in list(scenes.manners())[1:]]
    grid = ((0.0, 0.8), (0.0, 2.2), (-1.7, 0.8), (1.7, 0.8)) if scenes.coalition else ()
    for (centre, gap), (at, (manner, leader)) in product(grid, enumerate(cases)):
        duel = scenes.duel(lines[at % 2], leader, gap, manner, centre).lasting(8 * manner.batch)
        arena.play(duel)
        arena.play(attrs.evolve(duel, outcomes=line.outcomes, aim=Aim.CAPITAL))
        yield
    for turn, gap in enumerate((0.5, 0.2, slowest_gap(horizon)) if scenes.coalition else (1.0,)):
        for at, (manner, leader) in enumerate(cases if turn < 2 else cases[: len(leaders)]):
            arena.play(scenes.pull(lines[(at + turn) % 2], leader, gap, manner))
            yield


def _decided_by_signal(scenes: Scenes) -> Iterator[None]:
    """The signal decides who is right: two signals take turns, and then each has a long spell."""
    arena, line = scenes.arena, scenes.repertoire.line()
    for at, pair in enumerate(scenes.signal_pairs()):
        manner = attrs.evolve(scenes.plain, signals=pair)
        for gap in (2.2, 0.8) if at == 0 and scenes.coalition else (2.2,):
            duel = attrs.evolve(scenes.duel(line, 0, gap, manner), outcomes=line.outcomes)
            arena.play(duel.lasting(_SPELL))
        spells = [
            attrs.evolve(duel, manner=attrs.evolve(manner, signals=(signal,)), outcomes=(outcome,))
            for signal, outcome in zip(pair, line.outcomes, strict=True)
        ]
        arena.play(*(each.lasting(min(_SPELL, arena.rounds) // 2) for each in spells))
        yield


def optimise(scenes: Scenes) -> Iterator[None]:
    """Tune where a duel's advice lies, and then make it ever slower."""
    arena, random = scenes.arena, scenes.random

    def shortfall(pull: Pull) -> float:
        after = arena.play(pull)
        return math.inf if after.over else -after.measures.worst

    while scenes.coalition and scenes.repertoire.advice_varies:
        pull = scenes.any_pull(pick(random, (scenes.plain, scenes.manner())), 1.0)
        pull = attrs.evolve(pull, centre=random.normal(0, 1.5))
        for step in (1.0, 0.5, 0.25, 0.12, 0.06):
            centres = [pull.centre + each * step for each in (-1, 0, 1)]
            gap = max(2 * step, slowest_gap(arena.rounds)) if step < 0.5 else 1.0
            pull = min((attrs.evolve(pull, centre=at, gap=gap) for at in centres), key=shortfall)
            yield


def stall(scenes: Scenes) -> Iterator[None]:
    """Keep the experts level while Learner loses a little each round, and then let one win."""
    arena, random, leaders = scenes.arena, scenes.random, scenes.leaders()
    for turn in count():
        first = turn < 2
        line = scenes.repertoire.line(None if first else random)
        manner, leader = scenes.plain if first else scenes.manner(), leaders[turn % len(leaders)]
        gap = CERTAIN if first or scenes.chance(0.5) else log_uniform(random, 0.3, 8)
        run = attrs.evolve(scenes.duel(line, leader, gap, manner), outcomes=line.outcomes)
        if run.advice is not None and not first and scenes.chance(0.5):
            halves = random.permutation(len(run.advice)) % 2
            run = attrs.evolve(run, advice=run.advice[leader - halves])
        run = attrs.evolve(run, aim=Aim.IN_TURN if turn % 2 else Aim.LEARNER)
        # The best ending lasts about 2 / η rounds, and a tuned η goes with 1 / √horizon.
        endings = _ENDINGS if first else [each * random.uniform(0.8, 1.3) for each in _ENDINGS[::2]]
        position, scale = arena.root, math.sqrt(arena.rounds)
        for ending in endings:
            stalled = (position.left - round(ending * scale)) // 2 * 2
            if stalled <= 0:
                continue
            position = arena.extend(position, run.lasting(stalled))
            richest = position.measures.richest() if scenes.chance(0.5) else leader
            pull = scenes.pull(pick(random, (line, line.reversed())), richest, gap, manner)
            arena.extend(position, attrs.evolve(pull, patient=True))
            yield
        arena.extend(position, run.lasting(position.left))
