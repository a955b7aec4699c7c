"""`all`: the losses that together stand for every proper loss."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from protocols.core.errors import InputError
from protocols.core.numerics import Forecast, Outcome
from protocols.losses.bands import Band
from protocols.losses.binary import Log, Square
from protocols.losses.loss import Known, Loss

DEPTH = 5
DEEPEST = 10


def _depth(value: float) -> int:
    if value not in range(DEEPEST + 1):
        raise InputError(f"the depth of all is a whole number from 0 to {DEEPEST}, not {value:g}")
    return int(value)


@attrs.frozen(slots=False)
class Every(Known):
    """Log loss, square loss, and the dyadic bands down to width 1/32; `all(6)` goes to 1/64.

    Log and square loss have a quarter of its prior each. The rest goes in equal parts to each
    width, so a band's share is in proportion to its width.

    >>> len(Every().members), Every(1).members[Band(0.5, 1)]
    (65, 0.125)
    """

    depth: int = attrs.field(default=DEPTH, converter=_depth)

    @cached_property
    def name(self) -> str:
        return "all" if self.depth == DEPTH else f"all({self.depth})"

    @cached_property
    def members(self) -> Mapping[Loss, float]:
        counts = [2**level for level in range(self.depth + 1)]
        bands = [Band(k / count, (k + 1) / count) for count in counts for k in range(count)]
        shares: dict[Loss, float] = {Log(): 1 / 4, Square(): 1 / 4}
        return shares | {band: (band.b - band.a) / (2 * len(counts)) for band in bands}

    def __call__(self, forecast: Forecast, outcome: Outcome) -> Any:
        raise self._not_one()

    @cached_property
    def max_eta(self) -> float:
        raise self._not_one()

    def _not_one(self) -> InputError:
        return InputError(
            f"{self} stands for {len(self.members)} losses, and here a single one is needed, such "
            "as log, square or band(0.25,0.5)"
        )
