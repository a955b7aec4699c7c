"""A violation scored again from the announced floats in interval arithmetic.

Every operation rounds outward, so the lower end of a regret is a fact about the real numbers
that were announced, and rounding cannot raise a false alarm. A formula is worked out in intervals
too. A bound that is code is known only through its floats, which are trusted to fourteen digits.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import attrs
import numpy as np
from mpmath import iv

from protocols import InputError, Ledger, Loss, Protocol, Round, Transcript
from protocols.bounds.formula import Formula
from protocols.core.numerics import INF, Forecast, Outcome
from scenarios.stressing.enclosures import Interval, enclosed, enclosed_formula, larger, trusted

_AT_ONCE = 32  # guarantees


@attrs.frozen
class Certificate:
    """After `rounds` rounds the regret exceeded its bound by `excess` / η or more."""

    expert: str
    loss: str
    rounds: int
    excess: float


class _Entry(NamedTuple):
    """A round that was scored, and the referee's ledger after it."""

    round: Round
    ledger: Ledger


def certify(transcript: Transcript) -> Certificate | None:
    """The first violation, beyond the tolerance, that interval arithmetic confirms."""
    if transcript.start.ledger.rounds:
        raise InputError("a game can be certified only from its first round")
    history = list(_history(transcript))
    if not history or history[-1].ledger.held:
        return None
    protocol = transcript.start.protocol
    with _precision():
        for rows in _suspects(history, protocol):
            if certificate := _first_violation(history, _Books(protocol, rows)):
                return certificate
    return None


@contextmanager
def _precision() -> Iterator[None]:
    before, iv.prec = iv.prec, 120
    try:
        yield
    finally:
        iv.prec = before


def _history(transcript: Transcript) -> Iterator[_Entry]:
    ledger = transcript.start.ledger
    for _, settled, game in transcript.replayed():
        for round in settled[:-1]:  # a game shows its ledger only after a move's last outcome
            ledger = ledger.widened(game.protocol.panel, game.protocol.rule, game.ledger.lanes)
            ledger = ledger.after(round.scores, round.number)
            yield _Entry(round, ledger)
        ledger = game.ledger
        yield from (_Entry(round, ledger) for round in settled[-1:])


def _suspects(history: Sequence[_Entry], protocol: Protocol) -> list[list[int]]:
    """Batches of the rows that the floats accuse, the earliest and worst first."""
    if protocol.switching:  # a sequence may pass through any row
        return [list(range(len(history[-1].ledger.broken)))]
    accused: dict[int, None] = {}
    for _, ledger in history:
        if np.count_nonzero(ledger.broken) > len(accused):
            rows = np.flatnonzero(ledger.broken)
            accused |= dict.fromkeys(rows[np.argsort(-ledger.standing[rows], stable=True)].tolist())
    listed = list(accused)
    return [listed[first : first + _AT_ONCE] for first in range(0, len(listed), _AT_ONCE)]


def _first_violation(history: Sequence[_Entry], books: "_Books") -> Certificate | None:
    for round, ledger in history:
        books.enter(round, ledger)
        slack = ledger.tolerance * (1 + 1e-15)
        if past := [(excess, row) for excess, row in books.excesses(ledger) if excess > slack[row]]:
            excess, row = max(past, key=lambda pair: pair[0])
            panel = ledger.panel
            loss = panel.criteria[panel.criterion[row]].loss_name
            excess = excess if excess == INF else math.nextafter(excess, 0)
            return Certificate(panel.experts[panel.expert[row]], loss, ledger.rounds, excess)
    return None


class _Account:
    """One guarantee's sums. Those of losses and regrets are multiplied by η, as the ledger's."""

    def __init__(self, prior: float, eta: float) -> None:
        self.prior, self.eta = iv.mpf(prior), iv.mpf(eta)
        self.cost = -iv.log(self.prior)
        self.regret = self.expert_loss = self.squares = self.largest = iv.mpf(0)
        self.staying = iv.mpf(0)  # with switching, what it has cost to stay with this row
        self.sequence = iv.mpf(0)  # the best regret of one that ends here, net of such costs

    def enter(self, gain: Interval, loss: Interval, kept: Interval, weight: Interval) -> None:
        self.regret = _add(self.regret * kept, gain * weight)
        self.sequence = _add(self.sequence, gain)
        self.expert_loss = self.expert_loss * kept + loss * weight
        size = abs(gain) / self.eta
        self.squares, self.largest = self.squares + size**2, larger(self.largest, size)


