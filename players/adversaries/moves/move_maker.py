"""The moves that a protocol allows an adversary, drawn at random or made to order."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice

import attrs
import numpy as np
from numpy.random import Generator

from players.adversaries.game_tree import Arena
from players.adversaries.moves.phases import Aim, Manner, Phase, Pull, Release, Run, levels
from players.adversaries.moves.repertoire import Line, log_uniform, pick
from protocols.core.numerics import Array, Outcome
from protocols.core.signals import Signal

_FEW_LEADERS, _MOST_LEGS = 8, 1000


class Scenes:
    """Draws moves that the protocol allows and that Learner can see.

    `sees` says whether he is shown the experts' confidences, losses and η.
    """

    def __init__(self, arena: Arena, random: Generator, sees: bool) -> None:
        self.arena, self.random, self.sees = arena, random, sees
        self.protocol, self.repertoire = arena.protocol, arena.repertoire
        self.coalition = arena.target.experts is None
        self.may_sleep = self.coalition and self.protocol.sleep
        self._may_doubt = self.coalition and sees and (self.may_sleep or self.protocol.own_losses)
        self._losses = tuple(arena.target.losses) if self.coalition and sees else ()
        space = self.protocol.space
        self._may_guess = self.coalition and self.protocol.second_guessing and space.convex
        self._may_guess &= space.advice_shape == space.shape
        choices = self.protocol.signals.choices
        first = choices[0] if len(choices) else self._signal()
        self.plain = Manner((first,), losses=self._losses[:1] or None)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def count(self, manner: Manner) -> int:
        return self.protocol.founder_count + manner.newcomers

    def leaders(self) -> list[int]:
        """Every expert; of many, the first, the last, those of extreme prior, and some others."""
        panel, count = self.protocol.panel, len(self.protocol.experts)
        notable = [int(panel.expert_prior.argmax()), int(panel.expert_prior.argmin()), count - 1, 0]
        notable += list(panel.expert[np.unique(panel.criterion, return_index=True)[1]])[:4]
        others = self.random.permutation(count)[:_FEW_LEADERS]
        return list(dict.fromkeys(int(each) for each in [*notable, *others]))

    def manners(self) -> Iterator[Manner]:
        """The plain manner, and one or two for each further freedom that the protocol gives."""
        plain, protocol = self.plain, self.protocol
        yield plain
        for signal in protocol.signals.choices[1:8]:
            yield attrs.evolve(plain, signals=(signal,))
        pairs = [(first, rest) for first in self._losses for rest in self._losses]
        yield from (attrs.evolve(plain, losses=pair) for pair in pairs[1:])
        if self._may_doubt:
            yield from (attrs.evolve(plain, confidence=each) for each in ((1, 0.2), (0.2, 1)))
        if protocol.late:
            yield from (attrs.evolve(plain, batch=batch) for batch in (2, 5))
        if self.coalition and protocol.newcomers:
            yield attrs.evolve(plain, newcomers=1)
        if self._may_guess:
            yield attrs.evolve(plain, guessing=True)

    def signal_pairs(self) -> list[tuple[Signal, Signal]]:
        """The plain signal with each of a few others, which are drawn if too few are listed."""
        signals, first = self.protocol.signals, self.plain.signals[0]
        others = list(signals.choices[1:8]) or [signals.draw(self.random) for _ in range(4)]
        distinct = {repr(each): each for each in others if repr(each) != repr(first)}
        return [(first, other) for other in distinct.values()]

    def manner(self, like: Manner | None = None) -> Manner:
        """Any manner. One that is `like` another keeps its batch, on which the bound depends."""
        random, protocol = self.random, self.protocol
        batch, release, newcomers = 1, Release.ALL, 0
        if like is not None:
            batch, release, newcomers = like.batch, like.release, like.newcomers
        elif protocol.late and self.chance(0.6):
            batch, release = pick(random, (2, 2, 3, 5, 12)), pick(random, list(Release))
        if self.coalition and protocol.newcomers and self.chance(0.25):
            newcomers += pick(random, (1, 1, 2))
        count, confidence = protocol.founder_count + newcomers, None
        if self._may_doubt and self.chance(0.25):
            confidence = tuple(np.minimum(1.5 * random.random(count), 1).tolist())
        losses = tuple(pick(random, self._losses) for _ in range(count)) if self._losses else None
        signals = tuple(self._signal() for _ in range(pick(random, (1, 1, 1, 2, 3))))
        guessing = self._may_guess and self.chance(0.4)
        return Manner(signals, confidence, losses, batch, release, guessing, newcomers)

    def _signal(self) -> Signal:
        signals = self.protocol.signals
        if len(signals.choices) and self.chance(0.5):
            return pick(self.random, signals.choices)
        return signals.draw(self.random)

    def duel(self, line: Line, leader: int, gap: float, manner: Manner, centre: float = 0.0) -> Run:
        """One round in which the leader is `gap` logits nearer to the line's second outcome."""
        advice = self.on(line, levels(self.count(manner), leader, centre, gap))
        return Run(manner.batch, advice, line.outcomes[1:], manner, leader=leader)

    def relay(self, manner: Manner, gap: float, leg: int, length: int) -> list[Phase]:
        """One expert after another is right for `leg` rounds, while the rest are wrong."""
        line, count = self.repertoire.line(self.random), self.count(manner)
        legs: list[Phase] = []
        for leader in self.random.permutation(count)[: pick(self.random, (2, 8))].tolist():
            duel = self.duel(line, leader, gap, manner).lasting(leg)
            if not (self.coalition and self.repertoire.advice_varies):
                duel = attrs.evolve(duel, outcomes=self.repertoire.for_leader(line), aim=Aim.LEADER)
            legs.append(duel)
        return list(islice(cycle(legs), min(max(length // leg, 1), _MOST_LEGS)))

    def on(self, line: Line, levels: Sequence[float] | Array) -> Array | None:
        return self.repertoire.on(line, levels) if self.coalition else None

    def pull(self, line: Line, leader: int, gap: float, manner: Manner) -> Pull:
        experts = self.count(manner) if self.coalition else None
        return Pull(self.arena.rounds, experts, leader, line, manner, gap)

    def any_pull(self, manner: Manner, gap: float) -> Pull:
        leader = int(self.random.integers(self.count(manner)))
        return self.pull(self.repertoire.line(self.random), leader, gap, manner)

    def move(self, manner: Manner) -> Run:
        """One round of any advice, with the outcome that pays Sceptic most."""
        random, count = self.random, self.count(manner)
        advice = self.repertoire.draw_advice(random, count) if self.coalition else None
        outcomes = self.repertoire.few_extremes(random)
        if not self.protocol.space.finite and self.chance(0.4):
            outcomes = self.outcomes(advice)
        asleep = self.asleep(count) if self.chance(0.35) else ()
        return Run(manner.batch, advice, outcomes, manner, Aim.CAPITAL, asleep=asleep)

    def whisper(self, manner: Manner) -> Run:
        """A round of close advice. It costs next to nothing, and pays if his weights are wrong."""
        spread, outcomes = log_uniform(self.random, 1e-3, 0.1), self.repertoire.few_extremes
        advice = self.repertoire.whisper(self.random, self.count(manner), spread)
        advice_or_none = advice if self.coalition else None
        return Run(manner.batch, advice_or_none, outcomes(self.random), manner, Aim.CAPITAL)

    def outcomes(self, advice: Array | None) -> tuple[Outcome, ...]:
        count = pick(self.random, (1, 1, 2, 2, 3, 5))
        return tuple(self.repertoire.draw_outcome(self.random, advice) for _ in range(count))

    def asleep(self, count: int) -> tuple[int, ...]:
        """One expert, all but one, all, or any."""
        if not self.may_sleep:
            return ()
        size = pick(
            self.random, (1, 1, count - 1, count, count, int(self.random.integers(count + 1)))
        )
        return tuple(self.random.permutation(count)[:size].tolist())
