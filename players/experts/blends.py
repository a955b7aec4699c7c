"""Blends: added experts who mix the others' forecasts online, and so can beat the best of them.

A `Blending` is a set of blends: `Blender` for probabilities, and `RealBlender` for real numbers.
`Blended` adds one to a pool. Each blend has one setting for all data, and those of real numbers do
not depend on the units. None needs a guarantee of its own, since each is only an expert.

The kernels mirror these rules, so a change in the arithmetic here needs the same change there.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.random import SeedSequence
from numpy.typing import NDArray

from players.experts.pool import Pool, together
from players.experts.wrappers import Wrapper
from players.weights.tangents import Tangents, denoised, noise_in, tangent_regrets
from protocols import Advice, Expert, InputError, Protocol, Round
from protocols.core.numerics import Array, Outcome
from protocols.core.saved_forms import Saved, floats, sizes
from protocols.losses.real import Convex, only_convex
from protocols.spaces import BadAdvice, Reals, Space, probabilistic
from protocols.spaces.reals import LARGEST, REALS

# A set of blends: their names, each with its share of the blends' prior.
FOUR = dict.fromkeys(
    ("blend:mlpol", "blend:boa", "blend:logistic", "blend:logistic+intercept"), 1 / 4
)
SIX = dict.fromkeys((*FOUR, "blend:matching"), 1 / 20) | {"blend:average": 3 / 4}
SETS = {"four": FOUR, "six": SIX}
REAL_BLENDS = dict.fromkeys(
    ("blend:mlpol", "blend:median", "blend:slow-regression", "blend:fast-regression"), 1 / 4
)

FADING = 0.95  # of the running means that give the units
OUTLIER = 3.0  # an error of more units than this counts for less
WIDEST = 4.0  # a feature is at most so many units
MAX_BLENDED = 1000  # the logistic blends keep a matrix of this size squared
T = TypeVar("T")


class Blending(ABC):
    """Some blends of the founders' forecasts, and their place in a round's advice."""

    which: str  # the name of the set, as the setting `blend` gives it

    def __init__(self, founders: int, space: Space, shares: Mapping[str, float]) -> None:
        if founders > MAX_BLENDED:
            raise InputError(f"at most {MAX_BLENDED:,} experts can be blended, not {founders:,}")
        self.founders = founders
        self.space = space
        self.shares = shares
        self.names = tuple(shares)

    @abstractmethod
    def forecasts(self, advice: Array) -> Array:
        """Their forecasts; they sleep when everybody does."""

    @abstractmethod
    def update(self, advice: Array, forecasts: Array, outcome: Outcome) -> None: ...

    @abstractmethod
    def saved(self) -> list[Saved]: ...

    @abstractmethod
    def restore(self, saved: list[Saved]) -> None: ...

    def asleep(self) -> Array:
        return np.full((len(self.names), *self.space.shape), np.nan)

    def joined_to(self, given: Any) -> Advice:
        """Bare forecasts, with the blends' between the founders' and the newcomers'."""
        advice = given if isinstance(given, Advice) else Advice(given)
        founders, newcomers = np.split(advice.forecasts, [self.founders])
        try:
            blends = self.forecasts(self.space.check_advice(founders)[1])
        except BadAdvice:  # the game refuses it, and says whose it is
            blends = self.asleep()
        return attrs.evolve(advice, forecasts=np.concatenate([founders, blends, newcomers]))

    def apart(self, announced: Sequence[T]) -> list[T]:
        """The inverse of `joined_to`, for the experts' names or their forecasts."""
        return [*announced[: self.founders], *announced[self.founders + len(self.names) :]]

    def learn(self, round: Round) -> None:
        """Learn from a round whose advice went through `joined_to`."""
        ends = [self.founders, self.founders + len(self.names)]
        founders, blends, _ = np.split(round.advice.forecasts, ends)
        self.update(founders, blends, round.outcome)


class Blend(ABC):
    """A rule for probabilities: `advice` is experts × outcomes, with rows of NaN for sleep."""

    state: dict[str, Array]

    @abstractmethod
    def forecast(self, advice: Array) -> Array: ...

    @abstractmethod
    def update(self, advice: Array, forecast: Array, happened: Array) -> None: ...


class _ConvexBlend(Blend):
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


class Polynomial(_ConvexBlend):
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


class Bernstein(_ConvexBlend):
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


