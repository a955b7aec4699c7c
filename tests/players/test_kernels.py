"""The kernels, interpreted, against the general path, which is their definition."""

from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

from players.runners.kernels import bet_sums
from players.runners.kernels import class_round as classes
from players.runners.kernels.kernel_runner import worth_compiling
from players.runners.kernels.steppers import Defence
from protocols import InputError, Multiobjective, Specialist
from scenarios import Forecaster, combine
from scenarios.testing import games
from tests.helpers import figures, noisy
from tests.players.paths import HARD_CASES, PIECES, as_table, assert_paths_agree, spread_out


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
    advice, outcomes = as_table(game)
    fast, general = (
        combine(advice, outcomes, losses.split(), classes=3, compiled=c) for c in (None, False)
    )
    assert fast.forecasts[0] == pytest.approx(general.forecasts[0], abs=1e-9)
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


@pytest.mark.parametrize("name", PIECES)
def test_the_paths_agree_on_forecasts_books_and_plots(name):
    advice, outcomes, options = PIECES[name]
    fast, general = assert_paths_agree(advice, outcomes, **options)
    for ours, theirs in zip(
        fast.recorder.trace.table(fast.game.protocol),
        general.recorder.trace.table(general.game.protocol),
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-11)
    assert fast.game.ledger.excess == pytest.approx(general.game.ledger.excess)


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


@pytest.mark.parametrize("name", [name for name in PIECES if "delay" not in name])
def test_a_run_in_pieces_equals_the_single_run_to_the_last_digit(name, here):
    advice, outcomes, options = PIECES[name]
    whole = combine(advice, outcomes, **options)
    cuts = [slice(0, 1), slice(1, 13), slice(13, None)]
    parts = [combine(advice[at], outcomes[at], state="s.json", **options) for at in cuts]
    assert np.concatenate([part.forecasts for part in parts]).tolist() == whole.forecasts.tolist()
    assert parts[-1].guarantees == whole.guarantees


@pytest.mark.parametrize("name", [name for name in PIECES if "delay" not in name])
def test_a_live_forecaster_and_a_replay_have_every_digit_of_the_table(name):
    advice, outcomes, options = PIECES[name]
    table, live = combine(advice, outcomes, **options), Forecaster(**{"experts": 3} | options)
    for row, outcome, forecast in zip(advice, outcomes, table.forecasts, strict=True):
        assert np.array_equal(live.predict(row), forecast)
        live.update(outcome)
    assert live.guarantees == table.guarantees
    *_, (_, _, replayed) = table.transcript.replayed()
    assert replayed.ledger.guarantees == table.guarantees


def test_rows_with_ids_go_in_stretches_until_an_outcome_is_missing(here):
    advice, outcomes = noisy(30, 2)
    table = pl.DataFrame({"id": range(30), "a": advice[:, 0], "b": advice[:, 1], "y": outcomes})
    waiting = table.with_columns(y=pl.when(pl.col("id") != 12).then("y"))
    parts, played = [waiting[:15], pl.concat([table[12], table[15:]])], {}
    for compiled in None, False:
        spy = patch.object(Forecaster, "announce", autospec=True, side_effect=Forecaster.announce)
        with spy as announce:
            options = {"id": "id", "state": f"{compiled}.json", "compiled": compiled}
            played[compiled] = [combine(part, "y", **options) for part in parts]
        assert announce.call_count == 3  # the row without an outcome, and the two behind it

    live = Forecaster(2)
    expected = []
    for at, row in enumerate(advice):
        if at == 15:
            live.update(outcomes[12], id=12)
        expected.append(live.predict(row, id=at))
        if at != 12:
            live.update(outcomes[at], id=at)
    for first, second in played.values():
        assert [*first.forecasts, *second.forecasts[1:]] == pytest.approx(expected, abs=1e-12)
        np.testing.assert_allclose(figures(second.guarantees), figures(live.guarantees), atol=1e-12)


