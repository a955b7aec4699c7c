"""Squint and ML-Poly, whose second-order bounds are small when the game is easy.

In the rules, p is an expert's prior, R is Learner's regret against him so far, and V is the
sum of the squares of the regrets of single rounds.
"""

from functools import cache

import numpy as np

from players.learners.published_bounds import PublishedLearner
from protocols.core.numerics import Array

_SMALL = 1e-200  # stands for 0 in a divisor
_DEPTH = 40.0  # an integrand below e^−40 of its peak adds nothing to a float


class Squint(PublishedLearner):
    """Exponential weights averaged over all rates, with a penalty for variance.

    **Rule.** The weights are p·∫ exp(ηR − η²V) dη, over η from 0 to 1/2 (the improper prior on η).

    **Bound.** √(2V)·(1 + √(2 ln((1/2 + ln(t + 1)) / p))) + 5 ln(1 + (1 + 2 ln(t + 1)) / p).

    **Source.** Koolen and van Erven, *Second-order quantile methods for experts and combinatorial
    games* (2015), Theorem 4. It bounds the mean regret against any set of experts, and the formula
    is the case of a single one.

    Args:
        scale: The largest value that the loss can take.

    Attributes:
        published_bound: His bound as a formula, to give to a protocol as `bound`.

    Examples:
        >>> from players import Match, learners, realities
        >>> from protocols import Hedge
        >>> learner = learners.Squint()
        >>> protocol = Hedge(3, bound=learner.published_bound)
        >>> Match(protocol, learner, reality=realities.Spiteful()).play(10).ledger.held
        True
    """

    def log_weights(self) -> Array:
        return self.log_prior + log_evidence(self.regret, self.variance)

    def unit_bound(self) -> str:
        return (
            "sqrt(2 * V) * (1 + sqrt(2 * log((0.5 + log(t + 1)) / prior)))"
            " + 5 * log(1 + (1 + 2 * log(t + 1)) / prior)"
        )


def log_evidence(regret: Array, variance: Array) -> Array:
    """ln ∫ exp(ηR − η²V) dη over [0, 1/2], by quadrature around the peak of the integrand.

    The closed form is a difference of error functions, which cancels when V is small and
    overflows when R is large.
    """
    variance = np.maximum(variance, _SMALL)
    peak = np.clip(regret, 0, variance) / (2 * variance)
    slope = regret - 2 * variance * peak
    reach = 2 * _DEPTH / (np.abs(slope) + np.sqrt(slope * slope + 4 * _DEPTH * variance))
    below = np.minimum(reach, peak)
    above = np.minimum(reach, 0.5 - peak)
    nodes, weights = _quadrature()
    steps = nodes[:, None] * (below + above) - below
    area = (below + above) * (weights @ np.exp(steps * (slope - steps * variance)))
    return np.asarray(peak * (regret - peak * variance) + np.log(area))


@cache
def _quadrature() -> tuple[Array, Array]:
    """The nodes and weights of Gauss and Legendre on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    return (nodes + 1) / 2, weights / 2


class MLPoly(PublishedLearner):
    """Polynomial weights with a rate for each expert: only those who are ahead get any.

    **Rule.** The weights are max(R, 0) / (1 + V), or equal if nobody is ahead.

    **Bound.** √(N·(1 + ln(1 + t))·(1 + V)).

    **Source.** Gaillard, Stoltz and van Erven, *A second-order bound with excess losses* (2014).

    Args:
        scale: The largest value that the loss can take.

    Attributes:
        published_bound: His bound as a formula, to give to a protocol as `bound`.

    Examples:
        >>> from players import Match, learners, realities
        >>> from protocols import Hedge
        >>> learner = learners.MLPoly()
        >>> protocol = Hedge(3, bound=learner.published_bound)
        >>> Match(protocol, learner, reality=realities.Spiteful()).play(10).ledger.held
        True
    """

    covers_priors = False

    def log_weights(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(self.regret, 0)) - np.log1p(self.variance))

    def unit_bound(self) -> str:
        return "sqrt(N * (1 + log(1 + t)) * (1 + V))"
