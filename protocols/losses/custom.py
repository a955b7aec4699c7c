"""Losses made from a user's function: the loss itself, a Savage function or a Schervish weight."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from protocols.core.errors import InputError
from protocols.core.numerics import ALMOST_ONE, INF, TINY, Array, Forecast, Outcome
from protocols.losses.loss import Loss, Unanalysed
from protocols.spaces import BINARY, Space


def _function_name(loss: Any) -> str:
    return str(getattr(loss.function, "__name__", "own")).strip("<>")


def _on_arrays(function: Callable[..., Any]) -> Callable[..., Array]:
    """A function of a number in [0, 1], made to take arrays and to give NaN where it is undefined.

    It may be written with NumPy or, at some cost in speed, with `math` and `if`.
    """

    def on_one(x: float, *rest: int) -> float:
        try:
            return float(function(float(x), *rest))
        except (ValueError, ArithmeticError):
            return math.nan

    def call(given: ArrayLike, *rest: int) -> Array:
        x = np.asarray(given, dtype=float)
        with np.errstate(all="ignore"):
            if x.size > 1:
                try:
                    values = np.array(function(x, *rest), dtype=float)
                    if values.shape == x.shape:
                        return values
                except (TypeError, ValueError):
                    pass
            return np.array([on_one(each, *rest) for each in x.flat]).reshape(x.shape)

    return call


def _limit(function: Callable[[Array], Array], end: int) -> float:
    """The value at 0 or 1 of a function whose formula fails there, as 0·ln 0 does."""
    far, near, nearest = function(np.abs(end - 2.0 ** np.array([-13, -33, -53]))).tolist()
    if abs(nearest - near) > max(0.99 * abs(near - far), 1e-9):
        return math.copysign(INF, nearest - near)
    last = float(function(np.array(ALMOST_ONE if end else TINY)))
    return float(last if math.isfinite(last) else nearest)


def _with_limits(function: Callable[[Array], Array], forecast: Forecast) -> Any:
    values = function(forecast)
    if np.isnan(values).any():
        for end in (0, 1):
            values = np.where(np.isnan(values) & (forecast == end), _limit(function, end), values)
    return values[()]


@attrs.frozen(slots=False)
class FunctionLoss(Loss):
    """A user's own `function(forecast, outcome)`.

    >>> FunctionLoss(lambda forecast, outcome: 4 * (forecast - outcome) ** 2).max_eta
    0.5
    """

    function: Callable[[Any, int], Any]
    name: str = attrs.field(default=attrs.Factory(_function_name, takes_self=True))

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        function = _on_arrays(self.function)
        return _with_limits(lambda x: function(x, outcome), np.asarray(forecast, dtype=float))

    def on_space(self, space: Space) -> Loss:
        if space == BINARY:
            return self
        return Unanalysed(_OneAtATime(self.function, self.name, len(space.shape)), space)


@attrs.frozen(slots=False)
class _OneAtATime(Loss):
    """A user's function on a space of his own. It is only ever given one forecast."""

    function: Callable[[Forecast, Outcome], Any]
    name: str = attrs.field()
    dimensions: int

    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        with np.errstate(all="ignore"):
            if np.ndim(forecast) == self.dimensions:
                return float(self.function(forecast, outcome))
            return np.array([float(self.function(each, outcome)) for each in forecast])


@attrs.frozen(slots=False)
class Savage(Loss):
    """The proper loss (π − ω)G′(π) − G(π) + G(ω) of a convex function G.

    The last term makes a perfect forecast cost nothing, and changes no regret. The attributes are
    also its arguments, in this order.

    Attributes:
        function: The convex function G on [0, 1].
        derivative: Its derivative. You can leave it out if G is written with NumPy, because such a
            function is differentiated exactly.
        name: What the loss is called in results. By default it is named after the function.

    Examples:
        >>> from protocols import Savage
        >>> Savage(lambda p: p**2).max_eta  # square loss
        2.0
    """

    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any] | None = None
    name: str = attrs.field(default=attrs.Factory(_function_name, takes_self=True))

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        def loss(p: Array) -> Array:
            with np.errstate(all="ignore"):
                tangent = _on_arrays(self.function)(p) + (outcome - p) * self._slope(p)
            return np.asarray(self._ends[outcome] - tangent)

        return _with_limits(loss, np.asarray(forecast, dtype=float))

    @cached_property
    def _ends(self) -> Array:
        return np.asarray(_with_limits(_on_arrays(self.function), np.array([0.0, 1.0])))

    def _slope(self, p: Array) -> Array:
        if self.derivative is not None:
            return _on_arrays(self.derivative)(p)
        # The complex step: G(p + ih) = G(p) + ihG′(p) + O(h²), with nothing to cancel.
        inside = np.clip(p, 1e-290, ALMOST_ONE)
        step = np.minimum(inside, 1 - inside) * 1e-10
        try:
            with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
                slope = np.imag(self.function(inside + 1j * step)) / step
        except (TypeError, ValueError, np.exceptions.ComplexWarning) as error:
            raise InputError(
                f"the Savage function {self.name} cannot be differentiated automatically: "
                "write it with NumPy's functions, or give its derivative"
            ) from error
        return np.where((p > 0) & (p < 1), slope, np.nan)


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
    name: str = attrs.field(default=attrs.Factory(_function_name, takes_self=True))

    @cached_property
    def _integrals(self) -> tuple["_Integral", "_Integral"]:
        weight = _on_arrays(self.function)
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
