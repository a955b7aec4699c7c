"""Small random changes to a phase, and to a game."""

import math
from collections.abc import Sequence

import attrs

from players.adversaries.moves.histories import scene
from players.adversaries.moves.pulls import Pull
from players.adversaries.moves.repertoire import log_uniform, pick
from players.adversaries.moves.runs import Aim, Phase, Run
from players.adversaries.moves.scenes import Scenes


def changed_move(scenes: Scenes, run: Run) -> Run:
    """The run with other advice, outcomes, sleepers or manner."""
    random, repertoire = scenes.random, scenes.repertoire
    if scenes.may_sleep and scenes.chance(0.1):
        asleep = scenes.asleep(scenes.count(run.manner)) if scenes.chance(0.6) else ()
        return attrs.evolve(run, asleep=asleep)
    if scenes.chance(0.07):
        return attrs.evolve(run, manner=scenes.manner(run.manner))
    if run.advice is not None and repertoire.advice_varies and scenes.chance(0.8):
        return attrs.evolve(run, advice=repertoire.nudged(random, run.advice))
    outcomes, other = list(run.outcomes), repertoire.draw_outcome(random, run.advice)
    at = int(random.integers(len(outcomes)))
    if scenes.chance(0.2):
        outcomes.insert(at, other)
    elif scenes.protocol.space.finite or scenes.chance(0.4):
        outcomes[at] = other
    else:
        goal, part = pick(random, (other, *outcomes)), log_uniform(random, 0.01, 1)
        part *= pick(random, (1, 1, -1))
        outcomes[at] = repertoire.outcome_between(goal, outcomes[at], 1 - part)
    return attrs.evolve(run, outcomes=tuple(outcomes[:8]))


def _changed(scenes: Scenes, phase: Phase) -> Phase:
    random = scenes.random
    if isinstance(phase, Run):
        if scenes.chance(0.9):
            return changed_move(scenes, phase)
        leader = int(random.integers(scenes.count(phase.manner)))
        if scenes.chance(0.3):
            return attrs.evolve(phase, outcomes=scenes.outcomes(phase.advice), aim=Aim.IN_TURN)
        outcomes, aim = scenes.repertoire.few_extremes(random), pick(random, list(Aim))
        return attrs.evolve(phase, outcomes=outcomes, aim=aim, leader=leader)
    assert isinstance(phase, Pull)
    if scenes.chance(0.5):
        return attrs.evolve(phase, gap=max(phase.gap * math.exp(random.normal(0, 0.6)), 1e-4))
    if scenes.chance(0.4):
        return attrs.evolve(phase, centre=phase.centre + random.normal(0, 0.5))
    other = scenes.any_pull(phase.manner, phase.gap)
    return attrs.evolve(phase, leader=pick(random, (phase.leader, other.leader)), line=other.line)


def _lasting(phase: Phase, length: int) -> Phase:
    assert isinstance(phase, (Run, Pull))
    return attrs.evolve(phase, length=max(length, 1))


def mutated(scenes: Scenes, phases: Sequence[Phase]) -> list[Phase]:
    """The game with a phase added, dropped, changed, resized or split, or a part repeated."""
    random, horizon = scenes.random, scenes.arena.rounds
    at, kind = int(random.integers(len(phases))), random.random()
    before, phase, after = list(phases[:at]), phases[at], list(phases[at + 1 :])
    length = min(phase.length, horizon)
    if kind < 0.1:
        added = scene(scenes, phase.manner, horizon // 4)
        return [*before, *pick(random, ([*added, phase], [phase, *added], added)), *after]
    if kind < 0.22 and len(phases) > 1:
        return [*before, *after[pick(random, (0, 0, len(after) // 2)) :]] or [phase]
    if kind < 0.4:
        step = pick(random, (-1, 1)) * math.ceil(length * log_uniform(random, 0.02, 0.9))
        return [*before, _lasting(phase, length + step), *after]
    if kind < 0.48:
        block = [*before[int(random.integers(at + 1)) :], phase]
        return [*before, phase, *block * pick(random, (1, 1, 3)), *after]
    if kind < 0.56 and length > 1:
        cut = int(random.integers(1, length))
        halves = [_lasting(phase, cut), _lasting(phase, length - cut)]
        which = int(random.integers(2))
        halves[which] = _changed(scenes, halves[which])
        return [*before, *halves, *after]
    if kind < 0.62:
        return [*phases, scenes.any_pull(phase.manner, log_uniform(random, 0.1, 3))]
    new = _changed(scenes, phase)
    return [new if each is phase else each for each in phases]  # wherever it is repeated
