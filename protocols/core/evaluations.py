"""The paper's one reduction: every protocol is a panel of expert evaluators."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols.bounds.statistics import Scores
from protocols.core.numerics import INF, Array, Forecast, Immutable, Outcome, read_only
from protocols.core.panel import Group, Panel, grouped
from protocols.losses.loss import Loss

OfForecast: TypeAlias = Callable[[Forecast], ArrayLike]


class Evaluations(Immutable):
    """What each guarantee is scored by in one round: a forecast, a loss, an η and a prior.

    `Protocol.evaluate` returns these, and a protocol of your own can reshape them with `weighted`
    and `saying`. Each array has a row for each guarantee.

    Attributes:
        forecast: The forecast with which Learner's is compared.
        eta: The learning rate, which is 0 for sleep.
        prior: The guarantee's prior.
        label: The label of its criterion.
        expert: The index of its expert.
        loss: The index of its loss in `losses`.
        losses: The distinct loss functions, so that a row's is `losses[loss[row]]`.

    Examples:
        >>> from protocols import Game, Standard
        >>> game = Game(Standard(2, "square"))
        >>> game.advise([0.2, 0.6])
        >>> game.round.evaluations.weighted([1, 0.5]).eta.tolist()
        [2.0, 1.0]
    """

    __slots__ = (
        "_groups",
        "_unanswered",
        "eta",
        "forecast",
        "loss",
        "losses",
        "panel",
        "react",
        "reworded",
    )

    def __init__(
        self,
        panel: Panel,
        forecast: Array,
        eta: Array | None = None,
        losses: Sequence[Loss] | None = None,
    ) -> None:
        """`eta` and `losses`, one for each row, default to the panel's."""
        self.panel = panel
        self.forecast = read_only(forecast)
        self.eta = panel.eta if eta is None else read_only(eta)
        self.loss = panel.loss
        self.losses = panel.losses
        if losses is not None:
            index: dict[Loss | None, int] = {}
            self.loss = read_only(np.array([index.setdefault(x, len(index)) for x in losses]))
            self.losses = tuple(index)
        self._groups = panel.groups if eta is None and losses is None else None
        # If they depend on Learner's forecast, what gives them once it is known.
        self.react: Callable[[Forecast], Evaluations] | None = None
        self.reworded = False  # whether `saying` has put in forecasts that nobody has checked
        self._unanswered: Evaluations | None = None

    @property
    def prior(self) -> Array:
        return self.panel.prior

    @property
    def label(self) -> NDArray[np.str_]:
        return self.panel.label

    @property
    def expert(self) -> NDArray[np.intp]:
        return self.panel.expert

    @property
    def groups(self) -> list[Group]:
        """The rows that are awake, by their loss."""
        if self._groups is None:
            self._groups = grouped(self.losses, self.loss, self.eta)
        return self._groups

    def weighted(self, confidence: ArrayLike | OfForecast) -> "Evaluations":
        """The same evaluations with each η multiplied by a number in [0, 1]; 0 is sleep.

        `confidence` has those numbers, or is a continuous function from Learner's forecast to them.
        """
        if callable(confidence):
            return self._reacting(lambda at: self.at(at).weighted(confidence(at)))
        numbers = np.asarray(confidence)
        if numbers.dtype != bool and not ((numbers >= 0) & (numbers <= 1)).all():
            raise ValueError("confidence must lie in [0, 1]")
        if numbers.shape not in ((), (1,), self.eta.shape):
            raise ValueError(f"the confidences must have shape {self.eta.shape}")
        result = self._with(self.forecast, self.eta * numbers)
        return result._reacting(lambda at: self.at(at).weighted(numbers)) if self.react else result

    def saying(self, forecast: ArrayLike | OfForecast) -> "Evaluations":
        """The same evaluations with other forecasts, one for each row.

        `forecast` has those forecasts, or is a continuous function from Learner's forecast to them.
        """
        if callable(forecast):
            return self._reacting(lambda at: self.at(at).saying(forecast(at)))
        said = np.array(forecast, dtype=float)
        if said.shape != self.forecast.shape:
            raise ValueError(f"the forecasts must have shape {self.forecast.shape}")
        result = self._with(said, self.eta)
        result.reworded = True
        return result._reacting(lambda at: self.at(at).saying(said)) if self.react else result

    def at(self, forecast: Forecast) -> "Evaluations":
        """The evaluations once Learner's forecast is known."""
        if self.react is None:
            return self
        answered = self.react(forecast)
        answered._unanswered = self
        return answered

    @property
    def unanswered(self) -> "Evaluations":
        """The evaluations as they were before Learner's forecast was known."""
        return self._unanswered or self

    def score(self, forecast: Forecast, outcome: Outcome) -> Scores:
        """What the round adds to the paper's accumulators."""
        table = np.zeros((3, len(self.eta)))
        learner = table[0]
        expert = table[1]
        regret = table[2]
        for loss, eta, rows in self.groups:
            learner[rows] = eta * loss(forecast, outcome)
            expert[rows] = eta * loss(self.forecast[rows], outcome)
        finite = int(np.count_nonzero(np.isfinite(table))) == table.size
        if finite:
            np.subtract(learner, expert, out=regret)
        elif not (table > -INF).all():
            what = "NaN" if np.isnan(table).any() else "−∞"
            raise FloatingPointError(f"it is {what} for the advice or for the forecast {forecast}")
        else:
            np.subtract(learner, expert, out=regret, where=learner != expert)  # ∞ − ∞ adds 0
        return Scores(read_only(table), finite)

    def _with(self, forecast: Array, eta: Array) -> "Evaluations":
        result = Evaluations(self.panel, forecast, eta)
        result.loss = self.loss
        result.losses = self.losses
        result.reworded = self.reworded
        return result

    def _reacting(self, react: Callable[[Forecast], "Evaluations"]) -> "Evaluations":
        result = self._with(self.forecast, self.eta)
        result.react = react
        return result

    def __repr__(self) -> str:
        return f"<Evaluations: {np.count_nonzero(self.eta):,} of {len(self.eta):,} awake>"
