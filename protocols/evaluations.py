"""The paper's one reduction: every protocol is a panel of expert evaluators."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols.losses.loss import Loss
from protocols.losses.names import LossLike, as_loss
from protocols.numerics import Array, Forecast, Immutable, log_sum, read_only


def _optional_loss(loss: LossLike | None) -> Loss | None:
    return None if loss is None else as_loss(loss)


@attrs.frozen(cache_hash=True)
class Criterion:
    """One way in which Learner is compared with an expert.

    `eta` defaults to the largest that the loss allows. `label` tells apart comparisons under
    the same loss. With no loss, the protocol's `evaluate` names one each round.
    """

    loss: Loss | None = attrs.field(converter=_optional_loss)
    eta: float | None = None
    label: str = ""


class Group(NamedTuple):
    """The awake evaluations that share a loss."""

    loss: Loss
    eta: float | Array
    rows: slice | NDArray[np.intp]


@attrs.frozen(slots=False, eq=False)
class Panel(Immutable):
    """What stays the same from round to round: a row for each guarantee, expert by expert."""

    criteria: tuple[Criterion, ...]
    expert: NDArray[np.intp] = attrs.field(converter=read_only)  # index into the experts
    criterion: NDArray[np.intp] = attrs.field(converter=read_only)  # index into `criteria`
    prior: Array = attrs.field(converter=read_only)

    @cached_property
    def losses(self) -> tuple[Loss | None, ...]:
        return tuple(criterion.loss for criterion in self.criteria)

    @cached_property
    def eta(self) -> Array:
        return read_only(np.array([each.eta for each in self.criteria])[self.criterion])

    @cached_property
    def label(self) -> NDArray[np.str_]:
        return read_only(np.array([each.label for each in self.criteria])[self.criterion])

    @cached_property
    def log_prior(self) -> Array:
        with np.errstate(divide="ignore"):
            return read_only(np.log(self.prior))

    @cached_property
    def expert_prior(self) -> Array:
        """Each expert's rows together."""
        return read_only(np.bincount(self.expert, self.prior))

    @cached_property
    def families(self) -> list[NDArray[np.intp]]:
        """The rows of each criterion."""
        return [np.flatnonzero(self.criterion == index) for index in range(len(self.criteria))]

    @cached_property
    def groups(self) -> list[Group]:
        """The groups when everyone is awake and fully confident."""
        groups = _groups(self.losses, self.criterion, self.eta)
        return [group._replace(rows=_as_slice(group.rows)) for group in groups]

    @cached_property
    def log_share(self) -> Array:
        """ln of each row's part of its family's prior: where a switch lands."""
        totals = np.array([log_sum(self.log_prior[rows]) for rows in self.families])
        return np.asarray(self.log_prior - np.maximum(totals, -1e300)[self.criterion])


class Evaluations(Immutable):
    """One round's (forecast, loss, η, prior) for each row of the panel, with η = 0 for sleep.

    `losses[loss[row]]` is the loss function of a row.
    """

    __slots__ = ("_groups", "eta", "forecast", "loss", "losses", "panel")

    def __init__(
        self,
        panel: Panel,
        forecast: Array,
        eta: Array | None = None,
        losses: Sequence[Loss] | None = None,
    ) -> None:
        """`eta` and `losses`, one for each row, default to the panel's."""
        self.panel, self.forecast = panel, read_only(forecast)
        self.eta = panel.eta if eta is None else read_only(eta)
        self.loss, self.losses = panel.criterion, panel.losses
        if losses is not None:
            index: dict[Loss | None, int] = {}
            self.loss = read_only(np.array([index.setdefault(x, len(index)) for x in losses]))
            self.losses = tuple(index)
        self._groups = panel.groups if eta is None and losses is None else None

    @property
    def prior(self) -> Array:
        return self.panel.prior

    @property
    def label(self) -> NDArray[np.str_]:
        return self.panel.label

    @property
    def groups(self) -> list[Group]:
        if self._groups is None:
            self._groups = _groups(self.losses, self.loss, self.eta)
        return self._groups

    def weighted(self, confidence: ArrayLike) -> "Evaluations":
        """The same evaluations with each η multiplied by a number in [0, 1]; 0 is sleep."""
        confidence = np.asarray(confidence)
        if confidence.dtype != bool and not ((confidence >= 0) & (confidence <= 1)).all():
            raise ValueError("confidence must lie in [0, 1]")
        result = Evaluations(self.panel, self.forecast, self.eta * confidence)
        result.loss, result.losses = self.loss, self.losses
        return result

    def saying(self, forecast: ArrayLike) -> "Evaluations":
        """The same evaluations with other forecasts, one for each row."""
        result = Evaluations(self.panel, np.array(forecast, dtype=float), self.eta)
        result.loss, result.losses = self.loss, self.losses
        if result.forecast.shape != self.forecast.shape:
            raise ValueError(f"the forecasts must have shape {self.forecast.shape}")
        return result

    def score(self, forecast: Forecast, outcome: Any) -> "Scores":
        """What the round adds to the paper's accumulators."""
        table = np.zeros((3, len(self.eta)))
        learner, expert, regret = table[0], table[1], table[2]
        for loss, eta, rows in self.groups:
            learner[rows] = eta * loss(forecast, outcome)
            expert[rows] = eta * loss(self.forecast[rows], outcome)
        finite = bool(table.max() < np.inf)
        if finite:
            np.subtract(learner, expert, out=regret)
        elif np.isnan(table).any():
            raise FloatingPointError(f"it is NaN for the advice or for the forecast {forecast}")
        else:
            np.subtract(learner, expert, out=regret, where=learner != expert)  # ∞ − ∞ adds 0
        return Scores(read_only(table), finite)


class Scores(NamedTuple):
    """η times Learner's loss, η times the expert's, and their difference, for each evaluation."""

    table: Array
    finite: bool


def _groups(losses: Iterable[Loss | None], index: NDArray[np.intp], eta: Array) -> list[Group]:
    groups, awake = [], eta > 0
    for position, loss in enumerate(losses):
        rows = np.flatnonzero(awake & (index == position))
        if len(rows):
            if loss is None:
                raise ValueError("an evaluation has no loss function")
            etas = eta[rows]
            groups.append(Group(loss, float(etas[0]) if (etas == etas[0]).all() else etas, rows))
    return groups


def _as_slice(rows: Any) -> slice | NDArray[np.intp]:
    step = int(rows[1] - rows[0]) if len(rows) > 1 else 1
    evenly = (np.diff(rows) == step).all()
    return slice(int(rows[0]), int(rows[-1]) + 1, step) if evenly else np.asarray(rows)
