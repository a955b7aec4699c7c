"""Band losses: what a forecast costs those who act at a cost-loss ratio between a and b."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.core.bets import Bet
from protocols.core.errors import InputError
from protocols.core.numerics import Array, Forecast
from protocols.losses.band_pot import BandBet, Rated, band_loss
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
        return band_loss(self.a, self.b, forecast, outcome)

    def on_space(self, space: Space) -> Loss:
        if space != BINARY:
            raise InputError(
                "band losses, and so the loss all, are for the outcomes 0 and 1: classes take log "
                "and square loss, and a range takes square loss"
            )
        return self

    def group_bet(self, eta: float, log_weights: Array, forecasts: Array) -> Bet:
        count = len(forecasts)
        rows = JointBands([self]).rows(np.zeros(count, np.intp), np.ones(count))
        return rows.group_bet(eta, log_weights, forecasts)


class JointBands:
    """Bands that are scored and bet on together, so that many cost no more than one."""

    def __init__(self, losses: Sequence[Band]) -> None:
        self._a = np.array([band.a for band in losses])
        self._b = np.array([band.b for band in losses])

    def rows(self, index: NDArray[np.intp], eta: Array) -> Loss:
        """A loss of one forecast for each row: its η times the band that has its `index`."""
        etas = np.ones(len(self._a))
        etas[index] = eta
        if (etas[index] == eta).all():
            return BandRows(Rated(self._a, self._b, etas), index)
        # Under partial confidence the rows of a band differ in η, and cannot be pooled.
        return BandRows(Rated(self._a[index], self._b[index], eta), np.arange(len(index)))


class BandRows(Known):
    """For each row, η times the loss of its band, which is number `part[row]` of `parts`."""

    max_eta = 1.0

    def __init__(self, parts: Rated, part: NDArray[np.intp]) -> None:
        self._parts = parts
        self._part = part
        self._rows = parts.taken(part)

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        rows = self._rows
        return rows.eta * band_loss(rows.a, rows.b, forecast, outcome)

    def for_rows(self, chosen: NDArray[np.bool_]) -> Loss:
        return BandRows(self._parts, self._part[chosen])

    def group_bet(self, eta: float, log_weights: Array, forecasts: Array) -> Bet:
        parts = self._parts
        rows = self._rows
        if eta != 1:
            parts = parts._replace(eta=eta * parts.eta)
            rows = parts.taken(self._part)
        return BandBet(parts, self._part, rows, log_weights, forecasts)
