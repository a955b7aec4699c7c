"""Blends of real numbers. Each has one setting for all data, and none depends on the units."""

import math

import numpy as np

from players.experts.blending import Blending
from players.weights.tangents import Tangents, denoised, noise_in, tangent_regrets
from protocols.core.numerics import Array
from protocols.core.saved_forms import Saved, floats, sizes
from protocols.losses.real import Convex
from protocols.spaces.reals import LARGEST, REALS

REAL_BLENDS = dict.fromkeys(
    ("blend:mlpol", "blend:median", "blend:slow-regression", "blend:fast-regression"), 1 / 4
)
FADING = 0.95  # of the running means that give the units
OUTLIER = 3.0  # an error of more units than this counts for less
WIDEST = 4.0  # a feature is at most so many units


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
