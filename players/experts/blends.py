"""Online rules that blend forecasts, and so can beat the best single expert.

They work on probabilities: `advice` is experts × outcomes, with rows of NaN for sleep. Each has
one setting for all data, and none needs a guarantee of its own, since each is only an expert.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import Array


class Blend(ABC):
    state: dict[str, Array]

    @abstractmethod
    def forecast(self, advice: Array) -> Array: ...

    @abstractmethod
    def update(self, advice: Array, forecast: Array, happened: Array) -> None: ...


class _Convex(Blend):
    """Convex weights, learnt from regrets under the tangent of square loss."""

    def __init__(self, experts: int) -> None:
        self.state = {name: np.zeros(experts) for name in ("regret", "variance", "largest")}

    @abstractmethod
    def _weights(self, awake: NDArray[np.bool_]) -> Array: ...

    def forecast(self, advice: Array) -> Array:
        awake = ~np.isnan(advice[:, 0])
        weights = self._weights(awake)
        total = weights.sum()
        return np.asarray(weights @ advice[awake] / total if total else advice[awake].mean(axis=0))

    def _observe(self, advice: Array, forecast: Array, happened: Array) -> Array:
        regret = (forecast - advice) @ (forecast - happened)
        regret[~(np.abs(regret) > 1e-100)] = 0.0  # sleepers, and squares that would underflow
        self.state["variance"] += regret**2
        self.state["largest"] = np.maximum(self.state["largest"], np.abs(regret))
        return np.asarray(regret)


class Polynomial(_Convex):
    """A variant of ML-Poly (Gaillard, Stoltz and van Erven): positive regret times a rate.

    The published rate is 1 / (1 + Σr²), for losses in [0, 1]. Here the square of the largest
    regret of any round stands for that 1, so that the rule does not depend on the scale.
    """

    def _weights(self, awake: NDArray[np.bool_]) -> Array:
        state = self.state
        scale = state["variance"] + state["largest"].max() ** 2 + 1e-200
        return np.asarray(np.maximum(state["regret"], 0) / scale)[awake]

    def update(self, advice: Array, forecast: Array, happened: Array) -> None:
        self.state["regret"] += self._observe(advice, forecast, happened)


class Matching(Polynomial):
    """Regret matching (Hart and Mas-Colell): weights in proportion to positive regret."""

    def _weights(self, awake: NDArray[np.bool_]) -> Array:
        return np.asarray(np.maximum(self.state["regret"], 0))[awake]


class Bernstein(_Convex):
    """A variant of Bernstein online aggregation (Wintenberger): second-order exponential weights.

    An expert's range is his largest regret so far, not rounded to a power of two, and a round's
    correction uses the rate that takes that round in. The rate adds the square of that range to
    the variance, and has ln(N + 1) in place of the published ln N.
    """

    def _rates(self) -> Array:
        state = self.state
        # An expert who has not yet differed from the blend borrows the scale of the others.
        largest = np.where(state["largest"] > 0, state["largest"], state["largest"].max() or 1.0)
        adaptive = np.sqrt(math.log(len(largest) + 1) / (state["variance"] + largest**2))
        return np.asarray(np.minimum(adaptive, 0.5 / largest))

    def _weights(self, awake: NDArray[np.bool_]) -> Array:
        rates = self._rates()
        logs = (np.log(rates) + rates * self.state["regret"])[awake]
        return np.asarray(np.exp(logs - logs.max()))

    def update(self, advice: Array, forecast: Array, happened: Array) -> None:
        regret = self._observe(advice, forecast, happened)
        self.state["regret"] += regret - self._rates() * regret**2


class Logistic(Blend):
    """Logistic regression on the experts' log-probabilities, by a Gaussian posterior.

    The prior is the plain geometric mean. Its variances are 1/N, so that the sum of the
    coefficients has variance 1 however many experts there are; so has the intercept. Unlike
    convex weights it can sharpen or soften the advice, and with an intercept shift it.
    """

    def __init__(self, experts: int, intercepts: int) -> None:
        self._intercepts = intercepts
        even = np.full(experts, 1 / experts)
        self.state = {
            "mean": np.append(even, np.zeros(intercepts)),
            "covariance": np.diag(np.append(even, np.ones(intercepts) / max(intercepts, 1))),
            "rounds": np.zeros(1),
        }

    def _features(self, advice: Array) -> Array:
        # After t rounds, a probability below 1/2t cannot be told from 0, whose logarithm
        # is of no use. The floor enters the features only, never a forecast.
        logs = np.log(advice + 0.5 / (self.state["rounds"] + 1))
        asleep = np.isnan(logs[:, 0])
        if asleep.any():
            logs[asleep] = logs[~asleep].mean(axis=0)
        return np.vstack([logs, np.eye(self._intercepts)]) if self._intercepts else logs

    def forecast(self, advice: Array) -> Array:
        return _softmax(self.state["mean"] @ self._features(advice))

    def update(self, advice: Array, forecast: Array, happened: Array) -> None:
        state = self.state
        features = self._features(advice)
        features -= features[:, :1].copy()  # only differences between classes matter
        spread = state["covariance"] @ features
        variance = features.T @ spread
        scores = state["mean"] @ features
        pull = np.zeros(len(happened))
        identity = np.eye(len(happened))
        # Newton's method for the posterior mode. One step is enough, but for a great
        # surprise, where a full step would overshoot wildly.
        for _ in range(50):
            p = _softmax(scores + variance @ pull)
            curvature = (identity - p) * p[:, None]
            inverse = np.linalg.inv(identity + curvature @ variance)
            step = inverse @ (happened - p - pull)
            length = np.abs(variance @ step).max()
            pull += step / max(length, 1.0)
            if length <= 1:
                break
        state["mean"] += spread @ pull
        shrink = spread @ (inverse @ curvature) @ spread.T
        state["covariance"] -= (shrink + shrink.T) / 2
        state["rounds"] += 1


def _softmax(scores: Array) -> Array:
    weights = np.exp(scores - scores.max())
    return np.asarray(weights / weights.sum())
