"""What may happen in a game before an adversary looks for a gain."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs
import numpy as np

from players.adversaries.moves.pulls import CERTAIN
from players.adversaries.moves.repertoire import log_uniform, pick
from players.adversaries.moves.runs import Aim, Manner, Phase, Run
from players.adversaries.moves.scenes import Scenes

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
