"""The referee's ledger for many rounds at once.

It scores the announced forecasts with the protocol's own losses, and knows nothing of the weights.
In compiled code, `band_books` takes over the band losses.
"""

import typing
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from players.runners.kernels.backend import INTERPRETER, Backend, Floats, Integers, Matrix, kernel
from players.runners.kernels.loss_formulas import BAND, loss
from players.runners.kernels.sums import FOLD, folded, summed
from players.runners.runner import Glance
from protocols import Ledger, Loss, Protocol
from protocols.core.numerics import Array, Tally, ratio, tolerance
from protocols.core.panel import Indices, Panel
from protocols.core.saved_forms import Saved
from protocols.losses.bands import Band
from protocols.spaces import BINARY

# The losses of many rounds at once, from the protocol's own loss functions.


# The losses of some of the players, who are Learner and then the experts, in every round
_Score = Callable[[Loss, slice | Indices], Array]


def scores(
    protocol: Protocol,
    advice: Array,
    forecasts: Array,
    outcomes: Array,
    skipped: Container[int] = (),
) -> Iterator[tuple[Indices, Array]]:
    """Each criterion's rows, with their `Scores.table` for every round along a last axis."""
    panel, space = protocol.panel, protocol.space
    # Learner is scored in the same call as the experts, so equal forecasts lose exactly the same.
    said = _room(1 + advice.shape[1], len(outcomes), space.shape)
    said[0], said[1:] = forecasts, advice.swapaxes(0, 1)
    asleep = np.isnan(said[..., 0] if space.shape else said)
    score = _by_outcome(said, outcomes) if space == BINARY else _each(said, outcomes)
    everybody = np.arange(len(protocol.experts))
    for at, (criterion, rows) in enumerate(zip(panel.criteria, panel.families, strict=True)):
        if at in skipped:
            continue
        assert criterion.loss is not None and criterion.eta is not None
        experts = panel.expert[rows]
        who = slice(None) if np.array_equal(experts, everybody) else np.append(0, experts + 1)
        yield rows, _table(criterion.eta * score(criterion.loss, who), asleep[who][1:])


def _room(players: int, rounds: int, shape: tuple[int, ...]) -> Array:
    """NumPy is quickest with a long axis innermost.

    But it sums eight numbers or more as it would in a single forecast only if those are innermost.
    """
    if shape and shape[0] < 8:
        return np.empty((*shape, players, rounds)).transpose(1, 2, 0)
    return np.empty((players, rounds, *shape))


def _each(said: Array, outcomes: Array) -> _Score:
    def score(loss: Loss, who: slice | Indices) -> Array:
        chosen = said[who]
        flat = chosen.reshape(-1, *said.shape[2:])
        return loss.each(flat, np.tile(outcomes, len(chosen))).reshape(len(chosen), -1)

    return score


def _by_outcome(said: Array, outcomes: Array) -> _Score:
    """As `_each` for two outcomes, but the rounds are sorted out only once for all the losses."""
    times = np.flatnonzero(outcomes == 0), np.flatnonzero(outcomes)
    on_zero, on_one = (said.take(each, axis=1) for each in times)
    in_order = np.empty(len(outcomes), np.intp)
    in_order[np.concatenate(times)] = np.arange(len(outcomes))

    def score(loss: Loss, who: slice | Indices) -> Array:
        return np.hstack([loss(on_zero[who], 0), loss(on_one[who], 1)]).take(in_order, axis=1)

    return score


def _table(losses: Array, asleep: NDArray[np.bool_]) -> Array:
    """From Learner's losses, which are the first row, and the experts'."""
    table = np.empty((3, *asleep.shape))
    table[0], table[1] = losses[0], losses[1:]
    if asleep.any():
        np.copyto(table[:2], 0.0, where=asleep)
    if np.isfinite(losses[0].max()):
        np.subtract(table[0], table[1], out=table[2])
    else:
        table[2] = 0.0  # ∞ − ∞ adds 0
        np.subtract(table[0], table[1], out=table[2], where=table[0] != table[1])
    return table


# The ledger's sums under band losses, which are too many to score an array at a time.
#
# Like the rest of the ledger it sees only what was announced. Its digits are those of `scores` and
# `summed`, which the interpreter goes on using.


class _Bands(NamedTuple):
    """Band n has the entries of `row` and `expert` from `first[n]` to `first[n + 1]`."""

    a: Floats
    b: Floats
    eta: Floats
    first: Integers
    row: Integers
    expert: Integers


def bands_of(panel: Panel) -> dict[int, Band]:
    """The band losses, by the numbers of their criteria."""
    return {at: each.loss for at, each in enumerate(panel.criteria) if type(each.loss) is Band}


def add_bands(
    panel: Panel, sums: Tally, advice: Array, forecasts: Array, outcomes: Array, backend: Backend
) -> Array:
    """Add the rounds to the bands' rows of `sums`, in place, in a game without a discount.

    The result has a row for each of the panel's, and those of the bands hold the regrets as they
    went. The backend must be the compiler, which works on the arrays themselves.
    """
    chosen, load = bands_of(panel), backend.load
    families = [panel.families[at] for at in chosen]
    rows = np.concatenate(families)
    bands = _Bands(
        a=load([band.a for band in chosen.values()]),
        b=load([band.b for band in chosen.values()]),
        eta=load(panel.eta[[family[0] for family in families]].astype(float)),
        first=load(np.cumsum([0, *map(len, families)])),
        row=load(rows),
        expert=load(panel.expert[rows]),
    )
    regret = np.empty((len(outcomes), len(panel.eta)))
    said, mine, happened, base, recent, course = map(
        backend.lend, (advice, forecasts, outcomes, sums.base, sums.recent, regret)
    )
    backend.ready(_add)(bands, said, mine, happened, base, recent, sums.age, course)
    return regret.T


@kernel
def _add(
    bands: _Bands,
    advice: Matrix,
    forecasts: Floats,
    outcomes: Floats,
    base: Matrix,
    recent: Matrix,
    age: int,
    regret: Matrix,
) -> None:
    due = max(FOLD - 1 - age, 0)
    for time in range(len(outcomes)):
        _score(bands, advice[time], forecasts[time], outcomes[time], recent)
        if time == due:
            due += FOLD
            for kind in range(3):
                for row in bands.row:
                    base[kind][row], recent[kind][row] = folded(base[kind][row], recent[kind][row])
        for row in bands.row:
            regret[time][row] = base[2][row] + recent[2][row]


@kernel
def _score(bands: _Bands, advice: Floats, forecast: float, outcome: float, recent: Matrix) -> None:
    learner_loss, expert_loss, regret = recent[0], recent[1], recent[2]
    for band in range(len(bands.a)):
        a, b, eta = bands.a[band], bands.b[band], bands.eta[band]
        mine = eta * loss(BAND, a, b, 1.0 - forecast, forecast, outcome)
        for at in range(bands.first[band], bands.first[band + 1]):
            row, said = bands.row[at], advice[bands.expert[at]]
            if said == said:
                theirs = eta * loss(BAND, a, b, 1.0 - said, said, outcome)
                learner_loss[row] += mine
                expert_loss[row] += theirs
                regret[row] += mine - theirs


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
