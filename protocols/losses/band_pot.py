"""The paper's bet on band losses, for all the bands of a round at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.core.bets import Bet
from protocols.core.numerics import INF, Array, Forecast, extremes, log_sum


class Rated(NamedTuple):
    """Bands from `a` to `b`, each with its η."""

    a: Array
    b: Array
    eta: Array

    def taken(self, index: NDArray[np.intp]) -> "Rated":
        return Rated(self.a[index], self.b[index], self.eta[index])

    def inside(self, forecast: Forecast) -> Array:
        """The point of each band that is nearest to the forecast. It has the same losses."""
        return np.asarray(np.minimum(np.maximum(forecast, self.a), self.b))

    def from_edges(self, forecast: Forecast) -> tuple[Array, Array]:
        """Two arrays, each with a row for the lower edges and a row for the upper.

        The first is η times the forecast's distance from that edge, as a share of the band. The
        second is η times how much less it loses than the edge when the edge is wrong: on 1 for
        the lower edge, and on 0 for the upper.
        """
        a = self.a
        b = self.b
        inside = self.inside(forecast)
        distance = np.array([inside - a, b - inside]) / (b - a) * self.eta
        return distance, distance * np.array([(1 - a) + (1 - inside), b + inside]) / 2


def band_loss(a: Any, b: Any, forecast: Forecast, outcome: int) -> Any:
    """A length times a midpoint, so that nothing cancels and the edges are exact."""
    inside = np.minimum(np.maximum(forecast, a), b)
    if outcome:
        return (b - inside) / (b - a) * (((1 - inside) + (1 - b)) / 2)
    return (inside - a) / (b - a) * ((inside + a) / 2)


class BandBet(Bet):
    """Evaluations under band losses, with weights that sum to 1.

    Row i belongs to band `part[i]` of `parts`, and `rows` repeats that band for it. Below a band
    its gap is a constant A ≥ 0, above it a constant −B ≤ 0, and in between

        (A·exp(−F)·(1 − exp(−z)) − B·exp(−G)·(1 − exp(−y))) / (1 − exp(−η)),

    where (y, z) and (F, G) are the forecast's `from_edges`. An expert of weight u adds
    u·exp(F)·(1 − exp(−y)) to A and u·exp(G)·(1 − exp(−z)) to B, with his own y, z, F and G.
    Nothing is subtracted but the two pulls, so a band adds exactly 0 where its bet is flat, and
    a heavy band that nobody enters cannot drown the light ones in its rounding.
    """

    __slots__ = ("_advice", "_log_pulls", "_log_weights", "_parts", "_rows", "bracket")

    def __init__(
        self, parts: Rated, part: NDArray[np.intp], rows: Rated, log_weights: Array, advice: Array
    ) -> None:
        self._parts = parts
        self._rows = rows
        self._log_weights = log_weights
        self._advice = advice
        self.bracket = extremes(advice)
        distance, gain = rows.from_edges(advice)
        count = len(parts.eta)
        terms = log_weights + gain + _log_rise(distance)
        sums = _log_sums(terms.ravel(), np.concatenate([part, part + count]), 2 * count)
        self._log_pulls = sums.reshape(2, count) - _log_rise(parts.eta)

    def log_returns(self, forecast: Forecast) -> Sequence[float]:
        rows = self._rows
        own = rows.inside(forecast)
        theirs = rows.inside(self._advice)
        step = (own - theirs) / (rows.b - rows.a) * rows.eta / 2
        regret = step * np.array([own + theirs, (own - 1) + (theirs - 1)])
        returns: list[float] = log_sum(self._log_weights + regret).tolist()
        return returns

    def gap(self, forecast: float, scale: float = 0.0) -> float:
        distance, gain = self._parts.from_edges(forecast)
        sizes = np.exp(np.minimum(self._log_pulls - gain + scale, 690.0))
        up, down = (sizes * np.expm1(-distance[::-1])).sum(axis=1).tolist()
        return float(down - up)

    def log_size(self, forecast: float) -> float:
        distance, gain = self._parts.from_edges(forecast)
        return float((self._log_pulls - gain + _log_rise(distance[::-1])).max())


def _log_rise(distance: Array) -> Array:
    """ln(1 − exp(−distance))."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(-np.expm1(-distance)))


def _log_sums(terms: Array, index: NDArray[np.intp], count: int) -> Array:
    """ln Σ e^term over the terms of each index, however far apart those sums are."""
    top = np.full(count, -1e300)
    np.maximum.at(top, index, terms)
    sums = np.bincount(index, np.exp(terms - top[index]), count)
    return np.asarray(top + np.log(sums, out=np.full(count, -INF), where=sums > 0))
