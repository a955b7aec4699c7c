"""The defensive Learner and the paper's Sceptic in the kernels, for each space that they know."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from players.runners.kernels import binary_round, class_round, range_round
from players.runners.kernels.backend import Backend, Floats
from players.runners.kernels.bet_sums import empty_sums
from players.runners.kernels.plan import Plan, plan_of, row_order
from players.runners.kernels.weights import Weights, enter, loaded, unloaded
from players.sceptics.regret import bet_on
from protocols import Evaluations, Protocol
from protocols.core.numerics import INF, TINY, Array, Forecast, Immutable, Outcome, Tally
from protocols.spaces import Classes, Interval, probabilistic
from protocols.spaces.line import Binary


class _Rounds(NamedTuple):
    """A stretch of rounds, as a machine has loaded it."""

    advice: Any
    outcomes: Floats
    forecasts: Any
    growth: Floats


class Defence(Immutable, ABC):
    """Plays one lane of a protocol that has `forms_of`. Its rounds lie `apart` in the game."""

    def __init__(self, protocol: Protocol, backend: Backend) -> None:
        self.protocol, self.backend = protocol, backend
        self._plan, self._order = plan_of(protocol, backend), row_order(protocol)

    def play(
        self, accounts: Tally, apart: int, advice: Array, outcomes: Array
    ) -> tuple[Tally, Array, Array]:
        """The accounts afterwards, the forecasts, and ln of any counted growth of capital."""
        lend, weights = self.backend.lend, loaded(accounts, self._order, self.backend)
        rounds = _Rounds(
            advice=lend(advice),
            outcomes=lend(outcomes),
            forecasts=lend(np.zeros((len(outcomes), *self.protocol.space.shape))),
            growth=lend(np.zeros(len(outcomes))),
        )
        self._play(self._plan_for(apart), weights, rounds)
        forecasts, growth = np.asarray(rounds.forecasts), np.asarray(rounds.growth)
        return unloaded(weights, self._order), forecasts, growth

    def forecast(self, accounts: Tally, apart: int, advice: Array) -> Forecast:
        """The first half of one round of `play`."""
        plan, weights = self._plan_for(apart), loaded(accounts, self._order, self.backend)
        self.backend.ready(enter)(plan, weights, 0.0)
        return self._defend(weights, self.backend.lend(advice))

    def learn(
        self, accounts: Tally, apart: int, advice: Array, forecast: Forecast, outcome: Outcome
    ) -> Tally:
        """The second half."""
        plan, weights = self._plan_for(apart), loaded(accounts, self._order, self.backend)
        self.backend.ready(enter)(plan, weights, 0.0)
        self._learn(plan, weights, self.backend.lend(advice), forecast, outcome)
        return unloaded(weights, self._order)

    def _plan_for(self, apart: int) -> Plan:
        if apart == 1:
            return self._plan
        return self._plan._replace(kept=max(self._plan.kept**apart, TINY), counted=True)

    @abstractmethod
    def _play(self, plan: Plan, weights: Weights, rounds: _Rounds) -> None: ...

    @abstractmethod
    def _defend(self, weights: Weights, advice: Any) -> Forecast: ...

    @abstractmethod
    def _learn(
        self, plan: Plan, weights: Weights, advice: Any, forecast: Forecast, outcome: Outcome
    ) -> None: ...


class _OfTwoOutcomes(Defence):
    def _play(self, plan: Plan, weights: Weights, rounds: _Rounds) -> None:
        self.backend.ready(binary_round.play)(
            plan, weights, empty_sums(plan, self.backend), *rounds
        )

    def _defend(self, weights: Weights, advice: Any) -> float:
        pots = empty_sums(self._plan, self.backend)
        return self.backend.ready(binary_round.defend)(self._plan, weights.value, pots, advice)

    def _learn(
        self, plan: Plan, weights: Weights, advice: Any, forecast: float, outcome: int
    ) -> None:
        self.backend.ready(binary_round.learn)(plan, weights, advice, forecast, float(outcome))


class _OfRange(Defence):
    @property
    def _ends(self) -> tuple[float, float]:
        low, high = self.protocol.space.corners
        return low, high

    def _play(self, plan: Plan, weights: Weights, rounds: _Rounds) -> None:
        self.backend.ready(range_round.play)(plan, weights, self._ends, *rounds)

    def _defend(self, weights: Weights, advice: Any) -> float:
        return self.backend.ready(range_round.defend)(
            self._plan, weights.value, self._ends, advice
        )[0]

    def _learn(
        self, plan: Plan, weights: Weights, advice: Any, forecast: float, outcome: float
    ) -> None:
        self.backend.ready(range_round.learn)(plan, weights, advice, forecast, outcome)


class _OfClasses(Defence):
    def _play(self, plan: Plan, weights: Weights, rounds: _Rounds) -> None:
        play, time = self.backend.ready(class_round.play), -1
        room = class_round.empty_room(len(self.protocol.space.corners), self.backend)
        while (time := play(plan, weights, room, *rounds, time)) < len(rounds.outcomes):
            rounds.forecasts[time] = self.backend.load(self._balanced(weights, rounds.advice[time]))

    def _defend(self, weights: Weights, advice: Any) -> Array:
        backend, count = self.backend, len(self.protocol.space.corners)
        room, point = class_round.empty_room(count, backend), backend.load(np.zeros(count))
        if backend.ready(class_round.defend)(self._plan, weights.value, room, advice, point):
            return np.asarray(point)
        return self._balanced(weights, advice)

    def _learn(
        self, plan: Plan, weights: Weights, advice: Any, forecast: Array, outcome: int
    ) -> None:
        point = self.backend.lend(forecast)
        self.backend.ready(class_round.learn)(plan, weights, advice, point, outcome)

    def _balanced(self, weights: Weights, advice: Any) -> Array:
        """The forecast of the general path, for a round that the kernel has handed back."""
        panel, capital = self.protocol.panel, np.empty(len(self._order))
        capital[self._order] = weights.value
        said, space = np.asarray(advice)[panel.expert], probabilistic(self.protocol.space)
        bet = bet_on(Evaluations(panel, said).weighted(~np.isnan(said[:, 0])), capital, -INF)
        return np.asarray(space.check_forecast(space.balance(bet)))


_DEFENCES: dict[type, type[Defence]] = {
    Binary: _OfTwoOutcomes,
    Interval: _OfRange,
    Classes: _OfClasses,
}


def defence_of(protocol: Protocol, backend: Backend) -> Defence:
    return _DEFENCES[type(protocol.space)](protocol, backend)
