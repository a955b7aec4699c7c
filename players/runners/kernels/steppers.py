"""The steppers that play in the kernels: for two outcomes, a range, classes and real numbers."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from players.learners.scale_free import ScaleFree
from players.runners.general import GeneralRunner, LanePlayers
from players.runners.kernels import binary_round, class_round, range_round, real_round
from players.runners.kernels.backend import Backend, Floats, Matrix
from players.runners.kernels.bet_sums import empty_sums
from players.runners.kernels.compiler import kernel_is_cached
from players.runners.kernels.plan import forms_of, per_protocol, plan_of, row_order
from players.runners.kernels.real_round import (
    LeadState,
    TangentState,
    convex_of,
    loaded_leads,
    loaded_tangents,
    medians,
    saved_leads,
    saved_tangents,
)
from players.runners.kernels.stretch_ledger import entered
from players.runners.kernels.weights import enter, loaded, log_capital, log_growth, unloaded
from players.runners.runner import Stretch, Watcher
from players.runners.stepper import Announced, Stepper, legal_rows, regret_of
from players.sceptics import regret
from players.sceptics.regret import Regret
from players.weights.accounts import Accounts
from protocols import Evaluations, Game, Ledger, Protocol, Round
from protocols.core.move_checks import check_units
from protocols.core.numerics import INF, TINY, Array, Forecast, Outcome, read_only
from protocols.spaces import Classes, Interval, probabilistic
from protocols.spaces.binary_and_range import Binary

_UNSCORED_ROUNDS = 256  # so many single moves share the cost of a call of the ledger,
_UNSCORED_CELLS = 2**14  # or fewer, if they have more advice than this

State = TypeVar("State", bound=tuple[Any, ...])


class KernelStepper(Stepper):
    """Plays any legal advice, and leaves the ledger to `stretch_ledger`, which sees no weights.

    Its rounds lie `apart` in the game. With None it plays only the one in which it is made.
    """

    moves: ClassVar[tuple[Callable[..., object], ...]]  # the kernels that a single move needs

    def __init__(
        self, round: Round, players: LanePlayers, backend: Backend, apart: int | None
    ) -> None:
        self.protocol = round.protocol
        self._backend = backend

    @abstractmethod
    def play_rows(self, advice: Array, outcomes: Array) -> tuple[Array, Array]:
        """The forecasts, and ln of the growth of capital: NaN if it follows from the regrets."""

    @abstractmethod
    def answer(self, advice: Array) -> Forecast:
        """The forecast for legal advice in its standard form."""

    def play(
        self, game: Game, advice: Array, outcomes: Array, watcher: Watcher | None
    ) -> tuple[Stretch, Ledger]:
        if self.protocol.space.unbounded:
            check_units(advice, outcomes, game.ledger, game.round.number)
        forecasts, growth = self.play_rows(advice, outcomes)
        capital = game.log_capital + growth.cumsum()
        if math.isnan(capital[-1]):
            capital[-1] = self.log_capital(game.log_capital)
        rounds = Announced(advice, forecasts, outcomes)
        ledger = entered(game.ledger, self.protocol, rounds, self._backend, watcher, capital)
        return Stretch(*rounds, means_of(self.protocol, advice)), ledger

    def forecast(self, advice: Array) -> Forecast | None:
        legal = legal_rows(self.protocol, advice[None])
        if not len(legal):
            return None
        advice[:] = legal[0]
        return self.answer(advice)

    def scored(self, ledger: Ledger, rounds: Announced) -> Ledger:
        return entered(ledger, self.protocol, rounds, self._backend)

    def patience(self) -> int:
        cells = len(self.protocol.experts) * math.prod(self.protocol.space.shape)
        return min(_UNSCORED_ROUNDS, 1 + _UNSCORED_CELLS // cells)


class _Rows(NamedTuple):
    """A stretch of rounds as a backend has loaded it, with room for what the kernel finds."""

    advice: Any  # with classes, it and the forecasts have one more axis
    outcomes: Floats
    forecasts: Any
    growth: Floats


class _DefensiveStepper(KernelStepper):
    """The defensive Learner and the paper's Sceptic, whose accounts are all that both know."""

    def __init__(
        self, round: Round, players: LanePlayers, backend: Backend, apart: int | None
    ) -> None:
        super().__init__(round, players, backend, apart)
        protocol = round.protocol
        accounts = regret_of(players).accounts
        plan = plan_of(protocol, backend)
        if apart != 1:
            kept = plan.kept ** (apart or round.number - accounts.latest)
            plan = plan._replace(kept=max(kept, TINY), counted=True)
        self._plan = plan
        self._order = row_order(protocol)
        self._weights = loaded(accounts.grown(protocol.panel.log_prior), self._order, backend)
        self._growth = 0.0  # ln of it, if the plan counts it

    def play_rows(self, advice: Array, outcomes: Array) -> tuple[Array, Array]:
        lend = self._backend.lend
        rows = _Rows(
            advice=lend(advice),
            outcomes=lend(outcomes),
            forecasts=lend(np.zeros((len(outcomes), *self.protocol.space.shape))),
            growth=lend(np.full(len(outcomes), np.nan)),
        )
        self._play(rows)
        growth = np.asarray(rows.growth)
        self._growth += float(growth.sum())
        return np.asarray(rows.forecasts), growth

    def answer(self, advice: Array) -> Forecast:
        if self._plan.switching or self._plan.kept < 1:
            self._backend.ready(enter)(self._plan, self._weights, 0.0)
        return self._defend(self._backend.lend(advice))

    def log_capital(self, before: float) -> float:
        if self._plan.counted:
            return before + self._growth
        return regret.log_capital(self.protocol, self.sceptic(0).accounts)

    def sceptic(self, latest: int) -> Regret:
        sceptic = Regret()
        sceptic.accounts = Accounts(unloaded(self._weights, self._order), latest)
        return sceptic

    def fork(self) -> Self:
        twin = super().fork()
        twin._weights = _copied(self._weights)
        return twin

    def _learn_by(
        self, learn: Callable[..., None], advice: Array, forecast: Forecast, outcome: Outcome
    ) -> None:
        """The second half of a round of the kernel `play`, which spares it the search."""
        plan = self._plan
        weights = self._weights
        ready = self._backend.ready
        advice = self._backend.lend(advice)
        if not plan.counted:
            ready(learn)(plan, weights, advice, forecast, outcome)
            return
        before = ready(enter)(plan, weights, ready(log_capital)(plan, weights))
        ready(learn)(plan, weights, advice, forecast, outcome)
        self._growth += log_growth(before, ready(log_capital)(plan, weights))

    @abstractmethod
    def _play(self, rows: _Rows) -> None: ...

    @abstractmethod
    def _defend(self, advice: Any) -> Forecast:
        """The forecast for advice that the backend has loaded, once the round has been entered."""


