"""A Learner written without this library."""

from typing import Any

from numpy.random import SeedSequence

from protocols import InputError, Learner, PlayerError, Protocol, Round
from protocols.errors import raised
from protocols.numerics import Forecast


class Adapter(Learner):
    """Plays any object that has `predict(advice)` and `update(advice, outcome)`.

    `advice` is a NumPy array with NaN for sleep. Given a class, or any function without
    arguments that makes such an object, he makes a new one for each game.
    """

    def __init__(self, model: Any) -> None:
        self._given = model

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        if protocol.second_guessing:
            raise InputError("a Learner who reads an array cannot answer second-guessing experts")
        model = self._given() if is_factory(self._given) else self._given
        for method in ("predict", "update"):
            if not callable(getattr(model, method, None)):
                raise InputError(f"{type(model).__name__} has no method `{method}`")
        self._model = model

    def predict(self, round: Round) -> Forecast:
        return self._model.predict(round.advice.forecasts.copy())

    def update(self, round: Round) -> None:
        self._model.update(round.advice.forecasts.copy(), round.outcome)


def as_learner(given: Any) -> Learner:
    """A Learner from a Learner, a user's model, or a function or class that makes either."""
    try:
        made = given() if is_factory(given) else given
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise PlayerError("Learner", 1, raised(error)) from error
    return made if isinstance(made, Learner) else Adapter(made)


def is_factory(given: Any) -> bool:
    return isinstance(given, type) or (callable(given) and not hasattr(given, "predict"))
