"""What the plots and the league table need to know of a game, in bounded memory."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from players.experts.blended import is_blend
from players.runners.runner import Glance
from protocols import Game, Protocol
from protocols.core.numerics import Array
from protocols.core.saved_forms import Saved
from protocols.spaces import Probabilities, Reals
from scenarios.results.accuracy import Errors
from scenarios.results.band_summary import folded_bands

BINS = 20


class TracedRounds(NamedTuple):
    """Some rounds' numbers, forecasts, outcomes (NaN if unknown) and plain means of the advice."""

    numbers: Any
    forecasts: Array
    outcomes: Array
    means: Array
    columns: dict[str, Any]  # what else identifies the rounds: a table's rows and labels
    advice: Array = np.zeros((0, 1))  # rounds × experts, with NaN for sleep
    confidence: Array | None = None  # likewise, if any was announced


@attrs.define
class Totals:
    """Learner's and the plain mean's total under each loss, and the calibration table."""

    losses: dict[str, Array] = attrs.Factory(dict)
    bins: Array = attrs.Factory(lambda: np.zeros((3, BINS)))  # count, Σ forecast, Σ outcome
    rounds: int = 0
    errors: Errors | None = None  # for real numbers
    worst_ledger: Saved | None = None  # of `WorstLearner`, for as long as he keeps every bound

    def add(self, protocol: Protocol, rows: TracedRounds) -> None:
        space = protocol.space
        known = ~np.isnan(rows.outcomes.reshape(len(rows.outcomes), -1)).all(axis=1)
        forecasts, outcomes, means = rows.forecasts[known], rows.outcomes[known], rows.means[known]
        self.rounds += len(outcomes)
        unshown = folded_bands(protocol)
        shown = [loss for loss in protocol.panel.losses if loss and loss.name not in unshown]
        for loss in shown if space.convex else ():
            totals = [loss.each(each, outcomes).sum() for each in (forecasts, means)]
            self.losses[loss.name] = self.losses.get(loss.name, 0.0) + np.array(totals)
        if isinstance(space, Probabilities):
            said, happened = space.events(forecasts, outcomes)
            bins = np.minimum((said * BINS).astype(int), BINS - 1)
            counts = [np.bincount(bins, each, BINS) for each in (None, said, happened)]
            self.bins = self.bins + counts
        own = protocol.panel.losses[0]
        if isinstance(space, Reals) and own and len(rows.advice) and len(outcomes):
            blends = [at for at, name in enumerate(protocol.experts) if is_blend(name)]
            advice = np.delete(rows.advice[known], blends, axis=1)
            numbers = np.asarray(rows.numbers)[known]
            table = np.column_stack([numbers, outcomes, forecasts, means, advice])
            self.errors = (self.errors or Errors()).plus(table, own)


class Trace:
    """Snapshots of the ledger at evenly spaced rounds, thinned as the game grows."""

    def __init__(self, start: Game, rounds: int) -> None:
        self._most = int(np.clip(100_000 // len(start.ledger.bound), 8, 300))
        self.stride = max(-(-rounds // self._most), 1)
        self.snapshots: list[Glance] = []
        self.due = start.ledger.rounds

    def take(self, game: Game, played: bool = True) -> None:
        """Note the game as it stands. If Sceptic has not `played`, the paper's is assumed."""
        glance = Glance.at(game)
        self.add(glance if played else glance._replace(log_capital=None))

    def watch(self, game: Game, played: bool = True) -> None:
        """Take a snapshot if one is due."""
        if game.ledger.rounds >= self.due:
            self.take(game, played)

    def add(self, snapshot: Glance) -> None:
        if self.snapshots and self.snapshots[-1].rounds == snapshot.rounds:
            self.snapshots.pop()
        if len(self.snapshots) > self._most + 1:
            self.snapshots, self.stride = self.snapshots[::2], 2 * self.stride
        self.snapshots.append(snapshot)
        self.due = snapshot.rounds + self.stride

    def table(self, protocol: Protocol) -> tuple[Array, Array, Array, Array, Array]:
        """The rounds, then regret, bound and ln weight (snapshots × rows), then ln capital."""
        size = len(protocol.panel.eta)
        regret, bound, log_weights = np.full((3, len(self.snapshots), size), np.nan)
        for at, each in enumerate(self.snapshots):
            known = len(each.regret)  # newcomers have no rows before they join
            regret[at, :known], bound[at, :known] = each.regret, each.bound
            with np.errstate(invalid="ignore"):
                usual = (each.regret - each.bound) * protocol.panel.eta[:known]
            log_weights[at, :known] = usual if each.log_weights is None else each.log_weights
        log_weights[np.isnan(log_weights)] = -np.inf
        summed = np.logaddexp.reduce(log_weights, axis=1)
        if protocol.grows:
            unborn = protocol.share - (protocol.panel.prior * ~np.isnan(bound)).sum(axis=1)
            summed = np.logaddexp(summed, np.log(unborn))
        capital = [
            total - np.log(protocol.share) if each.log_capital is None else each.log_capital
            for each, total in zip(self.snapshots, summed, strict=True)
        ]
        rounds = np.array([each.rounds for each in self.snapshots])
        return rounds, regret, bound, log_weights, np.array(capital)