class Blender(Blending):
    """One of the `SETS` of blends of probabilities.

    The last of the six learns nothing itself: it is the mean of the two before it, regret
    matching and the logistic pool with an intercept, whose errors are of different kinds.
    """

    def __init__(self, experts: int, space: Space, which: str = "four") -> None:
        if which not in SETS:
            raise InputError(f'blend is true, false, "four" or "six", not {which!r:.40}')
        super().__init__(experts, space, SETS[which])
        self._space = probabilistic(space, "a blend")
        self.which = which
        self.blends: list[Blend] = [
            Polynomial(experts),
            Bernstein(experts),
            Logistic(experts, 0),
            Logistic(experts, len(space.corners)),
        ]
        self.averages = self.shares is SIX
        if self.averages:
            self.blends.append(Matching(experts))

    def _probabilities(self, forecasts: Array) -> Array:
        return np.array(self._space.probabilities(forecasts)).T

    def forecasts(self, advice: Array) -> Array:
        if np.isnan(advice).all():
            return self.asleep()
        probabilities = self._probabilities(advice)
        own = [blend.forecast(probabilities) for blend in self.blends]
        if self.averages:
            own.append((own[-2] + own[-1]) / 2)
        blended = np.array(own).T
        return np.asarray(self._space.from_probabilities(blended / blended.sum(axis=0)))

    def update(self, advice: Array, forecasts: Array, outcome: Outcome) -> None:
        if not np.isnan(advice).all():
            probabilities = self._probabilities(advice)
            happened = self._space.happened(outcome)
            for blend, own in zip(self.blends, self._probabilities(forecasts), strict=False):
                blend.update(probabilities, own, happened)

    def saved(self) -> list[Saved]:
        return [blend.state for blend in self.blends]

    def restore(self, saved: list[Saved]) -> None:
        for blend, state in zip(self.blends, saved, strict=True):
            blend.state = {key: floats(state[key], was.shape) for key, was in blend.state.items()}
            if not all(np.isfinite(each).all() for each in blend.state.values()):
                raise ValueError("a blend's weights are not numbers")


class Regression:
    """A Kalman filter for coefficients that drift, and that fall back toward 0.

    Each round they keep the share `persistence` of their values. Their prior variances are 1/N,
    so that their sum has variance 1 however many experts there are, and `shift` for the intercept.
    """

    def __init__(self, experts: int, persistence: float, shift: float) -> None:
        prior = np.diag(np.append(np.full(experts, 1 / experts), shift))
        self.mean = np.zeros(experts + 1)
        self.covariance = prior
        self.persistence = persistence
        self.drift = (1 - persistence**2) * prior

    def learn(self, features: Array, error: float, precision: float) -> None:
        """Take an observation that the forecast missed by `error`."""
        spread = self.covariance @ features
        kept = self.persistence
        gain = precision / (1 + precision * float(features @ spread))
        self.mean = kept * (self.mean + gain * error * spread)
        self.covariance = kept**2 * (self.covariance - gain * np.outer(spread, spread)) + self.drift


