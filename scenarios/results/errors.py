"""The errors of forecasts of real numbers, summed in bounded memory."""

from typing import Self

import attrs
import numpy as np

from protocols import Loss
from protocols.core.numerics import Array, padded
from protocols.core.saved_forms import Saved, count, floats

MOST_MIXED = 300  # experts, for whom a matrix of this size squared is kept
MEASURES = ("rounds", "square", "absolute", "relative", "own")
_MOST_ROUNDS, _MOST_CELLS = 5000, 50_000


def error_sums(forecasts: Array, outcomes: Array, loss: Loss) -> Array:
    """The `MEASURES` of each column of forecasts. `relative` is NaN once an outcome is 0."""
    outcomes, awake = outcomes[:, None], ~np.isnan(forecasts)
    with np.errstate(over="ignore"):
        sizes = np.abs(forecasts - outcomes)
        relative = sizes / np.where(outcomes == 0, np.nan, np.abs(outcomes))
        measures = [awake, np.square(sizes), sizes, relative, loss(forecasts, outcomes)]
        return np.array([each.sum(axis=0, where=awake) for each in measures])


@attrs.frozen(eq=False)
class Errors:
    """What is kept of the scored rounds. The experts are the given ones, without any blends.

    sums: `error_sums` of Learner, of the plain mean, and of each expert.
    products: Σ errorᵢ·errorⱼ over the plain mean and each expert, a sleeper saying the mean.
    recent: a row for each of the latest rounds: number, outcome, forecast, mean and advice.
    unadvised: how many rounds are left out of all these, because every expert slept.
    """

    sums: Array = attrs.Factory(lambda: np.zeros((len(MEASURES), 2)))
    products: Array | None = attrs.Factory(lambda: np.zeros((1, 1)))
    recent: Array = attrs.Factory(lambda: np.zeros((0, 4)))
    unadvised: int = 0

    @property
    def rounds(self) -> int:
        return int(self.sums[0, 0])

    def plus(self, rows: Array, loss: Loss) -> "Errors":
        """With more rounds, laid out as in `recent`. Newcomers have slept until now."""
        blank = np.isnan(rows[:, 4:]).all(axis=1)
        rows, unadvised = rows[~blank], self.unadvised + int(blank.sum())
        width = max(rows.shape[1], self.recent.shape[1])
        rows, earlier = _with_sleepers(rows, width), _with_sleepers(self.recent, width)
        sums = padded(self.sums, width - 2) + error_sums(rows[:, 2:], rows[:, 1], loss)
        products = None
        if self.products is not None and width - 4 <= MOST_MIXED:
            errors = filled(rows[:, 3:]) - rows[:, 1:2]
            known = padded(np.arange(len(self.products)), width - 3)
            products = self.products[np.ix_(known, known)] + errors.T @ errors
        most = min(_MOST_ROUNDS, 1 + _MOST_CELLS // width)
        return Errors(sums, products, np.vstack([earlier, rows[-most:]])[-most:], unadvised)

    def saved(self) -> Saved:
        saved = {"sums": self.sums, "products": self.products, "recent": self.recent.T}
        return saved | ({"unadvised": self.unadvised} if self.unadvised else {})

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        width, rounds = len(saved["recent"]), len(saved["recent"][3])
        products = saved["products"] and floats(saved["products"], (width - 3, width - 3))
        sums = floats(saved["sums"], (len(MEASURES), width - 2))
        recent = floats(saved["recent"], (width, rounds)).T
        return cls(sums, products, recent, count(saved.get("unadvised", 0)))


def filled(said: Array) -> Array:
    """Columns of forecasts in which the first stands in for whoever sleeps."""
    return np.where(np.isnan(said), said[:, :1], said)


def _with_sleepers(rows: Array, width: int) -> Array:
    return np.pad(rows, [(0, 0), (0, width - rows.shape[1])], constant_values=np.nan)
