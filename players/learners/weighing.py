"""What the Learners with a published bound share: the books, the mean, and the bound's scale."""

import math
import re
from abc import abstractmethod

import numpy as np
from numpy.random import SeedSequence

from players.learners.coverage import check_loss, check_protocol, check_range
from players.learners.mixing import mean_of
from protocols import InputError, Learner, Protocol, Round
from protocols.core.numerics import INF, Array, Forecast, Tally


class Weighing(Learner):
    """Announces a weighted mean of the advice, under a convex loss with values in [0, `scale`].

    A subclass gives its `log_weights` and its `unit_bound`, both for losses in [0, 1]. It may
    read the `rounds` played and each expert's `log_prior`, `regret` and `variance` (the sum of
    the squares of the regrets of single rounds).

    Each weight is multiplied by its expert's confidence, and so is his regret. The weighted
    mean of a round's regrets is then at most 0, which is all that the proofs ask of a round.
    """

    covers_priors = True  # whether the bound holds for unequal priors
    covers_sleep = True
    log_prior: Array
    variance: Array

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = positive(scale, "scale")

    @abstractmethod
    def log_weights(self) -> Array:
        """ln of each expert's weight in the coming round, up to a common term."""

    @abstractmethod
    def unit_bound(self) -> str:
        """The bound as a formula, for losses in [0, 1] that come without delay."""

    def learn(self, regret: Array) -> None:
        """Take in a round's regrets, before the books do."""

    def check_switching(self, protocol: Protocol) -> None:
        """Raise InputError unless he can keep the protocol's bound on sequences of experts."""
        if protocol.switching:
            raise InputError(f"{self.name} has no bound under `switching`; FixedShare has one")

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def published_bound(self) -> str:
        """His bound as a formula, to give to a protocol as `bound`.

        With late outcomes D copies of him play, and each keeps the bound on its own rounds.
        """
        if self.scale == 1:
            return f"D * ({self.unit_bound()})"
        formula = re.sub(r"\bL\b", f"(L / {self.scale})", self.unit_bound())
        formula = re.sub(r"\bV\b", f"(V / {self.scale}**2)", formula)
        return f"D * {self.scale} * ({formula})"

    @property
    def regret(self) -> Array:
        return self._regret.value

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        check_protocol(self.name, protocol, self.covers_priors, self.covers_sleep)
        check_loss(self.name, protocol, self.scale)
        self.check_switching(protocol)
        prior = protocol.panel.prior
        self.rounds, self.log_prior = 0, np.log(prior / prior.sum())
        self._regret, self.variance = Tally(np.zeros(len(prior))), np.zeros(len(prior))

    def predict(self, round: Round) -> Forecast:
        confidence = round.evaluations.eta / round.protocol.panel.eta
        awake = np.flatnonzero(confidence)
        log_weights = self.log_weights()[awake]
        if log_weights.max(initial=-INF) == -INF:  # any weights will do
            log_weights = self.log_prior[awake]
        log_weights = log_weights + np.log(confidence[awake])
        weights = np.exp(log_weights - log_weights.max(initial=-INF))
        return mean_of(round, round.evaluations.forecast[awake], weights)

    def update(self, round: Round) -> None:
        table = round.scores.table / round.protocol.panel.eta
        check_range(self.name, table[:2], self.scale)
        regret = table[2] / self.scale
        self.learn(regret)
        self.rounds += 1
        self._regret = self._regret.plus(regret, finite=True)
        self.variance = self.variance + regret * regret


def log_count(log_prior: Array) -> float:
    """ln N for a learning rate. A lone expert counts as two, so that the rate is not 0."""
    return math.log(max(len(log_prior), 2))


def positive(value: float, name: str) -> float:
    """A parameter that a formula can square and divide by."""
    if not 1e-100 < value < 1e100:
        raise InputError(f"{name} must be a positive number, not {value}")
    return float(value)
