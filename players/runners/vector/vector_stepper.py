"""Carries a game's books into the vector loops and back."""

from typing import Self

import attrs
import numpy as np

from players.runners.kernels.loss_formulas import LOG, SQUARE, Form
from players.runners.kernels.plan import forms_of
from players.runners.runner import Glance, Stretch, Watcher
from players.runners.vector import offsets as at
from players.runners.vector.engine import Engine
from protocols import Ledger, Protocol
from protocols.core.numerics import INF, Array, Tally, read_only, tolerance

_FORMS = {at.LOG_AT: Form(LOG, 1.0), at.SQUARE_AT: Form(SQUARE, 2.0)}
_SUMS = (at.LEARNER_LOSS, at.EXPERT_LOSS, at.REGRET)


def suits_vectors(protocol: Protocol) -> bool:
    """Whether its criteria are log loss at η = 1, square loss at η = 2, or both."""
    forms = forms_of(protocol)
    return 0 < len(forms) == len(set(forms) & set(_FORMS.values()))


class VectorEngine(Engine):
    """Eight experts at a time, as long as the forecast stays away from 0 and 1."""

    def __init__(self, protocol: Protocol, ledger: Ledger, weights: Tally) -> None:
        from players.runners.vector import loops

        self._loops, self._entered, self._bound = loops, ledger, ledger.bound
        self.protocol, panel, experts = protocol, protocol.panel, len(protocol.experts)
        blocks, forms = -(-experts // at.WIDTH), forms_of(protocol)
        start = at.ADVICE + blocks * at.WIDTH
        self.state = state = _aligned(start + len(forms) * blocks * at.BLOCK)
        self.advice = state[at.ADVICE : at.ADVICE + experts]
        state[[at.EXPERTS, at.BLOCKS, at.CRITERIA]] = experts, blocks, len(forms)
        state[[at.ROUNDS, at.SLEEP]] = ledger.rounds, protocol.sleep
        for place, form in _FORMS.items():
            state[place] = forms.index(form) if form in forms else -1

        # A pair that is not in the relation has no weight and no bound; its sums are not read.
        books = state[start:].reshape(-1, at.BLOCK)
        books[:, at.WEIGHT : at.WEIGHT + at.WIDTH] = -INF
        books[:, at.ALLOWANCE : at.ALLOWANCE + at.WIDTH] = INF
        block, lane = np.divmod(panel.expert, at.WIDTH)
        self._cells = cells = start + (panel.criterion * blocks + block) * at.BLOCK + lane
        sums = ledger.statistics.sums
        tallies = [(weights.base, weights.recent), *zip(sums.base, sums.recent, strict=True)]
        for field, (base, recent) in zip((at.WEIGHT, *_SUMS), tallies, strict=True):
            state[field:][cells], state[field + at.RECENT :][cells] = base, recent
        state[at.PEAK :][cells], state[at.BROKEN :][cells] = ledger.peak, ledger.broken
        state[at.ALLOWANCE :][cells] = ledger.allowance

    @property
    def rounds(self) -> int:
        return int(self.state[at.ROUNDS])

    def predict(self) -> float:
        return self._loops.predict(self.state)

    def update(self, outcome: float) -> None:
        self._loops.update(self.state, outcome)

    def play(self, advice: Array, outcomes: Array, watcher: Watcher | None) -> Stretch:
        """Play the rounds up to the first that has illegal advice, or lies near an edge."""
        advice, outcomes = (read_only(np.ascontiguousarray(each)[:]) for each in (advice, outcomes))
        (forecasts, means), done, count = np.empty((2, len(outcomes))), 0, len(outcomes)
        before = self.rounds
        while done < count:
            due = count if watcher is None else watcher.due - before
            stop = min(max(due, done + 1), count)
            rows = slice(done, stop)
            done += self._loops.play(
                self.state, advice[rows], outcomes[rows], forecasts[rows], means[rows]
            )
            if watcher is not None and done >= due:
                watcher.add(self.glance())
            if done < stop:
                break
        return Stretch(advice[:done], forecasts[:done], outcomes[:done], means[:done])

    def _field(self, field: int) -> Array:
        return self.state[field:][self._cells]

    def _tally(self, *fields: int) -> Tally:
        base = np.array([self._field(field) for field in fields])
        recent = np.array([self._field(field + at.RECENT) for field in fields])
        if (infinite := np.isinf(recent)).any():
            base[infinite], recent[infinite] = recent[infinite], 0.0
        return Tally(base, recent)

    def weights(self) -> Tally:
        tally = self._tally(at.WEIGHT)
        return Tally(tally.base[0], tally.recent[0])

    def glance(self) -> Glance:
        """As `Glance.at`, without the cost of a whole ledger."""
        regret = self._field(at.REGRET)
        regret += self._field(at.REGRET + at.RECENT)
        regret /= self.protocol.panel.eta
        return Glance(self.rounds, regret, self._bound)

    def ledger(self) -> Ledger:
        entered, rounds, peak = self._entered, self.rounds, self._field(at.PEAK)
        broken = (self._field(at.BROKEN) > 0) | (peak - entered.allowance > tolerance(rounds))
        statistics = entered.statistics._replace(sums=self._tally(*_SUMS), t=rounds, latest=rounds)
        ledger = attrs.evolve(entered, statistics=statistics, peak=peak, broken=broken)
        return attrs.evolve(ledger, excess=float(ledger.standing.max())) if rounds else ledger

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, state=self.state.copy())
        twin.advice = twin.state[at.ADVICE : at.ADVICE + len(self.advice)]
        return twin


def _aligned(size: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + at.WIDTH)
    skip = -memory.ctypes.data // 8 % at.WIDTH
    return memory[skip : skip + size]
