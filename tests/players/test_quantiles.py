"""The protocol for quantiles, its bound, and the Learner who keeps it."""

import json
from functools import cache

import numpy as np
import pytest

from players import Match
from players.learners import QuantileMean
from protocols import Advice, Game, IllegalMove, InputError, Quantiles
from protocols.bounds.quantile_bound import LaneSums
from scenarios.storage.files import dumps

LEVELS = [0.1, 0.5, 0.9]
GAP = [np.nan] * 3


def regrets_after(protocol, advice, forecast, outcome):
    game = Game(protocol)
    game.advise(advice)
    game.bet(None)
    game.predict(forecast)
    game.decide(outcome)
    return game.ledger


@pytest.mark.parametrize("outcome", [-3.0, 1.5, 4.0, 9.0])
def test_the_loss_is_half_of_the_weighted_interval_score(outcome):
    low, median, high, alpha = 1.0, 2.0, 6.0, 0.2
    interval = high - low + 2 / alpha * (max(low - outcome, 0) + max(outcome - high, 0))
    score = (abs(outcome - median) / 2 + alpha / 2 * interval) / 1.5
    ledger = regrets_after(Quantiles(1, LEVELS), [[0, 0, 0]], [low, median, high], outcome)
    assert ledger.guarantees[0].learner_loss == pytest.approx(score / 2)


def test_a_skipped_or_unscored_series_adds_nothing_to_the_regret():
    advice = [[[2, 2, 2], GAP, [7, 7, 7]], [GAP, [8, 8, 8], [7, 7, 7]]]
    ledger = regrets_after(Quantiles(2, LEVELS, 3), advice, np.zeros((3, 3)), [2, 2, np.nan])
    assert ledger.regret == pytest.approx([(1 - 0) / 3, (1 - 3) / 3])


@pytest.mark.parametrize("advice", [[3, 2, 4], [1, np.nan, 4], [1, 2, np.inf]])
def test_the_game_refuses_crossing_or_incomplete_advice(advice):
    with pytest.raises(IllegalMove, match="odd: quantiles must be complete, never fall"):
        Game(Quantiles(["fine", "odd"], LEVELS)).advise([[1, 2, 3], advice])


def test_the_game_refuses_a_forecast_that_crosses():
    with pytest.raises(IllegalMove, match="never falling"):
        regrets_after(Quantiles(1, LEVELS), [[1, 2, 3]], [1, 3, 2], 0)


@pytest.mark.parametrize("piece", [{"discount": 0.9}, {"switching": 0.1}, {"priors": [1, 2]}])
def test_a_piece_that_the_proof_does_not_cover_is_refused(piece):
    with pytest.raises(InputError, match="does not cover"):
        Quantiles(2, LEVELS, **piece)


@cache
def hostile_game(seed, scale=1.0, copies=1, rounds=60):
    """Experts skip, doubt and join. Outcomes are late, out of order, and far from Learner."""
    random = np.random.default_rng(seed)
    protocol = Quantiles(3, LEVELS, 2 * copies, sleep=True, late=True, newcomers=True)
    match, due, forecasts = Match(protocol, QuantileMean()), {}, []
    for number in range(1, rounds + 1):
        count = 3 + (number >= 20)
        advice = np.sort(random.normal(size=(count, 2, 3))) + 3 * np.arange(count)[:, None, None]
        advice[random.random((count, 2)) < 0.3] = np.nan
        advice *= scale * 10.0 ** random.integers(2)
        confidence, joining = random.choice([0.3, 1], count), ["new"] * (number == 20)
        said = Advice(np.tile(advice, (1, copies, 1)), confidence, joining=joining)
        forecasts.append(match.offer(said))
        outcome = np.full(2 * copies, scale * (200 if number % 25 < 18 else -200))
        due.setdefault(number + random.choice([0, 0, 1, 9]), {})[number] = outcome
        match.reveal(due.pop(number, {}))
    return np.array(forecasts), match.game.ledger


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_with_sleep_newcomers_and_outcomes_out_of_order(seed):
    _, ledger = hostile_game(seed)
    assert ledger.held
    assert ledger.lanes > 2
    assert max(each.tightness for each in ledger.guarantees) > 0.3


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**70])
def test_other_units_change_the_forecasts_in_proportion(scale):
    forecasts, ledger = hostile_game(0, scale)
    assert ledger.held
    assert forecasts.tolist() == (scale * hostile_game(0)[0]).tolist()


def test_the_bound_does_not_grow_with_the_number_of_series():
    few, many = hostile_game(0)[1], hostile_game(0, copies=50)[1]
    assert many.bound == pytest.approx(few.bound)


@pytest.fixture
def equal_weights(monkeypatch):
    """Learner's usual weights never learn. The real ones seldom leave anybody to be followed."""
    monkeypatch.setattr(f"{QuantileMean.__module__}._exponential_weights", lambda _, heard: heard)


