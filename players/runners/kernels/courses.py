"""The referee's search for the worst sequence of experts, as in `protocols.bounds.switching`."""

from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from protocols import Ledger
from protocols.bounds.switching import costs
from protocols.core.numerics import INF, Array, ratio, tolerance
from protocols.core.panel import Indices
from protocols.core.saved_forms import Saved


class Sequences(NamedTuple):
    """For each expert of a criterion, the sequence that ends with him and is nearest its bound."""

    learner: Floats
    expert: Floats
    regret: Floats
    peak: Floats
    cost: Floats
    switches: Floats


@kernel
def _follow(
    books: Sequences,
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
    learner, expert, regret, peak, cost, switches = books
    for time in range(len(gains[0])):
        leader = 0
        for row in range(1, len(regret)):
            if regret[row] - cost[row] > regret[leader] - cost[leader]:
                leader = row
        lead_learner, lead_expert, lead_regret = learner[leader], expert[leader], regret[leader]
        lead_peak, lead_cost, lead_switches = peak[leader], cost[leader], switches[leader]
        for row in range(len(regret)):
            if time or not opening:
                cost[row] += staying[row]
                if lead_regret - (lead_cost + moving[row]) > regret[row] - cost[row]:
                    learner[row], expert[row], regret[row] = lead_learner, lead_expert, lead_regret
                    peak[row], cost[row] = lead_peak, lead_cost + moving[row]
                    switches[row] = lead_switches + 1
            gain = gains[row][time]
            learner[row] += mine[row][time]
            expert[row] += theirs[row][time]
            now = regret[row] + gain if regret[row] > -INF and gain > -INF else -INF
            if now > peak[row]:
                peak[row] = now
            regret[row], gains[row][time], spent[row][time] = now, now, cost[row]


class SwitchingCourse:
    """The memory of a `Switching` bound, taken through some rounds a criterion at a time."""

    def __init__(self, ledger: Ledger, rate: float, count: int, backend: Backend) -> None:
        self._backend, self._opening = backend, ledger.rounds == 0
        self._slack = tolerance(ledger.rounds + np.arange(1.0, count + 1))
        self._staying, self._moving = costs(ledger.panel, rate)
        saved = ledger.rule.saved()
        books, broken, tightness = saved["sequences"]
        self._books, self._broken, self._tightness = books.copy(), set(broken), tightness.copy()
        steps = np.repeat(self._staying[:, None], count, axis=1)
        steps[:, 0] = saved["allowance"] + (0.0 if self._opening else self._staying)
        self.allowance, self.log_weights = steps.cumsum(axis=1), np.empty_like(steps)

    def follow(self, rows: Indices, table: Array) -> None:
        load, lend = self._backend.load, self._backend.lend
        books = Sequences(*map(load, self._books[:, rows]))
        staying, moving = load(self._staying[rows]), load(self._moving[rows])
        mine, theirs = lend(table[0]), lend(table[1])
        gains, spent = load(table[2]), lend(np.zeros_like(table[2]))
        self._backend.ready(_follow)(
            books, staying, moving, mine, theirs, gains, spent, self._opening
        )
        regret, allowance = np.asarray(gains), np.asarray(spent)
        self._books[:, rows], self.log_weights[rows] = books, regret - allowance
        self._broken |= set(rows[(self.log_weights[rows] > self._slack).any(axis=1)])
        self._tightness[rows] = np.maximum(
            self._tightness[rows], ratio(regret, allowance).max(axis=1)
        )

    def saved(self) -> Saved:
        sequences = [self._books, sorted(map(int, self._broken)), self._tightness]
        return {"allowance": self.allowance[:, -1], "sequences": sequences}
