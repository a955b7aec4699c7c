"""The same game with a bad Learner in it. Unless he fails, `held` says little of the real one."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from protocols import Game, InputError, Ledger, Moves, PlayerError, Round, Transcript
from protocols.bounds.statistics import Scores
from protocols.core.move_checks import scored
from protocols.core.numerics import Forecast
from protocols.core.saved_forms import Saved

MOST_ROUNDS = 5000  # for each lane; following him further would slow down the fast runners


class WorstLearner:
    """In each round he copies the expert who turns out to be the worst in it.

    He is followed only while he keeps every bound, which as a rule is for a few dozen rounds. In
    a game that has already begun, he is followed only from his ledger as it was `saved`.
    """

    def __init__(self, start: Game, saved: Saved | None = None) -> None:
        self._game = start
        self._unplayed: list[Iterable[Moves]] = []
        self._ledger: Ledger | None = None
        if not start.ledger.rounds:
            self._ledger = start.ledger
        elif saved is not None and saved.get("rounds") == start.ledger.rounds:
            with suppress(ValueError):  # a live Forecaster may have let experts join since
                self._ledger = start.protocol.new_ledger().restored(saved)

    def add(self, moves: Iterable[Moves]) -> None:
        """Take the next moves of the real game. They are played when they are needed."""
        if self._ledger is not None:
            self._unplayed.append(moves)

    def dismiss(self) -> None:
        """Follow him no further, in a game whose point is not the guarantees."""
        self._ledger = None

    @property
    def passes(self) -> bool:
        """Whether he is known to have kept every bound."""
        self.catch_up()
        return self._ledger is not None

    def saved(self) -> Saved | None:
        self.catch_up()
        return None if self._ledger is None else self._ledger.saved()

    def catch_up(self) -> None:
        while self._unplayed and self._ledger is not None:
            try:
                self._ledger = self._after(self._ledger, self._unplayed.pop(0))
            except (InputError, PlayerError, ArithmeticError):  # a user's rules do not cover him
                self._ledger = None
        self._unplayed.clear()

    def _after(self, ledger: Ledger, moves: Iterable[Moves]) -> Ledger | None:
        for _, settled, game in Transcript(self._game, moves).replayed():
            ledger = ledger.widened(game.protocol.panel, game.protocol.rule, game.ledger.lanes)
            for round in settled:
                ledger = ledger.after(_worst_scores(round), round.number)
            if not ledger.held or ledger.rounds > MOST_ROUNDS * ledger.lanes:
                return None
            self._game = game
        return ledger


def _worst_scores(round: Round) -> Scores:
    def scores_of(forecast: Forecast) -> Scores:
        evaluations = round.evaluations.unanswered.at(forecast)
        return scored(round._replace(forecast=forecast, evaluations=evaluations), round.outcome)

    awake = round.evaluations.eta > 0
    if not awake.any():
        return round.scores
    said = round.evaluations.forecast[awake]
    if round.protocol.space.shape:
        losses = round.scores.table[1, awake] / round.evaluations.eta[awake]
        return scores_of(said[np.argmax(losses)])
    # Experts may be judged by different losses, but of single numbers an extreme is the worst.
    extremes = scores_of(float(said.min())), scores_of(float(said.max()))
    return max(extremes, key=lambda scores: scores.table[0].sum())
