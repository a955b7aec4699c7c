"""The convex losses of `protocols.losses.real`, for one forecast at a time."""

from math import copysign
from typing import NamedTuple

from players.runners.kernels.backend import kernel
from players.runners.kernels.loss_formulas import NO_FORMULA
from protocols import Loss
from protocols.core.numerics import ROUNDING
from protocols.losses import real

SQUARE, ABSOLUTE, PERCENTAGE, PINBALL = range(4)
_KINDS: dict[type, int] = {
    real.SquareError: SQUARE,
    real.AbsoluteError: ABSOLUTE,
    real.Percentage: PERCENTAGE,
    real.Pinball: PINBALL,
}


class RealFormula(NamedTuple):
    kind: int
    level: float


def convex_of(loss: Loss | None) -> RealFormula | None:
    if isinstance(loss, real.Convex) and type(loss) in _KINDS:
        return RealFormula(_KINDS[type(loss)], loss.level)
    return None


@kernel
def loss_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    error = forecast - outcome
    kind = loss.kind
    if kind == SQUARE:
        return error * error
    if kind == ABSOLUTE:
        return abs(error)
    if kind == PINBALL:
        return abs(error) * (1.0 - loss.level if error > 0.0 else loss.level)
    if kind == PERCENTAGE:
        return abs(error / outcome)
    raise NotImplementedError(NO_FORMULA)


@kernel
def slope_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    error = forecast - outcome
    kind = loss.kind
    if kind == SQUARE:
        return 2.0 * error
    if kind == ABSOLUTE:
        slope = copysign(1.0, error)
    elif kind == PINBALL:
        slope = 1.0 - loss.level if error > 0.0 else -loss.level
    elif kind == PERCENTAGE:
        slope = copysign(1.0 / outcome, error)
    else:
        raise NotImplementedError(NO_FORMULA)
    return slope if error else 0.0


@kernel
def shift_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    """The part of `rounding` that is the same for all experts."""
    return abs(slope_at(loss, forecast, outcome)) * (abs(forecast) + abs(outcome))


@kernel
def rounding(mine: float, theirs: float, shift: float) -> float:
    return ROUNDING * (mine + theirs + shift)


@kernel
def hypot(a: float, b: float) -> float:
    """With the digits of C's and NumPy's, which `math.hypot` does not have."""
    return abs(complex(a, b))