class BinaryStepper(_DefensiveStepper):
    moves = binary_round.defend, binary_round.learn

    def __init__(
        self, round: Round, players: LanePlayers, backend: Backend, apart: int | None
    ) -> None:
        super().__init__(round, players, backend, apart)
        self._bets = empty_sums(self._plan, backend)

    def learn(self, advice: Array, forecast: float, outcome: int) -> None:
        self._learn_by(binary_round.learn, advice, forecast, float(outcome))

    def fork(self) -> Self:
        twin = super().fork()
        twin._bets = _copied(self._bets)
        return twin

    def _play(self, rows: _Rows) -> None:
        self._backend.ready(binary_round.play)(self._plan, self._weights, self._bets, *rows)

    def _defend(self, advice: Floats) -> float:
        defend = self._backend.ready(binary_round.defend)
        return float(defend(self._plan, self._weights.value, self._bets, advice))


class RangeStepper(_DefensiveStepper):
    moves = range_round.defend, range_round.play

    @property
    def _ends(self) -> tuple[float, float]:
        low, high = self.protocol.space.corners
        return low, high

    def learn(self, advice: Array, forecast: float, outcome: float) -> None:
        """The growth of capital needs the bet, whose forecast is in closed form."""
        self.play_rows(advice[None], np.array([outcome], float))

    def _play(self, rows: _Rows) -> None:
        self._backend.ready(range_round.play)(self._plan, self._weights, self._ends, *rows)

    def _defend(self, advice: Floats) -> float:
        defend = self._backend.ready(range_round.defend)
        return float(defend(self._plan, self._weights.value, self._ends, advice)[0])


