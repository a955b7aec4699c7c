"""What forecasts and outcomes can be: the interface, and the spaces that come with the project."""

from collections.abc import Iterable, Sequence

from protocols.core.errors import InputError
from protocols.spaces.binary_and_range import BINARY, Interval
from protocols.spaces.classes import Classes
from protocols.spaces.reals import REALS, Reals
from protocols.spaces.space import BadAdvice, Probabilities, Space, probabilistic

__all__ = [
    "BINARY",
    "REALS",
    "BadAdvice",
    "Classes",
    "Interval",
    "Probabilities",
    "Reals",
    "Space",
    "probabilistic",
    "space_of",
]


def space_of(
    classes: int | Iterable[str] | None, range: Sequence[float] | None, real: bool = False
) -> Space:
    """The space that the keywords `classes`, `range` and `real` ask for."""
    if real:
        if classes is not None or range is not None:
            raise InputError("`real` means any numbers, and goes with neither classes nor a range")
        return REALS
    if range is None:
        return BINARY if classes is None else Classes(classes)
    if classes is not None or len(range) != 2:
        raise InputError("a range is a lowest and a highest outcome, and does not go with classes")
    return Interval(*range)
