"""Interval arithmetic confirms what the referee finds, under every piece, and nothing else."""

import math

import numpy as np
import pytest

from protocols import (
    Advice,
    Bound,
    Criterion,
    Game,
    Hedge,
    Moves,
    Multiobjective,
    Quantiles,
    Standard,
    Transcript,
)
from scenarios.stressing.certificate import certify


class Root(Bound):
    def allowed(self, statistics):
        return np.sqrt(statistics.V) + 0.5


class Intervals(Standard):
    def later_criteria(self, expert, number):
        return [Criterion("square", label=f"from {number}")] if number % 7 == 0 else []


class Doubting(Standard):
    def evaluate(self, advice, round):
        return super().evaluate(advice, round).weighted(lambda forecast: forecast)


PROTOCOLS = {
    "every statistic": Standard(3, "absolute", bound="sqrt(V * log(N) / prior) + B + L / t - D"),
    "function": Standard(3, "absolute", bound=lambda t, L: math.sqrt(t) + L / 100),
    "class": Standard(3, "log", bound=Root()),
    "falling bound": Standard(3, "square", sleep=True, bound="3 - t / 5"),
    "through infinity": Standard(3, "square", bound="min(9**9**9**9, 1) + exp(-1 / (t - t))"),
    "per criterion": Multiobjective(3, ["log", "absolute"], bounds={"absolute": "t**0.3"}),
    "priors": Multiobjective(3, loss_priors=[1, 9], priors=[0, 1, 2]),
    "no prior": Standard(3, "square", priors=[0, 1, 1], bound=1),
    "discount": Standard(3, "log", discount=0.9),
    "late discount": Standard(3, "log", discount=0.97, late=True, bound="1 + L / 9 + D"),
    "late": Standard(3, "square", late=True),
    "switching": Standard(3, "log", switching=0.1),
    "stated switching": Standard(3, "log", switching=0.1, priors=[1, 2, 3], bound="1 + L / 9"),
    "coded switching": Standard(3, "log", switching=0.1, bound=Root()),
    "later criteria": Intervals(3, "square"),
    "confidence": Doubting(3, "square"),
    "bands": Standard(3, "band(0.2,0.6)"),
    "all": Multiobjective(3, ["all"]),
    "classes": Standard(3, "absolute", classes=3, bound="sqrt(t)"),
    "hedge": Hedge(3, bound="sqrt(t) / 4"),
    "switching hedge": Hedge(3, eta=4, switching=0.05, bound="t / 50"),
    "quantiles": Quantiles(3, [0.1, 0.7], series=2, bound="0.1"),
    "margins": Quantiles(3, [0.1, 0.7]),
    **{
        loss: Standard(3, loss, real=True, bound="sqrt(V)")
        for loss in ("absolute", "percentage", "pinball(0.9)")
    },
    "adaptive": Standard(3, "square", real=True),
}


def bad_game(protocol, rounds=150):
    """Learner says the worst of some random forecasts. Late outcomes come in threes, backwards."""
    random = np.random.default_rng(1)
    space = protocol.space
    waiting = {}
    loss = protocol.panel.losses[0]
    for number in range(1, rounds + 1):
        advice = np.array([space.draw_advice(random) for _ in range(3)], dtype=float)
        if protocol.sleep:
            advice[random.random(3) < 0.4] = np.nan
        outcome = space.check_outcome(space.draw_outcome(random))
        drawn = [space.check_forecast(space.draw_forecast(random)) for _ in range(6)]
        if protocol.made_with.get("real"):  # its own draws span so many scales that floats err
            advice = random.normal(size=3)
            outcome = random.normal()
            drawn = random.normal(size=6)
        forecast = max(drawn, key=lambda each: loss(each, outcome))
        if protocol.late:
            waiting = {number: outcome} | waiting
            outcome, waiting = ({}, waiting) if number % 3 else (waiting, {})
        yield Moves(Advice(advice), forecast, outcome)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_certificate_has_the_referees_round_and_excess(name):
    protocol = PROTOCOLS[name]
    moves = []
    ledger = protocol.new_ledger()
    for each, settled, game in Transcript(Game(protocol), bad_game(protocol)).replayed():
        moves.append(each)
        ledger = ledger.widened(game.protocol.panel, game.protocol.rule, game.ledger.lanes)
        for round in settled:
            ledger = ledger.after(round.scores, round.number) if ledger.held else ledger
        if not ledger.held:
            break
    certificate = certify(Transcript(Game(protocol), moves))
    assert certificate.rounds == ledger.rounds
    assert certificate.excess == pytest.approx(ledger.excess, rel=1e-10, abs=1e-11)
    assert certify(Transcript(Game(protocol), moves[:-1])) is None


def test_a_formula_that_floats_round_below_the_regret_raises_no_alarm():
    protocol = Standard(1, "absolute", bound="(1e17 + t) - 1e17")  # t, which floats make 0
    transcript = Transcript(Game(protocol), [Moves(Advice([1.0]), 0.0, 1)] * 3)
    assert not list(transcript.replayed())[-1][2].ledger.held
    assert certify(transcript) is None


@pytest.mark.parametrize("rules", [{"bound": "L + V"}, {"bound": "sqrt(t)"}, {"discount": 0.5}])
def test_an_infinite_regret_is_certified_unless_its_bound_is_infinite_too(rules):
    moves = [Moves(Advice([0.5]), 0.5, 1), Moves(Advice([0.5]), 0.0, 1)]
    certificate = certify(Transcript(Game(Standard(1, "log", **rules)), moves))
    assert (certificate and certificate.excess) == (
        None if rules.get("bound") == "L + V" else math.inf
    )


def test_a_certain_and_wrong_forecast_is_certified_under_boosting_loss():
    game = Game(Standard(1, "boosting", bound="sqrt(t)"))
    assert certify(Transcript(game, [Moves(Advice([0.5]), 0.0, 1)])).excess == math.inf
