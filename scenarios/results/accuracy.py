"""How accurate the forecasts of real numbers were, and what would have been best in hindsight.

`Errors` sums the rounds in bounded memory as they are played, and `hindsight` reads those sums.
"""

import math
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from protocols import Loss
from protocols.core.errors import counted
from protocols.core.numerics import Array, padded
from protocols.core.saved_forms import Saved, count, floats
from protocols.losses.real import AbsoluteError, Percentage, Pinball
from scenarios.display.wording import figure

_MOST_MIXED = 300  # experts, for whom a matrix of this size squared is kept
_MEASURES = ("rounds", "square", "absolute", "relative", "own")
_MOST_ROUNDS = 5000  # that are kept as `recent`
_MOST_CELLS = 50_000  # in those rounds together


@attrs.frozen(eq=False)
class Errors:
    """What is kept of the scored rounds. The experts are the given ones, without any blends.

    sums: `_error_sums` of Learner, of the plain mean, and of each expert.
    products: Σ errorᵢ·errorⱼ over the plain mean and each expert, a sleeper saying the mean.
    recent: a row for each of the latest rounds: number, outcome, forecast, mean and advice.
    unadvised: how many rounds are left out of all these, because every expert slept.
    """

    sums: Array = attrs.Factory(lambda: np.zeros((len(_MEASURES), 2)))
    products: Array | None = attrs.Factory(lambda: np.zeros((1, 1)))
    recent: Array = attrs.Factory(lambda: np.zeros((0, 4)))
    unadvised: int = 0

    @property
    def rounds(self) -> int:
        return int(self.sums[0, 0])

    def plus(self, rows: Array, loss: Loss) -> "Errors":
        """With more rounds, laid out as in `recent`. Newcomers have slept until now."""
        blank = np.isnan(rows[:, 4:]).all(axis=1)
        rows = rows[~blank]
        unadvised = self.unadvised + int(blank.sum())
        width = max(rows.shape[1], self.recent.shape[1])
        rows = _with_sleepers(rows, width)
        earlier = _with_sleepers(self.recent, width)
        sums = padded(self.sums, width - 2) + _error_sums(rows[:, 2:], rows[:, 1], loss)
        products = None
        if self.products is not None and width - 4 <= _MOST_MIXED:
            errors = _filled(rows[:, 3:]) - rows[:, 1:2]
            known = padded(np.arange(len(self.products)), width - 3)
            products = self.products[np.ix_(known, known)] + errors.T @ errors
        most = min(_MOST_ROUNDS, 1 + _MOST_CELLS // width)
        return Errors(sums, products, np.vstack([earlier, rows[-most:]])[-most:], unadvised)

    def saved(self) -> Saved:
        saved: Saved = {"sums": self.sums, "products": self.products, "recent": self.recent.T}
        if self.unadvised:
            saved["unadvised"] = self.unadvised
        return saved

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        width = len(saved["recent"])
        rounds = len(saved["recent"][3])
        products = saved["products"] and floats(saved["products"], (width - 3, width - 3))
        sums = floats(saved["sums"], (len(_MEASURES), width - 2))
        recent = floats(saved["recent"], (width, rounds)).T
        return cls(sums, products, recent, count(saved.get("unadvised", 0)))


def _error_sums(forecasts: Array, outcomes: Array, loss: Loss) -> Array:
    """The `_MEASURES` of each column of forecasts. `relative` is NaN once an outcome is 0."""
    outcomes = outcomes[:, None]
    awake = ~np.isnan(forecasts)
    with np.errstate(over="ignore"):
        sizes = np.abs(forecasts - outcomes)
        relative = sizes / np.where(outcomes == 0, np.nan, np.abs(outcomes))
        measures = [awake, np.square(sizes), sizes, relative, loss(forecasts, outcomes)]
        return np.array([each.sum(axis=0, where=awake) for each in measures])


def _filled(said: Array) -> Array:
    """Columns of forecasts in which the first stands in for whoever sleeps."""
    return np.where(np.isnan(said), said[:, :1], said)


def _with_sleepers(rows: Array, width: int) -> Array:
    return np.pad(rows, [(0, 0), (0, width - rows.shape[1])], constant_values=np.nan)


@attrs.frozen
class Accuracy:
    """One forecaster's errors on his own rounds. MAPE is in percent, and None if an outcome was 0.

    `loss` is the mean of the game's loss. For a mix, what cannot be known is None.
    """

    name: str
    rounds: int
    rmse: float
    mae: float | None = None
    mape: float | None = None
    loss: float | None = None


@attrs.frozen
class Hindsight:
    """`best_mix` has the fixed `mix_weights`, which are the best under `mix_loss`.

    `unadvised` counts the rounds that are left out, because every expert slept.
    """

    learner: Accuracy
    mean: Accuracy
    best_expert: Accuracy | None
    best_mix: Accuracy | None
    mix_weights: dict[str, float]
    mix_loss: str
    experts: list[Accuracy]
    unadvised: int = 0

    @property
    def compared(self) -> list[tuple[str, Accuracy]]:
        """Those whom a reader sees side by side, with what to call them."""
        rows = [("Learner", self.learner), ("plain mean", self.mean)]
        if self.best_expert:
            rows.append((f"best expert, {self.best_expert.name}", self.best_expert))
        if self.best_mix:
            rows.append(("best fixed mix", self.best_mix))
        return rows

    @property
    def caveats(self) -> list[str]:
        """What a reader must know of the rounds that the figures cover."""
        caveats = []
        best = self.best_expert
        if best and best.rounds < self.learner.rounds:
            caveats.append(
                f"The best expert is scored on his own {counted(best.rounds, 'round')} and the "
                f"others on all {self.learner.rounds:,}, so the figures do not compare directly."
            )
        if self.unadvised:
            caveats.append(
                f"The errors leave out {counted(self.unadvised, 'round')} in which no expert gave "
                "a forecast."
            )
        return caveats

    def in_words(self) -> str:
        own = self.learner
        relative = "" if own.mape is None else f", MAPE {figure(own.mape)}%"
        others = "; ".join(f"{name}: {figure(each.rmse)}" for name, each in self.compared[1:])
        errors = (
            f"Learner's errors: RMSE {figure(own.rmse)}, MAE {figure(own.mae or 0.0)}{relative}. "
            f"RMSE of the {others}."
        )
        return " ".join([errors, *self.caveats])


def hindsight(errors: Errors, experts: Sequence[str], loss: Loss) -> Hindsight | None:
    """The best expert is sought among those who gave at least half as many forecasts as any."""
    if not errors.rounds:
        return None
    columns = zip(["Learner", "plain mean", *experts], errors.sums.T, strict=False)
    learner, mean, *own = (_accuracy(name, sums) for name, sums in columns if sums[0])
    most = max((each.rounds for each in own), default=0)
    regular = [each for each in own if 2 * each.rounds >= most]
    best = min(regular, key=lambda each: each.loss or 0.0, default=None)
    if errors.products is None or not own:
        return Hindsight(learner, mean, best, None, {}, "square", own, errors.unadvised)

    seen = np.flatnonzero(errors.sums[0, 2:])
    products = errors.products[np.ix_(seen + 1, seen + 1)]
    weights = least_squares_mix(products)
    mix_loss = "square"
    if len(errors.recent) < errors.rounds:  # only the products cover every round
        square = max(float(weights @ products @ weights), 0.0) / errors.rounds
        mix = Accuracy("best fixed mix", errors.rounds, math.sqrt(square))
    else:
        outcomes = errors.recent[:, 1]
        advice = _filled(errors.recent[:, 3:])[:, seen + 1]
        if (exact := _piecewise_mix(advice, outcomes, loss)) is not None:
            weights = exact
            mix_loss = loss.name
        sums = _error_sums((advice @ weights)[:, None], outcomes, loss)
        mix = _accuracy("best fixed mix", sums[:, 0])
    named = {each.name: float(weight) for each, weight in zip(own, weights, strict=True) if weight}
    return Hindsight(learner, mean, best, mix, named, mix_loss, own, errors.unadvised)


def least_squares_mix(products: Array) -> Array:
    """The weights w ≥ 0 with a sum of 1 that minimise w·products·w."""
    from scipy.optimize import nnls

    sizes = np.sqrt(np.diag(products))
    if not sizes.all():
        return np.asarray(np.eye(len(sizes))[sizes.argmin()])
    # Each expert is measured in his own units, so that a wild one costs the others no digits.
    values, vectors = np.linalg.eigh(products / sizes / sizes[:, None])
    root = (vectors * np.sqrt(np.maximum(values, 0))).T
    worth = sizes.min() / sizes
    # The objective is homogeneous, so a penalty on the sum changes only the scale of the answer.
    target = np.append(np.zeros(len(sizes)), 1.0)
    weights = worth * nnls(np.vstack([root, worth]), target, maxiter=100 * len(sizes))[0]
    return np.asarray(weights / weights.sum())


def _piecewise_mix(advice: Array, outcomes: Array, loss: Loss) -> Array | None:
    """The best weights under a loss of two straight pieces, by the dual linear programme."""
    if not isinstance(loss, (AbsoluteError, Percentage, Pinball)):
        return None
    from scipy.optimize import linprog

    errors = (advice - outcomes[:, None]).T
    if isinstance(loss, Percentage):
        errors = errors / np.abs(outcomes)
    sizes = np.abs(errors).max(axis=1)
    if not sizes.all():
        return np.asarray(np.eye(len(sizes))[sizes.argmin()])
    # Maximise v, subject to v ≤ Σ slopeₜ·errorₜ for each expert, over the slopes of the loss.
    worth = sizes.min() / sizes
    solved = linprog(
        np.append(np.zeros(len(outcomes)), -1.0),
        A_ub=np.column_stack([-errors / sizes[:, None], worth]),
        b_ub=np.zeros(len(sizes)),
        bounds=[*[(-loss.level, 1 - loss.level)] * len(outcomes), (None, None)],
    )
    if not solved.success:
        return None
    weights = worth * np.maximum(-solved.ineqlin.marginals, 0)
    return np.asarray(weights / weights.sum())


def _accuracy(name: str, sums: Array) -> Accuracy:
    _, square, absolute, relative, own = (sums / sums[0]).tolist()
    mape = None if math.isnan(relative) else 100 * relative
    return Accuracy(name, int(sums[0]), math.sqrt(square), absolute, mape, own)
