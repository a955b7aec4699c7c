"""Experts who do not learn."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random import SeedSequence

from protocols import Advice, Expert, InputError, Protocol, Round
from protocols.core.expert_names import MAX_EXPERTS
from protocols.core.numerics import Array, Forecast, Immutable
from protocols.spaces import BadAdvice, probabilistic


def _check_forecasts(forecasts: Array, leading: int, protocol: Protocol) -> None:
    """Refuse at the start what the game would in some round. Forecasts follow `leading` axes."""
    shape = protocol.space.advice_shape
    if forecasts.shape[leading:] != shape:
        entries = "probabilities" if protocol.space.finite else "numbers"
        sizes = " lists of ".join(map(str, shape))
        needed = f"a list of {sizes} {entries}" if shape else "one number"
        raise InputError(f"a forecast must be {needed}")
    try:
        protocol.space.check_advice(forecasts[None])
    except BadAdvice as error:
        raise InputError(str(error)) from None


class Constant(Immutable, Expert):
    """Always says `forecast`.

    Args:
        forecast: His advice in every round: a number, or a list if the game's forecasts are lists.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> Match(Standard(1, "log"), learners.Mean(), experts.Constant(0.3)).offer()
        0.3
    """

    def __init__(self, forecast: float | Sequence[float] | Sequence[Sequence[float]]) -> None:
        self._forecast = np.array(forecast, dtype=float)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        _check_forecasts(self._forecast, 0, protocol)

    def advise(self, round: Round) -> Forecast:
        return self._forecast.tolist()


class Grid(Immutable, Expert):
    """A pool of `size` constant experts, spread evenly over the forecasts, as one player.

    Args:
        size: How many experts there are. Each says the middle of one of so many equal intervals.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> Match(Standard(4, "log"), learners.FollowTheLeader(), experts.Grid(4)).offer()
        0.125
    """

    def __init__(self, size: int) -> None:
        if not 1 <= size <= MAX_EXPERTS:
            raise InputError(f"size must be from 1 to {MAX_EXPERTS:,}, not {size}")
        self.size = size

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        if probabilistic(protocol.space, "a grid of experts").shape:
            raise InputError("a grid of experts needs forecasts that are single numbers")

    def advise(self, round: Round) -> Array:
        low, high = round.protocol.space.corners
        return np.asarray(low + (high - low) * (np.arange(self.size) + 0.5) / self.size)


class Recorded(Immutable, Expert):
    """Reads `forecasts` a row a round, NaN for sleep; with `repeat`, over and over.

    Args:
        forecasts: A column of a table for one expert, or a whole table for a pool.
        size: How many experts the table has.
        repeat: Whether to start again from the first row after the last.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> table = experts.Recorded([[0.25, 0.75], [0.9, 0.7]], size=2)
        >>> Match(Standard(2, "log"), learners.Mean(), table).offer()
        0.5
    """

    def __init__(self, forecasts: Iterable[Any], size: int = 1, repeat: bool = False) -> None:
        self._forecasts = np.array(forecasts, dtype=float, ndmin=1)
        self.size = size
        self._repeat = repeat
        if not self._forecasts.size or (size != 1 and self._forecasts.shape[1:2] != (size,)):
            raise InputError(f"forecasts must have rows, each for {size} expert(s)")

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        pooled = self._forecasts.shape[1:] == (self.size, *protocol.space.advice_shape)
        leading = 2 if pooled or self.size > 1 else 1
        _check_forecasts(self._forecasts, leading, protocol)

    def lasts(self, rounds: int) -> bool:
        return self._repeat or rounds <= len(self._forecasts)

    @property
    def sleeps(self) -> bool:
        return bool(np.isnan(self._forecasts).any())

    def advise(self, round: Round) -> Forecast:
        if not self.lasts(round.number):
            raise IndexError(f"only {len(self._forecasts)} forecasts are recorded")
        return self._forecasts[(round.number - 1) % len(self._forecasts)]


class Function(Expert):
    """Says what `function(round)` returns: a forecast, None to sleep, or `size` forecasts.

    Args:
        function: A function from the current `Round` to the advice.
        size: How many experts it speaks for.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> fading = experts.Function(lambda round: 0.5 / round.number)
        >>> Match(Standard(1, "log"), learners.Mean(), fading).offer()
        0.5
    """

    def __init__(self, function: Callable[[Round], Any], size: int = 1) -> None:
        self._function = function
        self.size = size

    def advise(self, round: Round) -> Any:
        return self._function(round)


Response: TypeAlias = Sequence[float] | Callable[[Forecast], Any]


class SecondGuessing(Immutable, Expert):
    """Answers Learner's own forecast with a continuous `response`, and perhaps a `confidence`.

    The protocol needs `second_guessing`. Each argument is a function of Learner's forecast, or a
    list of its values at evenly spaced forecasts.

    Args:
        response: His own forecast. For example, [0.1, 0.9] pulls every forecast toward 1/2.
        confidence: How much the round counts for him. For example, [0, 1] cares only about the high
            forecasts.

    Examples:
        >>> from players import Match, experts, learners
        >>> from protocols import Standard
        >>> protocol, timid = Standard(1, "log", second_guessing=True), [0.1, 0.9]
        >>> round(Match(protocol, learners.Defensive(), experts.SecondGuessing(timid)).offer(), 6)
        0.5
    """

    def __init__(self, response: Response, confidence: Response | None = None) -> None:
        for name, each in ("response", response), ("confidence", confidence):
            if not (each is None or callable(each) or len(each) >= 2):
                raise InputError(f"a {name} needs its values at two forecasts or more")
        if not (confidence is None or callable(confidence) or all(0 <= c <= 1 for c in confidence)):
            raise InputError("a confidence must lie in [0, 1]")
        self._response = response
        self._confidence = confidence
        self.sleeps = confidence is not None

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        if not callable(self._response):
            _check_forecasts(np.array(self._response, dtype=float), 1, protocol)

    def advise(self, round: Round) -> Advice:
        space = round.protocol.space

        def at(response: Response, forecast: Forecast) -> list[Forecast]:
            if callable(response):
                return [response(forecast)]
            low, high = space.corners
            return [np.interp(forecast, np.linspace(low, high, len(response)), response)]

        def react(forecast: Forecast) -> Advice:
            confidence = None if self._confidence is None else at(self._confidence, forecast)
            return Advice(at(self._response, forecast), confidence)

        return Advice(at(self._response, space.centre), react=react)