class RealBlender(Blending):
    """ML-Poly, the median, and two regressions of ML-Poly's error on the experts' offsets.

    The regressions can leave the experts' range, and so correct a bias that all of them share.
    They stay within the range of all advice and outcomes so far.
    """

    which = "four"

    def __init__(self, experts: int, loss: Convex) -> None:
        super().__init__(experts, REALS, REAL_BLENDS)
        self.loss = loss
        self._even = np.ones(experts)
        self.tangents = Tangents(experts)
        self.regressions = [Regression(experts, 0.998, 1.0), Regression(experts, 0.95, 3.0)]
        self.unit = 0.0  # the running mean of the size of ML-Poly's error
        self.distances = np.zeros(experts)  # and of each expert's distance from ML-Poly
        self.rounds = 0.0  # how many rounds those means are of
        self.low = LARGEST
        self.high = -LARGEST

    def forecasts(self, advice: Array) -> Array:
        awake = ~np.isnan(advice)
        if not awake.any():
            return self.asleep()
        middle, reined = self.tangents.reined(advice)
        base = self.tangents.forecast(reined, awake * self._even)
        if not self.unit:
            return np.array([base, middle, base, base])
        features = self._features(np.where(awake, reined - base, 0.0))
        low, high = self._range(reined[awake])
        moved = (base + self.unit * float(each.mean @ features) for each in self.regressions)
        return np.array([base, middle, *(min(max(each, low), high) for each in moved)])

    def update(self, advice: Array, forecasts: Array, outcome: float) -> None:
        awake = ~np.isnan(advice)
        base = float(forecasts[0])
        if not awake.any():
            return
        middle, reined = self.tangents.reined(advice)
        offsets = np.where(awake, reined - base, 0.0)
        noise = noise_in(reined)
        miss = abs(denoised(outcome - base, noise))
        regrets = tangent_regrets(self.loss, base, outcome, reined)
        self.tangents.learn(regrets, outcome - middle, self._even)
        if self.unit:
            features = self._features(offsets)
            miss = min(miss, OUTLIER * self.unit)
            for each in self.regressions:
                error = outcome - base - self.unit * float(each.mean @ features)
                each.learn(features, *self._observed(denoised(error, noise)))
        self.rounds = FADING * self.rounds + 1
        self.unit += (miss - self.unit) / self.rounds
        self.distances = self.distances + (np.abs(offsets) - self.distances) / self.rounds
        self.low, self.high = self._range(np.append(reined[awake], outcome))

    def saved(self) -> list[Saved]:
        units = {"units": [self.unit, self.rounds], "distances": self.distances}
        filters = [{"mean": each.mean, "covariance": each.covariance} for each in self.regressions]
        return [self.tangents.saved(), units | {"range": [self.low, self.high]}, *filters]

    def restore(self, saved: list[Saved]) -> None:
        tangents, units, *filters = saved
        self.tangents.restore(tangents)
        self.unit, self.rounds = sizes(units["units"], 2).tolist()
        self.distances = sizes(units["distances"], len(self.distances))
        self.low, self.high = map(REALS.check_forecast, units["range"])
        for each, state in zip(self.regressions, filters, strict=True):
            each.mean = floats(state["mean"], each.mean.shape)
            each.covariance = floats(state["covariance"], each.covariance.shape)
            if not np.isfinite(each.mean + each.covariance + self.unit).all():
                raise ValueError("a blend's weights are not numbers")

    def _features(self, offsets: Array) -> Array:
        """Each offset in units of its usual size, so that a wild expert is no louder; and 1."""
        units = np.maximum(np.maximum(self.distances, self.unit), np.abs(offsets) / WIDEST)
        return np.append(offsets / units, 1.0)

    def _observed(self, error: float) -> tuple[float, float]:
        """The error in units as a filter should take it, and its precision."""
        level = self.loss.level
        if level != 0.5:
            # A Newton step toward the quantile, at the density that Laplace's law has there.
            density = min(level, 1 - level)
            slope = level - 1 if error < 0 else level
            return slope / density, density**2 / (level * (1 - level))
        size = min(abs(error) / self.unit, LARGEST)
        return math.copysign(size, error), (OUTLIER / max(size, OUTLIER)) ** 2

    def _range(self, values: Array) -> tuple[float, float]:
        return min(self.low, float(values.min())), max(self.high, float(values.max()))


def blender_for(protocol: Protocol, founders: int, which: str | None = None) -> Blending:
    """The blends that suit the protocol's outcomes: the set of this name, or else the best."""
    if not isinstance(protocol.space, Reals):
        return Blender(founders, protocol.space, which or "six")
    if which not in (None, RealBlender.which):
        raise InputError(f"real numbers have one set of blends: say true, not {which!r:.40}")
    return RealBlender(founders, only_convex(protocol.panel.losses))


def is_blend(name: str) -> bool:
    return name.startswith("blend:")


def priors_with_blends(protocol: Protocol, shares: Mapping[str, float] = FOUR) -> dict[str, float]:
    """The priors of a protocol's experts, and as much again for the blends: ln 2 / η more."""
    priors = protocol.panel.expert_prior
    own = dict(zip(protocol.experts, priors.tolist(), strict=True))
    return own | {name: float(priors.sum()) * share for name, share in shares.items()}


class Blended(Wrapper):
    """The `experts`, followed by four who blend them online.

    The four are ML-Poly, Bernstein online aggregation, and a logistic pool without and with an
    intercept. For real numbers they are ML-Poly, the median and two regressions. The protocol must
    count them among its experts.

    Args:
        experts: The experts whose advice is blended.

    Examples:
        >>> from players import experts
        >>> experts.Blended([experts.Constant(0.2), experts.Laplace()]).size
        6
    """

    def __init__(self, experts: Sequence[Expert]) -> None:
        super().__init__(Pool(experts))
        self._founders = self.size
        self.size += len(FOUR)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        super().start(protocol, seed)
        self._blender = blender_for(protocol, self._founders, "four")
        self._open: dict[int, tuple[Array, Array]] = {}

    def advise(self, round: Round) -> Advice:
        advice = super().advise(round)
        blends = self._blender.forecasts(advice.forecasts)
        self._open[round.number] = advice.forecasts, blends
        return together([advice, Advice(blends)])

    def update(self, round: Round) -> None:
        super().update(round)
        self._blender.update(*self._open.pop(round.number), round.outcome)
