"""A season of quantile forecasts, played as one game."""

import attrs
import numpy as np

from players import Match
from players.learners.quantiles import QuantileMean
from players.runners.runner import Glance
from protocols import Moves
from protocols.quantiles import Quantiles
from scenarios.combining.schedule import Schedule
from scenarios.results.quantile_result import QuantileResult
from scenarios.results.recorder import Progress, Recorder
from scenarios.storage.output_folder import Output
from scenarios.tables.quantiles.disagreements import codes, disagreements
from scenarios.tables.quantiles.events import Season


def play(
    season: Season, files: Output | None, keep: bool, progress: Progress | None
) -> QuantileResult:
    events, advice = season.events, season.advice
    advised = np.bincount(advice.event, minlength=len(events.time)) > 0
    events = attrs.evolve(events, outcomes=np.where(advised, events.outcomes, np.nan))
    schedule, learner = Schedule(events, advice), QuantileMean()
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
    for step in schedule:
        forecast = match.offer(step.advice, step.signal)
        round = match.round
        match.reveal(step.outcomes)
        recorder.played(Moves(round.advice, forecast, step.outcomes, round.signal))
        quantiles[step.events] = forecast[: len(step.events)]
        left_out[step.sets] = learner.left_out[advice.expert[step.sets], step.series]
        if match.game.ledger.rounds >= recorder.trace.due:
            recorder.trace.add(_glance(match, learner))
    recorder.finish(match.game)
    recorder.trace.add(_glance(match, learner))
    quantiles[~advised] = np.nan
    recorder.last_forecast = quantiles[step.events]
    result = QuantileResult(season, match.game.fork(), recorder, quantiles)
    result.notes += codes(season) + disagreements(season, left_out)
    if files:
        result.write_table(files)
    return result


def _glance(match: Match, learner: QuantileMean) -> Glance:
    """The books, with the weights that Learner has just used in place of Sceptic's."""
    with np.errstate(divide="ignore"):
        return Glance.at(match.game)._replace(log_weights=np.log(learner.shares.sum(axis=1)))
