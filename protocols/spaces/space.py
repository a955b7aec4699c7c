"""The interface of a space: which moves are legal, and some for an adversary to try.

`Probabilities` are the spaces in which Sceptic can bet, because a forecast sets the odds.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols.core.arguments import Remembered
from protocols.core.bets import Bet
from protocols.core.errors import BrokenRules, InputError, raised
from protocols.core.numerics import Array, Forecast, Outcome, read_only

NUMBERS = (float, int, Real, np.bool_)


class Space(Remembered):
    """The legal forecasts and outcomes of a game. Each is a number or an array of numbers.

    A subclass says which are legal and how to draw one at random, and it may set the attributes
    below. Give an instance to a protocol as its `space`, along with a stated bound.

    Experts announce forecasts, unless the subclass gives their advice a form of its own with
    `advice_shape`, `is_advice`, `draw_advice` and `as_forecasts`.

    Attributes:
        shape: The shape of one forecast. The default, (), is a single number.
        outcome_shape: The shape of one outcome, with the same default.
        advice_shape: The shape of one expert's advice, which by default is that of a forecast.
        corners: The extreme outcomes, which an adversary tries first.
        convex: Whether every weighted mean of legal forecasts is legal.
        labels: A name for each number in a forecast, for the columns of a table.

    Examples:
        >>> from protocols import Space, Standard
        >>> class Angles(Space):
        ...     is_forecast = is_outcome = lambda self, angle: 0 <= angle < 360
        ...     draw_forecast = draw_outcome = lambda self, random: random.uniform(0, 360)
        >>> protocol = Standard(2, "absolute", space=Angles(), bound="180 * t")
    """

    shape: tuple[int, ...] = ()
    outcome_shape: tuple[int, ...] = ()
    corners: Sequence[Outcome] = ()
    convex = False
    labels: tuple[str, ...] = ()
    finite = False  # whether the corners are all the outcomes, and are numbered from 0
    unbounded = False  # whether it is all real numbers, whose only scale is that of the advice

    @abstractmethod
    def is_forecast(self, forecast: Forecast) -> bool:
        """Whether Learner may announce this `forecast`. It has the right shape, and is finite."""

    @abstractmethod
    def is_outcome(self, outcome: Outcome) -> bool:
        """Whether Reality may announce this `outcome`. It has the right shape, and is finite."""

    @abstractmethod
    def draw_forecast(self, random: np.random.Generator) -> ArrayLike:
        """A legal forecast, drawn with the NumPy generator `random`."""

    @abstractmethod
    def draw_outcome(self, random: np.random.Generator) -> ArrayLike:
        """A legal outcome, drawn with the NumPy generator `random`."""

    @property
    def advice_shape(self) -> tuple[int, ...]:
        """The shape of one expert's advice."""
        return self.shape

    def is_advice(self, advice: Forecast) -> bool:
        """Whether an expert who is awake may announce this `advice`."""
        return self.is_forecast(advice)

    def draw_advice(self, random: np.random.Generator) -> ArrayLike:
        """One expert's legal advice, drawn with the NumPy generator `random`."""
        return self.draw_forecast(random)

    def as_forecasts(self, advice: Array) -> Array:
        """The forecast that each expert's `advice` stands for, and NaN for sleep."""
        return advice

    def mean_advice(self, advice: Array) -> Array:
        """For each round of a table of advice, the plain mean of the awake experts' forecasts."""
        if type(self).as_forecasts is not Space.as_forecasts and len(advice):
            advice = np.array([self.as_forecasts(row) for row in advice])
        awake = (~np.isnan(advice)).sum(axis=1)
        means = np.nansum(advice, axis=1) / np.maximum(awake, 1)
        return np.asarray(np.where(awake, means, self.centre)) if len(advice) else means

    @cached_property
    def centre(self) -> Forecast:
        """The forecast when nobody is awake."""
        return self.check_forecast(self.draw_forecast(np.random.default_rng(0)))

    @property
    def keywords(self) -> dict[str, Any]:
        """What gives a protocol this space."""
        return {"space": self}

    def certain(self, outcome: Outcome) -> Forecast:
        """The forecast of one who knows the outcome."""
        return outcome

    def check_forecast(self, forecast: object) -> Forecast:
        """The forecast in its standard form, or ValueError."""
        return self._checked(forecast, "a forecast", self.shape, self.is_forecast)

    def check_outcome(self, outcome: object) -> Outcome:
        """The outcome in its standard form, or ValueError."""
        return self._checked(outcome, "an outcome", self.outcome_shape, self.is_outcome)

    def ruled_out(self, outcomes: Array) -> NDArray[np.bool_]:
        """Which of these outcomes are illegal only because a loss has narrowed the space."""
        return np.zeros(len(outcomes), bool)

    def check_advice(self, advice: Array) -> tuple[NDArray[np.bool_] | None, Array]:
        """Who is awake (None: everyone) and the advice in standard form, or BadAdvice."""
        leading = advice.shape[: advice.ndim - len(self.advice_shape)]
        awake = np.asarray(~np.isnan(advice).reshape(*leading, -1).all(axis=-1))
        wrong = np.zeros(leading, bool)
        for place in map(tuple, np.argwhere(awake)):
            own = advice[place]
            wrong[place] = not (np.isfinite(own).all() and self._allows(self.is_advice, own))
        if wrong.any():
            raise BadAdvice(wrong, advice, f"advice must be legal in {self!r}")
        return None if awake.all() else awake, advice

    def _checked(
        self, given: object, what: str, shape: tuple[int, ...], legal: Callable[[Forecast], bool]
    ) -> float | Array:
        try:
            array = read_only(np.array(given, dtype=float))
        except (TypeError, ValueError):
            array = np.array(math.nan)
        if array.shape != shape or not np.isfinite(array).all():
            needed = f"finite numbers in the shape {shape}" if shape else "a finite number"
            raise ValueError(f"{what} must be {needed}, not {shown(given)}")
        value = array if shape else float(array)
        if not self._allows(legal, value):
            raise ValueError(f"{what} must be legal in {self!r}, and {shown(value)} is not")
        return value

    def _allows(self, legal: Callable[[Forecast], bool], move: object) -> bool:
        try:
            return bool(legal(move))
        except Exception as error:
            raise BrokenRules(f"the space {self!r} {raised(error)}") from error

    def check_shapes(self) -> None:
        for name in ("shape", "outcome_shape", "advice_shape"):
            if not isinstance(shape := getattr(self, name), tuple):
                raise BrokenRules(f"{name} of {self!r} must be a tuple such as (2,), not {shape!r}")


