"""Learners and games with a fault each, for the stress search to find.

The Learners are written as a user would write them, with `predict` and `update` only.
"""

import numpy as np

from players import learners
from protocols import ConstantEvaluators, Evaluators, Learner, Multiobjective, Specialist, Standard


class Aggregating:
    """A sound Aggregating Algorithm for square loss, with sleepers. The faults override a part."""

    eta = 2.0

    def __init__(self):
        self.log_weights = 0.0
        self.forecast = 0.5

    def read(self, advice):
        return advice

    def predict(self, advice):
        advice = self.read(advice)
        awake = ~np.isnan(advice)
        self.forecast = 0.5
        if awake.any():
            logs = (self.log_weights + np.zeros(len(advice)))[awake]
            advice = advice[awake]
            zero, one = (np.logaddexp.reduce(logs - self.eta * (advice - y) ** 2) for y in (0, 1))
            self.forecast = float(np.clip(0.5 + (one - zero) / (2 * self.eta), 0, 1))
        return self.forecast

    def update(self, advice, outcome):
        gain = (self.forecast - outcome) ** 2 - (self.read(advice) - outcome) ** 2
        self.log_weights = self.log_weights + self.eta * np.nan_to_num(gain)


class SleepAsHalf(Aggregating):
    def read(self, advice):
        return np.nan_to_num(advice, nan=0.5)


class PlainBayes:
    """Bayes' rule in plain floats."""

    def __init__(self):
        self.weights = None

    def predict(self, advice):
        if self.weights is None:
            self.weights = np.ones(len(advice)) / len(advice)
        return min(float(self.weights @ advice), 1.0)

    def update(self, advice, outcome):
        weights = self.weights * (advice if outcome else 1 - advice)
        if weights.sum() > 0:
            self.weights = weights / weights.sum()


class CoarseRoot(Learner):
    """Defensive forecasting whose bisection stops at 1e-3."""

    width = 1e-3

    def predict(self, round):
        low = 0.0
        high = 1.0
        while high - low > self.width:
            middle = (low + high) / 2
            low, high = (middle, high) if round.bet.gap(middle) > 0 else (low, middle)
        return (low + high) / 2


class FinerRoot(CoarseRoot):
    width = 1e-6


class Forgetful(Aggregating):
    def update(self, advice, outcome):
        self.log_weights = 0.999 * self.log_weights
        super().update(advice, outcome)


class FlooredWeights(Aggregating):
    def update(self, advice, outcome):
        super().update(advice, outcome)
        self.log_weights = np.maximum(self.log_weights, self.log_weights.max() - 12)


class SinglePrecision(Aggregating):
    def predict(self, advice):
        self.forecast = float(np.float32(super().predict(advice)))
        return self.forecast


class Timid(Aggregating):
    eta = 1.9


class SleepersUncharged(Aggregating):
    """Charges the awake their loss, but forgets to credit them with Learner's."""

    def update(self, advice, outcome):
        self.log_weights = self.log_weights - self.eta * np.nan_to_num((advice - outcome) ** 2)


class ClippedBayes(PlainBayes):
    def predict(self, advice):
        return float(np.clip(super().predict(advice), 1e-6, 1 - 1e-6))


class ExponentialWeights:
    """Sound for two experts up to a horizon, in Hedge or else under absolute loss."""

    def __init__(self, horizon, hedge):
        self.eta = np.sqrt(8 * np.log(2) / horizon)
        self.hedge = hedge
        self.losses = np.zeros(2)

    def predict(self, advice):
        weights = np.exp(-self.eta * self.losses)
        weights /= weights.sum()
        return weights if self.hedge else min(weights @ advice, 1.0)

    def update(self, advice, outcome):
        self.losses += outcome if self.hedge else abs(advice - outcome)


def square(eta=None):
    return Standard(2, "square", eta, unchecked=True)


MIRRORED = ConstantEvaluators(2, ["square", "mirrored(square)"], unchecked=True)

KNOWN = {
    "Aggregating Algorithm, η = 2.2": (square(2.2), learners.Aggregating),
    "Aggregating Algorithm, η = 2.05": (square(2.05), learners.Aggregating),
    "Aggregating Algorithm, η = 2.01": (square(2.01), learners.Aggregating),
    "weighted average, η = 2": (square(), learners.WeightedAverage),
    "follow the leader": (square(), learners.FollowTheLeader),
    "absolute loss": (Standard(2, "absolute", unchecked=True), learners.Defensive),
    "mirrored losses": (MIRRORED, learners.Defensive),
    "sleep read as 0.5": (Specialist(2, "square"), SleepAsHalf),
    "Bayes' rule in plain floats": (Standard(2, "log"), PlainBayes),
    "root search that stops at 1e-3": (Multiobjective(2), CoarseRoot),
}

FURTHER = {
    "weights forgotten at 0.1% a round": (square(), Forgetful),
    "weights floored at e^-12": (square(), FlooredWeights),
    "forecasts in single precision": (square(), SinglePrecision),
    "η = 1.9 against the bound for 2": (square(), Timid),
    "sleepers not charged Learner's loss": (Specialist(2, "square"), SleepersUncharged),
    "Bayes' rule clipped at 1e-6": (Standard(2, "log"), ClippedBayes),
    "root search that stops at 1e-6": (square(), FinerRoot),
    "priors ignored": (Standard(2, "square", priors=[0.52, 0.48]), Aggregating),
    "evaluators' losses ignored": (Evaluators(2), Aggregating),
    "spherical loss, η = 1.43": (
        Standard(2, "spherical", 1.43, unchecked=True),
        learners.Defensive,
    ),
}

SOUND = {
    "standard, log": Standard(2, "log"),
    "standard, square": Standard(2, "square"),
    "evaluators": Evaluators(2),
    "constant evaluators": ConstantEvaluators(3, ["log", "square", "spherical"]),
    "multiobjective": Multiobjective(2),
    "specialist": Specialist(3, "square", priors=[3, 2, 1]),
}
