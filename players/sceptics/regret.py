"""The paper's supermartingale Q."""

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import NDArray

from players.weights.accounts import Accounts
from protocols import Bet, Evaluations, Protocol, Round, Sceptic
from protocols.core.bets import NO_BET, Conditional, Portfolio
from protocols.core.move_checks import answered, reacts
from protocols.core.numerics import INF, Array, Forecast, log, log_add, log_sum
from protocols.core.roles import Saving
from protocols.core.saved_forms import Saved
from protocols.losses.group_bets import stake


class Regret(Sceptic, Saving):
    """Bets that Learner will do worse than the experts: the paper's Q.

    He keeps an account for each guarantee, which starts at its prior and is multiplied by
    exp(η·(Learner's loss − the expert's)) each round. While his capital does not grow, no account
    can exceed 1, and that is the regret bound. Where forecasts are not probabilities, he passes. A
    match has this Sceptic unless you give it another.

    Examples:
        >>> from players import Match, experts, learners, realities, sceptics
        >>> from protocols import Standard
        >>> players = experts.Grid(2), realities.Contrarian(), sceptics.Regret()
        >>> Match(Standard(2, "log"), learners.Defensive(), *players).play(10).log_capital < 1e-9
        True
    """

    def __init__(self) -> None:
        self.accounts = Accounts()
        self._infinitely_rich = False

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        self.accounts = Accounts()
        self._infinitely_rich = False

    def bet(self, round: Round) -> Bet:
        terms = round.protocol.betting_terms
        if self._infinitely_rich or terms.space is None:
            return NO_BET
        capital = self.accounts.at(round).value
        largest = _backed(round.evaluations, terms.rows)
        bet = bet_on(largest, capital, reserve(round.protocol))
        if not reacts(round):
            return bet
        at_stake = np.where(largest.eta > 0, capital, -INF)

        def bet_at(forecast: Forecast) -> Bet:
            return bet_on(_backed(answered(round, forecast)[1], terms.rows), at_stake, -INF)

        return Conditional(bet_at, bet, len(terms.space.corners))

    def update(self, round: Round) -> None:
        terms = round.protocol.betting_terms
        if self._infinitely_rich or terms.space is None:
            return
        gain = round.scores.regret
        finite = round.scores.finite
        if terms.rows is not None:
            gain = np.where(terms.rows, gain, 0.0)
        self.accounts = self.accounts.after(round, gain, finite)
        self._infinitely_rich = not finite and self.accounts.tally.base.max() == INF

    def saved(self) -> Saved:
        return self.accounts.saved()

    def restore(self, saved: Saved) -> None:
        self.accounts = Accounts.restored(saved)
        self._infinitely_rich = bool((self.accounts.tally.base == INF).any())


def reserve(protocol: Protocol) -> float:
    """ln of the prior that waits for guarantees to come."""
    return log(protocol.share - protocol.panel.prior.sum()) if protocol.grows else -INF


def log_capital(protocol: Protocol, accounts: Accounts) -> float:
    """ln of Sceptic's capital in a game in which it is nothing but his accounts and his reserve."""
    held = log_add([float(log_sum(accounts.tally.value)), reserve(protocol)])
    return held - log(protocol.share)


def _backed(evaluations: Evaluations, rows: NDArray[np.bool_] | None) -> Evaluations:
    return evaluations if rows is None else evaluations.weighted(rows)


def bet_on(evaluations: Evaluations, capital: Array, idle: float) -> Bet:
    """The paper's bet, given ln of each evaluation's capital and ln of what lies `idle`."""
    if evaluations.eta is not evaluations.panel.eta:
        idle = log_add([idle, float(log_sum(capital[evaluations.eta == 0]))])
    forecasts = evaluations.forecast
    group_bets = [
        stake(loss, eta, capital[rows], forecasts[rows]) for loss, eta, rows in evaluations.groups
    ]
    return Portfolio(group_bets, idle)