def ledger_when_one_of_eight_is_right():
    match = Match(Quantiles(8, LEVELS), QuantileMean())
    for _ in range(100):
        match.offer([[1, 1, 1]] + [[0, 0, 0]] * 7)
        match.reveal(1)
    return match.game.ledger


def test_following_a_leader_keeps_the_bound_however_poor_the_usual_weights_are(
    equal_weights, monkeypatch
):
    assert ledger_when_one_of_eight_is_right().held
    monkeypatch.setattr(QuantileMean, "update", lambda self, round: None)
    assert not ledger_when_one_of_eight_is_right().held


def test_a_leader_who_was_followed_is_dropped_when_he_goes_wrong(equal_weights, monkeypatch):
    monkeypatch.setattr(LaneSums, "has_room", False)
    match, forecasts = Match(Quantiles(8, [0.5]), QuantileMean()), []
    for outcome in [1] * 5 + [0] * 5:
        forecasts += match.offer([[1]] + [[0]] * 7).tolist()
        match.reveal(outcome)
    assert forecasts == [0] * 5 + [1, 1] + [0] * 3


def test_the_bound_is_twice_the_root_of_own_squares_plus_that_of_the_contested_ones():
    game = Game(Quantiles(2, [0.5]))
    for outcome in (6, 0, 6):  # the regrets are 3, −3, 3 and −20, −20, −20
        game.advise([[6], [-40]])
        game.bet(None)
        game.predict([0])
        game.decide(outcome)
    expected = 2 * np.sqrt([27, 1200]) + np.sqrt(9 + 9)
    assert game.ledger.bound == pytest.approx(expected)
    saved = json.loads(dumps(game.saved()))
    assert Game.restored(saved, game.protocol).ledger.bound == pytest.approx(expected)


def test_experts_on_neighbouring_floats_do_not_break_the_bound():
    pair = [2.0**70, np.nextafter(2.0**70, np.inf)]
    match = Match(Quantiles(2, [0.5]), QuantileMean())
    for _ in range(300):
        (forecast,) = match.offer(np.transpose([pair]))
        match.reveal(pair[0] if forecast == pair[1] else pair[1])
    assert match.game.ledger.regret.max() > 60 * (pair[1] - pair[0])
    assert match.game.ledger.held


@pytest.mark.parametrize("wild", [[1e9, 2e9, 3e9], [21, 22, 1e4], [0, 0, 0]])
def test_a_wild_expert_with_a_third_of_the_weight_does_not_move_the_forecast(wild):
    forecast = Match(Quantiles(3, LEVELS), QuantileMean()).offer([[21, 22, 23], [22, 23, 24], wild])
    assert forecast == pytest.approx([21.5, 22.5, 23.5])


def test_a_leader_is_not_followed_to_a_wild_value(equal_weights):
    match, others = Match(Quantiles(5, [0.5]), QuantileMean()), [[1], [0], [0], [-1]]
    for _ in range(5):
        match.offer([[2], *others])
        match.reveal(2)
    assert match.fork().offer([[2], *others])[0] > 1.5
    assert match.offer([[2000], *others]).tolist() == [1]


def test_an_outcome_shown_early_is_learnt_from_once():
    def third_forecast(signal):
        match = Match(Quantiles(2, LEVELS, 1, late=True), QuantileMean())
        advice = [[[0, 0, 0]], [[1, 1, 1]]]
        match.offer(advice)
        match.reveal({})
        second = match.offer(advice, signal)
        match.reveal({1: [1.0]})
        return second[0, 1], match.offer(advice)[0, 1]

    (early, after_early), (blind, after) = map(third_forecast, ({"early": {"1": [1.0]}}, None))
    assert blind == pytest.approx(0.5)
    assert early == after_early == after > 0.6


@pytest.mark.parametrize("late", [False, True])
def test_a_retracted_offer_leaves_no_trace(late):
    """The retracted offers bring other advice, a newcomer and a false early outcome."""

    def forecasts(retractions):
        random = np.random.default_rng(0)
        match, made = Match(Quantiles(3, LEVELS, late=late, newcomers=True), QuantileMean()), []
        for number in range(1, 7):
            for _ in range(retractions):
                other = Advice(np.arange(12).reshape(4, 3), joining=["new"])
                match.offer(other, {"early": {str(number - 1): 50.0}})
                match.runner.retract()
            made.append(match.offer(np.sort(random.normal(size=(3, 3))), {}).tolist())
            outcome = random.normal()
            if late:
                match.reveal({number - 1: outcome} if number > 1 else {})
            else:
                match.reveal(outcome)
        return made

    assert forecasts(retractions=2) == forecasts(retractions=0)
