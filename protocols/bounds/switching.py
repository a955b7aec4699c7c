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

from protocols.bounds.bound import Bound, Comparator, ScaledBound
from protocols.bounds.statistics import Scores, Statistics
from protocols.core.numerics import INF, Array, beyond, log_sum, padded, ratio, tolerance
from protocols.core.panel import Indices, Panel
from protocols.core.saved_forms import Saved, floats, mask, sizes

SWITCHING = "switching sequence"
# The rows of a table that has a sequence in each column. All but the last are multiplied by η.
_LEARNER, _EXPERT, _REGRET, _PEAK, _COST, _SWITCHES = range(6)


def shared(log_capital: Array, panel: Panel, rate: float) -> Array:
    """Each evaluation's capital after a part `rate` has been pooled and dealt out again."""
    totals = np.array([log_sum(log_capital[rows]) for rows in panel.families])
    dealt = math.log(rate) + panel.log_share + totals[panel.criterion]
    return np.asarray(np.logaddexp(math.log1p(-rate) + log_capital, dealt))


def costs(panel: Panel, rate: float) -> tuple[Array, Array]:
    """For each evaluation, −ln of the probability of staying with it, and of moving to it."""
    staying = -np.log1p(rate * np.expm1(panel.log_share))
    moving = -(math.log(rate) + panel.log_share)
    return staying, moving


class Switching(ScaledBound):
    """The bound against every sequence of experts, those who never switch among them.

    Whatever the `base` bound allows beyond the paper's, it allows to the sequences too.
    """

    def __init__(self, base: Bound, panel: Panel, rate: float) -> None:
        size = len(panel.prior)
        self.uses_spread = base.uses_spread
        self._base = base
        self._panel = panel
        self._rate = rate
        # −ln of the probability of the sequence that stays with each evaluation
        self._staying = panel.rows.cost
        # the sequence that ends with each evaluation and is closest to its bound
        self._sequences = np.zeros((6, size))
        self._sequences[_COST] = self._staying
        self._broken = np.zeros(size, bool)
        self._tightness = np.zeros(size)
        self._extra = np.zeros(len(panel.criteria))  # what the base adds for each criterion

    def allowance(self, statistics: Statistics) -> Array:
        return self._staying + _added(self._base.allowance(statistics), statistics)

    def pending(self, statistics: Statistics) -> Array:
        return self._staying + _added(self._base.pending(statistics), statistics)

    def log_weights(self, statistics: Statistics) -> Array:
        return _log_weights(self._sequences)

    def after(self, statistics: Statistics, scores: Scores) -> "Switching":
        new = copy.copy(self)
        if statistics.t > 1:
            new._switch()
        sequences = new._sequences.copy()
        ruined = (sequences[_REGRET] == -INF) | (scores.regret == -INF)
        sequences[:_REGRET] += scores.table[:_REGRET]
        np.add(sequences[_REGRET], scores.regret, out=sequences[_REGRET], where=~ruined)
        sequences[_REGRET, ruined] = -INF
        sequences[_PEAK] = np.maximum(sequences[_PEAK], sequences[_REGRET])
        new._sequences = sequences
        new._extra = self._extra_of(self._base.allowance(statistics), statistics)
        allowance = sequences[_COST] + new._extra[self._panel.criterion]
        excesses = beyond(sequences[_REGRET], allowance)
        new._broken = self._broken | (excesses > tolerance(statistics.t))
        new._tightness = np.maximum(self._tightness, ratio(sequences[_REGRET], allowance))
        return new

    def comparators(self) -> Sequence[Comparator]:
        """For each criterion the sequence closest to its own bound: if it holds, they all do."""
        found = []
        for criterion, column in enumerate(self._closest()):
            rows = self._panel.families[criterion]
            *figures, switches = self._sequences[:, column].tolist()
            figures[_COST] += float(self._extra[criterion])
            label = "1 switch" if switches == 1 else f"{switches:.0f} switches"
            tightness = float(self._tightness[rows].max())
            held = not self._broken[rows].any()
            found.append(Comparator(SWITCHING, label, criterion, figures, tightness, held))
        return found

    def succeeding(self, earlier: Bound) -> "Switching":
        assert isinstance(earlier, Switching)
        known = len(earlier._broken)
        size = len(self._broken)
        new = copy.copy(self)
        new._staying = np.append(earlier._staying, self._staying[known:])
        new._sequences = np.hstack([earlier._sequences, self._sequences[:, known:]])
        new._broken = padded(earlier._broken, size)
        new._tightness = padded(earlier._tightness, size)
        new._extra = padded(earlier._extra, len(self._extra))
        return new

    def saved(self) -> Saved:
        return {
            "allowance": self._staying,
            "sequences": [self._sequences, np.flatnonzero(self._broken), self._tightness],
        }

    def restored(self, saved: Saved, statistics: Statistics) -> "Switching":
        size = len(self._broken)
        sequences, broken, tightness = saved["sequences"]
        new = copy.copy(self)
        new._staying = sizes(saved["allowance"], size)
        new._sequences = floats(sequences, (6, size))
        new._broken = mask(broken, size)
        new._tightness = sizes(tightness, size)
        new._extra = self._extra_of(self._base.pending(statistics), statistics)
        return new

    def _extra_of(self, allowance: Array, statistics: Statistics) -> Array:
        added = _added(allowance, statistics)
        return np.array([added[rows].max() for rows in self._panel.families])

    def _closest(self) -> Indices:
        """For each criterion, the column of the sequence that is closest to its bound."""
        log_weights = _log_weights(self._sequences)
        return np.array([rows[log_weights[rows].argmax()] for rows in self._panel.families])

    def _switch(self) -> None:
        """Let each sequence stay or switch, whichever brings it closer to its bound."""
        staying, moving = costs(self._panel, self._rate)
        stay = self._sequences.copy()
        move = self._sequences[:, self._closest()[self._panel.criterion]]
        stay[_COST] += staying
        move[_COST] += moving
        move[_SWITCHES] += 1
        self._sequences = np.where(_log_weights(move) > _log_weights(stay), move, stay)
        self._staying = self._staying + staying


def _added(allowance: Array, statistics: Statistics) -> Array:
    """What an allowance has beyond the paper's."""
    cost = statistics.rows.cost
    return np.asarray(np.subtract(allowance, cost, np.zeros(len(cost)), where=cost < INF))


def _log_weights(sequences: Array) -> Array:
    """η·regret + ln probability; a sequence of probability 0 has no bound to break."""
    return beyond(sequences[_REGRET], sequences[_COST])
