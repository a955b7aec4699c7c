"""Learners who keep a weight for each expert and mix the advice directly."""

from abc import abstractmethod

import numpy as np
from numpy.random import SeedSequence

from players.weights.accounts import Accounts
from protocols import Advice, InputError, Learner, Loss, Protocol, Round, Specialist
from protocols.core.bets import Portfolio
from protocols.core.move_checks import admitted
from protocols.core.numerics import INF, Array, Forecast
from protocols.losses.group_bets import stake
from protocols.losses.names import LossLike
from protocols.spaces import probabilistic


class _Mixing(Learner):
    """Weights start at the priors and are multiplied by exp(η·(own loss − the expert's)).

    His own loss cancels while everyone is awake, and otherwise leaves sleepers where they were.
    He weighs the protocol's evaluations, or, given a `loss` or an `eta`, the experts under those.
    """

    def __init__(self, loss: LossLike | None = None, eta: float | None = None) -> None:
        self._loss, self._eta = loss, eta

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        if protocol.second_guessing:
            raise InputError("only the defensive Learner can answer experts who second-guess him")
        self._accounts = Accounts()
        self._rules = protocol, self._own_rules(protocol)

    def _own_rules(self, protocol: Protocol) -> Protocol:
        if self._loss is None and self._eta is None:
            return protocol
        priors = protocol.panel.expert_prior
        return Specialist(
            protocol.experts,
            self._loss or _only_loss(protocol),
            self._eta,
            priors=priors,
            share=min(priors.sum(), 1.0),
            switching=protocol.switching,
            unchecked=True,
            discount=protocol.discount,
            **protocol.space.keywords,
        )

    def _seen(self, round: Round) -> Round:
        """The round under his own loss and η."""
        if self._rules[0] is not round.protocol:
            self._rules = round.protocol, self._own_rules(round.protocol)
        rules = self._rules[1]
        if rules is round.protocol:
            return round
        advice = Advice(round.advice.forecasts, round.advice.confidence)
        seen = round._replace(protocol=rules)
        return seen._replace(evaluations=admitted(advice, seen)[1])

    def predict(self, round: Round) -> Forecast:
        round = self._seen(round)
        return self._mix(round, self._accounts.at(round).value)

    @abstractmethod
    def _mix(self, round: Round, log_weights: Array) -> Forecast: ...

    def update(self, round: Round) -> None:
        seen = self._seen(round)
        scores = round.scores
        if seen is not round:
            scores = seen.evaluations.score(round.forecast, round.outcome)
        table, gain, finite = scores.table, scores.regret, scores.finite
        if not finite and ((gain == INF) & (self._accounts.at(seen).base > -INF)).any():
            gain = -table[1]  # his own infinite loss says nothing of how the experts compare
        self._accounts = self._accounts.after(seen, gain, finite)


class Aggregating(_Mixing):
    """Vovk's Aggregating Algorithm; with sleepers, the paper's explicit specialist algorithm.

    He announces the substitution function of the awake experts' weights and forecasts, and keeps
    the guarantees of any game with one mixable loss.

    Args:
        loss: The loss by which he judges the experts. By default he uses the protocol's.
        eta: His learning rate. By default he uses the protocol's, or with a `loss` of his own the
            largest that it allows.

    Examples:
        >>> from players import Match, learners
        >>> from protocols import Standard
        >>> round(Match(Standard(2, "square"), learners.Aggregating()).offer([0.2, 0.6]), 3)
        0.415
    """

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        probabilistic(protocol.space, "the Aggregating Algorithm")
        _only_loss(self._rules[1])

    def _mix(self, round: Round, log_weights: Array) -> Forecast:
        forecasts = round.evaluations.forecast
        pools = [
            stake(loss, eta, log_weights[rows], forecasts[rows])
            for loss, eta, rows in round.evaluations.groups
        ]
        return probabilistic(round.protocol.space).balance(Portfolio(pools))


class Bayes(Aggregating):
    """Bayes' rule: the posterior mean, which is the Aggregating Algorithm under log loss.

    Examples:
        >>> from players import Match, learners
        >>> from protocols import Standard
        >>> round(Match(Standard(2, "log"), learners.Bayes()).offer([0.2, 0.6]), 3)
        0.4
    """

    def __init__(self) -> None:
        super().__init__("log", 1.0)


class WeightedAverage(_Mixing):
    """The mean of the advice under exponential weights. Under square loss it needs η ≤ 1/2.

    Args:
        loss: The loss by which he judges the experts. By default he uses the protocol's.
        eta: His learning rate. By default he uses the protocol's, or with a `loss` of his own the
            largest that it allows.

    Examples:
        >>> from players import Match, learners
        >>> from protocols import Standard
        >>> match = Match(Standard(2, "square", eta=0.5), learners.WeightedAverage())
        >>> _ = match.offer([0, 1]), match.reveal(1)
        >>> round(match.offer([0, 1]), 3)
        0.622
    """

    def _mix(self, round: Round, log_weights: Array) -> Forecast:
        log_weights, forecasts, confidence = _awake(round, log_weights)
        if log_weights.max(initial=-INF) == -INF:
            return mean_of(round, forecasts, confidence)
        return mean_of(round, forecasts, confidence * np.exp(log_weights - log_weights.max()))


class FollowTheLeader(_Mixing):
    """Repeats the awake expert who has done best so far, the first of them in a tie.

    Args:
        loss: The loss by which he judges the experts. By default he uses the protocol's.
        eta: His learning rate. By default he uses the protocol's, or with a `loss` of his own the
            largest that it allows.

    Examples:
        >>> from players import Match, learners
        >>> from protocols import Standard
        >>> match = Match(Standard(2, "square"), learners.FollowTheLeader())
        >>> _ = match.offer([0.2, 0.6]), match.reveal(1)
        >>> match.offer([0.2, 0.6])
        0.6
    """

    def _mix(self, round: Round, log_weights: Array) -> Forecast:
        log_weights, forecasts, _ = _awake(round, log_weights)
        return forecasts[log_weights.argmax()] if len(forecasts) else round.protocol.space.centre


class Mean(Learner):
    """The plain mean of the awake experts' forecasts.

    Examples:
        >>> from players import Match, learners
        >>> from protocols import Standard
        >>> Match(Standard(2, "square"), learners.Mean()).offer([0.25, 0.75])
        0.5
    """

    def predict(self, round: Round) -> Forecast:
        forecasts = round.protocol.space.as_forecasts(round.advice.forecasts)
        forecasts = forecasts[~np.isnan(forecasts.reshape(len(forecasts), -1)[:, 0])]
        return mean_of(round, forecasts, np.ones(len(forecasts)))


def _only_loss(protocol: Protocol) -> Loss:
    loss, *others = set(protocol.panel.losses)
    if loss is None or others:
        raise InputError("this Learner knows one loss, and the protocol has more: give him `loss`")
    return loss


def _awake(round: Round, log_weights: Array) -> tuple[Array, Array, Array]:
    evaluations = round.evaluations
    awake = evaluations.eta > 0
    confidence = evaluations.eta / evaluations.panel.eta
    return log_weights[awake], evaluations.forecast[awake], confidence[awake]


def mean_of(round: Round, forecasts: Array, weights: Array) -> Forecast:
    """The weighted mean of the awake experts' forecasts, or the centre if there are none."""
    if not len(forecasts):
        return round.protocol.space.centre
    mean = np.tensordot(weights, forecasts, axes=1) / weights.sum()
    return np.clip(mean, forecasts.min(axis=0), forecasts.max(axis=0))  # undoes rounding only
