"""The experts' move, and the record of a round as far as it has been announced."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from protocols.bets import Bet
from protocols.evaluations import Evaluations, Scores
from protocols.losses.names import LossLike
from protocols.numerics import Array, Forecast, Immutable, read_only

if TYPE_CHECKING:
    from protocols.ledger import Ledger
    from protocols.protocol import Protocol


def _array(values: ArrayLike) -> Array:
    return read_only(np.array(values, dtype=float, ndmin=1))


def _optional_array(values: ArrayLike | None) -> Array | None:
    return None if values is None else _array(values)


@attrs.frozen(eq=False)
class Advice(Immutable):
    """What the experts announce. A bare array of forecasts will do in its place.

    forecasts: one for each expert, NaN for sleep.
    confidence: a number in [0, 1] for each; the round counts for so much of the expert's regret.
    losses, etas: each expert's own for this round, in the evaluators protocol. None and NaN
        stand for the defaults.
    react: from Learner's forecast to the experts' forecasts, if they second-guess him.
        `forecasts` then only says who is awake, until Learner has moved.
    joining: the names of newcomers, whose forecasts come last.
    """

    forecasts: Array = attrs.field(converter=_array)
    confidence: Array | None = attrs.field(default=None, converter=_optional_array)
    losses: Sequence[LossLike | None] | None = None
    etas: Array | None = attrs.field(default=None, converter=_optional_array)
    react: Callable[[Forecast], ArrayLike] | None = None
    joining: Sequence[str] = ()

    def at(self, forecast: Forecast) -> "Advice":
        """The advice once Learner's forecast is known."""
        if self.react is None:
            return self
        return attrs.evolve(self, forecasts=self.react(forecast), react=None)


_LATER: Any = None


class Round(NamedTuple):
    """All that a player may see. A move that has not been made yet is None.

    Rounds are numbered from 1. `previous` is the latest outcome that had been announced when
    the round began, and `ledger` the referee's at that time. With late outcomes, rounds that
    are open together lie in different lanes; otherwise `lane` is 0.
    """

    number: int
    protocol: "Protocol"
    ledger: "Ledger"
    previous: Any
    lane: int = 0
    advice: Advice = _LATER
    evaluations: Evaluations = _LATER
    bet: Bet = _LATER
    forecast: Forecast = _LATER
    outcome: Any = _LATER
    scores: Scores = _LATER

    def __deepcopy__(self, memo: object) -> "Round":
        return self
