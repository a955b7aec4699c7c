"""A bound for a Learner who follows any expert beyond a margin. docs/quantiles.md proves it."""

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
_MARGIN = 2.0 * (1 + TIE)  # four equal regrets make R exactly 2√V


def without_noise(regrets: Array, sizes: Array) -> Array:
    """0 for a regret that is only the rounding error of losses and outcomes of these sizes."""
    noise = np.maximum(ROUNDING * sizes, _UNDERFLOW)
    return np.where(np.abs(regrets) <= noise, 0.0, regrets)


class RegretSums(NamedTuple):
    """For each expert, the sum R of some rounds' regrets and the sum V of their squares."""

    regret: Array = np.zeros(0)
    squares: Array = np.zeros(0)

    @property
    def margin(self) -> Array:
        return _MARGIN * np.sqrt(self.squares)

    @property
    def excess(self) -> Array:
        """How far each expert's lead is beyond his margin."""
        return np.maximum(self.regret - self.margin, 0.0)

    def widened(self, size: int) -> "RegretSums":
        return RegretSums(padded(self.regret, size), padded(self.squares, size))

    def plus(self, steps: Array) -> "RegretSums":
        regret, squares = self.widened(len(steps))
        return RegretSums(regret + steps, squares + steps**2)

    def in_lane(self, steps: Array) -> "RegretSums":
        """As `plus`, but the V of an expert who was beyond his margin gains a typical square too.

        While Learner copies him his own regrets are 0, and nothing else would ever end that.
        """
        regret, squares = self.plus(steps)
        followed = self.widened(len(steps)).excess > 0
        if followed.any() and steps.any():
            squares = squares + followed * np.median(np.square(steps[steps != 0]))
        return RegretSums(regret, squares)


class LaneSums(NamedTuple):
    """The sums of one lane. The referee keeps them, and so does a Learner who steers by them."""

    record: RegretSums = RegretSums()
    contested: float = 0.0  # W
    rounding: float = 0.0

    @property
    def has_room(self) -> bool:
        """Whether the bound is sure to outlast the next round, whatever Learner forecasts.

        One regret r cannot lift an excess above R − √(3V), because r − 2√(V + r²) ≤ −√(3V).
        """
        regret, squares = self.record
        highest = regret - np.sqrt((_MARGIN**2 - 1) * squares)
        return bool(np.square(highest[self.record.excess > 0]).sum() <= self.contested * (1 - TIE))

    def after(self, scores: Scores, outcome: Outcome) -> "LaneSums":
        learner, expert, regrets = scores.in_range.table
        size = learner + expert + np.nan_to_num(np.abs(outcome)).mean()
        steps = without_noise(regrets, size)
        record = self.record.in_lane(steps)
        ahead = (self.record.widened(len(steps)).excess > 0) | (record.regret > TIE * record.margin)
        # Between two neighbouring floats there is no forecast, so no Learner can do without this.
        errors = np.linalg.norm(ROUNDING * size[ahead]) + (regrets - steps).max(initial=0.0)
        contested = self.contested + float(np.square(steps[ahead]).sum())
        record = record._replace(regret=record.regret + (scores.regret - regrets))
        return LaneSums(record, contested, self.rounding + float(errors))

    @property
    def budget(self) -> float:
        """√W, with the allowance for rounding."""
        return math.sqrt(self.contested) + self.rounding

    def allowed(self, size: int) -> Array:
        return np.asarray(padded(self.record.margin, size) + self.budget)

    def overdraft(self, size: int) -> Array:
        """By how much each excess would have to shrink, all in one proportion, for Σx² ≤ W."""
        excess = self.record.excess
        used = float(np.hypot.reduce(excess))
        if used <= self.budget * (1 + TIE):
            return np.zeros(size)
        return padded(excess * (1 - self.budget / used), size)


class QuantileBound(Bound):
    """2√V + √W, summed over the lanes.

    V is the sum of the squares of the expert's own regrets in single rounds, as `RegretSums` keeps
    it. W is the sum of all experts' squares in the rounds that each began beyond his margin or
    ended ahead. Both grow as if Learner's forecast had been within the range of the advice. The
    referee also checks the invariant from which the bound follows, that Σ excess² ≤ W in each lane.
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
        lane, outcome = scores.origin.lane, scores.origin.outcome
        return self._with(
            self._lanes | {lane: self._lanes.get(lane, LaneSums()).after(scores, outcome)}
        )

    def succeeding(self, earlier: Bound) -> Bound:
        return earlier

    def saved(self) -> Saved:
        return {"margins": list(self._lanes.items())}

    def restored(self, saved: Saved, statistics: Statistics) -> Self:
        lanes = {}
        for number, ((regret, squares), *sums) in saved["margins"]:
            record = RegretSums(floats(regret, (len(squares),)), sizes(squares, len(squares)))
            lanes[count(number)] = LaneSums(record, *sizes(sums, 2).tolist())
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
