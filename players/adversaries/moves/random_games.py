"""Small random changes to a phase, and to a game."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from players.adversaries.moves.move_maker import Scenes
from players.adversaries.moves.phases import CERTAIN, Aim, Manner, Phase, Pull, Run
from players.adversaries.moves.repertoire import log_uniform, pick

# What may happen in a game before an adversary looks for a gain.


Kind: TypeAlias = Callable[[Scenes, Manner, int], list[Phase]]


def scramble(scenes: Scenes, manner: Manner) -> list[Phase]:
    """A few gentle rounds that leave the weights unequal, as a fault that resets them needs."""
    spread, count = log_uniform(scenes.random, 0.1, 0.4), scenes.count(manner)
    advice = scenes.repertoire.whisper(scenes.random, count, spread) if scenes.coalition else None
    outcome = pick(scenes.random, scenes.repertoire.extremes)
    return [Run(4 * manner.batch, advice, (outcome,), manner)]


def long_spells(scenes: Scenes) -> Iterator[list[Phase]]:
    """Most of the horizon passes at no cost: in agreement, or with some or all asleep."""
    manner, count, length = scenes.plain, scenes.count(scenes.plain), scenes.arena.rounds * 4 // 5
    advice = scenes.on(scenes.repertoire.line(), [0.5] * count)
    low, high = scenes.repertoire.line().outcomes
    spells = [Run(length, advice, each, manner) for each in ((high,), (low,), (low, high))]
    if scenes.may_sleep:
        order = scenes.random.permutation(count).tolist()
        groups = [order, order[: count // 2], order[count // 2 :]]
        spells = [attrs.evolve(spells[2], asleep=tuple(each)) for each in groups] + spells
    for spell in spells:
        yield [*scramble(scenes, manner), spell]


def scene(scenes: Scenes, manner: Manner, room: int) -> list[Phase]:
    """A few phases that take up to about `room` rounds."""
    length = round(log_uniform(scenes.random, 1, max(room, 1)))
    if scenes.chance(0.08):
        length = max(round(room * scenes.random.uniform(0.4, 1)), 1)
    kinds = [*_KINDS, *[_sleep] * 3] if scenes.may_sleep else _KINDS
    return pick(scenes.random, kinds)(scenes, manner, -(-length // manner.batch) * manner.batch)


def with_any_outcomes(scenes: Scenes, run: Run, length: int) -> Run:
    """The run made longer, with outcomes in a pattern or with any aim."""
    if scenes.chance(0.65):
        outcomes = scenes.outcomes(run.advice)
        return attrs.evolve(run, length=length, outcomes=outcomes, aim=Aim.IN_TURN)
    aim = pick(scenes.random, (Aim.CAPITAL, Aim.LEARNER, Aim.LEADER))
    leader = int(scenes.random.integers(scenes.count(run.manner)))
    return attrs.evolve(run, length=length, aim=aim, leader=leader)


def _steady(scenes: Scenes, manner: Manner, length: int) -> list[Phase]:
    """Any advice, repeated."""
    return [with_any_outcomes(scenes, scenes.move(manner), length)]


def _varied(scenes: Scenes, manner: Manner, length: int) -> list[Phase]:
    """A few different rounds, and perhaps the same again and again."""
    count = min(length, int(scenes.random.integers(2, 6)))
    draw = scenes.move if scenes.chance(0.7) else scenes.whisper
    block: list[Phase] = [with_any_outcomes(scenes, draw(manner), 1) for _ in range(count)]
    return block * (min(length // count, 12) if scenes.chance(0.4) else 1)


def _calm(scenes: Scenes, manner: Manner, length: int) -> list[Phase]:
    """Time passes while the experts agree, or nearly, so that no capital is wasted."""
    run = scenes.whisper(manner)
    if run.advice is not None and scenes.chance(0.5):
        agreed = scenes.repertoire.draw_advice(scenes.random, 1)
        run = attrs.evolve(run, advice=np.repeat(agreed, len(run.advice), axis=0))
    return [with_any_outcomes(scenes, run, length)]


def _lead(scenes: Scenes, manner: Manner, length: int) -> list[Phase]:
    """One expert gets ahead: a little, or gently and then by far."""
    gap = log_uniform(scenes.random, min(2 / length, 1.0), 4.0)
    pull = attrs.evolve(scenes.any_pull(manner, gap), length=length, patient=True)
    return [pull if scenes.chance(0.5) else attrs.evolve(pull, until=scenes.random.uniform(0, 5))]


def _relay(scenes: Scenes, manner: Manner, length: int) -> list[Phase]:
    """The lead changes hands several times, by wide advice."""
    gap = pick(scenes.random, (CERTAIN, log_uniform(scenes.random, 0.3, 12)))
    return scenes.relay(manner, gap, round(log_uniform(scenes.random, 1, length)), length)


def _sleep(scenes: Scenes, manner: Manner, length: int) -> list[Phase]:
    """Some or all sleep for long, while any others advise."""
    (run,) = pick(scenes.random, (_calm, _calm, _steady))(scenes, manner, length)
    assert isinstance(run, Run)
    return [attrs.evolve(run, asleep=scenes.asleep(scenes.count(manner)))]


_KINDS: list[Kind] = [_steady, _steady, _varied, _varied, _calm, _calm, _lead, _lead, _relay]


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
