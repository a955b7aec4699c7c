"""The runner that plays the defensive Learner and the paper's Sceptic in the kernels."""

import numpy as np

from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.courses import SwitchingCourse
from players.runners.kernels.kernel_runner import KernelRunner, is_narrow
from players.runners.kernels.plan import capital_is_sum, forms_of
from players.runners.kernels.steppers import Defence, defence_of
from players.runners.kernels.stretch_ledger import Course
from players.sceptics.regret import Regret, log_capital
from players.weights.accounts import Accounts
from protocols import Ledger, Protocol, Round
from protocols.core.numerics import Array, Forecast


class DefensiveRunner(KernelRunner):
    _known: Defence | None = None

    def sceptic(self, lane: int = 0) -> Regret:
        sceptic = self.lane(lane).sceptic
        assert isinstance(sceptic, Regret)
        return sceptic

    def suits(self, protocol: Protocol) -> bool:
        known = self._known is not None and self._known.protocol is protocol
        return known or bool(forms_of(protocol))

    def plays_late(self) -> bool:
        return self.blender is None and self.round.number == 1 and self.machine_for(1) is not None

    def forecast_in(self, round: Round) -> Forecast:
        if not self._takes(round):
            return super().forecast_in(round)
        accounts = self.sceptic(round.lane).accounts
        tally, apart = (
            accounts.grown(round.protocol.panel.log_prior),
            round.number - accounts.latest,
        )
        return self._defence(round.protocol).forecast(tally, apart, round.advice.forecasts)

    def learn_from(self, round: Round) -> None:
        if not self._takes(round):
            super().learn_from(round)
            return
        sceptic, defence = self.sceptic(round.lane), self._defence(round.protocol)
        tally = sceptic.accounts.grown(round.protocol.panel.log_prior)
        apart, advice = round.number - sceptic.accounts.latest, round.advice.forecasts
        tally = defence.learn(tally, apart, advice, round.forecast, round.outcome)
        sceptic.accounts = Accounts(tally, round.number)

    def forecast_many(
        self, advice: Array, outcomes: Array, lanes: int, backend: Backend
    ) -> tuple[Array, Array]:
        protocol, first, count = self.round.protocol, self.round.number, len(outcomes)
        defence = self._defence(protocol, backend)
        forecasts, growth = np.empty((count, *protocol.space.shape)), np.empty(count)
        for offset in range(min(lanes, count)):  # each lane is a game of its own
            sceptic, rows = self.sceptic((first - 1 + offset) % lanes), slice(offset, None, lanes)
            tally = sceptic.accounts.grown(protocol.panel.log_prior)
            played = defence.play(tally, lanes, advice[rows], outcomes[rows])
            tally, forecasts[rows], growth[rows] = played
            sceptic.accounts = Accounts(tally, range(first, first + count)[rows][-1])
        if lanes > 1 or not capital_is_sum(protocol):
            growth[0] += self.game.log_capital
            return forecasts, growth.cumsum()
        capital = np.full(count, np.nan)
        capital[-1] = log_capital(protocol, self.sceptic().accounts)
        return forecasts, capital

    def course(
        self, ledger: Ledger, advice: Array, forecasts: Array, outcomes: Array, backend: Backend
    ) -> Course | None:
        rate = self.round.protocol.switching
        return SwitchingCourse(ledger, rate, len(outcomes), backend) if rate else None

    def _takes(self, round: Round) -> bool:
        plain = self.uniform and round.advice.confidence is None
        return plain and is_narrow(round.protocol) and self.suits(round.protocol)

    def _defence(self, protocol: Protocol, backend: Backend = INTERPRETER) -> Defence:
        known = self._known
        if known is None or known.protocol is not protocol or known.backend is not backend:
            known = self._known = defence_of(protocol, backend)
        return known
