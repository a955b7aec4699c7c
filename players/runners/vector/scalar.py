"""The scalar kernels, a move at a time: for any named loss, and at every edge."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from players.runners.kernels import binary_round
from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.bet_sums import empty_sums
from players.runners.kernels.plan import plan_of, row_order
from players.runners.kernels.stretch_ledger import entered
from players.runners.kernels.weights import loaded, unloaded
from players.runners.vector.engine import Engine
from protocols import Ledger, Protocol
from protocols.core.numerics import Array, Tally

_CELLS = 2**14  # of advice that may wait to be scored


class _Unscored(NamedTuple):
    """A round that the ledger has yet to take in. Forks share the chain of those before it."""

    advice: Array
    forecast: float
    outcome: float
    earlier: "_Unscored | None"


class ScalarEngine(Engine):
    """The ledger is quick only in bulk, so rounds wait for it until somebody looks."""

    def __init__(
        self, protocol: Protocol, ledger: Ledger, weights: Tally, backend: Backend
    ) -> None:
        self.protocol, self.advice = protocol, np.zeros(len(protocol.experts))
        self._backend, self._ledger, self._order = backend, ledger, row_order(protocol)
        self._plan = plan_of(protocol, backend)
        self._weights = loaded(weights, self._order, backend)
        self._pots = empty_sums(self._plan, backend)
        self._defend, self._learn = (
            backend.ready(binary_round.defend),
            backend.ready(binary_round.learn),
        )
        self._forecast, self._rounds = math.nan, ledger.rounds
        self._unscored: _Unscored | None = None
        self._patience = min(256, _CELLS // len(self.advice))

    @property
    def rounds(self) -> int:
        return self._rounds

    def predict(self) -> float:
        if not self._backend.ready(binary_round.is_legal)(self.advice, bool(self.protocol.sleep)):
            return math.nan
        self._forecast = self._defend(self._plan, self._weights.value, self._pots, self.advice)
        return self._forecast

    def update(self, outcome: float) -> None:
        self._learn(self._plan, self._weights, self.advice, self._forecast, outcome)
        self._unscored = _Unscored(self.advice.copy(), self._forecast, outcome, self._unscored)
        self._rounds += 1
        if self._rounds - self._ledger.rounds > self._patience:
            self.ledger()

    def weights(self) -> Tally:
        return unloaded(self._weights, self._order)

    def ledger(self) -> Ledger:
        rounds, each = [], self._unscored
        while each is not None:
            rounds.append((each.advice, each.forecast, each.outcome))
            each = each.earlier
        if rounds:
            advice, forecasts, outcomes = map(np.array, zip(*reversed(rounds), strict=True))
            history = entered(self._ledger, self.protocol, advice, forecasts, outcomes, INTERPRETER)
            self._ledger, self._unscored = history.ledger, None
        return self._ledger

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.advice, twin._weights = self.advice.copy(), copy.deepcopy(self._weights)
        return twin