class ClassStepper(_DefensiveStepper):
    moves = class_round.defend, class_round.learn

    def learn(self, advice: Array, forecast: Array, outcome: int) -> None:
        self._learn_by(class_round.learn, advice, self._backend.lend(forecast), outcome)

    def _play(self, rows: _Rows) -> None:
        play = self._backend.ready(class_round.play)
        room = class_round.empty_room(len(self.protocol.space.corners), self._backend)
        time = play(self._plan, self._weights, room, *rows, -1)
        while time < len(rows.outcomes):
            rows.forecasts[time] = self._backend.load(self._balanced(rows.advice[time]))
            time = play(self._plan, self._weights, room, *rows, time)

    def _defend(self, advice: Matrix) -> Array:
        backend = self._backend
        classes = len(self.protocol.space.corners)
        room = class_round.empty_room(classes, backend)
        point = backend.load(np.zeros(classes))
        if backend.ready(class_round.defend)(self._plan, self._weights.value, room, advice, point):
            return read_only(np.asarray(point))
        return self._balanced(advice)

    def _balanced(self, advice: Matrix) -> Array:
        """The forecast of the general path, for a round that the kernel has handed back."""
        panel = self.protocol.panel
        space = probabilistic(self.protocol.space)
        capital = np.empty(len(self._order))
        capital[self._order] = self._weights.value
        said = np.asarray(advice)[panel.expert]
        awake = ~np.isnan(said[:, 0])
        bet = regret.bet_on(Evaluations(panel, said).weighted(awake), capital, -INF)
        return np.asarray(space.check_forecast(space.balance(bet)))


class RealStepper(KernelStepper):
    """The scale-free Learner, for as long as no outcome has been late. Sceptic passes."""

    moves = (real_round.play,)

    def __init__(
        self, round: Round, players: LanePlayers, backend: Backend, apart: int | None
    ) -> None:
        super().__init__(round, players, backend, apart)
        panel = round.protocol.panel
        memory = _scale_free(players).saved()
        loss = convex_of(panel.losses[0])
        assert loss is not None
        self._loss = loss
        self._medians: tuple[Array, Array] | None = None  # of the advice that was last answered
        self._tangents = loaded_tangents(memory["tangents"], panel.prior, backend)
        self._leads = loaded_leads(memory["leads"], len(panel.prior), backend)

    def play_rows(self, advice: Array, outcomes: Array) -> tuple[Array, Array]:
        forecasts = self._played(self._tangents, self._leads, advice, medians(advice), outcomes)
        return forecasts, np.zeros(len(outcomes))

    def answer(self, advice: Array) -> float:
        self._medians = medians(advice[None])
        players = _copied(self._tangents), _copied(self._leads)
        any_outcome = np.ones(1)
        return float(self._played(*players, advice[None], self._medians, any_outcome)[0])

    def learn(self, advice: Array, forecast: float, outcome: float) -> None:
        known = self._medians or medians(advice[None])
        self._played(self._tangents, self._leads, advice[None], known, np.array([outcome], float))

    def log_capital(self, before: float) -> float:
        return before

    def sceptic(self, latest: int) -> Regret:
        return Regret()

    def store(self, players: LanePlayers, latest: int) -> None:
        if latest:
            tangents = saved_tangents(_copied(self._tangents))
            leads = saved_leads(self._leads, latest)
            _scale_free(players).restore({"tangents": tangents, "leads": leads})

    def fork(self) -> Self:
        twin = super().fork()
        twin._tangents = _copied(self._tangents)
        twin._leads = _copied(self._leads)
        return twin

    def _played(
        self,
        tangents: TangentState,
        leads: LeadState,
        advice: Array,
        known: tuple[Array, Array],
        outcomes: Array,
    ) -> Array:
        lend = self._backend.lend
        middles, deviations = known
        forecasts = lend(np.zeros(len(outcomes)))
        rows = lend(advice), lend(middles), lend(deviations), lend(outcomes), forecasts
        discount = float(self.protocol.discount)
        self._backend.ready(real_round.play)(tangents, leads, self._loss, discount, *rows)
        return np.asarray(forecasts)


