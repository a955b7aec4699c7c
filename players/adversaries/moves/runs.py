"""The parts that a search builds its games from, in terms that fit any protocol."""

import enum
import typing
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from players.adversaries.measures import Measures
from players.adversaries.moves.repertoire import Repertoire
from protocols import Advice, Loss, Protocol
from protocols.core.numerics import INF, Array, Forecast, Outcome
from protocols.core.signals import Signal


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
