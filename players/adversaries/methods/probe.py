"""Look for any move that pays Sceptic, repeat it, and cash in what it has gained."""

import math
from collections.abc import Iterator

import attrs

from players.adversaries.game_tree import Position
from players.adversaries.measures import NOISE
from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import Manner, Phase, Run, logistic, slowest_gap
from players.adversaries.moves.random_games import changed_move, long_spells, scene, scramble
from players.adversaries.moves.repertoire import log_uniform, pick

_WASTE = 0.1  # a pull wastes less than this times the cube of its gap
_KEPT = 40  # positions from which further scenes are played, and moves that have paid


def probe(scenes: Scenes) -> Iterator[None]:
    """Try varied moves after varied histories; repeat what gains, and cash the gain in."""
    paid: list[Run] = []
    for position, manner, tries in _histories(scenes):
        moves = [scenes.whisper(manner), *(scenes.move(manner) for _ in range(tries))]
        moves += [changed_move(scenes, pick(scenes.random, paid)) for _ in paid[:2]]
        move, gain = _best(scenes, position, moves)
        if gain > NOISE:
            paid = [*paid[-_KEPT:], move]
            yield from pump(scenes, position, move)
        elif position.measures.gains > 0.5 * max(-position.measures.capital, 0):
            cash_in(scenes, position, manner)
        yield


def _histories(scenes: Scenes) -> Iterator[tuple[Position, Manner, int]]:
    """Positions to probe, each with a manner and the number of moves that it deserves."""
    arena, random = scenes.arena, scenes.random
    yield arena.root, scenes.plain, 60
    kept: list[Position] = []
    spells = long_spells(scenes)
    while True:
        start, manner, opening = arena.root, scenes.manner(), list[Phase]()
        if scenes.chance(0.15):
            yield start, manner, 25
            continue
        if kept and scenes.chance(0.5):
            start = max(pick(random, kept), pick(random, kept), key=_capital)
            manner = scenes.manner(start.phases[-1].manner)
        elif scenes.chance(0.6):
            opening = scramble(scenes, manner)
        phases = [*opening, *scene(scenes, manner, start.left * 7 // 8)]
        if start is arena.root and (spell := next(spells, None)):
            manner, phases = scenes.plain, spell
        position = arena.extend(start, *phases)
        yield position, manner, 2 + (start.left - position.left) // 10
        if position.left and position.measures.lead(position.measures.richest()) > 3:
            # What Learner thinks of those who are far behind shows only once they come back.
            pull = scenes.any_pull(manner, log_uniform(random, 0.2, 2))
            pull = attrs.evolve(pull, length=position.left * 3 // 4, until=-1.0, patient=True)
            yield arena.extend(position, pull), manner, 2
        if position.left > arena.rounds // 8 and position.phases:
            kept = [*kept[-_KEPT:], position]


def _capital(position: Position) -> float:
    return -1e300 if position.over else position.measures.capital


def _best(scenes: Scenes, position: Position, moves: list[Run]) -> tuple[Run, float]:
    """The move that gains most, and its gain."""
    gains = [_capital(scenes.arena.extend(position, each)) - _capital(position) for each in moves]
    pairs = [(move, gain) for move, gain in zip(moves, gains, strict=True) if gain == gain]
    return max(pairs, key=lambda pair: pair[1], default=(moves[0], 0.0))


def pump(scenes: Scenes, position: Position, move: Run) -> Iterator[None]:
    """Improve the move and repeat it for as long as it gains, cashing in along the way."""
    arena, began, cashed, misses = scenes.arena, position.measures.rounds, NOISE, 0
    cash_in(scenes, position, move.manner)
    while position.left and misses < 2:
        for _ in range(2):
            others = [changed_move(scenes, move) for _ in range(3)]
            move, gain = _best(scenes, position, [move, *others, scenes.move(move.manner)])
        if gain <= NOISE:
            misses += 1
            continue
        if 10 * gain * position.left < -position.measures.capital:
            return  # it cannot make up for what has been wasted
        repeats = min((position.measures.rounds - began) // 2, position.left // 4) // move.length
        choices = [arena.extend(position, move.lasting(move.length * n)) for n in {1, repeats or 1}]
        position = max(choices, key=_capital)
        ripe = 3 if 2 * position.left > arena.rounds - began else 1.4
        if position.measures.capital > ripe * cashed:
            cashed = position.measures.capital
            cash_in(scenes, position, move.manner, suspect=False)
        yield
    if position.measures.capital > cashed:
        cash_in(scenes, position, move.manner)


def cash_in(scenes: Scenes, position: Position, manner: Manner, suspect: bool = True) -> None:
    """Gather the capital with the richest expert, and with the one whom Learner most neglects.

    A quick pull comes first. A slower one follows only if it was the waste that was in the way.
    """
    arena, line = scenes.arena, scenes.repertoire.line(scenes.random)
    if not position.left:
        return
    leaders = [position.measures.richest()]
    if suspect:
        leaders.append(
            max(scenes.leaders(), key=lambda each: _neglect(scenes, position, each, manner))
        )
    slowest = slowest_gap(position.left / manner.batch)
    for leader in dict.fromkeys(leaders):
        for gap in (max(1.0, slowest), 0.3, slowest):
            after = arena.extend(position, scenes.pull(line, leader, max(gap, slowest), manner))
            in_reach = after.measures.excess > -_WASTE * gap**3
            if gap <= slowest or not in_reach or after.measures.gains < 0.05 * _WASTE * slowest**3:
                break


def _neglect(scenes: Scenes, position: Position, expert: int, manner: Manner) -> float:
    """What a small step his way gains, for each unit of the capital that he holds."""
    pull = scenes.pull(scenes.repertoire.line(), expert, 1e-3, manner)
    after = scenes.arena.extend(position, attrs.evolve(pull, length=manner.batch))
    lead = max(min(position.measures.lead(expert), 30.0), -30.0)
    step = 1e-3 * math.sqrt(math.cosh(lead / 2))
    return 0.0 if after.over else after.measures.gain / (step * logistic(lead))
