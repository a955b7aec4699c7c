"""ML-Poly (Gaillard, Stoltz and van Erven) for real numbers, on the tangent of a convex loss.

On the tangent it competes with every fixed mix of the experts, and not just with the best one.
No guarantee rests on it.
"""

import math

import numpy as np

from protocols.core.numerics import ROUNDING, Array, padded
from protocols.core.saved_forms import Saved, floats, sizes
from protocols.losses.real import Convex

# A figure may lie so many reaches from the median, or so many median deviations if that is more.
REACHES = 3.0
DEVIATIONS = 10.0
TIE = 2.0**-30  # sums of many rounded terms are equal if they agree to this share of their size


def median(values: Array) -> float:
    """Of some numbers, none NaN. For a few it is much quicker than NumPy's."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def weighted_mean(weights: Array, values: Array) -> float:
    mean = float(weights / weights.sum() @ values)
    return min(max(mean, float(values.min())), float(values.max()))  # undoes rounding only


def noise_in(reined: Array) -> float:
    """The most that rounding may add to a mix of this advice."""
    return ROUNDING * float(np.fmax.reduce(np.abs(reined)))


def denoised(difference: float, noise: float) -> float:
    """0 for a tie, which the units would otherwise break."""
    return difference if abs(difference) > noise else 0.0


def tangent_regrets(loss: Convex, forecast: float, outcome: float, reined: Array) -> Array:
    """The regrets on the tangent at the forecast, which are exactly 0 for ties and in sleep."""
    noise = noise_in(reined)
    gaps = forecast - reined
    slope = loss.slope(forecast, outcome) if denoised(forecast - outcome, noise) else 0.0
    return slope * np.where(np.abs(gaps) > noise, gaps, 0.0)


def for_experts(sums: Array, experts: int) -> Array:
    """The sums of so many experts. A state may lack a newcomer, or have one who was withdrawn."""
    return padded(sums, experts) if len(sums) < experts else sums[:experts]


class Tangents:
    """Weights in proportion to each expert's positive regret, over its sum of squares.

    regret, root: for each expert, the sum of the regrets and the root of that of their squares.
    largest: the largest regret of a round in size, in which small priors count for less.
    reach: the farthest that an outcome has been from the median of the advice.
    """

    def __init__(self, experts: int) -> None:
        self._founders = experts
        self.regret = np.zeros(experts)
        self.root = np.zeros(experts)
        self.largest = 0.0
        self.reach = 0.0

    def reined(self, advice: Array) -> tuple[float, Array]:
        """The median of the advice, and the advice with any wild figure drawn in toward it.

        A figure is wild if it lies far beyond both the other experts and all outcomes so far.
        The wilder it is, the nearer it is drawn: from k leashes away to 1/k of a leash. It
        keeps a usual distance at least, so that an expert who was right earns weight by it.
        """
        awake = advice[~np.isnan(advice)]
        middle = median(awake)
        leash = max(REACHES * self.reach, DEVIATIONS * median(np.abs(awake - middle)))
        wild = np.abs(advice - middle) > leash
        offsets = advice[wild] - middle
        kept = np.maximum(leash / np.abs(offsets), 1 / DEVIATIONS)
        reined = advice.copy()
        reined[wild] = middle + np.copysign(leash * kept, offsets)
        return middle, reined

    def forecast(self, reined: Array, trust: Array) -> float:
        """`trust` is each expert's prior times his confidence, and positive for somebody."""
        awake = trust > 0
        trust = trust[awake]
        weights = trust
        if self.largest:  # as ratios, since the squares could overflow
            regret = for_experts(self.regret, len(reined))[awake]
            scale = np.hypot(for_experts(self.root, len(reined))[awake], self.largest)
            weights = trust * (np.maximum(regret, 0) / scale) * (self.largest / scale)
        return weighted_mean(weights if weights.any() else trust, reined[awake])

    def learn(self, steps: Array, miss: float, prior: Array, discount: float = 1.0) -> None:
        """Take a round's `tangent_regrets`, and the median's error."""
        experts = max(len(steps), len(self.regret))  # a late round may be from before some joined
        largest = float((np.abs(steps) * np.sqrt(prior / prior.max())).max())
        steps = for_experts(steps, experts)
        fading = math.sqrt(discount)
        self.regret = discount * for_experts(self.regret, experts) + steps
        self.root = np.hypot(fading * for_experts(self.root, experts), steps)
        self.regret[np.abs(self.regret) <= TIE * self.root] = 0.0
        self.largest = max(fading * self.largest, largest)
        self.reach = max(self.reach, abs(miss))

    def saved(self) -> Saved:
        return {"regret": self.regret, "root": self.root, "sizes": [self.largest, self.reach]}

    def restore(self, saved: Saved) -> None:
        size = max(len(saved["root"]), self._founders)
        self.regret = floats(saved["regret"], (size,))
        self.root = sizes(saved["root"], size)
        self.largest, self.reach = sizes(saved["sizes"], 2).tolist()
        if not np.isfinite([*self.regret, *self.root, self.largest, self.reach]).all():
            raise ValueError("a weight is not a number")