class _Books:
    """The ledger again, in intervals, for some of its rows."""

    def __init__(self, protocol: Protocol, rows: Sequence[int]) -> None:
        self._rows, self._rate = rows, iv.mpf(protocol.switching)
        self._discount, self._switching = iv.mpf(protocol.discount), bool(protocol.switching)
        self._accounts: dict[int, _Account] = {}
        self._latest = 0
        self._losses: dict[tuple[Loss, bytes, bytes], Interval] = {}

    def enter(self, round: Round, ledger: Ledger) -> None:
        panel, ahead = ledger.panel, round.number - self._latest
        for row in self._rows:
            if row < len(panel.prior) and row not in self._accounts:
                self._accounts[row] = _Account(panel.prior[row], panel.eta[row])
        if self._switching and ledger.rounds > 1:
            for family in panel.families:
                self._switch([self._accounts[row] for row in family.tolist() if panel.prior[row]])
        kept, weight = self._discount ** max(ahead, 0), self._discount ** max(-ahead, 0)
        for row, account in self._accounts.items():
            account.enter(*self._scores(round, row), kept, weight)
        self._latest = max(self._latest, round.number)

    def excesses(self, ledger: Ledger) -> Iterator[tuple[float, int]]:
        """Lower ends of η·(regret − bound), each with its row."""
        if not self._switching:
            for row, account in self._accounts.items():
                if ledger.allowance[row] < INF:
                    yield _past(account.regret, self._allowance(row, ledger)), row
            return
        for family in ledger.panel.families:
            rows = [row for row in family.tolist() if ledger.panel.prior[row]]
            allowed = {row: self._allowance(row, ledger) for row in rows}
            added = [(allowed[row] - self._accounts[row].cost).b for row in rows]
            extra = max(added if len(rows) == len(family) else [*added, iv.mpf(0)])
            for row in rows:
                account = self._accounts[row]
                yield _past(account.regret, allowed[row] + account.staying), row
                yield _past(account.sequence, account.cost + extra), row

    def _allowance(self, row: int, ledger: Ledger) -> Interval:
        """η times the row's bound, before any price of switching."""
        account, statistics = self._accounts[row], ledger.statistics
        bound = ledger.panel.criteria[ledger.panel.criterion[row]].bound
        if bound is None:
            return statistics.D * account.cost
        if type(bound) is Formula:
            counts = {name: iv.mpf(getattr(statistics, name)) for name in "tND"}
            own = {"prior": account.prior, "L": account.expert_loss / account.eta}
            values = counts | own | {"V": account.squares, "B": account.largest}
            if (value := enclosed_formula(bound, values)) is not None:
                return account.eta * value
        floats = bound.allowance(statistics) if self._switching else ledger.allowance
        return trusted(float(floats[row]))

    def _switch(self, family: Sequence[_Account]) -> None:
        """One step of Viterbi's recursion."""
        total = sum(account.prior for account in family)
        scores = [account.sequence - account.cost for account in family]
        best = max(scores, key=lambda x: x.a, default=None)
        for account in family:
            lands = self._rate * account.prior / total
            stays = iv.log(1 - self._rate + lands)
            options = account.sequence + stays, best + iv.log(lands) + account.cost
            account.sequence = max(options, key=lambda x: x.a)
            account.staying -= stays

    def _scores(self, round: Round, row: int) -> tuple[Interval, Interval]:
        """η times the round's regret, and η times the expert's loss."""
        evaluations, zero = round.evaluations, iv.mpf(0)
        if row >= len(evaluations.eta) or not evaluations.eta[row]:
            return zero, zero
        loss, eta = evaluations.losses[evaluations.loss[row]], iv.mpf(evaluations.eta[row])
        assert loss is not None
        mine = self._loss(loss, round.forecast, round.outcome)
        theirs = self._loss(loss, evaluations.forecast[row], round.outcome)
        if mine is theirs or mine.a == theirs.a == INF:
            return zero, eta * theirs
        return (iv.mpf(-INF) if theirs.b == INF else eta * (mine - theirs)), eta * theirs

    def _loss(self, loss: Loss, forecast: Forecast, outcome: Outcome) -> Interval:
        key = loss, np.asarray(forecast, float).tobytes(), np.asarray(outcome, float).tobytes()
        if key not in self._losses:
            said = forecast if np.ndim(forecast) else float(forecast)
            self._losses[key] = enclosed(loss, said, outcome)
        return self._losses[key]


def _add(total: Interval, gain: Interval) -> Interval:
    return iv.mpf(-INF) if -INF in (total.a, gain.a) else total + gain


def _past(regret: Interval, allowance: Interval) -> float:
    if allowance.b == INF or regret.a == -INF:
        return -INF
    return float((regret.a - allowance.b).a)
