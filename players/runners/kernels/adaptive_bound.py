"""The experts' leads, as in `protocols.bounds.adaptive`, in one lane."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, kernel
from players.runners.kernels.real_formulas import hypot
from protocols.bounds import adaptive
from protocols.bounds.adaptive import FREE_LEAD
from protocols.core.numerics import INF, padded
from protocols.core.saved_forms import Saved


class LeadState(NamedTuple):
    """The `Leads` of one lane, as a backend has loaded them."""

    regret: Floats
    root: Floats
    surprise: Floats  # its only entry
    steps: Floats  # room for a round's regrets


def loaded_leads(lanes: list[tuple[int, Saved]], size: int, backend: Backend) -> LeadState:
    """From the saved form of at most one lane."""
    last = adaptive.Leads(**lanes[0][1]) if lanes else adaptive.Leads()
    return LeadState(
        regret=backend.load(padded(last.regret, size)),
        root=backend.load(padded(last.root, size)),
        surprise=backend.load([last.surprise]),
        steps=backend.load(np.zeros(size)),
    )


def saved_leads(leads: LeadState, number: int) -> list[tuple[int, Saved]]:
    regret = np.array(leads.regret)
    root = np.array(leads.root)
    return [(0, adaptive.Leads(regret, root, float(leads.surprise[0]), number).saved())]


@kernel
def advance(leads: LeadState, prior: Floats, discount: float) -> None:
    """`Leads.at` the next round, and then `plus` its steps."""
    regrets, roots, _, steps = leads
    fading = sqrt(discount)
    shares = sudden = 0.0
    for row in range(len(steps)):
        regret = regrets[row] * discount
        root = roots[row] * fading
        step = steps[row]
        regrets[row] = regret + step
        roots[row] = hypot(root, step)
        if regret > FREE_LEAD * root or regrets[row] > FREE_LEAD * roots[row]:
            size = step / root if root else INF
            shares += prior[row]
            sudden += prior[row] * (size * size)
    leads.surprise[0] = leads.surprise[0] * discount + min(shares, sudden)
