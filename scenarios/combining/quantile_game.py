"""Combining quantile forecasts: a season is read, scheduled as rounds, and played as one game."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from players import Match
from players.learners.quantile_mean import EARLY, QuantileMean
from players.runners.runner import Glance
from protocols import InputError, Moves
from protocols.core.errors import counted
from protocols.core.numerics import Array
from protocols.core.signals import Signal
from protocols.quantiles import Quantiles
from scenarios.combining.sources import is_tabular, layout_of
from scenarios.option_values import split_names
from scenarios.options import GameOptions, Source, check_suitable
from scenarios.results.quantile_result import QuantileResult
from scenarios.results.recorder import Progress, Recorder
from scenarios.results.result import Result
from scenarios.storage.files import PathLike
from scenarios.storage.output_folder import Output, output
from scenarios.tables.expert_choice import ExpertChoice
from scenarios.tables.hubs.hub import read_hub
from scenarios.tables.quantiles.disagreements import codes, disagreements
from scenarios.tables.quantiles.events import Events, Season
from scenarios.tables.quantiles.long_table import read_long
from scenarios.tables.quantiles.quantile_advice import QuantileAdvice
from scenarios.tables.quantiles.quantile_arrays import read_arrays
from scenarios.tables.table import Integers

_SMALL_GAME = 5_000_000  # numbers, which may be as empty as they like
_EMPTIEST = 200  # numbers in a larger game for each quantile that is given


def combine_quantiles(
    source: Any,
    outcomes: Any,
    given: Mapping[str, Any],
    out: PathLike | None,
    keep: bool,
    progress: Progress | None,
) -> Result:
    options = GameOptions.among(given)
    advance = progress or (lambda share: None)
    levels = _levels(options.levels)
    with output(out, source, given.get("outcomes_file")) as files:
        if "hub" in given:
            _check_hub(source, given)
            choice = _choice(given, options)
            layout = layout_of({**given, "experts": None})  # who are models, and not columns
            season = read_hub(
                Path(source), options.target, levels, choice, layout, lambda at: advance(at / 2)
            )
        elif is_tabular(source):
            _check_table(given)
            layout = layout_of(given)
            season = read_long(source, layout, given["quantiles"], levels, _choice(given, options))
        else:
            check_suitable(given, Source.ARRAY_QUANTILES)
            missing = layout_of({**given, "experts": None}).missing_numbers
            season = read_arrays(source, outcomes, levels or (), given.get("experts"), missing)
        if options.delay:
            season = attrs.evolve(season, events=season.events.delayed(options.delay))
        result = _play(season, files, keep, lambda share: advance((1 + share) / 2))
        if files:
            result.write_report(files)
    return result


def _check_hub(folder: object, given: Mapping[str, object]) -> None:
    check_suitable(given, Source.HUB)
    if not isinstance(folder, str | os.PathLike) or not Path(folder).is_dir():
        raise InputError(f"{folder!s:.200}: --hub needs a hub's folder; unpack it if it is packed")


def _check_table(given: Mapping[str, object]) -> None:
    if not isinstance(given.get("quantiles"), str) or not given.keys() >= {"long", "outcome"}:
        raise InputError(
            "a table of quantiles needs --long EVENT,...,FORECASTER,FORECAST, --quantiles with the "
            "column of levels, and --outcome; a hub's folder needs --hub"
        )
    check_suitable(given, Source.LONG_QUANTILES)
    if "due" in given and ("time" not in given or "delay" in given):
        raise InputError("--due needs --time, the time of the forecast, and replaces --delay")
    if given.get("lag") and "due" not in given:
        raise InputError("--lag counts from --due; add that, which may name the column of --time")


def _choice(given: Mapping[str, Any], options: GameOptions) -> ExpertChoice:
    return ExpertChoice(_names(given.get("experts", ())), _names(options.exclude))


def _names(given: str | Sequence[str]) -> list[str]:
    return split_names(given) if isinstance(given, str) else [str(name) for name in given]


def _levels(given: str | Sequence[float] | None) -> list[float] | None:
    if given is None:
        return None
    try:
        listed = split_names(given) if isinstance(given, str) else given
        return [float(level) for level in np.ravel(listed)]
    except (TypeError, ValueError):
        raise InputError(f"--levels takes numbers such as 0.1,0.5,0.9, not {given!r:.80}") from None


def _play(
    season: Season, files: Output | None, keep: bool, progress: Progress | None
) -> QuantileResult:
    events = season.events
    advice = season.advice
    advised = np.bincount(advice.event, minlength=len(events.time)) > 0
    events = attrs.evolve(events, outcomes=np.where(advised, events.outcomes, np.nan))
    schedule = _Schedule(events, advice)
    learner = QuantileMean()
    if season.shape == (-1,):  # an array holds its gaps already
        schedule.check_size(season.title)
    levels = advice.levels.tolist()
    protocol = Quantiles(advice.experts, levels, schedule.series, sleep=True, late=True)
    match = Match(protocol, learner)
    if files:
        files.by_round = False
    recorder = Recorder(match.game, schedule.rounds, files, keep, progress)
    quantiles = np.empty((len(advised), len(levels)))
    left_out = np.zeros(len(advice.event), np.bool_)
    for scheduled in schedule:
        forecast = match.offer(scheduled.advice, scheduled.signal)
        round = match.round
        match.reveal(scheduled.outcomes)
        recorder.played(Moves(round.advice, forecast, scheduled.outcomes, round.signal))
        quantiles[scheduled.events] = forecast[: len(scheduled.events)]
        left_out[scheduled.sets] = learner.left_out[advice.expert[scheduled.sets], scheduled.series]
        if match.game.ledger.rounds >= recorder.trace.due:
            recorder.trace.add(_glance(match, learner))
    recorder.finish(match.game)
    recorder.trace.add(_glance(match, learner))
    quantiles[~advised] = np.nan
    recorder.last_forecast = quantiles[scheduled.events]
    result = QuantileResult(season, match.game.fork(), recorder, quantiles)
    result.notes += codes(season) + disagreements(season, left_out)
    if files:
        result.write_table(files)
    return result


def _glance(match: Match, learner: QuantileMean) -> Glance:
    """The ledger, with the weights that Learner has just used in place of Sceptic's."""
    with np.errstate(divide="ignore"):
        return Glance.at(match.game)._replace(log_weights=np.log(learner.shares.sum(axis=1)))


