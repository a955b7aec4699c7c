"""Losses by name: `log`, `3*square`, `beta(1,2)`, `mirrored(log)`, `all`."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

from protocols.core.errors import InputError, suggest
from protocols.losses.bands import Band
from protocols.losses.binary import (
    Absolute,
    Beta,
    Boosting,
    Every,
    Hellinger,
    Log,
    Mirrored,
    Spherical,
    Square,
    Trivial,
)
from protocols.losses.custom import FunctionLoss
from protocols.losses.loss import Loss, Scaled
from protocols.losses.real import Percentage, Pinball

LossLike: TypeAlias = Loss | str | Callable[[Any, int], Any]

NAMED: dict[str, Callable[..., Loss]] = {
    "log": Log,
    "square": Square,
    "spherical": Spherical,
    "beta": Beta,
    "band": Band,
    "all": Every,
    "zero": Trivial,
    "constant": Trivial,
    "hellinger": Hellinger,
    "absolute": Absolute,
    "boosting": Boosting,
    "percentage": Percentage,
    "pinball": Pinball,
}
_OF_A_LOSS: dict[str, Callable[[Loss], Loss]] = {
    "mirrored": Mirrored,
    "proper": lambda loss: loss.reparameterised(),
}


def as_loss(loss: LossLike) -> Loss:
    """A loss from its name, or from a function of the forecast and the outcome.

    Args:
        loss: A name such as "log", "4*square" or "beta(1,2)", a function of the forecast and the
            outcome, or a `Loss`, which is returned as it is. `evaluators list` prints the names.

    Examples:
        >>> from protocols import as_loss
        >>> as_loss("4*square").max_eta
        0.5
    """
    if isinstance(loss, Loss):
        return loss
    if not (isinstance(loss, str) or callable(loss)):
        raise InputError(f"a loss is a name or a function, not {loss!r}")
    return _made(loss)


@lru_cache(maxsize=256)  # a loss keeps its numerical analysis, so it is worth making once
def _made(loss: str | Callable[[Any, int], Any]) -> Loss:
    if not isinstance(loss, str):
        return FunctionLoss(loss)
    parts = re.fullmatch(r"(?:([^*()]+)\*)?(.*?)(?:\((.*)\))?", "".join(loss.lower().split()))
    if parts is None or len(loss) > 200:
        raise InputError(f"{loss[:40]!r} is too long to be the name of a loss")
    factor, name, arguments = parts.groups()
    if factor is None and name not in NAMED | _OF_A_LOSS:
        raise InputError(f"there is no loss {name!r}; {suggest(name, NAMED | _OF_A_LOSS)}")
    try:
        if factor is not None:
            return Scaled(float(factor), as_loss(loss.split("*", 1)[1]))
        if name in _OF_A_LOSS:
            return _OF_A_LOSS[name](as_loss(arguments or ""))
        return NAMED[name](*map(float, arguments.split(",") if arguments else ()))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"cannot read the loss {loss!r}; write it like log, 3*square, beta(1,2) or constant(1)"
        ) from None
