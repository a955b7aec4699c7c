"""The bound for sets of quantiles. docs/proofs.md proves it.

R is the regret against an expert, and V is the sum of the squares of its steps. Up to 2√V the
regret is free, and what lies beyond is the expert's surplus. Learner keeps the bound by following
those who have a surplus.
"""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from protocols.bounds.bound import Bound, less_overdraft
from protocols.bounds.statistics import Scores, Statistics
from protocols.core.numerics import ROUNDING, Array, Outcome, padded
from protocols.core.saved_forms import Saved, count, floats, sizes

TIE = 2.0**-36  # sums that are relatively this close are equal, whichever way they were rounded
_UNDERFLOW = 1e-156  # the square of a smaller regret would lose its digits
_FREE = 2.0 * (1 + TIE)  # four equal regrets make R exactly 2√V


def without_noise(regrets: Array, magnitudes: Array) -> Array:
    """0 for a regret that is only the rounding error of losses and outcomes of such size."""
    noise = np.maximum(ROUNDING * magnitudes, _UNDERFLOW)
    return np.where(np.abs(regrets) <= noise, 0.0, regrets)


class RegretSums(NamedTuple):
    """For each expert, the sum R of some rounds' regrets and the sum V of their squares."""

    regret: Array = np.zeros(0)
    squares: Array = np.zeros(0)

    @property
    def free_regret(self) -> Array:
        """2√V."""
        return _FREE * np.sqrt(self.squares)

    @property
    def surplus(self) -> Array:
        """How far each R is beyond the free regret."""
        return np.maximum(self.regret - self.free_regret, 0.0)

    def widened(self, size: int) -> "RegretSums":
        return RegretSums(padded(self.regret, size), padded(self.squares, size))

    def plus(self, steps: Array) -> "RegretSums":
        regret, squares = self.widened(len(steps))
        return RegretSums(regret + steps, squares + steps**2)

    def in_lane(self, steps: Array) -> "RegretSums":
        """As `plus`, but the V of an expert who had a surplus gains a typical square too.

        While Learner copies him his own regrets are 0, and nothing else would ever end that.
        """
        regret, squares = self.plus(steps)
        followed = self.widened(len(steps)).surplus > 0
        if followed.any() and steps.any():
            squares[followed] += np.median(np.square(steps[steps != 0]))
        return RegretSums(regret, squares)


class LaneSums(NamedTuple):
    """The sums of one lane. The referee keeps them, and so does a Learner who steers by them."""

    sums: RegretSums = RegretSums()
    contested: float = 0.0  # W
    rounding: float = 0.0  # how much of the regrets may be due to floats

    @property
    def has_room(self) -> bool:
        """Whether the bound is sure to outlast the next round, whatever Learner forecasts.

        One regret r cannot lift a surplus above R − √(3V), because r − 2√(V + r²) ≤ −√(3V).
        """
        regret, squares = self.sums
        highest = regret - np.sqrt((_FREE**2 - 1) * squares)
        return bool(np.square(highest[self.sums.surplus > 0]).sum() <= self.contested * (1 - TIE))

    def after(self, scores: Scores, outcome: Outcome) -> "LaneSums":
        learner, expert, regrets = scores.in_range.table
        size = learner + expert + np.nan_to_num(np.abs(outcome)).mean()
        steps = without_noise(regrets, size)
        sums = self.sums.in_lane(steps)
        followed = self.sums.widened(len(steps)).surplus > 0
        ahead = followed | (sums.regret > TIE * sums.free_regret)
        # Between two neighbouring floats there is no forecast, so no Learner can do without this.
        errors = np.linalg.norm(ROUNDING * size[ahead]) + (regrets - steps).max(initial=0.0)
        contested = self.contested + float(np.square(steps[ahead]).sum())
        sums = sums._replace(regret=sums.regret + (scores.regret - regrets))
        return LaneSums(sums, contested, self.rounding + float(errors))

    @property
    def budget(self) -> float:
        """√W, with the allowance for rounding."""
        return math.sqrt(self.contested) + self.rounding

    def allowed(self, size: int) -> Array:
        return np.asarray(padded(self.sums.free_regret, size) + self.budget)

    def overdraft(self, size: int) -> Array:
        """By how much each surplus would have to shrink, all in one proportion, for Σx² ≤ W."""
        surplus = self.sums.surplus
        used = float(np.hypot.reduce(surplus))
        if used <= self.budget * (1 + TIE):
            return np.zeros(size)
        return padded(surplus * (1 - self.budget / used), size)


class QuantileBound(Bound):
    """2√V + √W, summed over the lanes.

    V is as `RegretSums.in_lane` keeps it. W is the sum of all experts' squares in the rounds that
    each began with a surplus or ended ahead. Both grow as if Learner's forecast had been within the
    range of the advice. The referee also checks the invariant from which the bound follows, that
    Σ surplus² ≤ W in each lane.
    """

    uses_spread = False

    def __init__(self) -> None:
        self._lanes: dict[int, LaneSums] = {}

    def allowed(self, statistics: Statistics) -> Array:
        size = len(statistics.prior)
        allowed, overdraft = np.zeros((2, size))
        for lane in self._lanes.values():
            allowed += lane.allowed(size)
            overdraft += lane.overdraft(size)
        return less_overdraft(allowed, overdraft, statistics)

    def after(self, statistics: Statistics, scores: Scores) -> Self:
        assert scores.origin is not None
        number = scores.origin.lane
        lane = self._lanes.get(number, LaneSums()).after(scores, scores.origin.outcome)
        return self._with(self._lanes | {number: lane})

    def succeeding(self, earlier: Bound) -> Bound:
        return earlier

    def saved(self) -> Saved:
        return {"margins": list(self._lanes.items())}

    def restored(self, saved: Saved, statistics: Statistics) -> Self:
        lanes = {}
        for number, ((regret, squares), *totals) in saved["margins"]:
            sums = RegretSums(floats(regret, (len(squares),)), sizes(squares, len(squares)))
            contested, rounding = sizes(totals, 2).tolist()
            lanes[count(number)] = LaneSums(sums, contested, rounding)
        return self._with(lanes)

    def _with(self, lanes: dict[int, LaneSums]) -> Self:
        new = copy.copy(self)
        new._lanes = lanes
        return new

    def __str__(self) -> str:
        return "2 * sqrt(V) + sqrt(W)"

    def __eq__(self, other: object) -> bool:
        """Whether it is the same rule, whatever each has seen."""
        return isinstance(other, QuantileBound)

    def __hash__(self) -> int:
        return hash(QuantileBound)
