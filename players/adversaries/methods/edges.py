"""Probes of the places where floating point gives way."""

from collections.abc import Iterator, Sequence
from itertools import product

from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import CERTAIN, Run
from players.adversaries.moves.repertoire import Line
from protocols.core.numerics import ALMOST_ONE, TINY

EDGES = (1.0, 0.0, ALMOST_ONE, TINY, 1 - 1e-9, 1e-9, 1e-30, 1e-300)


def edges(scenes: Scenes) -> Iterator[None]:
    """Advice at and next to the edges, and long leads that are then reversed."""
    arena, horizon = scenes.arena, scenes.arena.rounds
    duels = _Duels(scenes, scenes.repertoire.line())
    if scenes.protocol.switching:
        for leg in (1, 3, 20):
            arena.play(*scenes.relay(scenes.plain, CERTAIN, leg, horizon))
            yield
    if not (scenes.coalition and scenes.repertoire.advice_varies):
        for ahead in (1, 0):
            yield from duels.reversals(0.5, 0.5, ahead, horizon)
        return
    for edge, rest in product(EDGES[:2], (0.3, 0.7)):
        yield from duels.reversals(edge, rest, round(edge), 48)
    for lead in (horizon // 3, horizon * 49 // 100):
        arena.play(duels.run(1, 0, (0,) * lead + (1,) * (horizon - lead)))
        yield
    for edge, rest in product(EDGES, EDGES):
        arena.play(duels.run(edge, rest, (1, 0, 0) if edge < rest else (0, 1, 1)))
        yield
    for edge in EDGES[2:]:
        yield from duels.reversals(edge, 0.3 + 0.4 * (edge < 0.5), round(edge), 8)
    # A lead beyond the range of floats, and then won back.
    for small, lead in product((1e-300, 1e-30, 1e-3), (3, 30, horizon // 3)):
        arena.play(duels.run(small, 0.5, (1,) * lead), duels.run(0.5, small, (1,) * (lead + 8)))
        yield


class _Duels:
    """Games between one expert and the rest, given by levels and by the ends of a line."""

    def __init__(self, scenes: Scenes, line: Line) -> None:
        self._scenes, self._line = scenes, line

    def run(self, first: float, rest: float, ends: Sequence[int]) -> Run:
        scenes, manner = self._scenes, self._scenes.plain
        advice = scenes.on(self._line, [first, *[rest] * (scenes.count(manner) - 1)])
        outcomes = tuple(self._line.outcomes[end] for end in ends or (0,))
        return Run(len(ends), advice, outcomes, manner)

    def reversals(self, first: float, rest: float, ahead: int, longest: int) -> Iterator[None]:
        """One outcome over and over, and at each point a turn to the other."""
        arena = self._scenes.arena
        position = arena.root
        while position.left and (played := position.measures.rounds) < longest:
            position = arena.extend(position, self.run(first, rest, (ahead,) * (1 + played // 8)))
            back = 2 * played + 2 if played in (0, 1, 3, 7) or played % 5 == 0 else 1
            arena.extend(position, self.run(first, rest, (1 - ahead,) * back))
            yield
