"""What the referee knows of each guarantee, and a bound may depend on."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import TINY, Array, Forecast, Outcome, Tally, padded
from protocols.core.saved_forms import Saved, count, sizes


class Origin(NamedTuple):
    """The round that was scored."""

    number: int
    lane: int
    forecast: Forecast
    outcome: Outcome


class Scores:
    """What a round adds to the ledger, each an array with an entry for each guarantee.

    table: η times Learner's loss, η times the expert's, and their difference.
    finite: whether none of those is infinite.
    origin: which round it was, once a game has settled it.
    moved: the scores of the nearest forecast within the range of the advice, if Learner's is
        outside it and the space has no edges.
    """

    __slots__ = ("finite", "moved", "origin", "table")

    def __init__(self, table: Array, finite: bool) -> None:
        self.table = table
        self.finite = finite
        self.origin: Origin | None = None
        self.moved: Scores | None = None

    @property
    def in_range(self) -> "Scores":
        """The scores by which a bound may grow, so that Learner cannot loosen it at will."""
        return self.moved or self

    @property
    def regret(self) -> Array:
        """η times the round's regret."""
        regret: Array = self.table[2]
        return regret


class GuaranteeRows(NamedTuple):
    """What is fixed about the guarantees until more join: an entry for each in every array."""

    experts: int
    prior: Array
    cost: Array  # −ln prior
    eta: Array
    criterion: NDArray[np.intp]


class Statistics(NamedTuple):
    """The game so far, under the names that a formula uses.

    The referee passes this to `Bound.allowed`. Each array has an entry for each guarantee. A
    discount applies to `L`, and not to `t`, `V` or `B`.

    Attributes:
        t: How many rounds have been scored.
        N: How many experts there are.
        D: The most forecasts that were outstanding at once, which is 1 without late outcomes.
        prior: An array of the priors.
        eta: An array of the learning rates.
        L: An array of the experts' total losses.
        V: An array of the sums of the squares of the regrets of single rounds.
        B: An array of the largest of those regrets in size.

    Examples:
        >>> from protocols import Bound
        >>> class SmallLoss(Bound):
        ...     def allowed(self, statistics):
        ...         return (statistics.L / statistics.prior) ** 0.5 + statistics.N
    """

    rows: GuaranteeRows
    sums: Tally  # of the rounds' `Scores.table`
    t: int = 0
    D: int = 1
    latest: int = 0  # the highest number of a round that has been scored
    spread: Array | None = None  # V and B, if the bound asks for them

    @classmethod
    def opened(cls, rows: GuaranteeRows, with_spread: bool) -> Self:
        size = len(rows.prior)
        spread = np.zeros((2, size)) if with_spread else None
        return cls(rows, Tally(np.zeros((3, size))), spread=spread)

    @property
    def N(self) -> int:
        return self.rows.experts

    @property
    def prior(self) -> Array:
        return self.rows.prior

    @property
    def eta(self) -> Array:
        return self.rows.eta

    @property
    def L(self) -> Array:
        return np.asarray(self.sums.value[1] / self.eta)

    @property
    def V(self) -> Array:
        return self._spread(0)

    @property
    def B(self) -> Array:
        return self._spread(1)

    def _spread(self, which: int) -> Array:
        if self.spread is None:
            raise AttributeError("V and B are kept only for a bound that `uses_spread`")
        return np.asarray(self.spread[which])

    @property
    def scaled_regret(self) -> Array:
        """η times the regret."""
        regret: Array = self.sums.base[2] + self.sums.recent[2]
        return regret

    def after(self, scores: Scores, number: int, discount: float) -> "Statistics":
        """With the round of this number entered. A discount goes by the rounds' numbers."""
        table = scores.table
        spread = self.spread
        if table.shape[1] < len(self.prior):  # a late outcome, of a round before some joined
            table = padded(table, len(self.prior))
        if spread is not None:
            with np.errstate(over="ignore"):
                size = np.abs(table[2]) / self.eta
                spread = np.array([spread[0] + size * size, np.maximum(spread[1], size)])
        ahead = number - self.latest
        if ahead > 0:
            sums = self.sums.scaled(discount**ahead).plus(table, scores.finite)
        else:
            sums = self.sums.plus(table * max(discount**-ahead, TINY), scores.finite)
        return Statistics(self.rows, sums, self.t + 1, self.D, max(number, self.latest), spread)

    def widened(self, rows: GuaranteeRows, lanes: int, with_spread: bool) -> "Statistics":
        """With any new guarantees at zero, and with so many forecasts outstanding."""
        size = len(rows.prior)
        spread = None
        if with_spread:  # if it is new, only the new guarantees' bounds read it
            spread = padded(np.zeros((2, 0)) if self.spread is None else self.spread, size)
        sums = self.sums.grown(size)
        return self._replace(rows=rows, sums=sums, D=max(self.D, lanes), spread=spread)

    def saved(self) -> Saved:
        return {
            "rounds": self.t,
            "lanes": self.D,
            "latest": self.latest,
            "sums": self.sums.saved(),
            "spread": self.spread,
        }

    def restored(self, saved: Saved) -> "Statistics":
        size = len(self.prior)
        spread = None
        if self.spread is not None:
            variance, largest = saved["spread"]
            spread = np.array([sizes(variance, size), sizes(largest, size)])
        return Statistics(
            rows=self.rows,
            sums=Tally.restored(saved["sums"], (3, size)),
            t=count(saved["rounds"]),
            D=count(saved["lanes"], 1),
            latest=count(saved["latest"]),
            spread=spread,
        )
