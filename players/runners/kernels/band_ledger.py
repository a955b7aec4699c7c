"""The ledger's sums under band losses, which are too many to score an array at a time.

Like the rest of the ledger it sees only what was announced. Its digits are those of `scores` and
`summed`, which the interpreter goes on using.
"""

from typing import NamedTuple

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Integers, Matrix, kernel
from players.runners.kernels.loss_formulas import BAND, loss
from players.runners.kernels.sums import FOLD, folded
from protocols.core.numerics import Array, Tally
from protocols.core.panel import Panel
from protocols.losses.bands import Band


class _Bands(NamedTuple):
    """Band n has the entries of `row` and `expert` from `first[n]` to `first[n + 1]`."""

    a: Floats
    b: Floats
    eta: Floats
    first: Integers
    row: Integers
    expert: Integers


def bands_of(panel: Panel) -> dict[int, Band]:
    """The band losses, by the numbers of their criteria."""
    return {at: each.loss for at, each in enumerate(panel.criteria) if type(each.loss) is Band}


def add_bands(
    panel: Panel, sums: Tally, advice: Array, forecasts: Array, outcomes: Array, backend: Backend
) -> Array:
    """Add the rounds to the bands' rows of `sums`, in place, in a game without a discount.

    The result has a row for each of the panel's, and those of the bands hold the regrets as they
    went. The backend must be the compiler, which works on the arrays themselves.
    """
    chosen, load = bands_of(panel), backend.load
    families = [panel.families[at] for at in chosen]
    rows = np.concatenate(families)
    bands = _Bands(
        a=load([band.a for band in chosen.values()]),
        b=load([band.b for band in chosen.values()]),
        eta=load(panel.eta[[family[0] for family in families]].astype(float)),
        first=load(np.cumsum([0, *map(len, families)])),
        row=load(rows),
        expert=load(panel.expert[rows]),
    )
    regret = np.empty((len(outcomes), len(panel.eta)))
    said, mine, happened, base, recent, course = map(
        backend.lend, (advice, forecasts, outcomes, sums.base, sums.recent, regret)
    )
    backend.ready(_add)(bands, said, mine, happened, base, recent, sums.age, course)
    return regret.T


@kernel
def _add(
    bands: _Bands,
    advice: Matrix,
    forecasts: Floats,
    outcomes: Floats,
    base: Matrix,
    recent: Matrix,
    age: int,
    regret: Matrix,
) -> None:
    due = max(FOLD - 1 - age, 0)
    for time in range(len(outcomes)):
        _score(bands, advice[time], forecasts[time], outcomes[time], recent)
        if time == due:
            due += FOLD
            for kind in range(3):
                for row in bands.row:
                    base[kind][row], recent[kind][row] = folded(base[kind][row], recent[kind][row])
        for row in bands.row:
            regret[time][row] = base[2][row] + recent[2][row]


@kernel
def _score(bands: _Bands, advice: Floats, forecast: float, outcome: float, recent: Matrix) -> None:
    learner_loss, expert_loss, regret = recent[0], recent[1], recent[2]
    for band in range(len(bands.a)):
        a, b, eta = bands.a[band], bands.b[band], bands.eta[band]
        mine = eta * loss(BAND, a, b, 1.0 - forecast, forecast, outcome)
        for at in range(bands.first[band], bands.first[band + 1]):
            row, said = bands.row[at], advice[bands.expert[at]]
            if said == said:
                theirs = eta * loss(BAND, a, b, 1.0 - said, said, outcome)
                learner_loss[row] += mine
                expert_loss[row] += theirs
                regret[row] += mine - theirs
