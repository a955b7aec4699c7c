"""Band losses: what a forecast costs those who act at a cost-loss ratio between a and b.

A game may have hundreds of them, so they are scored and bet on together, a few arrays at a time.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.core.bets import Bet
from protocols.core.errors import InputError
from protocols.core.numerics import INF, Array, Forecast, extremes, log_sum, read_only
from protocols.losses.loss import Known, Loss, number
from protocols.spaces import BINARY, Space


@attrs.frozen(slots=False, cache_hash=True)
class Band(Known):
    """The mean elementary loss over the cost-loss ratios from a to b, written `band(a,b)`.

    Whoever acts when the forecast exceeds c loses c for acting in vain, and 1 − c for failing to
    act. The Schervish weight is 1 / (b − a) on the band, so the loss is proper, though not
    strictly, and its largest η is (b − a) / max c(1 − c).

    >>> band = Band(0.25, 0.5)
    >>> float(band(0.9, 0)), float(band(0.9, 1)), band.max_eta
    (0.375, 0.0, 1.0)
    """

    a: float = attrs.field(converter=float)
    b: float = attrs.field(converter=float)

    def __attrs_post_init__(self) -> None:
        if not (self.a >= 0 and self.b <= 1 and self.b - self.a > 1e-100):
            raise InputError(
                f"a band needs 0 ≤ a < b ≤ 1, as in band(0.2,0.4), not {self.a} and {self.b}"
            )

    @cached_property
    def name(self) -> str:
        return f"band({number(abs(self.a))},{number(self.b)})"

    @cached_property
    def max_eta(self) -> float:
        hardest = min(max(0.5, self.a), self.b)
        return (self.b - self.a) / (hardest * (1 - hardest))

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        return _band_loss(self.a, self.b, forecast, outcome)

    def on_space(self, space: Space) -> Loss:
        if space != BINARY:
            raise InputError(
                "band losses, and so the loss all, are for the outcomes 0 and 1: classes take log "
                "and square loss, and a range takes square loss"
            )
        return self

    def group_bet(self, eta: float, log_weights: Array, forecasts: Array) -> Bet:
        count = len(forecasts)
        rows = _JointBands([self]).rows(np.zeros(count, np.intp), np.ones(count))
        return rows.group_bet(eta, log_weights, forecasts)


def _band_loss(a: float | Array, b: float | Array, forecast: Forecast, outcome: int) -> Any:
    """A length times a midpoint, so that nothing cancels and the edges are exact."""
    inside = np.minimum(np.maximum(forecast, a), b)
    if outcome:
        return (b - inside) / (b - a) * (((1 - inside) + (1 - b)) / 2)
    return (inside - a) / (b - a) * ((inside + a) / 2)


class _RatedBands(NamedTuple):
    """Bands from `a` to `b`, each with its η."""

    a: Array
    b: Array
    eta: Array

    def taken(self, index: NDArray[np.intp]) -> "_RatedBands":
        return _RatedBands(self.a[index], self.b[index], self.eta[index])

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


class _JointBands:
    """Bands that are scored and bet on together, so that many cost no more than one."""

    def __init__(self, losses: Sequence[Band]) -> None:
        self._a = np.array([band.a for band in losses])
        self._b = np.array([band.b for band in losses])

    def rows(self, index: NDArray[np.intp], eta: Array) -> Loss:
        """A loss of one forecast for each row: its η times the band that has its `index`."""
        etas = np.ones(len(self._a))
        etas[index] = eta
        if (etas[index] == eta).all():
            return _BandRows(_RatedBands(self._a, self._b, etas), index)
        # Under partial confidence the rows of a band differ in η, and cannot be pooled.
        return _BandRows(_RatedBands(self._a[index], self._b[index], eta), np.arange(len(index)))


class _BandRows(Known):
    """For each row, η times the loss of its band, which is number `part[row]` of `parts`."""

    max_eta = 1.0

    def __init__(self, parts: _RatedBands, part: NDArray[np.intp]) -> None:
        self._parts = parts
        self._part = part
        self._rows = parts.taken(part)

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        rows = self._rows
        return rows.eta * _band_loss(rows.a, rows.b, forecast, outcome)

    def for_rows(self, chosen: NDArray[np.bool_]) -> Loss:
        return _BandRows(self._parts, self._part[chosen])

    def group_bet(self, eta: float, log_weights: Array, forecasts: Array) -> Bet:
        parts = self._parts
        rows = self._rows
        if eta != 1:
            parts = parts._replace(eta=eta * parts.eta)
            rows = parts.taken(self._part)
        return _BandBet(parts, self._part, rows, log_weights, forecasts)


class _BandBet(Bet):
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
        self,
        parts: _RatedBands,
        part: NDArray[np.intp],
        rows: _RatedBands,
        log_weights: Array,
        advice: Array,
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


@lru_cache(maxsize=64)
def sorted_out(
    losses: tuple[Loss | None, ...],
) -> tuple[list[int], list[tuple[_JointBands, NDArray[np.intp]]]]:
    """The positions of the losses that stand alone, and the bands joined, if there are any.

    Beside the joint stands, for each of the losses, its index in that joint or else −1.
    """
    bands = {at: loss for at, loss in enumerate(losses) if isinstance(loss, Band)}
    alone = [at for at in range(len(losses)) if at not in bands]
    if not bands:
        return alone, []
    index = np.full(len(losses), -1)
    index[list(bands)] = np.arange(len(bands))
    return alone, [(_JointBands(list(bands.values())), read_only(index))]
