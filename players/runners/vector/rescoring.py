"""The check of the vector loops' ledger, which shares none of their arithmetic.

The loops add one number to both Learner's weight and the ledger's regret. A slip in it would
mislead both alike, and the regrets would look well. So before anybody sees their sums, the
announced forecasts are scored again with the protocol's own losses. Doing that for everybody would
take several times as long as the loops, so the stepper mixes short stretches with long ones:

- A short one is checked for every guarantee, which finds a slip that wrongs an expert all the time.
- A long one is checked in every round, which finds a rare slip, but only for the guarantee nearest
  its bound under each loss, and among many experts for a few others, who take turns.

What can pass is a slip that is both rare and confined to experts who seem to be doing badly.
"""

import numpy as np

from players.runners.stepper import Announced, confirm
from protocols import Loss, Protocol
from protocols.core.numerics import Array, Tally, tolerance
from protocols.core.panel import Indices

_SHORT_CELLS = 2**11  # so much advice costs little more to score than a single number
_SHARE = 128  # of so many guarantees one is checked through a long stretch
_CHUNK_CELLS = 2**15  # are scored together, which fit in the processor's cache
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however regular the stretches are


def short_stretch(protocol: Protocol) -> int:
    """How many rounds it has."""
    return 1 + _SHORT_CELLS // len(protocol.experts)


def check(
    protocol: Protocol, before: Tally, after: Tally, allowance: Array, rounds: Announced, end: int
) -> None:
    """Refuse the sums `after` these rounds, the last of which has the number `end`, if wrong."""
    panel = protocol.panel
    count = len(rounds.outcomes)
    families = list(panel.families)
    if count > short_stretch(protocol):
        excess = after.base[2] + after.recent[2] - allowance
        families = [_watched(rows, excess, end) for rows in families]
    totals = _totals(protocol, families, rounds)
    rows = np.concatenate(families)
    kept = after.base[:, rows] + after.recent[:, rows]
    with np.errstate(invalid="ignore"):  # ∞ − ∞, of which nothing is known
        rescored = before.base[:, rows] + before.recent[:, rows]
        rescored[:2] += totals
        rescored[2] += totals[0] - totals[1]
    confirm(kept, rescored, kept[:2], floor=tolerance(count))


def _watched(rows: Indices, excess: Array, end: int) -> Indices:
    """Of one criterion's rows, the nearest to its bound and some neighbours whose turn it is."""
    worst = rows[excess[rows].argmax()]
    first = int(len(rows) * (end * _GOLDEN % 1))
    return np.append(rows[first : first + len(rows) // _SHARE], worst)


def _totals(protocol: Protocol, families: list[Indices], rounds: Announced) -> Array:
    """η times Learner's total loss and the expert's, for some rows of each criterion.

    Both losses treat the outcomes alike. So the rounds need not be sorted by their outcomes: the
    probability that was given to what happened is scored on the outcome 1.
    """
    panel = protocol.panel
    advice, forecasts, outcomes = rounds
    totals = [np.zeros((2, len(rows))) for rows in families]
    experts = [panel.expert[rows] for rows in families]
    size = 1 + _CHUNK_CELLS // max(map(len, families))
    for start in range(0, len(outcomes), size):
        chunk = slice(start, start + size)
        other = 1.0 - outcomes[chunk]
        mine = np.abs(forecasts[chunk] - other)
        for criterion, who, total in zip(panel.criteria, experts, totals, strict=True):
            assert criterion.loss is not None
            columns = advice[chunk].T
            theirs = (columns[who[0], None] if len(who) == 1 else columns[who]) - other
            _add_losses(total, criterion.loss, mine, np.abs(theirs, out=theirs))
    return np.hstack(totals) * panel.eta[np.concatenate(families)]


def _add_losses(total: Array, loss: Loss, mine: Array, theirs: Array) -> None:
    """`theirs` has a row for each expert, with NaN where he sleeps."""
    own = loss(mine, 1)
    losses = loss(theirs, 1)
    sums = losses.sum(axis=1)
    if np.isnan(sums).any():
        awake = ~np.isnan(theirs)
        total[0] += np.where(awake, own, 0.0).sum(axis=1)
        total[1] += np.where(awake, losses, 0.0).sum(axis=1)
    else:
        total[0] += own.sum()
        total[1] += sums
