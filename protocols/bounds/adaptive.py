"""A bound that needs no range for the losses. docs/proofs.md proves it.

An expert's lead is R / √V: the regret against him, over the root of the sum of its squared
steps. Only a lead above `FREE_LEAD` constrains Learner, and the bound is

    R ≤ √V · (FREE_LEAD + √(S / prior)),

where S grows only while somebody has such a lead, and then about as ln V does. V and S grow as if
Learner's forecast had been within the range of the advice. The referee also checks the invariant
from which the bound follows, Σ prior·(lead − FREE_LEAD)₊² ≤ S.
"""

import copy
import math
import typing
from typing import NamedTuple, Self

import numpy as np

from protocols.bounds.bound import Bound, ScaledBound, less_overdraft
from protocols.bounds.statistics import Scores, Statistics
from protocols.core.numerics import INF, ROUNDING, Array, padded
from protocols.core.saved_forms import Saved, count, floats, sizes

FREE_LEAD = 3.0
CLEAR_LEAD = FREE_LEAD * (1 + 2.0**-30)  # a lead that rounding has not lifted above FREE_LEAD


class LossWithSlope(typing.Protocol):
    """What the bound needs to know of a convex loss."""

    def slope(self, forecast: float, outcome: float) -> float: ...


def rounding(scores: Scores, eta: Array, loss: LossWithSlope) -> Array:
    """How much of each of a round's regrets may be due to floats.

    Between two neighbouring floats there is no forecast, so no Learner can do without this.
    """
    assert scores.origin is not None
    _, _, forecast, outcome = scores.origin
    shift = abs(loss.slope(forecast, outcome)) * (abs(forecast) + abs(outcome))
    learner, expert, _ = scores.table
    return np.asarray(ROUNDING * (learner + expert + shift * eta[: len(expert)]))


class Leads(NamedTuple):
    """R, √V and S of one lane, as they stood after the round of this number.

    The root is kept in place of V, which would overflow long before the losses do.
    """

    regret: Array = np.zeros(0)
    root: Array = np.zeros(0)
    surprise: float = 0.0
    number: int = 0

    @property
    def leads(self) -> Array:
        return np.asarray(self.regret / np.where(self.root > 0, self.root, 1.0))

    def at(self, number: int, size: int, discount: float) -> "Leads":
        """As they enter a later round: with any newcomers, and with R, V and S discounted."""
        regret, root, surprise, last = self
        if len(regret) < size:
            regret = padded(regret, size)
            root = padded(root, size)
        if discount < 1:
            kept = discount ** (number - last)
            regret = regret * kept
            root = root * math.sqrt(kept)
            surprise = surprise * kept
        return Leads(regret, root, surprise, number)

    def plus(self, steps: Array, prior: Array) -> "Leads":
        """With one round's regrets entered."""
        regret = self.regret + steps
        root = np.hypot(self.root, steps)
        surprise = self.surprise
        ahead = (self.regret > FREE_LEAD * self.root) | (regret > FREE_LEAD * root)
        if ahead.any():
            shares = prior[: len(steps)][ahead]
            with np.errstate(all="ignore"):  # a step may dwarf all that came before it
                sudden = shares @ np.square(steps[ahead] / self.root[ahead])
            surprise += float(np.fmin(shares.sum(), sudden))
        return Leads(regret, root, surprise, self.number)

    def overdraft(self, prior: Array) -> Array:
        """By how much each regret would have to fall for the invariant to hold.

        All that lies beyond the free lead is taken to shrink in one proportion.
        """
        prior = prior[: len(self.root)]
        beyond = self.regret - CLEAR_LEAD * self.root
        ahead = (beyond > 0) & (prior > 0)
        overdraft = np.zeros(len(prior))
        if ahead.any():
            with np.errstate(all="ignore"):  # the root may be 0, or next to it
                used = float(prior[ahead] @ np.square(beyond[ahead] / self.root[ahead]))
            if used > self.surprise:
                overdraft[ahead] = beyond[ahead] * (1 - math.sqrt(self.surprise / used))
        return overdraft

    def saved(self) -> Saved:
        return self._asdict()

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        regret = floats(saved["regret"], (len(saved["root"]),))
        root = sizes(saved["root"], len(regret))
        (surprise,) = sizes([saved["surprise"]], 1)
        if not np.isfinite([*regret, *root, surprise]).all():
            raise ValueError("a lead is not a number")
        return cls(regret, root, float(surprise), count(saved["number"]))


