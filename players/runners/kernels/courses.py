"""The bounds that have a memory, followed through a stretch of rounds for the ledger.

They are the switching bound of `protocols.bounds.switching` and the adaptive bound of
`protocols.bounds.adaptive`. The scale-free Learner follows the experts' leads too, but in code of
his own, so that a slip in it cannot loosen the bound by which he is judged.
"""

from abc import ABC, abstractmethod
from math import sqrt
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from players.runners.kernels.real_round import (
    LeadState,
    RealFormula,
    convex_of,
    loaded_leads,
    saved_leads,
    shift_at,
)
from players.runners.stepper import Announced
from protocols import Ledger, Protocol
from protocols.bounds.adaptive import CLEAR_LEAD, FREE_LEAD
from protocols.bounds.switching import costs
from protocols.core.move_checks import nearest_in_range
from protocols.core.numerics import INF, ROUNDING, Array, padded, ratio, tolerance
from protocols.core.panel import Indices
from protocols.core.saved_forms import Saved


class Course(ABC):
    """Once it has followed every criterion, its arrays have a column for each round."""

    allowance: Array
    log_weights: Array | None = None  # where they do not follow from the regrets

    @abstractmethod
    def follow(self, rows: Indices, table: Array) -> None:
        """Take in one criterion's scores."""

    @abstractmethod
    def saved(self) -> Saved:
        """As `Bound.saved` after the last round."""


def course_of(
    ledger: Ledger, protocol: Protocol, rounds: Announced, backend: Backend
) -> Course | None:
    """How the ledger's bound goes through these rounds, unless it is steady."""
    if protocol.switching:
        return _SwitchingCourse(ledger, protocol.switching, len(rounds.outcomes), backend)
    if protocol.space.unbounded:
        return _LeadCourse(ledger, protocol, rounds, backend)
    return None


class _SwitchingCourse(Course):
    log_weights: Array

    def __init__(self, ledger: Ledger, rate: float, count: int, backend: Backend) -> None:
        self._backend = backend
        self._opening = ledger.rounds == 0
        self._slack = tolerance(ledger.rounds + np.arange(1.0, count + 1))
        self._staying, self._moving = costs(ledger.panel, rate)
        saved = ledger.rule.saved()
        sequences, broken, tightness = saved["sequences"]
        self._sequences = sequences.copy()
        self._broken = set(broken)
        self._tightness = tightness.copy()
        steps = np.repeat(self._staying[:, None], count, axis=1)
        steps[:, 0] = saved["allowance"] + (0.0 if self._opening else self._staying)
        self.allowance = steps.cumsum(axis=1)
        self.log_weights = np.empty_like(steps)

    def follow(self, rows: Indices, table: Array) -> None:
        load = self._backend.load
        lend = self._backend.lend
        sequences = _Sequences(*map(load, self._sequences[:, rows]))
        gains = load(table[2])
        spent = lend(np.zeros_like(table[2]))
        prices = load(self._staying[rows]), load(self._moving[rows])
        losses = lend(table[0]), lend(table[1])
        follow = self._backend.ready(_follow_sequences)
        follow(sequences, *prices, *losses, gains, spent, self._opening)
        regret = np.asarray(gains)
        allowance = np.asarray(spent)
        self._sequences[:, rows] = sequences
        self.log_weights[rows] = regret - allowance
        self._broken |= set(rows[(self.log_weights[rows] > self._slack).any(axis=1)])
        closest = ratio(regret, allowance).max(axis=1)
        self._tightness[rows] = np.maximum(self._tightness[rows], closest)

    def saved(self) -> Saved:
        sequences = [self._sequences, sorted(map(int, self._broken)), self._tightness]
        return {"allowance": self.allowance[:, -1], "sequences": sequences}


class _Sequences(NamedTuple):
    """For each expert of a criterion, the sequence that ends with him and is nearest its bound."""

    learner: Floats
    expert: Floats
    regret: Floats
    peak: Floats
    cost: Floats
    switches: Floats


@kernel
def _follow_sequences(
    sequences: _Sequences,
    staying: Floats,
    moving: Floats,
    mine: Matrix,
    theirs: Matrix,
    gains: Matrix,
    spent: Matrix,
    opening: bool,
) -> None:
    """Viterbi's recursion over some rounds, of which the first may be the game's `opening` one.

    `staying` and `moving` are what it costs to stay with each expert, and to move to him. The
    matrices have a row for each expert. `gains` is replaced by the regrets of the sequences after
    each round, and `spent` is filled with their costs.
    """
    learner, expert, regret, peak, cost, switches = sequences
    for time in range(len(gains[0])):
        leader = 0
        for row in range(1, len(regret)):
            if regret[row] - cost[row] > regret[leader] - cost[leader]:
                leader = row
        best_learner = learner[leader]
        best_expert = expert[leader]
        best_regret = regret[leader]
        best_peak = peak[leader]
        best_cost = cost[leader]
        best_switches = switches[leader]
        for row in range(len(regret)):
            if time or not opening:
                cost[row] += staying[row]
                if best_regret - (best_cost + moving[row]) > regret[row] - cost[row]:
                    learner[row] = best_learner
                    expert[row] = best_expert
                    regret[row] = best_regret
                    peak[row] = best_peak
                    cost[row] = best_cost + moving[row]
                    switches[row] = best_switches + 1
            gain = gains[row][time]
            learner[row] += mine[row][time]
            expert[row] += theirs[row][time]
            now = regret[row] + gain if regret[row] > -INF and gain > -INF else -INF
            if now > peak[row]:
                peak[row] = now
            regret[row] = gains[row][time] = now
            spent[row][time] = cost[row]