@pytest.mark.parametrize("name", ["switching", "delay", "blends"])
def test_the_size_of_a_block_changes_nothing(name, monkeypatch):
    advice, outcomes, options = PIECES[name]
    whole = combine(advice, outcomes, **options)
    monkeypatch.setattr("players.runners.kernels.kernel_runner._ROUNDS", 7)
    blocks = combine(advice, outcomes, **options)
    assert blocks.forecasts.tolist() == whole.forecasts.tolist()
    assert blocks.guarantees == whole.guarantees


def test_late_outcomes_stand_in_the_transcript_where_the_general_path_puts_them():
    advice, outcomes = noisy(12, 2)
    fast, general = (
        combine(advice, [*outcomes[:-1], np.nan], delay=3, compiled=c) for c in (None, False)
    )
    assert fast.forecasts == pytest.approx(general.forecasts)
    moves = [[each.outcome for each in result.transcript.moves] for result in (fast, general)]
    assert moves[0] == moves[1]


@pytest.mark.parametrize("piece", [{}, {"switching": 0.01}, {"discount": 0.99}], ids=str)
def test_the_ledger_scores_the_announced_forecasts_and_not_the_weights(piece, monkeypatch):
    play = Defence.play

    def announce_zero(*arguments):
        accounts, forecasts, growth = play(*arguments)
        return accounts, 0 * forecasts, growth

    monkeypatch.setattr(Defence, "play", announce_zero)
    result = combine([[0.3, 0.7]] * 20, [1] * 20, ["square"], **piece)
    rounds = sum(piece.get("discount", 1) ** age for age in range(20))
    regrets = [each.regret for each in result.guarantees[:2]]
    assert regrets == pytest.approx([rounds * 0.51, rounds * 0.91])
    assert not any(each.held for each in result.guarantees)


def test_the_ledger_remembers_a_violation():
    advice, outcomes = np.tile([0.3, 0.7], (80, 1)), [1] * 10 + [0] * 70
    result = combine(advice, outcomes, ["square"], etas=[2.2], unchecked=True)
    assert not result.guarantees[1].held
    assert result.guarantees[1].regret < 0


def test_a_round_that_the_kernel_hands_back_is_balanced_by_the_general_path(monkeypatch):
    advice, outcomes = spread_out(8, 3)
    expected = combine(advice, outcomes, classes=3, discount=0.9)
    monkeypatch.setattr(classes, "defend", lambda *arguments: False)
    handed = combine(advice, outcomes, classes=3, discount=0.9)
    np.testing.assert_allclose(figures(handed.guarantees), figures(expected.guarantees), 1e-12)


@pytest.mark.parametrize("delay", [0, 2])
def test_illegal_advice_is_placed(delay):
    advice, outcomes = noisy(50, 11)
    advice[30, 9] = -1e-300
    with pytest.raises(InputError, match=r"row 31: expert10: .* not -1e-300"):
        combine(advice, outcomes, delay=delay)


def test_newcomers_and_provisional_rows_fit_between_stretches():
    advice, outcomes = noisy(60, 4)
    advice[:20, 1] = advice[:35, 3] = np.nan
    for piece in {}, {"switching": 0.1}, {"discount": 0.9}, {"blend": True}:
        assert_paths_agree(advice, [*outcomes[:-2], np.nan, np.nan], newcomers=True, **piece)


@pytest.mark.parametrize("losses", [["log", "square"], ["log", "spherical"], ["all"]])
def test_following_a_leader_lets_the_capital_drift_by_less_than_the_tolerance(losses):
    for advice, outcome in ([0.97, 0.5], 1), ([2e-4, 0.3], 0), ([0.25, 0.5], 0):
        result = combine(np.tile(advice, (150, 1)), np.full(150, outcome), losses)
        assert result.game.log_capital < 150 * 1e-15


def test_newtons_method_needs_few_steps_on_ordinary_advice():
    with patch("players.runners.kernels.roots.bet_gap", wraps=bet_sums.bet_gap) as gap:
        combine(*noisy(200, 4))
    assert 200 * 2 <= gap.call_count < 200 * 2 * 4


def test_an_ordinary_table_is_not_compiled_even_for_every_loss():
    every_loss = Multiobjective(4, ["all"])
    assert not worth_compiling(every_loss, 15_000)
    assert worth_compiling(every_loss, 100_000)
