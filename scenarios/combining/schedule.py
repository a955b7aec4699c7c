"""Events as rounds: who is forecast together, and when each outcome reaches Learner."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from players.learners.quantiles import EARLY
from protocols import InputError
from protocols.core.errors import counted
from protocols.core.numerics import Array
from protocols.core.signals import Signal
from scenarios.tables.quantiles.events import Events
from scenarios.tables.quantiles.whole_sets import QuantileAdvice
from scenarios.tables.table import Integers

_SMALL_GAME = 5_000_000  # numbers, which may be as empty as they like
_EMPTIEST = 200  # numbers in a larger game for each quantile that is given


class Step(NamedTuple):
    """A round's signal and advice, its events, and the rounds that are settled at its end.

    `sets` are the rows of all the advice that belong to it, and `series` has the series of each.
    """

    signal: Signal
    advice: Array
    events: Integers
    outcomes: dict[int, Array]
    sets: Integers
    series: Integers


class Schedule:
    """A round for each time. Its events, in their own order, are the first of its `series`.

    A round is settled once all of its events are past. Until then a signal shows the outcomes
    of those that are. A round without any outcome stays open until a later one is settled.
    """

    def __init__(self, events: Events, advice: QuantileAdvice) -> None:
        self._events, self._advice = events, advice
        round_of = events.time
        self.rounds = int(round_of.max()) + 1
        self._members = _groups(round_of, self.rounds)
        self._sets = _groups(round_of[advice.event], self.rounds)
        self.series = max(map(len, self._members))
        self._slot = np.zeros(len(round_of), np.int64)
        for members in self._members:
            self._slot[members] = np.arange(len(members))
        # The first round, counted from 0, whose forecast may use each outcome.
        self._usable = np.minimum(events.hidden + 1, self.rounds)
        self._shown, self._settled = self._calendar()

    def check_size(self, source: str) -> None:
        """Refuse a large game that is nearly all gaps, as it would cost far more than its table."""
        experts, levels = len(self._advice.experts), len(self._advice.levels)
        signals = sum(map(len, self._shown.values()))
        numbers = (self.rounds * experts * levels + signals) * self.series
        if numbers > max(_SMALL_GAME, _EMPTIEST * self._advice.quantiles.size):
            raise InputError(
                f"{source}: {counted(self.rounds, 'round')} of up to "
                f"{counted(self.series, 'event')} with {counted(experts, 'forecaster')} make a "
                f"game of {numbers:,} numbers, past the limit of {_EMPTIEST} for each of the "
                f"{self._advice.quantiles.size:,} quantiles given; combine rounds of very "
                "different sizes apart, keep the regular forecasters with --experts, or check "
                "that the columns of the time and the forecaster are the right ones"
            )

    def __iter__(self) -> Iterator[Step]:
        advice, shown, settled = self._advice, self._shown, self._settled
        for now, sets in enumerate(self._sets):
            said = np.full((len(advice.experts), self.series, len(advice.levels)), np.nan)
            series = self._slot[advice.event[sets]]
            said[advice.expert[sets], series] = advice.quantiles[sets]
            early = {str(past + 1): self._known(past, now) for past in shown[now]}
            outcomes = {past + 1: self._known(past, now + 1) for past in settled[now + 1]}
            signal = {EARLY: early} if early else None
            yield Step(signal, said, self._members[now], outcomes, sets, series)

    def _calendar(self) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        """Before each round: the open rounds that have news, and the rounds that are settled."""
        shown: dict[int, list[int]] = defaultdict(list)
        settled: dict[int, list[int]] = defaultdict(list)
        next_scored = self.rounds + 1  # when the first of the later rounds is scored: so far, never
        for past in reversed(range(self.rounds)):
            members = self._members[past]
            usable, known = self._usable[members], ~np.isnan(self._events.outcomes[members])
            end = int(usable.max())
            if known.any():
                next_scored = min(next_scored, end)
            settled[max(end, next_scored)].insert(0, past)
            for now in set(usable[known].tolist()) - {end}:
                shown[now].insert(0, past)
        return shown, settled

    def _known(self, past: int, now: int) -> Array:
        members = self._members[past]
        outcomes = np.full(self.series, np.nan)
        usable = self._usable[members] <= now
        outcomes[: len(members)] = np.where(usable, self._events.outcomes[members], np.nan)
        return outcomes


def _groups(labels: Integers, count: int) -> list[Integers]:
    """The indices that have each label from 0 to count − 1."""
    ends = np.bincount(labels, minlength=count).cumsum()
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
