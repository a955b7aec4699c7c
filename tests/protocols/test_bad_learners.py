"""`held` is worth something only if bad Learners fail. Here are some, in several units."""

import json

import numpy as np
import pytest

from players import learners
from players.runners.kernels import real_round as kernel
from protocols import Game, Hedge, InputError, Quantiles, Standard, Transcript
from scenarios import Forecaster, combine, stress
from scenarios.storage.files import dumps

LEVELS = [0.1, 0.5, 0.9]
UNITS = [1e-90, 1e-9, 1.0, 1e60]
SPREAD = np.array([-1.0, 0.0, 1.0])


def ledger_after(protocol, rounds, delay=0):
    """From (advice, forecast, outcome) for each round. It stops at the first violation."""
    game, due = Game(protocol), {}
    for number, (advice, forecast, outcome) in enumerate(rounds, 1):
        game.advise(advice)
        game.bet(None)
        game.predict(forecast)
        due[number + delay] = {number: outcome}
        game.decide(due.pop(number, {}))
        if not game.ledger.held:
            break
    return game.ledger


def season(rounds=70):
    """A wandering quantity, three fair experts, and a last one who is always far too high."""
    random = np.random.default_rng(0)
    outcomes = 100 + random.normal(size=rounds).cumsum()
    return outcomes[:, None] + random.normal(size=(rounds, 4)) + [0, 0, 1, 6], outcomes


def bad_forecasts(name, advice):
    fair, random = advice[:, :2].mean(axis=1), np.random.default_rng(1)
    return {
        "constant": np.full(len(advice), 100.0),
        "absurd": np.full(len(advice), -1e30),
        "noise": random.uniform(80, 120, len(advice)),
        "one huge slip": np.where(np.arange(len(advice)) == 30, 1000 * fair, fair),
        "growing errors": fair + 1.25 ** np.arange(len(advice)),
        "the worst expert": advice[:, -1],
    }[name]


BAD = ["constant", "absurd", "noise", "one huge slip", "growing errors", "the worst expert"]


@pytest.mark.parametrize("name", BAD)
@pytest.mark.parametrize("loss", ["square", "absolute", "percentage", "pinball(0.2)", "quantiles"])
@pytest.mark.parametrize("delay", [0, 2])
def test_a_bad_learner_fails_in_the_same_round_in_any_units(name, loss, delay):
    advice, outcomes = season()
    forecasts = bad_forecasts(name, advice)
    if loss == "quantiles":
        protocol = Quantiles(4, LEVELS, late=True)
        advice, forecasts = advice[..., None] + SPREAD, forecasts[:, None] + SPREAD
    else:
        protocol = Standard(4, loss, real=True, late=True)
    ledgers = [
        ledger_after(protocol, zip(u * advice, u * forecasts, u * outcomes, strict=True), delay)
        for u in UNITS
    ]
    assert not any(ledger.held for ledger in ledgers)
    assert len({ledger.rounds for ledger in ledgers}) == 1
    assert all((ledger.regret > ledger.bound).any() for ledger in ledgers)


@pytest.mark.parametrize("unit", UNITS)
def test_our_learners_hold_where_the_bad_ones_fail(unit):
    advice, outcomes = season()
    assert combine(unit * advice, unit * outcomes, real=True).held
    assert combine(unit * advice, unit * outcomes, real=True, blend=True, delay=2).held
    assert combine(unit * (advice[..., None] + SPREAD), unit * outcomes, levels=LEVELS).held


@pytest.mark.parametrize("experts", [2, 200])
@pytest.mark.parametrize("error", [1e-100, 1e-12, 1, 1000])
def test_any_error_is_a_violation_if_every_expert_is_perfect(experts, error):
    real = Standard(experts, "square", real=True)
    assert not ledger_after(real, [([0] * experts, error, 0)]).held
    assert not ledger_after(Quantiles(experts, [0.5]), [([[0]] * experts, [error], 0)]).held


def test_a_mean_that_rounding_puts_outside_the_advice_is_no_violation():
    mean = sum([0.1] * 3) / 3
    assert mean > 0.1
    assert ledger_after(Standard(3, "absolute", real=True), [([0.1] * 3, mean, 0.1)] * 50).held
    assert ledger_after(Quantiles(3, [0.5]), [([[0.1]] * 3, [mean], 0.1)] * 50).held


@pytest.mark.parametrize("outcome", [-5, 1, 9])
def test_a_forecast_outside_the_advice_earns_only_the_bound_of_the_nearest_inside(outcome):
    def bounds(forecast):
        real = ledger_after(Standard(2, "square", real=True), [([0, 4], forecast, outcome)])
        quantiles = ledger_after(Quantiles(2, [0.5]), [([[0], [4]], [forecast], outcome)])
        return np.append(real.bound, quantiles.bound)

    for outside, nearest in (-5, 0), (-1e90, 0), (9, 4):
        assert (bounds(outside) <= bounds(nearest) + 1e-9).all()


def test_a_wild_forecast_while_everybody_sleeps_loosens_nothing():
    rounds = [([np.nan, np.nan], 1e100, 1), *[([0, 1], 1, 0)] * 20]
    assert not ledger_after(Standard(2, "absolute", real=True, sleep=True), rounds).held


def test_a_series_that_an_expert_skips_does_not_widen_the_range():
    advice = [[[0], [np.nan]], [[0], [0]]]
    ledger = ledger_after(Quantiles(2, [0.5], 2), [(advice, [[0], [8]], [0, 0])])
    assert [each.held for each in ledger.guarantees] == [True, False]


def test_a_learner_who_does_better_outside_the_range_holds():
    advice, outcomes = season()
    rounds = zip(advice + 20, outcomes + 0.5, outcomes, strict=True)
    assert ledger_after(Standard(4, "square", real=True), rounds).held


