"""The referee's ledger for many rounds at once.

It scores the announced forecasts with the protocol's own losses, and knows nothing of the weights.
In compiled code, `band_books` takes over the band losses.
"""

import typing
from typing import NamedTuple

import attrs
import numpy as np

from players.runners.kernels.backend import INTERPRETER, Backend
from players.runners.kernels.band_ledger import add_bands, bands_of
from players.runners.kernels.stretch_losses import scores
from players.runners.kernels.sums import summed
from players.runners.runner import Glance
from protocols import Ledger, Protocol
from protocols.core.numerics import Array, Tally, ratio, tolerance
from protocols.core.panel import Indices
from protocols.core.saved_forms import Saved


class Course(typing.Protocol):
    """The memory of a bound that changes from round to round, as it goes through a stretch.

    Once it has followed every criterion, its arrays have a column for each round.
    """

    @property
    def allowance(self) -> Array: ...

    @property
    def log_weights(self) -> Array | None: ...

    def follow(self, rows: Indices, table: Array) -> None:
        """Take in one criterion's scores."""

    def saved(self) -> Saved:
        """As `Bound.saved` after the last round."""


class LedgerCourse(NamedTuple):
    """A ledger after some rounds, and for each row its course through them, times η."""

    ledger: Ledger
    regret: Array
    allowance: Array
    log_weights: Array | None  # where they do not follow from the regrets

    def glance(self, time: int, log_capital: float | None) -> Glance:
        """The game as it was after the round in this column."""
        ledger, regret = self.ledger, self.regret[:, time]
        if self.log_weights is None:
            log_weights = regret / ledger.lanes - ledger.panel.rows.cost
        else:
            log_weights = self.log_weights[:, time].copy()
        rounds, eta = ledger.rounds - self.regret.shape[1] + time + 1, ledger.panel.eta
        return Glance(rounds, regret / eta, self.allowance[:, time] / eta, log_weights, log_capital)


def entered(
    ledger: Ledger,
    protocol: Protocol,
    advice: Array,
    forecasts: Array,
    outcomes: Array,
    backend: Backend,
    course: Course | None = None,
) -> LedgerCourse:
    """As `Ledger.after` for each round in turn. Without a `course`, the bound is steady."""
    statistics, count = ledger.statistics, len(outcomes)
    base, recent = statistics.sums.base.copy(), statistics.sums.recent.copy()
    in_kernel = backend is not INTERPRETER and course is None and ledger.discount == 1
    bands = bands_of(protocol.panel) if in_kernel else {}
    if bands:
        sums = Tally(base, recent, statistics.sums.age)
        regret = add_bands(protocol.panel, sums, advice, forecasts, outcomes, backend)
    else:
        regret = np.empty((len(ledger.peak), count))
    for rows, table in scores(protocol, advice, forecasts, outcomes, skipped=bands):
        if course is not None:
            course.follow(rows, table)
        sums = Tally(base[:, rows], recent[:, rows], statistics.sums.age)
        sums, regret[rows] = summed(sums, table, float(ledger.discount), backend)
        base[:, rows], recent[:, rows] = sums.base, sums.recent
    statistics = statistics._replace(
        sums=Tally(base, recent, sums.age),
        t=statistics.t + count,
        latest=statistics.latest + count,
    )
    peak, rule, closest = regret.max(axis=1), ledger.rule, ledger.closest
    allowance = np.broadcast_to(ledger.allowance[:, None], regret.shape)
    if course is not None:
        rule, allowance = rule.restored(course.saved(), statistics), course.allowance
        closest = np.maximum(closest, ratio(regret, allowance).max(axis=1))
    broken = ledger.broken.copy()
    least = ledger.allowance if course is None else allowance.min(axis=1)
    if len(close := np.flatnonzero(peak > least)):
        slack = tolerance(ledger.rounds + np.arange(1.0, count + 1))
        if protocol.space.unbounded:  # the bound has its own allowance for the losses' rounding
            slack = slack * allowance[close]
        broken[close] |= (regret[close] - allowance[close] > slack).any(axis=1)
    excesses = [float((regret[:, -1] - allowance[:, -1]).max())]
    ledger = attrs.evolve(
        ledger,
        rule=rule,
        statistics=statistics,
        allowance=allowance[:, -1].copy(),
        peak=np.maximum(ledger.peak, peak),
        closest=closest,
        broken=broken,
        excess=max(excesses + [rival.excess for rival in rule.rivals()]),
    )
    return LedgerCourse(ledger, regret, allowance, course.log_weights if course else None)
