"""Fixed share (Herbster and Warmuth): the leader may change.

Before each round but the first, a sequence of experts stays where it is with probability
1 − α, and with probability α is drawn anew from the prior. Its regret is at most minus the
logarithm of its probability, over η. Sceptic holds the sum over all sequences, and the
referee follows the worst one by Viterbi's recursion.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from protocols.bounds.bound import Bound, Comparator
from protocols.bounds.statistics import Scores, Statistics
from protocols.core.numerics import INF, Array, beyond, log_sum, padded, ratio, tolerance
from protocols.core.panel import Panel
from protocols.core.saved_forms import Saved, floats, mask, sizes

SWITCHING = "switching sequence"
_LEARNER, _EXPERT, _REGRET, _PEAK, _COST, _SWITCHES = range(6)


def shared(log_capital: Array, panel: Panel, rate: float) -> Array:
    """Each evaluation's capital after a part `rate` has been pooled and dealt out again."""
    totals = np.array([log_sum(log_capital[rows]) for rows in panel.families])
    dealt = math.log(rate) + panel.log_share + totals[panel.criterion]
    return np.asarray(np.logaddexp(math.log1p(-rate) + log_capital, dealt))


def costs(panel: Panel, rate: float) -> tuple[Array, Array]:
    """For each evaluation, −ln of the probability of staying with it, and of moving to it."""
    return -np.log1p(rate * np.expm1(panel.log_share)), -(math.log(rate) + panel.log_share)


class Switching(Bound):
    """The bound against every sequence of experts, those who never switch among them.

    Whatever the `base` bound allows beyond the paper's, it allows to the sequences too.
    """

    def __init__(self, base: Bound, panel: Panel, rate: float) -> None:
        self._base, self._panel, self._rate = base, panel, rate
        self.uses_spread, size = base.uses_spread, len(panel.prior)
        # −ln of the probability of the sequence that stays with each evaluation
        self._staying = panel.rows.cost
        # of the sequence that ends with each evaluation and is closest to its bound
        self._books = np.zeros((6, size))
        self._books[_COST] = self._staying
        self._broken, self._tightness = np.zeros(size, bool), np.zeros(size)
        self._extra = np.zeros(len(panel.criteria))  # what the base adds for each criterion

    def allowed(self, statistics: Statistics) -> Array:
        return self.allowance(statistics) / statistics.eta

    def allowance(self, statistics: Statistics) -> Array:
        return self._staying + _added(self._base.allowance(statistics), statistics)

    def pending(self, statistics: Statistics) -> Array:
        return self._staying + _added(self._base.pending(statistics), statistics)

    def log_weights(self, statistics: Statistics) -> Array:
        return _scores(self._books)

    def after(self, statistics: Statistics, scores: Scores) -> "Switching":
        new = copy.copy(self)
        if statistics.t > 1:
            new._switch()
        books = new._books = new._books.copy()
        ruined = (books[_REGRET] == -INF) | (scores.regret == -INF)
        books[:_REGRET] += scores.table[:_REGRET]
        np.add(books[_REGRET], scores.regret, out=books[_REGRET], where=~ruined)
        books[_REGRET, ruined] = -INF
        books[_PEAK] = np.maximum(books[_PEAK], books[_REGRET])
        new._take_extra(self._base.allowance(statistics), statistics)
        allowance = books[_COST] + new._extra[self._panel.criterion]
        new._broken = self._broken | (beyond(books[_REGRET], allowance) > tolerance(statistics.t))
        new._tightness = np.maximum(self._tightness, ratio(books[_REGRET], allowance))
        return new

    def rivals(self) -> Sequence[Comparator]:
        """For each criterion the sequence closest to its own bound: if it holds, they all do."""
        rivals, scores = [], _scores(self._books)
        for criterion, rows in enumerate(self._panel.families):
            *figures, switches = self._books[:, rows[scores[rows].argmax()]].tolist()
            figures[_COST] += float(self._extra[criterion])
            label = "1 switch" if switches == 1 else f"{switches:.0f} switches"
            tightness, held = float(self._tightness[rows].max()), not self._broken[rows].any()
            rivals.append(Comparator(SWITCHING, label, criterion, figures, tightness, held))
        return rivals

    def succeeding(self, earlier: Bound) -> "Switching":
        assert isinstance(earlier, Switching)
        new, known, size = copy.copy(self), len(earlier._broken), len(self._broken)
        new._staying = np.append(earlier._staying, self._staying[known:])
        new._books = np.hstack([earlier._books, self._books[:, known:]])
        new._broken = padded(earlier._broken, size)
        new._tightness = padded(earlier._tightness, size)
        new._extra = padded(earlier._extra, len(self._extra))
        return new

    def saved(self) -> Saved:
        sequences = [self._books, np.flatnonzero(self._broken), self._tightness]
        return {"allowance": self._staying, "sequences": sequences}

    def restored(self, saved: Saved, statistics: Statistics) -> "Switching":
        new, size = copy.copy(self), len(self._broken)
        books, broken, tightness = saved["sequences"]
        new._staying, new._books = sizes(saved["allowance"], size), floats(books, (6, size))
        new._broken, new._tightness = mask(broken, size), sizes(tightness, size)
        new._take_extra(self._base.pending(statistics), statistics)
        return new

    def _take_extra(self, allowance: Array, statistics: Statistics) -> None:
        added = _added(allowance, statistics)
        self._extra = np.array([added[rows].max() for rows in self._panel.families])

    def _switch(self) -> None:
        """Let each sequence stay or switch, whichever brings it closer to its bound."""
        panel, scores = self._panel, _scores(self._books)
        staying, moving = costs(panel, self._rate)
        leaders = np.array([rows[scores[rows].argmax()] for rows in panel.families])
        stay, move = self._books.copy(), self._books[:, leaders[panel.criterion]]
        stay[_COST] += staying
        move[_COST] += moving
        move[_SWITCHES] += 1
        self._books = np.where(_scores(move) > _scores(stay), move, stay)
        self._staying = self._staying + staying


def _added(allowance: Array, statistics: Statistics) -> Array:
    """What an allowance has beyond the paper's."""
    cost = statistics.rows.cost
    return np.asarray(np.subtract(allowance, cost, np.zeros(len(cost)), where=cost < INF))


def _scores(books: Array) -> Array:
    """η·regret + ln probability; a sequence of probability 0 has no bound to break."""
    return beyond(books[_REGRET], books[_COST])
