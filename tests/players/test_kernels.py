"""The kernels, interpreted, against the general path, which is their definition."""

from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

from players import learners
from players.runners.kernels import bet_sums
from players.runners.kernels import class_round as classes
from protocols import Specialist
from scenarios import Forecaster, combine
from scenarios.testing import games
from tests.helpers import figures, noisy, played
from tests.players.paths import (
    HARD_CASES,
    as_table,
    assert_paths_agree,
    assert_same_game,
    spread_out,
)


@pytest.mark.parametrize(
    "losses",
    [
        "log",
        "square",
        "log square",
        "hellinger",
        "3*log 0.5*square",
        "log spherical beta(0.5,2) constant(1)",
        "log square band(0,0.25) band(0.25,0.5) band(0.5,1)",
    ],
)
@settings(max_examples=settings.default.max_examples // 2)
@given(games(Specialist(3, "log"), 40))
def test_the_paths_agree_on_sleep_infinities_and_edges(losses, game):
    assert_paths_agree(*as_table(game), losses.split())


@pytest.mark.parametrize(
    "piece", [{"switching": 0.05}, {"discount": 0.9}, {"discount": 0.3, "delay": 2}], ids=str
)
@settings(max_examples=settings.default.max_examples // 2)
@given(games(Specialist(3, "log"), 30))
def test_the_paths_agree_at_the_edges_with_each_piece(piece, game):
    assert_paths_agree(*as_table(game), None, **piece)


@pytest.mark.parametrize("losses", ["log", "square", "log square"])
@settings(max_examples=settings.default.max_examples // 4)
@given(games(Specialist(3, "log", classes=3), 12))
def test_classes_get_the_same_safe_forecasts_at_the_edges(losses, game):
    """Games part after a class that was all but ruled out, so each round has the same history."""
    advice, outcomes = as_table(game)
    fast = combine(advice, outcomes, losses.split(), classes=3)

    class Following(learners.Defensive):
        def predict(self, round):
            forecast = fast.forecasts[round.number - 1]
            assert forecast == pytest.approx(super().predict(round), abs=1e-9)
            return forecast

    match, _ = played(fast.protocol, zip(advice, outcomes, strict=True), Following())
    assert_same_game(fast.game, match.game)
    assert fast.held
    assert fast.game.log_capital < 1e-13


@pytest.mark.parametrize("prior", [1e-24, 1e-90])
def test_a_class_that_is_all_but_ruled_out_is_found_to_rounding_and_is_safe_if_it_happens(prior):
    # Square loss cannot tell 1e-17 from 1e-45, but log loss can, so later forecasts may part.
    advice = np.tile([[0.4, 0.57, 0.03], [0, 0.4, 0.6]], (12, 1, 1))
    fast, general = (
        combine(advice, [0] * 12, classes=3, priors=[prior, 1], compiled=c) for c in (None, False)
    )
    assert fast.forecasts[0] == pytest.approx(general.forecasts[0], abs=1e-15)
    for result in fast, general:
        assert result.held
        assert result.game.log_capital < 1e-13


@pytest.mark.parametrize("classes", [3, 20])
def test_the_joint_newton_step_finds_what_the_safe_search_finds(classes, monkeypatch):
    monkeypatch.setattr("protocols.spaces.class_search.joint_newton", lambda *arguments: False)
    assert_paths_agree(*spread_out(10, classes, 0.3), classes=classes)


@pytest.mark.parametrize("stretches", HARD_CASES)
@pytest.mark.parametrize("losses", [["log"], ["log", "square"], ["log", "spherical", "beta(2,3)"]])
def test_the_paths_agree_on_the_hard_cases(stretches, losses):
    advice, outcomes, lengths = zip(*stretches, strict=True)
    assert_paths_agree(np.repeat(advice, lengths, axis=0), np.repeat(outcomes, lengths), losses)


def test_the_paths_agree_where_a_loss_is_steep_at_the_far_edge():
    for loss in "hellinger", "2*hellinger":
        assert_paths_agree(np.full((50, 1), 1 - 1e-12), np.zeros(50), [loss])
    rows = [[1e-30, 1e-30, 1e-5], [1e-17, 1 - 1e-9, 5e-324], [1 - 2**-53, 1e-17, 1e-323]]
    assert_paths_agree(np.repeat(rows, [90, 9, 40], axis=0), np.ones(139), ["beta(.5,.5)", "2*log"])


@pytest.mark.parametrize("loss", ["square", "absolute"])
@pytest.mark.parametrize("scale", [1e-130, 1, 1e130])
def test_the_paths_agree_on_reals_while_some_experts_lead(loss, scale):
    random = np.random.default_rng(0)
    outcomes = random.normal(size=80)
    advice = outcomes[:, None] + random.normal(size=(80, 7)) * [0.01, 0.01, 1, 1, 1, 1, 1]
    advice[:, 2:] += 40  # the median is far off, and the reins hold the good experts back
    fast, general = (
        combine(scale * advice, scale * outcomes, [loss], real=True, compiled=c)
        for c in (None, False)
    )
    np.testing.assert_allclose(fast.forecasts, general.forecasts, 1e-9)
    np.testing.assert_allclose(figures(fast.guarantees), figures(general.guarantees), 1e-9)


def test_a_heavy_band_that_has_let_go_leaves_the_forecast_to_the_light_losses():
    advice = np.repeat([[0.1, 0.2], [0.4, 0.9]], [300, 3], axis=0)
    assert_paths_agree(advice, np.arange(303) % 7 == 0, ["square", "band(0.5,0.6)"])


def test_rows_with_ids_go_in_stretches_until_an_outcome_is_missing(here):
    advice, outcomes = noisy(30, 2)
    table = pl.DataFrame({"id": range(30), "a": advice[:, 0], "b": advice[:, 1], "y": outcomes})
    waiting = table.with_columns(y=pl.when(pl.col("id") != 12).then("y"))
    parts = [waiting[:15], pl.concat([table[12], table[15:]])]
    results = {}
    for compiled in None, False:
        spy = patch.object(Forecaster, "announce", autospec=True, side_effect=Forecaster.announce)
        with spy as announce:
            options = {"id": "id", "state": f"{compiled}.json", "compiled": compiled}
            results[compiled] = [combine(part, "y", **options) for part in parts]
        assert announce.call_count == 3  # the row without an outcome, and the two behind it

    live = Forecaster(2)
    expected = []
    for at, row in enumerate(advice):
        if at == 15:
            live.update(outcomes[12], id=12)
        expected.append(live.predict(row, id=at))
        if at != 12:
            live.update(outcomes[at], id=at)
    for first, second in results.values():
        assert [*first.forecasts, *second.forecasts[1:]] == pytest.approx(expected, abs=1e-12)
        np.testing.assert_allclose(figures(second.guarantees), figures(live.guarantees), atol=1e-12)


def test_late_outcomes_stand_in_the_transcript_where_the_general_path_puts_them():
    advice, outcomes = noisy(12, 2)
    fast, general = (
        combine(advice, [*outcomes[:-1], np.nan], delay=3, compiled=c) for c in (None, False)
    )
    assert fast.forecasts == pytest.approx(general.forecasts)
    moves = [[each.outcome for each in result.transcript.moves] for result in (fast, general)]
    assert moves[0] == moves[1]


def test_a_round_that_the_kernel_hands_back_is_balanced_by_the_general_path(monkeypatch):
    advice, outcomes = spread_out(8, 3)
    expected = combine(advice, outcomes, classes=3, discount=0.9)
    monkeypatch.setattr(classes, "defend", lambda *arguments: False)
    handed = combine(advice, outcomes, classes=3, discount=0.9)
    np.testing.assert_allclose(figures(handed.guarantees), figures(expected.guarantees), 1e-12)


@pytest.mark.parametrize("losses", [["log", "square"], ["log", "spherical"], ["all"]])
def test_following_a_leader_lets_the_capital_drift_by_less_than_the_tolerance(losses):
    for advice, outcome in ([0.97, 0.5], 1), ([2e-4, 0.3], 0), ([0.25, 0.5], 0):
        result = combine(np.tile(advice, (150, 1)), np.full(150, outcome), losses)
        assert result.game.log_capital < 150 * 1e-15


def test_newtons_method_needs_few_steps_on_ordinary_advice():
    with patch("players.runners.kernels.binary_round.bet_gap", wraps=bet_sums.bet_gap) as gap:
        combine(*noisy(200, 4))
    assert 200 * 2 <= gap.call_count < 200 * 2 * 4