class BadAdvice(ValueError):
    """The advice at index `place` of an array is not legal."""

    def __init__(self, wrong: NDArray[np.bool_], advice: Array, rule: str) -> None:
        self.place = tuple(int(i) for i in np.argwhere(wrong)[0])
        super().__init__(f"{rule}, not {advice[self.place].tolist()}")


def shown(value: object) -> str:
    """A refused move, as a message quotes it."""
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    return repr(value.tolist() if isinstance(value, (np.generic, np.ndarray)) else value)[:80]


class Probabilities(Space):
    """A forecast stands for a distribution on the `corners`, and defending those defends all."""

    convex = True

    @abstractmethod
    def probabilities(self, forecast: Forecast) -> Sequence[Any]:
        """The distribution on the corners that a forecast, or an array of them, stands for."""

    @abstractmethod
    def from_probabilities(self, probabilities: Array) -> Forecast:
        """The inverse of `probabilities`, with the corners along the first axis."""

    @abstractmethod
    def balance(self, bet: Bet) -> Forecast:
        """The forecast at which the bet returns the same whatever happens (Lemma 1)."""

    def is_outcome(self, outcome: Outcome) -> bool:
        return outcome in self.corners

    def draw_forecast(self, random: np.random.Generator) -> Forecast:
        return self.from_probabilities(random.dirichlet(np.ones(len(self.corners))))

    def draw_outcome(self, random: np.random.Generator) -> Outcome:
        return random.choice(self.corners)

    def happened(self, outcome: Outcome) -> Array:
        """The distribution on the corners that an outcome stands for."""
        return np.array(self.probabilities(self.certain(outcome)))

    def events(self, forecasts: Array, outcomes: Array) -> tuple[Array, Array]:
        """What calibration is judged by: the probabilities given, and how far each came true."""
        return self.probabilities(forecasts)[1], self.probabilities(outcomes)[1]

    def settle(self, log_returns: Sequence[float], outcome: Outcome) -> float:
        """ln of what a bet returns on this outcome."""
        return float(log_returns[outcome])


def probabilistic(space: Space, who: str = "this player") -> Probabilities:
    """The space, if its forecasts are probabilities; otherwise `who` refuses it."""
    if not isinstance(space, Probabilities):
        raise InputError(f"{who} needs two outcomes, classes or a range, and not {space!r}")
    return space
