"""The runner that plays real numbers in the kernels."""

import numpy as np

from players.learners.scale_free import ScaleFree
from players.runners.kernels import real_round
from players.runners.kernels.adaptive_bound import AdaptiveCourse, loaded_leads, saved_leads
from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.kernel_runner import KernelRunner, is_narrow
from players.runners.kernels.real_formulas import RealFormula, convex_of
from players.runners.kernels.stretch_ledger import Course
from players.runners.kernels.tangent_rule import loaded_tangents, medians, saved_tangents
from protocols import Ledger, Protocol, Round
from protocols.core.move_checks import check_units
from protocols.core.numerics import Array, Forecast
from protocols.core.saved_forms import Saved


def suits_reals(protocol: Protocol) -> bool:
    """Whether every expert has one guarantee, under the same convex loss at η = 1."""
    panel = protocol.panel
    alike = len(panel.criteria) == 1 and panel.criteria[0].eta == 1 and not protocol.switching
    return alike and convex_of(panel.losses[0]) is not None and bool(panel.prior.all())


class RealRunner(KernelRunner):
    """The scale-free Learner, for as long as no outcome has been late. Sceptic passes."""

    def suits(self, protocol: Protocol) -> bool:
        return suits_reals(protocol)

    def forecast_in(self, round: Round) -> Forecast:
        if not self._takes(round):
            return super().forecast_in(round)
        any_outcome = np.ones(1)
        return float(
            self._played(round, round.advice.forecasts[None], any_outcome, INTERPRETER)[0][0]
        )

    def learn_from(self, round: Round) -> None:
        if not self._takes(round) or self.game.ledger.lanes > 1:
            super().learn_from(round)
            return
        advice, outcomes = round.advice.forecasts[None], np.array([round.outcome])
        self._learner.restore(self._played(round, advice, outcomes, INTERPRETER)[1])

    def forecast_many(
        self, advice: Array, outcomes: Array, lanes: int, backend: Backend
    ) -> tuple[Array, Array]:
        check_units(advice, outcomes, self.game.ledger, self.round.number)
        forecasts, memory = self._played(self.round, advice, outcomes, backend)
        self._learner.restore(memory)
        return forecasts, np.full(len(outcomes), self.game.log_capital)

    def course(
        self, ledger: Ledger, advice: Array, forecasts: Array, outcomes: Array, backend: Backend
    ) -> Course:
        protocol = self.round.protocol
        loss = _loss(protocol)
        return AdaptiveCourse(ledger, protocol, loss, advice, forecasts, outcomes, backend)

    @property
    def _learner(self) -> ScaleFree:
        player = self.lanes[0].learner
        assert isinstance(player, ScaleFree)
        return player

    def _takes(self, round: Round) -> bool:
        plain = round.advice.confidence is None and round.ledger.lanes == 1
        return self.uniform and plain and is_narrow(round.protocol) and self.suits(round.protocol)

    def _played(
        self, first: Round, advice: Array, outcomes: Array, backend: Backend
    ) -> tuple[Array, Saved]:
        """The forecasts of some rounds, and what Learner would remember after them."""
        protocol, memory, lend = first.protocol, self._learner.saved(), backend.lend
        tangents = loaded_tangents(memory["tangents"], protocol.panel.prior, backend)
        leads = loaded_leads(memory["leads"], advice.shape[1], backend)
        (middles, deviations), forecasts = medians(advice), lend(np.zeros(len(outcomes)))
        rounds = lend(advice), lend(middles), lend(deviations), lend(outcomes), forecasts
        rules = _loss(protocol), float(protocol.discount)
        backend.ready(real_round.play)(tangents, leads, *rules, *rounds)
        last = first.number + len(outcomes) - 1
        memory = {"tangents": saved_tangents(tangents), "leads": saved_leads(leads, last)}
        return np.asarray(forecasts), memory


def _loss(protocol: Protocol) -> RealFormula:
    loss = convex_of(protocol.panel.losses[0])
    assert loss is not None
    return loss