class _LeadCourse(Course):
    """The adaptive bound of a protocol's one criterion, in one lane.

    In a round in which its invariant fails the allowance is −∞: the ledger then asks the bound.
    """

    def __init__(
        self, ledger: Ledger, protocol: Protocol, rounds: Announced, backend: Backend
    ) -> None:
        (memory,) = ledger.rule.saved()["bounds"]
        size = len(protocol.panel.prior)
        self._backend = backend
        self._protocol = protocol
        self._rounds = rounds
        self._last = ledger.statistics.latest + len(rounds.outcomes)
        self._leads = loaded_leads(memory["leads"], size, backend)
        self._sums = backend.load(padded(memory["lead_sums"], size))

    def follow(self, rows: Indices, table: Array) -> None:
        lend = self._backend.lend
        advice, forecasts, outcomes = self._rounds
        panel = self._protocol.panel
        loss = panel.losses[0]
        formula = convex_of(loss)
        assert loss is not None and formula is not None
        in_range = nearest_in_range(np.ascontiguousarray(advice.T), forecasts)
        rounds = _RealRounds(
            advice=lend(advice),
            in_range=lend(in_range),
            outcomes=lend(outcomes),
            counted=lend(loss.each(in_range, outcomes)),
            mine=lend(table[0].T),
            theirs=lend(table[1].T),
        )
        rules = formula, self._backend.load(panel.prior), float(self._protocol.discount)
        allowance = lend(np.zeros(advice.shape))
        self._backend.ready(_follow_leads)(self._leads, self._sums, *rules, rounds, allowance)
        self.allowance = np.ascontiguousarray(np.asarray(allowance).T)

    def saved(self) -> Saved:
        leads = saved_leads(self._leads, self._last)
        return {"bounds": [{"leads": leads, "lead_sums": self._sums}]}


class _RealRounds(NamedTuple):
    """Some rounds of real numbers, with an entry or a row for each."""

    advice: Matrix
    in_range: Floats  # Learner's forecast, moved if need be to within the range of the advice
    outcomes: Floats
    counted: Floats  # the loss of that forecast
    mine: Matrix  # the loss of his own, for each expert who is awake
    theirs: Matrix


@kernel
def _follow_leads(
    leads: LeadState,
    sums: Matrix,
    loss: RealFormula,
    prior: Floats,
    discount: float,
    rounds: _RealRounds,
    allowance: Matrix,
) -> None:
    """`Adaptive.after` for each round, which fills in its row of `allowance`."""
    regrets, roots, surprise, old_roots = leads  # the last is only room
    free = sums[0]
    earned = sums[1]
    fading = sqrt(discount)
    for time in range(len(rounds.outcomes)):
        shift = shift_at(loss, rounds.in_range[time], rounds.outcomes[time])
        counted = rounds.counted[time]
        mine = rounds.mine[time]
        theirs = rounds.theirs[time]
        shares = sudden = 0.0
        for row, said in enumerate(rounds.advice[time]):
            counts = counted if said == said else 0.0
            slack = ROUNDING * (counts + theirs[row] + shift)
            step = (counts - theirs[row]) - slack
            old_roots[row] = roots[row]
            regret = regrets[row] * discount
            root = roots[row] * fading
            roots[row] = abs(complex(root, step))
            if regret > FREE_LEAD * root or regret + step > FREE_LEAD * roots[row]:
                size = step / root if root else INF
                shares += prior[row]
                sudden += prior[row] * (size * size)
            regrets[row] = (regret + step) + (mine[row] - counts)
            gained = FREE_LEAD * roots[row] - FREE_LEAD * old_roots[row] * discount
            free[row] = free[row] * discount + ((gained if gained > 0.0 else 0.0) + slack)

        old = sqrt(surprise[0])
        surprise[0] = surprise[0] * discount + min(shares, sudden)
        new = sqrt(surprise[0])
        allowed = allowance[time]
        used = 0.0
        for row, root in enumerate(roots):
            gained = new * root - old * old_roots[row] * discount
            earned[row] = earned[row] * discount + (gained if gained > 0.0 else 0.0)
            allowed[row] = earned[row] / sqrt(prior[row]) + free[row]
            beyond = regrets[row] - CLEAR_LEAD * root
            if beyond > 0.0:
                size = beyond / root if root else INF
                used += prior[row] * (size * size)
        if used > surprise[0]:
            allowed[0] = -INF
