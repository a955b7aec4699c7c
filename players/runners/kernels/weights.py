"""Sceptic's `Accounts`, from which the defensive Learner takes his weights."""

from math import exp, log
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Integers, kernel
from players.runners.kernels.plan import Plan
from players.runners.kernels.sums import FOLD, folded, scaled
from protocols.core.numerics import INF, Tally
from protocols.core.panel import Indices


class Weights(NamedTuple):
    """For each row of a plan, ln of its account: as a tally, and as it enters the round."""

    base: Floats
    recent: Floats
    age: Integers  # the tally's, as the only entry
    value: Floats
    gain: Floats  # η times the round's regret, once it has been scored


def loaded(tally: Tally, order: Indices, backend: Backend) -> Weights:
    return Weights(
        base=backend.load(tally.base[order]),
        recent=backend.load(tally.recent[order]),
        age=backend.load([tally.age]),
        value=backend.load(tally.value[order]),
        gain=backend.load(np.zeros(len(order))),
    )


def unloaded(weights: Weights, order: Indices) -> Tally:
    base = np.empty(len(order))
    recent = np.empty(len(order))
    base[order] = weights.base
    recent[order] = weights.recent
    return Tally(base, recent, int(weights.age[0]))


@kernel
def enter(plan: Plan, weights: Weights, capital: float) -> float:
    """Make any switch or discount, and return ln of the capital that is left.

    The tally is not touched, so a round may still be given up.
    """
    if plan.switching:
        for criterion in range(len(plan.kind)):
            _deal(plan, weights, plan.first[criterion], plan.first[criterion + 1])
    if plan.kept < 1.0:
        base = weights.base
        recent = weights.recent
        value = weights.value
        kept = plan.kept
        for row in range(len(value)):
            value[row] = kept * (base[row] + recent[row]) + (1.0 - kept) * plan.log_prior[row]
        return log_capital(plan, weights)
    return capital


@kernel
def _deal(plan: Plan, weights: Weights, start: int, stop: int) -> None:
    """Fixed share among these rows."""
    value = weights.value
    rate = plan.switching
    top = -INF
    total = 0.0
    for row in range(start, stop):
        value[row] = weights.base[row] + weights.recent[row]
        if value[row] > top:
            top = value[row]
    if top > -INF:
        for row in range(start, stop):
            value[row] = exp(value[row] - top)
            total += value[row]
        for row in range(start, stop):
            value[row] = top + log((1.0 - rate) * value[row] + rate * total * plan.share[row])


@kernel
def extremes(
    plan: Plan, weights: Floats, advice: Floats, criterion: int
) -> tuple[float, float, float]:
    """The largest weight, and the least and the most advice, among those who have a say."""
    expert = plan.expert
    top = -INF
    least = INF
    most = -INF
    for row in range(plan.first[criterion], plan.first[criterion + 1]):
        said = advice[expert[row]]
        weight = weights[row]
        if said == said and weight > -INF:
            if weight > top:
                top = weight
            if said < least:
                least = said
            if said > most:
                most = said
    return top, least, most


@kernel
def collect(plan: Plan, weights: Weights) -> None:
    """Enter the round's gains, each of which is finite or −∞."""
    bases = weights.base
    recents = weights.recent
    value = weights.value
    gains = weights.gain
    switching = plan.switching
    kept = plan.kept
    due = weights.age[0] + 1 >= FOLD
    for row in range(len(value)):
        base = bases[row]
        recent = recents[row]
        gain = gains[row]
        if switching:
            base = value[row]
            recent = 0.0
        elif kept < 1.0:
            base, recent = scaled(base, recent, kept)
            recent += (1.0 - kept) * plan.log_prior[row]
        if gain > -INF:
            recent += gain
        else:
            base = gain
        if due:
            base, recent = folded(base, recent)
        bases[row] = base
        recents[row] = recent
        value[row] = base + recent
    weights.age[0] = 0 if due else weights.age[0] + 1


@kernel
def log_capital(plan: Plan, weights: Weights) -> float:
    """ln of all the accounts and the reserve together."""
    top = plan.reserve
    for value in weights.value:
        if value > top:
            top = value
    if top == -INF:
        return top
    total = exp(plan.reserve - top)
    for value in weights.value:
        if value - top > -50.0:  # anything less is lost in the sum
            total += exp(value - top)
    return top + log(total)


@kernel
def log_growth(before: float, after: float) -> float:
    """A Sceptic who has nothing left passes."""
    return after - before if before > -INF else 0.0