def _scale_free(players: LanePlayers) -> ScaleFree:
    assert isinstance(players.learner, ScaleFree)
    return players.learner


def _copied(state: State) -> State:
    """A named tuple of lists or arrays, with a copy of each."""
    return type(state)(*[field.copy() for field in state])


_DEFENSIVE: dict[type, type[KernelStepper]] = {
    Binary: BinaryStepper,
    Interval: RangeStepper,
    Classes: ClassStepper,
}


@per_protocol
def stepper_class(protocol: Protocol) -> type[KernelStepper] | None:
    """The kind of stepper whose kernels know this protocol's guarantees, if there is one."""
    if forms_of(protocol):
        return _DEFENSIVE[type(protocol.space)]
    # Over real numbers every expert must have one guarantee, under one convex loss at η = 1.
    panel = protocol.panel
    alike = len(panel.criteria) == 1 and panel.criteria[0].eta == 1 and not protocol.switching
    if alike and convex_of(panel.losses[0]) is not None and panel.prior.all():
        return RealStepper
    return None


def kernel_stepper(
    round: Round, players: LanePlayers, backend: Backend, apart: int | None = 1
) -> KernelStepper:
    kind = stepper_class(round.protocol)
    assert kind is not None
    return kind(round, players, backend, apart)


def kernels_are_cached(protocol: Protocol) -> bool:
    """Whether compiled single moves can be had without waiting for the compiler."""
    kind = stepper_class(protocol)
    return kind is not None and all(map(kernel_is_cached, kind.moves))


def play_late(
    general: GeneralRunner,
    lanes: int,
    advice: Array,
    outcomes: Array,
    watcher: Watcher | None,
    backend: Backend,
) -> Stretch:
    """Play legal rows that take turns in so many lanes, each of which is a game of its own."""
    game = general.game
    protocol = game.protocol
    numbers = range(game.round.number, game.round.number + len(outcomes))
    forecasts = np.empty((len(outcomes), *protocol.space.shape))
    growth = np.empty(len(outcomes))
    for offset, number in enumerate(numbers[:lanes]):
        players = general.lane((number - 1) % lanes)
        rows = slice(offset, None, lanes)
        stepper = kernel_stepper(game.round, players, backend, apart=lanes)
        forecasts[rows], growth[rows] = stepper.play_rows(advice[rows], outcomes[rows])
        stepper.store(players, numbers[rows][-1])
    capital = game.log_capital + growth.cumsum()
    rounds = Announced(advice, forecasts, outcomes)
    ledger = game.ledger.widened(protocol.panel, protocol.rule, lanes)
    ledger = entered(ledger, protocol, rounds, backend, watcher, capital)
    general.resume_after(ledger, outcomes[-1], float(capital[-1]))
    return Stretch(*rounds, means_of(protocol, advice))


def means_of(protocol: Protocol, advice: Array) -> Array:
    """`mean_advice`, which is far quicker when each expert's advice lies together in memory."""
    return protocol.space.mean_advice(np.ascontiguousarray(advice.swapaxes(0, 1)).swapaxes(0, 1))
