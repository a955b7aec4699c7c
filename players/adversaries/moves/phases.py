"""Gathering Sceptic's capital with one expert, while wasting as little of it as can be."""

import enum
import math
import typing
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from players.adversaries.measures import NOISE, Measures
from players.adversaries.moves.repertoire import Line, Repertoire
from protocols import Advice, Loss, Protocol, Round
from protocols.core.numerics import INF, Array, Forecast, Outcome
from protocols.core.signals import Signal

# The parts that a search builds its games from, in terms that fit any protocol.


class Aim(enum.Enum):
    """How Reality chooses among a run's outcomes."""

    IN_TURN = "each in its turn"
    CAPITAL = "the one that pays Sceptic most"
    LEARNER = "the one that costs Learner most"
    LEADER = "the one that adds most to the regret against the leader"


class Release(enum.Enum):
    """Which of the outstanding outcomes Reality announces when a batch is full."""

    ALL = "all, in order"
    BACKWARDS = "all, the latest first"
    OLDEST = "the oldest"


@attrs.frozen(eq=False)
class Manner:
    """The use that is made of a protocol's further pieces.

    signals: shown in turn.
    confidence: for each expert. In the evaluators protocol it scales the announced η.
    losses: for each expert evaluator.
    batch: outcomes wait until so many are outstanding.
    guessing: each expert moves his advice halfway to Learner's own forecast.
    newcomers: how many are to have joined.
    """

    signals: tuple[Signal, ...] = (None,)
    confidence: tuple[float, ...] | None = None
    losses: tuple[Loss, ...] | None = None
    batch: int = 1
    release: Release = Release.ALL
    guessing: bool = False
    newcomers: int = 0


class Phase(typing.Protocol):
    """Consecutive rounds of a game."""

    @property
    def length(self) -> int:
        """The most rounds that it takes."""

    @property
    def manner(self) -> Manner: ...

    def runs(self, measures: Measures, repertoire: Repertoire) -> Iterator["Run"]:
        """Each is played, and entered in the measures, before the next is asked for."""


@attrs.frozen(eq=False)
class Run:
    """Rounds in which the advice stays the same. It is None if the experts are given."""

    length: int
    advice: Array | None
    outcomes: tuple[Outcome, ...]
    manner: Manner
    aim: Aim = Aim.IN_TURN
    leader: int = 0
    asleep: tuple[int, ...] = ()

    def runs(self, measures: Measures, repertoire: Repertoire) -> Iterator["Run"]:
        yield self

    def lasting(self, length: int) -> "Run":
        return attrs.evolve(self, length=length)

    def announced(self, protocol: Protocol, repertoire: Repertoire, margin: float) -> Advice | None:
        """What the coalition announces in a round of this run."""
        if self.advice is None:
            return None
        manner, known = self.manner, len(protocol.experts)
        count = max(known, protocol.founder_count + manner.newcomers)
        said = self.advice if len(self.advice) == count else _fitted(self.advice, count)
        said = repertoire.inside(said, margin)

        def with_sleep(advice: Array) -> Array:
            if self.asleep:
                advice = advice.copy()
                advice[[each for each in self.asleep if each < count]] = np.nan
            return advice

        def react(forecast: Forecast) -> Array:
            return with_sleep(repertoire.inside(repertoire.between(said, forecast, [0.5]), margin))

        confidence = None if manner.confidence is None else _fitted(manner.confidence, count)
        losses = etas = None
        if manner.losses is not None:
            losses = [manner.losses[min(at, len(manner.losses) - 1)] for at in range(count)]
            if confidence is not None:
                largest = [loss.max_eta if loss.max_eta < INF else 1.0 for loss in losses]
                etas, confidence = confidence * largest, None
        joining = [f"newcomer{n - protocol.founder_count + 1}" for n in range(known, count)]
        reaction = react if manner.guessing else None
        return Advice(with_sleep(said), confidence, losses, etas, reaction, joining)


def _fitted(values: Sequence[float] | Array, count: int) -> Array:
    """Experts who have joined since these values were chosen do as the last one does."""
    return np.asarray(values)[np.minimum(np.arange(count), len(values) - 1)]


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
