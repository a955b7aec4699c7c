"""What the Murphy diagram needs: the elementary losses at each threshold, in bounded memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols import Protocol
from protocols.core.numerics import TINY, Array, padded
from scenarios.results.trace import TracedRounds

_CELLS = 200_000  # how many forecasts are handled at once


class Settled(NamedTuple):
    """Some rounds that have their outcomes.

    `advice` is rounds × experts, and repeats Learner's forecast for a sleeper. `confidence` is
    0 for him, and is None if everybody was fully awake.
    """

    numbers: NDArray[np.intp]
    advice: Array
    confidence: Array | None
    forecasts: Array
    outcomes: Array

    def discounts(self, discount: float, latest: int) -> Array:
        """What each round counts for once the round `latest` has been scored."""
        return np.asarray(np.maximum(discount ** (latest - self.numbers), TINY))


def settled(batches: Iterable[TracedRounds]) -> Iterator[Settled]:
    """The settled rounds of a game with two outcomes, in pieces of bounded size."""
    for rows in batches:
        step = 1 + _CELLS // rows.advice.shape[1]
        for first in range(0, len(rows.outcomes), step):
            if len((piece := _piece(rows, slice(first, first + step))).outcomes):
                yield piece


def _piece(rows: TracedRounds, part: slice) -> Settled:
    known = np.flatnonzero(~np.isnan(rows.outcomes[part]))
    advice, forecasts = rows.advice[part][known], rows.forecasts[part][known]
    confidence = None if rows.confidence is None else rows.confidence[part][known]
    if (asleep := np.isnan(advice)).any():
        advice = np.where(asleep, forecasts[:, None], advice)
        confidence = np.where(asleep, 0.0, 1.0 if confidence is None else confidence)
    numbers = rows.numbers[part]
    if isinstance(numbers, range):
        numbers = np.arange(numbers.start, numbers.stop)
    outcomes = rows.outcomes[part][known]
    return Settled(np.asarray(numbers)[known], advice, confidence, forecasts, outcomes)


class Thresholds:
    """Sums over rounds, weighted as in the ledger, at each of the evenly spaced `ratios`.

    learner: Learner's elementary loss.
    regret: thresholds × experts, his loss minus the expert's while that one was awake.
    weight: the number of rounds, or under a discount their total weight.
    """

    def __init__(self, protocol: Protocol) -> None:
        experts = len(protocol.experts)
        count = 2 ** int(np.clip(np.log2(1e6 / experts), 3, 8))  # fewer for a large pool
        self.ratios = (np.arange(count) + 0.5) / count
        self.learner, self.regret, self.weight = np.zeros(count), np.zeros((count, 0)), 0.0
        self._discount, self._latest = protocol.discount, 0

    def add(self, rows: TracedRounds) -> None:
        for piece in settled([rows]):
            self._add(piece)

    def _add(self, piece: Settled) -> None:
        latest, own = int(piece.numbers[-1]), piece.forecasts[:, None]
        kept = self._discount ** (latest - self._latest)
        discounts = None
        if self._discount < 1:
            discounts = piece.discounts(self._discount, latest)[:, None]
        learner = self._losses(own, piece.outcomes, discounts)
        if piece.confidence is None:
            regret = learner - self._losses(piece.advice, piece.outcomes, discounts)
        else:
            weights = piece.confidence * (1.0 if discounts is None else discounts)
            regret = self._losses(np.broadcast_to(own, weights.shape), piece.outcomes, weights)
            regret -= self._losses(piece.advice, piece.outcomes, weights)
        experts = max(regret.shape[1], self.regret.shape[1])
        self.regret = kept * padded(self.regret, experts) + padded(regret, experts)
        self.learner = kept * self.learner + learner[:, 0]
        self.weight = kept * self.weight + (len(own) if discounts is None else discounts.sum())
        self._latest = latest

    def _losses(self, forecasts: Array, outcomes: Array, weights: Array | None) -> Array:
        """Thresholds × columns, from a count of how many thresholds each forecast exceeds."""
        count, columns = len(self.ratios), forecasts.shape[1]
        cell = np.ceil(forecasts * count - 0.5).astype(np.intp)
        cell += (outcomes.astype(np.intp) * (count + 1))[:, None]
        cell += np.arange(columns) * (2 * count + 2)
        flat = None if weights is None else np.broadcast_to(weights, cell.shape).ravel()
        counts = np.bincount(cell.ravel(), flat, columns * (2 * count + 2))
        idle = counts.reshape(columns, 2, count + 1).cumsum(axis=2)  # those who do not act
        in_vain, missed = idle[:, 0, -1:] - idle[:, 0, :-1], idle[:, 1, :-1]
        return np.asarray((self.ratios * in_vain + (1 - self.ratios) * missed).T)
