"""Fixed share (Herbster and Warmuth): the leader may change.

Before each round but the first, a sequence of experts stays where it is with probability
1 − α, and with probability α is drawn anew from the prior. Its regret is at most minus the
logarithm of its probability, over η. Sceptic holds the sum over all sequences, and the
referee follows the worst one by Viterbi's recursion.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.evaluations import Panel
from protocols.numerics import INF, Array, Immutable, beyond, log_sum, padded

_LEARNER, _EXPERT, _REGRET, _PEAK, _COST, _SWITCHES = range(6)


def shared(log_capital: Array, panel: Panel, rate: float) -> Array:
    """Each evaluation's capital after a part `rate` has been pooled and dealt out again."""
    totals = np.array([log_sum(log_capital[rows]) for rows in panel.families])
    dealt = math.log(rate) + panel.log_share + totals[panel.criterion]
    return np.asarray(np.logaddexp(math.log1p(-rate) + log_capital, dealt))


@attrs.frozen(eq=False)
class Sequences(Immutable):
    """For each evaluation, the books of the sequence ending there that is closest to its bound."""

    books: Array
    broken: NDArray[np.bool_]
    excess: float = -INF

    @classmethod
    def opened(cls, panel: Panel) -> "Sequences":
        return cls(np.zeros((6, 0)), np.zeros(0, bool)).grown(panel)

    def grown(self, panel: Panel) -> "Sequences":
        size, known = len(panel.prior), len(self.broken)
        books = padded(self.books, size)
        books[_COST, known:] = 0.0 - panel.log_prior[known:]
        return Sequences(books, padded(self.broken, size))

    @property
    def standing(self) -> Array:
        return _scores(self.books)

    def switched(self, panel: Panel, rate: float) -> tuple["Sequences", Array]:
        """The sequences after the chance to switch, and what it costs a sequence to stay."""
        staying = -np.log1p(rate * np.expm1(panel.log_share))
        scores = _scores(self.books)
        leaders = np.array([rows[scores[rows].argmax()] for rows in panel.families])
        stay, move = self.books.copy(), self.books[:, leaders[panel.criterion]]
        stay[_COST] += staying
        move[_COST] -= math.log(rate) + panel.log_share
        move[_SWITCHES] += 1
        books = np.where(_scores(move) > _scores(stay), move, stay)
        return Sequences(books, self.broken), staying

    def after(self, scores: Array, tolerance: float) -> "Sequences":
        books = self.books.copy()
        ruined = (books[_REGRET] == -INF) | (scores[_REGRET] == -INF)
        books[:_REGRET] += scores[:_REGRET]
        np.add(books[_REGRET], scores[_REGRET], out=books[_REGRET], where=~ruined)
        books[_REGRET, ruined] = -INF
        books[_PEAK] = np.maximum(books[_PEAK], books[_REGRET])
        past = _scores(books)
        return Sequences(books, self.broken | (past > tolerance), float(past.max()))

    def tightest(self, panel: Panel) -> Iterator[tuple[Array, int, bool]]:
        """For each criterion: a sequence's figures, its switches, and whether any ever failed."""
        scores = _scores(self.books)
        for rows in panel.families:
            books = self.books[:, rows[scores[rows].argmax()]]
            yield books[:_SWITCHES], int(books[_SWITCHES]), bool(self.broken[rows].any())


def _scores(books: Array) -> Array:
    """η·(regret − bound); a sequence of probability 0 has no bound to break."""
    return beyond(books[_REGRET], books[_COST])
