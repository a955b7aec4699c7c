"""Which losses are bands, and so are scored and bet on together."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import read_only
from protocols.losses.bands import Band, JointBands
from protocols.losses.loss import Loss


@lru_cache(maxsize=64)
def sorted_out(
    losses: tuple[Loss | None, ...],
) -> tuple[list[int], list[tuple[JointBands, NDArray[np.intp]]]]:
    """The positions of the losses that stand alone, and the bands joined, if there are any.

    Beside the joint stands, for each of the losses, its index in that joint or else −1.
    """
    bands = {at: loss for at, loss in enumerate(losses) if isinstance(loss, Band)}
    alone = [at for at in range(len(losses)) if at not in bands]
    if not bands:
        return alone, []
    index = np.full(len(losses), -1)
    index[list(bands)] = np.arange(len(bands))
    return alone, [(JointBands(list(bands.values())), read_only(index))]
