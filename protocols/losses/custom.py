"""Losses made from a user's function: the loss itself, or its Savage function."""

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


def function_name(loss: Any) -> str:
    return str(getattr(loss.function, "__name__", "own")).strip("<>")


def on_arrays(function: Callable[..., Any]) -> Callable[..., Array]:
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
    name: str = attrs.field(default=attrs.Factory(function_name, takes_self=True))

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        function = on_arrays(self.function)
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
    name: str = attrs.field(default=attrs.Factory(function_name, takes_self=True))

    def __call__(self, forecast: Forecast, outcome: int) -> Any:
        def loss(p: Array) -> Array:
            with np.errstate(all="ignore"):
                tangent = on_arrays(self.function)(p) + (outcome - p) * self._slope(p)
            return np.asarray(self._ends[outcome] - tangent)

        return _with_limits(loss, np.asarray(forecast, dtype=float))

    @cached_property
    def _ends(self) -> Array:
        return np.asarray(_with_limits(on_arrays(self.function), np.array([0.0, 1.0])))

    def _slope(self, p: Array) -> Array:
        if self.derivative is not None:
            return on_arrays(self.derivative)(p)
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