def test_many_experts_cannot_each_spend_the_whole_of_s():
    """Each of t rounds has r = 1, so the lead is √t, and S = Σ p / (t − 1) from the tenth on."""
    protocol = Standard(200, "absolute", real=True)
    ledger = ledger_after(protocol, [([0] * 199 + [1], 1, 0)] * 1000)
    first = next(t for t in range(10, 99) if (t**0.5 - 3) ** 2 > sum(1 / np.arange(9, t)))
    assert (ledger.held, ledger.rounds) == (False, first)
    restored = Game(protocol).ledger.restored(json.loads(dumps(ledger.saved())))
    assert restored.bound == pytest.approx(ledger.bound)


def test_many_experts_cannot_each_spend_the_whole_of_w():
    """In units of one round's regret, R = t and V = 2t − 5, and each expert adds t to W."""
    ledger = ledger_after(Quantiles(200, [0.5]), [([[0]] * 199 + [[1]], [1], 0)] * 1000)
    first = next(t for t in range(5, 99) if (t - 2 * (2 * t - 5) ** 0.5) ** 2 > t)
    assert (ledger.held, ledger.rounds) == (False, first)


@pytest.mark.parametrize("slip", [0.0, 4.0, 1e6])
def test_the_kernels_referee_judges_a_bad_learner_as_the_general_one_does(monkeypatch, slip):
    advice, outcomes = season()
    advice[::7, 1] = np.nan
    monkeypatch.setattr(kernel, "_predict", lambda tangents, leads, said, _: said[-1] + slip)
    result = combine(advice, outcomes, real=True, discount=0.99)
    *_, (_, _, game) = Transcript(Game(result.protocol), result.transcript.moves).replayed()
    assert not result.held
    assert [each.held for each in result.guarantees] == [x.held for x in game.ledger.guarantees]
    assert result.game.ledger.excesses == pytest.approx(game.ledger.excesses, rel=1e-7)


def stated_in(unit):
    """Games whose bound is two units, with the moves of a round that adds one to a regret."""
    bound = repr(2 * unit)
    return [
        (Standard(2, "absolute", real=True, bound=bound), ([0, unit], unit, 0)),
        (Standard(2, "absolute", range=(0, unit), bound=bound), ([0, unit], unit, 0)),
        (Standard(2, f"{unit!r}*absolute", bound=bound), ([0, 1], 1, 0)),
        (Quantiles(2, [0.5], bound=bound), ([[0], [2 * unit]], [2 * unit], 0)),
        *([(Hedge(2, bound=bound), (None, [0, 1], [0, unit]))] if unit <= 1 else []),
    ]


@pytest.mark.parametrize("unit", [1e-40, 1e-12, 0.1, 1e30])
def test_a_stated_bound_gives_the_same_verdict_in_any_units(unit):
    for protocol, moves in stated_in(unit):
        ledger = ledger_after(protocol, [moves] * 5)
        assert (ledger.held, ledger.rounds) == (False, 3), protocol


@pytest.mark.parametrize("unit", [2.0**-100, 1.0, 2.0**100])
def test_rounding_alone_breaks_a_stated_bound_in_no_units(unit):
    protocol = Standard(1, "absolute", real=True, bound=0.3 * unit)
    ledger = ledger_after(protocol, [([0], 0.1 * unit, 0)] * 3)
    assert ledger.regret > ledger.bound
    assert ledger.held


def test_a_violation_in_small_units_is_found_and_certified():
    protocol = Standard(2, "1e-12*absolute", bound="1e-12 * sqrt(t)")
    verdict = stress(protocol, learners.Mean(), rounds=20, steps=300)
    assert (verdict.verdict, verdict.kind) == ("violated", "algorithmic")


@pytest.mark.parametrize(
    "options", [{"real": True}, {"real": True, "compiled": False}, {"levels": [0.5]}]
)
def test_units_too_small_to_square_are_refused_and_all_others_are_in_proportion(options):
    advice, outcomes = np.tile([1.0, 3.0], (30, 1)), np.ones(30)
    advice[:2] = 1.0
    advice = advice[..., None] if "levels" in options else advice
    usual = combine(advice, outcomes, **options).forecasts
    assert usual[-1] < 1.1
    small = combine(advice * 1e-148, outcomes * 1e-148, **options)
    assert small.held
    assert small.forecasts / 1e-148 == pytest.approx(usual)
    with pytest.raises(InputError, match="round 3: the experts' errors are at most 2e-170"):
        combine(advice * 1e-170, outcomes * 1e-170, **options)
    advice[5:], outcomes[5:] = advice[5:] * 1e-170, 1e-170
    assert combine(advice, outcomes, **options).held


def test_absolute_loss_squares_nothing_and_a_live_forecaster_refuses_too():
    tiny = combine([[1e-170, 3e-170]] * 30, [1e-170] * 30, ["absolute"], real=True)
    assert tiny.forecasts[-1] / 1e-170 == pytest.approx(1)
    forecaster = Forecaster(2, real=True)
    forecaster.predict([1e-170, 3e-170])
    with pytest.raises(InputError, match="cannot be squared"):
        forecaster.update(1e-170)


@pytest.mark.parametrize("bound", [1, None])
def test_one_huge_outcome_that_nobody_foresaw_hides_no_regret(bound):
    rounds = [([0, 0], 0, 1e6), *[([0, 1], 1, 0)] * 40]
    ledger = ledger_after(Standard(2, "square", real=True, bound=bound), rounds)
    assert not ledger.held
    assert ledger.regret[0] < ledger.bound[0] + 2
