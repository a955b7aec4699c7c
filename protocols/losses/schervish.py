"""Proper losses from a Schervish weight."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from protocols.core.numerics import ALMOST_ONE, INF, Array, Forecast
from protocols.losses.custom import function_name, on_arrays
from protocols.losses.loss import Loss


@attrs.frozen(slots=False)
class Schervish(Loss):
    """The proper loss λ(π, 0) = ∫₀^π t·w(t) dt, λ(π, 1) = ∫_π¹ (1 − t)·w(t) dt of a weight w.

    The attributes are also its arguments, in this order.

    Attributes:
        function: The weight w, which says how much each decision threshold in (0, 1) matters. It
            must not be negative.
        name: What the loss is called in results. By default it is named after the function.

    Examples:
        >>> from protocols import Schervish
        >>> Schervish(lambda t: 2).max_eta  # square loss
        2.0
    """

    function: Callable[[Any], Any]
    name: str = attrs.field(default=attrs.Factory(function_name, takes_self=True))

    @cached_property
    def _integrals(self) -> tuple["_Integral", "_Integral"]:
        weight = on_arrays(self.function)
        return _Integral(weight, 0), _Integral(weight, 1)

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        return self._integrals[outcome](np.asarray(forecast, dtype=float))[()]


class _Integral:
    """One outcome's integral: quadrature on panels in logit t, and a power law in each tail."""

    # Lobatto's rule, because it samples a panel's ends and so cannot overlook a jump there.
    LEGENDRE = np.polynomial.Legendre.basis(10)
    NODES = np.concatenate([[-1], LEGENDRE.deriv().roots(), [1]])
    WEIGHTS = 2 / (110 * LEGENDRE(NODES) ** 2)
    LOWEST = 2.0**-300

    def __init__(self, weight: Callable[[Array], Array], outcome: int) -> None:
        self.weight = weight
        self.outcome = outcome
        edges = np.linspace(_logit(self.LOWEST), _logit(ALMOST_ONE), 500)
        for _ in range(45):  # halve the panels in which the weight jumps or bends
            left = edges[:-1]
            right = edges[1:]
            middle = (edges[:-1] + edges[1:]) / 2
            whole = self.between(left, right)
            error = np.abs(whole - self.between(left, middle) - self.between(middle, right))
            rough = (error > 1e-14 * (whole + whole[np.abs(middle) < 3].sum())) & (middle < 20)
            if not rough.any() or len(edges) > 20_000:
                break
            edges = np.sort(np.append(edges, middle[rough]))
        self.edges = edges
        panels = self.between(edges[:-1], edges[1:])
        self.below = self.tail(self.LOWEST, 1024 * self.LOWEST)
        self.above = self.tail(ALMOST_ONE, 1 - 2.0**-43)
        if outcome:
            self.sums = np.cumsum(np.append(_beyond(*self.above, INF), panels[::-1]))[::-1]
        else:
            self.sums = np.cumsum(np.append(_beyond(*self.below, INF), panels))

    def density(self, t: Array) -> Array:
        return np.asarray((1 - t if self.outcome else t) * (t * (1 - t) * self.weight(t)))

    def between(self, left: Array, right: Array) -> Array:
        half = (right - left) / 2
        logits = (left + half)[..., None] + half[..., None] * self.NODES
        t = np.minimum(1 / (1 + np.exp(-logits)), ALMOST_ONE)
        return np.asarray(half * (self.density(t) * self.WEIGHTS).sum(axis=-1))

    def tail(self, last: float, earlier: float) -> tuple[float, float]:
        """The density at the last point, and the rate at which it decays from there on."""
        end, before = self.density(np.array([last, earlier])).tolist()
        rate = math.log(before / end) / math.log(1024) if end > 0 and before > 0 else 1.0
        return end, rate if abs(rate) > 1e-9 else 0.0

    def __call__(self, forecast: Array) -> Array:
        logit = _logit(forecast)
        inside = np.clip(logit, self.edges[0], self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, inside) - 1, 0, len(self.edges) - 2)
        below = _beyond(*self.below, np.maximum(inside - logit, 0))
        above = _beyond(*self.above, np.where(forecast == 1, INF, 0))
        if self.outcome:
            value = self.sums[panel + 1] + self.between(inside, self.edges[panel + 1]) + below
        else:
            value = self.sums[panel] + self.between(self.edges[panel], inside) + above - below
        return np.where(forecast == self.outcome, 0.0, value)


def _logit(t: float | Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(t) - np.log1p(np.negative(t)))


def _beyond(density: float, rate: float, distance: float | Array) -> float | Array:
    """∫ density·e^(−rate·z) dz from 0 to `distance`."""
    with np.errstate(over="ignore"):
        return density * (-np.expm1(-rate * distance) / rate if rate else distance)
