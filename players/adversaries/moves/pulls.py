"""Gathering Sceptic's capital with one expert, while wasting as little of it as can be."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from players.adversaries.measures import NOISE, Measures
from players.adversaries.moves.repertoire import Line, Repertoire
from players.adversaries.moves.runs import Aim, Manner, Run
from protocols import Round
from protocols.core.numerics import INF, Array

CERTAIN = 40.0  # a logit from which advice is at the very end of its line
_WIDE = 6.0


def slowest_gap(rounds: float) -> float:
    """The narrowest gap at which a pull is over within so many rounds, or within a thousand."""
    return 8 / min(rounds, 1000)


def logistic(logit: float) -> float:
    return float(logit > 0) if abs(logit) >= CERTAIN else 1 / (1 + math.exp(-logit))


def levels(count: int, leader: int, centre: float, gap: float) -> Array:
    """The leader is `gap` above `centre`, in logits, and the rest as far below."""
    return np.where(np.arange(count) == leader, logistic(centre + gap), logistic(centre - gap))


@attrs.frozen(eq=False)
class Pull:
    """The leader is right, and all the others are wrong, round after round.

    Close advice moves the capital slowly and wastes little of it; wide advice moves it fast.
    The waste goes with the fourth power of the gap and with the smaller side's share, so the
    gap is `gap` when the leader holds half of the capital, and is widened on either side,
    unless Learner's forecasts show that he thinks otherwise.

    experts: how many advise; None if they are given.
    until: the lead at which it ends. It also ends once no bound is in reach, unless `patient`.
    """

    length: int
    experts: int | None
    leader: int
    line: Line
    manner: Manner
    gap: float
    centre: float = 0.0
    until: float = INF
    patient: bool = False

    def runs(self, measures: Measures, repertoire: Repertoire) -> Iterator[Run]:
        end, batch = min(measures.rounds + self.length, measures.horizon), self.manner.batch
        outcomes, aim = repertoire.for_leader(self.line), Aim.LEADER
        lead = believed = measures.lead(self.leader)
        moved = INF
        while measures.rounds < end and not self._is_done(measures, lead, moved):
            if self.until < INF and max(lead, believed) >= self.until:
                return
            gap = self.gap * math.sqrt(math.cosh(min(abs(lead), abs(believed), 60.0) / 2))
            gap = float(f"{min(gap, max(self.gap, _WIDE)):.2g}")
            advice = None
            if self.experts is not None:
                advice = repertoire.on(
                    self.line, levels(self.experts, self.leader, self.centre, gap)
                )
            length = max(int(0.6 / gap), 1) if aim is Aim.IN_TURN else 1
            length = min(length * batch, end - measures.rounds)
            yield Run(length, advice, outcomes, self.manner, aim, self.leader)
            if self.experts is not None and measures.outcome is not None:
                outcomes, aim = (measures.outcome,), Aim.IN_TURN  # it will stay the best
            before, lead = lead, measures.lead(self.leader)
            moved = 0.0 if lead == before else abs(lead - before)
            believed = self._believed(measures.latest) or lead

    def _believed(self, round: Round | None) -> float | None:
        """The lead that Learner's forecast implies, if it lies between the two pieces of advice."""
        if round is None or not self.experts or round.advice.forecasts.shape[0] < 2:
            return None
        said, space = round.advice.forecasts, round.protocol.space
        if space.advice_shape != space.shape or self.leader >= len(said):
            return None
        rest = said[self.leader - 1]
        way, gone = said[self.leader] - rest, round.forecast - rest
        whole, part = float(np.vdot(way, way)), float(np.vdot(way, gone))
        return math.log(part / (whole - part)) if 0 < part < whole else None

    def _is_done(self, measures: Measures, lead: float, moved: float) -> bool:
        if self.patient or moved == INF:
            return False
        missing = max(-measures.excess, 1e-9)
        settled = math.exp(-max(lead, 0.0)) * measures.left < missing or moved < 1e-6
        return settled and (measures.gain <= NOISE or measures.gain * measures.left < missing)