class Adaptive(ScaledBound):
    """√V · (3 + √(S / prior)), summed over the lanes, for a convex loss."""

    uses_spread = False

    def __init__(self, loss: LossWithSlope, discount: float = 1.0) -> None:
        self._loss = loss
        self._discount = discount
        self._lanes: dict[int, Leads] = {}
        self._overdrafts: dict[int, Array] = {}  # of the lanes whose invariant now fails
        # Over all lanes: Σ 3√V with the rounding, and Σ √(V·S). They are discounted as regret is.
        self._sums = np.zeros((2, 0))
        self._latest = 0

    def allowance(self, statistics: Statistics) -> Array:
        prior = statistics.prior
        free, earned = self._widened(len(prior))
        allowance = np.full(len(prior), INF)
        with np.errstate(over="ignore"):
            np.divide(earned, np.sqrt(prior), out=allowance, where=prior > 0)
        allowance += free
        if not self._overdrafts:
            return allowance
        overdraft = np.zeros(len(prior))
        for lane, own in self._overdrafts.items():
            age = self._latest - self._lanes[lane].number
            overdraft[: len(own)] += own * self._discount**age
        return less_overdraft(allowance, overdraft, statistics)

    def after(self, statistics: Statistics, scores: Scores) -> "Adaptive":
        assert scores.origin is not None
        number, lane, _, _ = scores.origin
        in_range = scores.in_range
        slack = rounding(in_range, statistics.eta, self._loss)
        last = self._lanes.get(lane, Leads())
        before = last.at(number, len(slack), self._discount)
        leads = before.plus(in_range.regret - slack, statistics.prior)
        leads = leads._replace(regret=leads.regret + (scores.regret - in_range.regret))
        gained = _terms(leads)
        gained[:, : len(last.root)] -= _terms(last) * self._discount ** (number - last.number)
        gained = np.maximum(gained, 0.0)  # undoes rounding only
        gained[0] += slack

        new = copy.copy(self)
        new._lanes = self._lanes | {lane: leads}
        new._latest = statistics.latest
        new._sums = self._widened(len(slack)) * self._discount ** (new._latest - self._latest)
        new._sums[:, : len(slack)] += gained * self._discount ** (new._latest - number)
        new._overdrafts = dict(self._overdrafts)
        new._check(lane, statistics.prior)
        return new

    def succeeding(self, earlier: Bound) -> Bound:
        return earlier

    def saved(self) -> Saved:
        lanes = [[lane, leads.saved()] for lane, leads in self._lanes.items()]
        return {"leads": lanes, "lead_sums": self._sums}

    def restored(self, saved: Saved, statistics: Statistics) -> "Adaptive":
        free, earned = saved["lead_sums"]
        new = copy.copy(self)
        new._lanes = {count(lane): Leads.restored(leads) for lane, leads in saved["leads"]}
        new._sums = np.array([sizes(free, len(free)), sizes(earned, len(free))])
        new._latest = statistics.latest
        new._overdrafts = {}
        for lane in new._lanes:
            new._check(lane, statistics.prior)
        return new

    def __str__(self) -> str:
        return f"sqrt(V) * ({FREE_LEAD:g} + sqrt(S / prior))"

    def __eq__(self, other: object) -> bool:
        """Whether it is the same rule, whatever each has seen."""
        return isinstance(other, Adaptive) and other.made_with == self.made_with

    def __hash__(self) -> int:
        return hash(self._discount)

    def _check(self, lane: int, prior: Array) -> None:
        """Note whether a lane keeps the invariant. It is for a copy that nobody shares yet."""
        overdraft = self._lanes[lane].overdraft(prior)
        if overdraft.any():
            self._overdrafts[lane] = overdraft
        else:
            self._overdrafts.pop(lane, None)

    def _widened(self, size: int) -> Array:
        return self._sums if size <= self._sums.shape[1] else padded(self._sums, size)


def _terms(leads: Leads) -> Array:
    """What one lane adds to the two sums: 3√V and √(V·S)."""
    return np.outer([FREE_LEAD, math.sqrt(leads.surprise)], leads.root)