class _ScheduledRound(NamedTuple):
    """A round's signal and advice, its events, and the rounds that are settled at its end.

    `sets` are the rows of all the advice that belong to it, and `series` has the series of each.
    """

    signal: Signal
    advice: Array
    events: Integers
    outcomes: dict[int, Array]
    sets: Integers
    series: Integers


class _Schedule:
    """A round for each time. Its events, in their own order, are the first of its `series`.

    A round is settled once all of its events are past. Until then a signal shows the outcomes
    of those that are. A round without any outcome stays open until a later one is settled.
    """

    def __init__(self, events: Events, advice: QuantileAdvice) -> None:
        self._events = events
        self._advice = advice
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
        experts = len(self._advice.experts)
        levels = len(self._advice.levels)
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

    def __iter__(self) -> Iterator[_ScheduledRound]:
        advice = self._advice
        for now, sets in enumerate(self._sets):
            said = np.full((len(advice.experts), self.series, len(advice.levels)), np.nan)
            series = self._slot[advice.event[sets]]
            said[advice.expert[sets], series] = advice.quantiles[sets]
            early = {str(past + 1): self._known(past, now) for past in self._shown[now]}
            outcomes = {past + 1: self._known(past, now + 1) for past in self._settled[now + 1]}
            signal = {EARLY: early} if early else None
            yield _ScheduledRound(signal, said, self._members[now], outcomes, sets, series)

    def _calendar(self) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        """Before each round: the open rounds that have news, and the rounds that are settled."""
        shown: dict[int, list[int]] = defaultdict(list)
        settled: dict[int, list[int]] = defaultdict(list)
        next_scored = self.rounds + 1  # when the first of the later rounds is scored: so far, never
        for past in reversed(range(self.rounds)):
            members = self._members[past]
            usable = self._usable[members]
            known = ~np.isnan(self._events.outcomes[members])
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
