"""The experts' leads and the adaptive bound, as in `protocols.bounds.adaptive`, in one lane."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Matrix, kernel
from players.runners.kernels.real_formulas import RealFormula, hypot, loss_at, rounding, shift_at
from protocols import Ledger, Protocol
from protocols.bounds import adaptive
from protocols.bounds.adaptive import CLEAR_LEAD, FREE_LEAD
from protocols.core.move_checks import nearest_in_range
from protocols.core.numerics import INF, Array, padded
from protocols.core.panel import Indices
from protocols.core.saved_forms import Saved


class LeadState(NamedTuple):
    """The `Leads` of one lane, as a backend has loaded them."""

    regret: Floats
    root: Floats
    surprise: Floats  # its only entry
    steps: Floats  # room for a round's regrets


def loaded_leads(lanes: list[tuple[int, Saved]], size: int, backend: Backend) -> LeadState:
    """From the saved form of at most one lane."""
    last = adaptive.Leads(**lanes[0][1]) if lanes else adaptive.Leads()
    return LeadState(
        regret=backend.load(padded(last.regret, size)),
        root=backend.load(padded(last.root, size)),
        surprise=backend.load([last.surprise]),
        steps=backend.load(np.zeros(size)),
    )


def saved_leads(leads: LeadState, number: int) -> list[tuple[int, Saved]]:
    regret = np.array(leads.regret)
    root = np.array(leads.root)
    return [(0, adaptive.Leads(regret, root, float(leads.surprise[0]), number).saved())]


@kernel
def advance(leads: LeadState, prior: Floats, discount: float) -> None:
    """`Leads.at` the next round, and then `plus` its steps."""
    regrets, roots, _, steps = leads
    fading = sqrt(discount)
    shares = sudden = 0.0
    for row in range(len(steps)):
        regret = regrets[row] * discount
        root = roots[row] * fading
        step = steps[row]
        regrets[row] = regret + step
        roots[row] = hypot(root, step)
        if regret > FREE_LEAD * root or regrets[row] > FREE_LEAD * roots[row]:
            size = step / root if root else INF
            shares += prior[row]
            sudden += prior[row] * (size * size)
    leads.surprise[0] = leads.surprise[0] * discount + min(shares, sudden)


@kernel
def _cut_overdraft(leads: LeadState, prior: Floats, earned: Floats, allowed: Floats) -> None:
    """If the invariant fails, leave each expert beyond the free lead only his part of S."""
    used = 0.0
    for row, root in enumerate(leads.root):
        beyond = leads.regret[row] - CLEAR_LEAD * root
        if beyond > 0.0:
            size = beyond / root if root else INF
            used += prior[row] * (size * size)
    if used > leads.surprise[0]:
        kept = sqrt(leads.surprise[0] / used)
        for row, root in enumerate(leads.root):
            beyond = leads.regret[row] - CLEAR_LEAD * root
            if beyond > 0.0:
                allowed[row] += beyond * kept - earned[row] / sqrt(prior[row])


@kernel
def _follow_bound(
    leads: LeadState,
    loss: RealFormula,
    prior: Floats,
    discount: float,
    advice: Matrix,
    in_range: Floats,
    outcomes: Floats,
    mine: Matrix,
    theirs: Matrix,
    sums: Matrix,
    room: Matrix,
    allowance: Matrix,
) -> None:
    """`Adaptive.after` and `allowance` for each round. The matrices have a row for each round.

    `in_range` has Learner's forecasts, moved if need be to within the range of the advice.
    """
    free = sums[0]
    earned = sums[1]
    before = room[0]
    slack = room[1]
    rest = room[2]
    for time in range(len(outcomes)):
        shift = shift_at(loss, in_range[time], outcomes[time])
        counted = loss_at(loss, in_range[time], outcomes[time])
        own = mine[time]
        their = theirs[time]
        for row, said in enumerate(advice[time]):
            counts = counted if said == said else 0.0
            before[row] = leads.root[row]
            slack[row] = rounding(counts, their[row], shift)
            leads.steps[row] = (counts - their[row]) - slack[row]
            rest[row] = own[row] - counts
        old = sqrt(leads.surprise[0])
        advance(leads, prior, discount)
        new = sqrt(leads.surprise[0])
        allowed = allowance[time]
        for row, root in enumerate(leads.root):
            gained = FREE_LEAD * root - FREE_LEAD * before[row] * discount
            free[row] = free[row] * discount + ((gained if gained > 0.0 else 0.0) + slack[row])
            gained = new * root - old * before[row] * discount
            earned[row] = earned[row] * discount + (gained if gained > 0.0 else 0.0)
            allowed[row] = earned[row] / sqrt(prior[row]) + free[row]
            leads.regret[row] += rest[row]
        _cut_overdraft(leads, prior, earned, allowed)


class AdaptiveCourse:
    """The memory of the adaptive bound of a protocol's one criterion, taken through some rounds."""

    log_weights = None

    def __init__(
        self,
        ledger: Ledger,
        protocol: Protocol,
        loss: RealFormula,
        advice: Array,
        forecasts: Array,
        outcomes: Array,
        backend: Backend,
    ) -> None:
        (memory,) = ledger.rule.saved()["bounds"]
        size = len(protocol.panel.prior)
        self._backend = backend
        self._last = ledger.statistics.latest + len(outcomes)
        self._leads = loaded_leads(memory["leads"], size, backend)
        self._sums = backend.load(padded(memory["lead_sums"], size))
        self._rules = loss, backend.load(protocol.panel.prior), float(protocol.discount)
        in_range = nearest_in_range(np.ascontiguousarray(advice.T), forecasts)
        self._moves = backend.lend(advice), backend.lend(in_range), backend.lend(outcomes)
        self.allowance = np.zeros((size, 0))

    def follow(self, rows: Indices, table: Array) -> None:
        lend = self._backend.lend
        losses = lend(table[0].T), lend(table[1].T)
        room = lend(np.zeros((3, len(rows))))
        allowance = lend(np.zeros(table[0].T.shape))
        run = self._backend.ready(_follow_bound)
        run(self._leads, *self._rules, *self._moves, *losses, self._sums, room, allowance)
        self.allowance = np.ascontiguousarray(np.asarray(allowance).T)

    def saved(self) -> Saved:
        return {
            "bounds": [{"leads": saved_leads(self._leads, self._last), "lead_sums": self._sums}]
        }
