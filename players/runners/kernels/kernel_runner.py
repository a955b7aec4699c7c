"""The runner that plays stretches of plain rounds in the kernels."""

import math
from abc import abstractmethod

import numpy as np

from players.runners.general import GeneralRunner
from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.kernel_blends import with_blends
from players.runners.kernels.stretch_ledger import Course, entered
from players.runners.runner import Stretch, Watcher, joined
from players.runners.vector.availability import compiler
from protocols import Game, Ledger, Protocol, Role, Round
from protocols.core.numerics import Array
from protocols.spaces import BadAdvice, Space

_ROUNDS, _CELLS = 8192, 2**17  # in one block, which should fit in the processor's cache
_WIDEST = 100  # with more experts for each criterion, NumPy's rounds beat the interpreter's


def worth_compiling(protocol: Protocol, rounds: int) -> bool:
    """Whether a table would otherwise take some seconds, as long as compiling might.

    It depends on the size alone, and not on what is cached, so that a run repeats bit for bit.
    """
    rows = len(protocol.panel.prior)
    if not is_narrow(protocol):
        return rounds * (1 + rows / 500) >= 30_000
    # So many losses are bands, most of which a round skips, and which take longest to compile.
    rows = min(rows, 16 * len(protocol.experts))
    return rounds * (4 + rows * len(protocol.space.corners) / 2) >= 1_200_000


def is_narrow(protocol: Protocol) -> bool:
    """Whether it has so few experts that interpreting the kernels pays."""
    widest = min(_WIDEST, 15 + 1000 / len(protocol.space.corners))
    return len(protocol.panel.prior) <= widest * len(protocol.panel.criteria)


def _means(space: Space, advice: Array) -> Array:
    """`mean_advice`, which is far quicker when each expert's advice lies together in memory."""
    return space.mean_advice(np.ascontiguousarray(advice.swapaxes(0, 1)).swapaxes(0, 1))


class KernelRunner(GeneralRunner):
    """A subclass supplies the kernels of a Learner and a Sceptic, and of a bound with a memory.

    Single moves go through the general game, which checks them. If the runner is `uniform`, the
    kernels find the forecasts and weights of those too, so that every digit of a game is the same
    whether it is played from a table, in pieces or live.
    """

    compiles = False  # whether stretches are played in compiled code, or else interpreted
    uniform = False

    @abstractmethod
    def suits(self, protocol: Protocol) -> bool:
        """Whether the kernels can play this protocol's panel, which may have grown."""

    @abstractmethod
    def forecast_many(
        self, advice: Array, outcomes: Array, lanes: int, backend: Backend
    ) -> tuple[Array, Array]:
        """Let the players play. The result is the forecasts, and ln of Sceptic's capital.

        Before the last round, that may be NaN if it follows from the regrets.
        """

    @abstractmethod
    def course(
        self, ledger: Ledger, advice: Array, forecasts: Array, outcomes: Array, backend: Backend
    ) -> Course | None:
        """How the ledger's bound goes through these rounds, unless it is steady."""

    def expect(self, rounds: int) -> None:
        self.compiles = self.compiles or worth_compiling(self.round.protocol, rounds)

    def is_ready(self, lanes: int) -> bool:
        """Whether the game is between two rounds, has so many lanes, and suits the kernels."""
        game = self.game
        idle = game.turn is Role.EXPERTS and game.round.signal is None
        in_step = not game.outstanding.taken and game.ledger.lanes in (1, lanes)
        return idle and in_step and self.suits(game.protocol)

    def machine_for(self, lanes: int) -> Backend | None:
        """What is to play the next stretch, or None for the general path."""
        if not self.is_ready(lanes):
            return None
        backend = compiler() if self.compiles else None
        return backend or (INTERPRETER if is_narrow(self.round.protocol) else None)

    def play_many(
        self, advice: Array, outcomes: Array, watcher: Watcher | None = None, delay: int = 0
    ) -> Stretch:
        backend = self.machine_for(delay + 1)
        if backend is None or advice.shape[1:] != self._advice_shape():
            return super().play_many(advice, outcomes, watcher, delay)
        size, parts = min(_ROUNDS, 1 + _CELLS // math.prod(advice.shape[1:])), list[Stretch]()
        for start in range(0, len(outcomes), size):
            rows = slice(start, start + size)
            legal = self._legal(advice[rows])
            if len(legal):
                happened = outcomes[start : start + len(legal)]
                parts.append(self._play_block(legal, happened, watcher, delay + 1, backend))
            if len(legal) < len(outcomes[rows]):
                break
        return joined(parts, advice)

    def _advice_shape(self) -> tuple[int, ...]:
        protocol, blends = self.round.protocol, len(self.blender.names) if self.blender else 0
        return len(protocol.experts) - blends, *protocol.space.shape

    def _legal(self, advice: Array) -> Array:
        """The rounds before the first illegal advice, in standard form."""
        protocol = self.round.protocol
        try:
            awake, checked = protocol.space.check_advice(advice)
        except BadAdvice as error:
            return self._legal(advice[: error.place[0]])
        if awake is None or protocol.sleep or awake.all():
            return checked
        return checked[: int(awake.all(axis=1).argmin())]

    def _play_block(
        self, given: Array, outcomes: Array, watcher: Watcher | None, lanes: int, backend: Backend
    ) -> Stretch:
        advice = given
        if self.blender is not None:
            advice = with_blends(self.blender, given, outcomes, backend)
        forecasts = self.play_announced(advice, outcomes, watcher, lanes, backend)
        return Stretch(advice, forecasts, outcomes, _means(self.round.protocol.space, given))

    def play_announced(
        self, advice: Array, outcomes: Array, watcher: Watcher | None, lanes: int, backend: Backend
    ) -> Array:
        """Play rounds whose advice is legal and has its blends, and return the forecasts."""
        game, protocol, count = self.game, self.round.protocol, len(outcomes)
        forecasts, capital = self.forecast_many(advice, outcomes, lanes, backend)
        ledger = game.ledger.widened(protocol.panel, protocol.rule, lanes)
        course = self.course(ledger, advice, forecasts, outcomes, backend)
        history = entered(ledger, protocol, advice, forecasts, outcomes, backend, course)
        while watcher is not None and (time := max(watcher.due - ledger.rounds - 1, 0)) < count:
            known = None if math.isnan(capital[time]) else float(capital[time])
            watcher.add(history.glance(time, known))
        previous = protocol.space.check_outcome(outcomes[-1])
        round = Round(game.round.number + count, protocol, history.ledger, previous)
        self.resume(Game.resumed(round, float(capital[-1])))
        return forecasts
