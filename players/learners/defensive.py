"""Defensive forecasting (section 7 of the paper)."""

from protocols import Learner, Round
from protocols.game import log_expected
from protocols.numerics import INF, Forecast


class Defensive(Learner):
    """Announces the forecast at which Sceptic gains on no outcome (Chernov and Vovk).

    He reads only the bet. Against the paper's Sceptic he keeps every guarantee of the
    protocol, and against any other he keeps whatever that Sceptic is testing.
    """

    def predict(self, round: Round) -> Forecast:
        protocol, bet = round.protocol, round.bet
        forecast = protocol.outcomes.balance(bet)
        # On a line, bisection cannot miss the root of a continuous bet. Elsewhere: check.
        if (protocol.outcomes.shape or round.advice.react) and bet.staked > -INF:
            returns = bet.log_returns(forecast)
            if max(returns) > max(log_expected(protocol, forecast, returns), 0.0) + 1e-12:
                raise ArithmeticError(
                    f"found no safe forecast (the best was {forecast}); the bet and any "
                    "second-guessing advice must be continuous in the forecast"
                )
        return forecast
