"""The convex losses of `protocols.losses.real`, for one forecast at a time."""

from typing import NamedTuple

from players.runners.kernels.backend import kernel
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
    if loss.kind == SQUARE:
        return error * error
    if loss.kind == PINBALL:
        return abs(error) * (1.0 - loss.level if error > 0.0 else loss.level)
    return abs(error / outcome if loss.kind == PERCENTAGE else error)


@kernel
def slope_at(loss: RealFormula, forecast: float, outcome: float) -> float:
    if loss.kind == SQUARE or forecast == outcome:
        return 2.0 * (forecast - outcome)
    if loss.kind == PINBALL:
        return 1.0 - loss.level if forecast > outcome else -loss.level
    sign = 1.0 if forecast > outcome else -1.0
    return sign / abs(outcome) if loss.kind == PERCENTAGE else sign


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
