"""Checks that a space and a protocol's signals are consistent. Each raises AssertionError."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from protocols import Signals, Space
from protocols.core.errors import raised
from protocols.core.numerics import Array
from protocols.core.signals import saved_signal
from scenarios.storage.files import dumps

_DRAWS = 100


def check_space(space: Space) -> None:
    """Check that a space's draws are legal, and that what it says of itself is true.

    The draws must also follow from the generator that is passed in.

    Args:
        space: The space.

    Examples:
        >>> from protocols import Standard
        >>> from scenarios import testing
        >>> testing.check_space(Standard(2, "log", classes=3).space)
    """
    with _blamed("`draw_forecast`"):
        forecasts = _drawn(space.draw_forecast, space.check_forecast)
    with _blamed("`draw_outcome`"):
        _drawn(space.draw_outcome, space.check_outcome)
    with _blamed("`draw_advice`"):
        advice = np.array(_drawn(space.draw_advice, lambda each: _advice(space, each)))
    with _blamed("`corners`"):
        corners = [space.check_outcome(corner) for corner in space.corners]
        if space.finite and not np.array_equal(corners, range(len(corners) or 1)):
            raise ValueError("in a `finite` space they are 0, 1, 2 and so on")
    with _blamed("`centre`"):
        space.check_forecast(space.centre)
    with _blamed("`labels`"):
        if space.labels and not space.finite and len(space.labels) not in _sizes(space):
            raise ValueError(f"there are {len(space.labels)}, for the shape {space.shape}")
    with _blamed("`convex` is set, but for a mean of two forecasts"):
        for first, second in zip(forecasts, forecasts[1:] if space.convex else (), strict=False):
            space.check_forecast((first + second) / 2)
    if space.advice_shape != space.shape and type(space).as_forecasts is Space.as_forecasts:
        raise AssertionError(f"advice of the shape {advice.shape[1:]} needs `as_forecasts`")


def check_signals(signals: Signals) -> None:
    """Their choices and draws are legal, and the draws follow from the generator."""
    with _blamed("the signals' `choices`"):
        for choice in signals.choices:
            signals.check(choice)
    with _blamed("the signals' `draw`"):
        _drawn(signals.draw, lambda each: saved_signal(signals.check(each)))


def _sizes(space: Space) -> set[int]:
    return {int(np.prod(space.shape)), *space.shape}


def _advice(space: Space, given: ArrayLike) -> Array:
    advice = np.array(given, dtype=float)
    if advice.shape != space.advice_shape:
        raise ValueError(f"advice must have the shape {space.advice_shape}, not {advice.shape}")
    space.check_advice(advice[None])
    return advice


def _drawn(
    draw: Callable[[np.random.Generator], ArrayLike], check: Callable[[ArrayLike], Array]
) -> list[Array]:
    generators = np.random.default_rng(0), np.random.default_rng(0)
    first, second = ([check(draw(each)) for _ in range(_DRAWS)] for each in generators)
    if dumps(first) != dumps(second):
        raise ValueError("the same generator gave other draws; use no other source of randomness")
    return first


@contextmanager
def _blamed(part: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error if type(error) is ValueError else f"it {raised(error)}"
        raise AssertionError(f"{part}: {cause}") from error
