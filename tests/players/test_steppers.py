"""Every stepper, through `combine`, `Forecaster` and `Match`, against the general path."""

import pickle

import numpy as np
import pytest

from players import Match, experts, learners, realities
from players.runners.fast import Way
from players.runners.route import forced
from protocols import InputError, Multiobjective, Round
from scenarios import Forecaster, combine
from tests.helpers import noisy, played
from tests.players.paths import (
    COMPILES,
    PIECES,
    assert_paths_agree,
    assert_same_game,
    fed,
    interpreted,
    played_by,
)

IN_VECTORS = "plain", "relation", "blends"


def cases(names, ways=(Way.INTERPRETED, Way.COMPILED, Way.VECTOR)):
    """Each of these pieces, in each of these ways that can play it."""
    return pytest.mark.parametrize(
        ("way", "name"),
        [
            pytest.param(way, name, marks=() if way is Way.INTERPRETED else COMPILES)
            for way in ways
            for name in names
            if way is not Way.VECTOR or name in IN_VECTORS
        ],
    )


ON_TIME = [name for name in PIECES if "delay" not in name]
ONE_OF_EACH = "plain", "switching", "range", "classes", "reals"


def forecaster(options, **more):
    return Forecaster(**{"experts": 3} | options | more)


@cases(PIECES)
def test_a_table_has_the_forecasts_ledger_and_plots_of_the_general_path(way, name):
    advice, outcomes, options = PIECES[name]
    fast, general = assert_paths_agree(advice, outcomes, way=way, **options)
    for ours, theirs in zip(
        fast.recorder.trace.table(fast.game.protocol),
        general.recorder.trace.table(general.game.protocol),
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-11)
    assert fast.game.ledger.excess == pytest.approx(general.game.ledger.excess)


@cases(ON_TIME)
def test_a_forecaster_plays_as_on_the_general_path(way, name):
    advice, outcomes, options = PIECES[name]
    general = forecaster(options, compiled=False)
    with played_by(way):
        fast = forecaster(options)
        for rows in slice(0, 1), slice(1, 9), slice(9, None):
            expected = fed(general, advice[rows], outcomes[rows])
            assert fed(fast, advice[rows], outcomes[rows]) == pytest.approx(expected, abs=1e-9)
            assert_same_game(fast.game, general.game)


@cases([name for name in ON_TIME if "blends" not in name])
def test_a_match_and_its_fork_play_as_on_the_general_path(way, name):
    advice, outcomes, options = PIECES[name]
    protocol = forecaster(options).game.protocol
    learner = learners.ScaleFree if "real" in options else learners.Defensive
    game = list(zip(advice, outcomes, strict=True))
    general, expected = played(protocol, game, learner(), compiled=False)
    with played_by(way):
        fast, first = played(protocol, game[:9], learner())
    fast.offer(advice[9])
    for match in fast.fork(), fast:
        match.reveal(outcomes[9])
        for row, outcome, forecast in zip(advice[10:], outcomes[10:], expected[10:], strict=True):
            assert match.offer(row) == pytest.approx(forecast, abs=1e-9)
            match.reveal(outcome)
        assert_same_game(match.game, general.game)
    assert first == pytest.approx(expected[:9], abs=1e-9)


@cases(ONE_OF_EACH)
def test_players_get_real_rounds_which_go_on_showing_their_own_time(way, name):
    advice, outcomes, options = PIECES[name]
    protocol = forecaster(options).game.protocol
    learner = learners.ScaleFree if "real" in options else learners.Defensive

    def rounds(**settings):
        match = Match(protocol, learner(), **settings)
        seen = []
        for row, outcome in zip(advice[:5], outcomes, strict=False):
            seen.append(match.round)
            match.offer(row)
            seen += match.reveal(outcome)
        return seen

    with played_by(way):
        seen = rounds()
    for fast, general in reversed(list(zip(seen, rounds(compiled=False), strict=True))):
        assert type(fast) is Round
        assert (fast.number, fast.ledger.rounds) == (general.number, general.ledger.rounds)
        assert fast.previous == general.previous
        ledger = pickle.loads(pickle.dumps(fast.ledger))
        assert ledger.regret == pytest.approx(general.ledger.regret)
        if general.outcome is not None:
            assert fast.scores.table == pytest.approx(general.scores.table)
            returns = general.bet.log_returns(general.forecast)
            assert fast.bet.log_returns(general.forecast) == pytest.approx(returns, abs=1e-12)


@pytest.mark.parametrize("way", [Way.INTERPRETED, pytest.param(Way.VECTOR, marks=COMPILES)])
def test_a_fork_of_a_match_goes_on_to_the_last_digit(way):
    pool = [experts.Laplace(), experts.Constant(0.7)]
    with played_by(way):
        match = Match(Multiobjective(2), learners.Defensive(), pool, realities.Bernoulli())
        match.play(3)
    twin = match.fork()
    assert twin.play(2).ledger.guarantees == match.play(2).ledger.guarantees


@pytest.mark.parametrize("way", [Way.INTERPRETED, pytest.param(Way.VECTOR, marks=COMPILES)])
def test_a_round_that_is_kept_for_long_still_shows_its_own_ledger(way):
    advice, outcomes = noisy(10_000 if way is Way.VECTOR else 600, 2)
    with played_by(way):
        match = Match(Multiobjective(2), learners.Defensive())
        for number, (row, outcome) in enumerate(zip(advice, outcomes, strict=True)):
            if number == 20:
                kept = match.round
            match.offer(row)
            match.runner.learn(outcome)
    expected = combine(advice[:20], outcomes[:20]).game.ledger
    assert kept.ledger.regret == pytest.approx(expected.regret)


@cases(PIECES, ways=(Way.INTERPRETED, Way.COMPILED))
def test_neither_the_backend_nor_the_size_of_a_block_changes_a_digit(way, name):
    advice, outcomes, options = PIECES[name]
    whole = interpreted(advice, outcomes, **options)
    with played_by(way, 7):  # so that blocks begin between folds
        blocks = combine(advice, outcomes, **options)
    assert blocks.forecasts.tolist() == whole.forecasts.tolist()
    assert blocks.guarantees == whole.guarantees


@pytest.mark.parametrize("name", ON_TIME)
def test_a_run_in_pieces_equals_the_single_run_to_the_last_digit(name, here):
    advice, outcomes, options = PIECES[name]
    whole = combine(advice, outcomes, **options)
    cuts = [slice(0, 1), slice(1, 13), slice(13, None)]
    parts = [combine(advice[at], outcomes[at], state="s.json", **options) for at in cuts]
    assert np.concatenate([part.forecasts for part in parts]).tolist() == whole.forecasts.tolist()
    assert parts[-1].guarantees == whole.guarantees


@pytest.mark.parametrize("name", ON_TIME)
@pytest.mark.parametrize("compiled", [None, pytest.param(Way.COMPILED, marks=COMPILES)])
def test_a_live_forecaster_and_a_replay_have_every_digit_of_the_table(name, compiled):
    advice, outcomes, options = PIECES[name]
    table = combine(advice, outcomes, **options)
    with forced(compiled):
        live = forecaster(options)
    assert fed(live, advice, outcomes).tolist() == table.forecasts.tolist()
    assert live.guarantees == table.guarantees
    *_, (_, _, replayed) = table.transcript.replayed()
    assert replayed.ledger.guarantees == table.guarantees


@pytest.mark.parametrize("name", ["plain", "discount", "range", "classes", "blends", "reals"])
def test_ids_and_pickles_leave_a_live_forecaster_every_digit_and_its_capital(name):
    advice, outcomes, options = PIECES[name]
    table = combine(advice, outcomes, **options)
    live = forecaster(options)
    for at, (row, outcome) in enumerate(zip(advice, outcomes, strict=True)):
        id = at if at % 5 == 3 else None
        assert np.array_equal(live.predict(row, id), table.forecasts[at])
        if at % 4 == 2:
            live = pickle.loads(pickle.dumps(live))
        live.update(outcome, id)
    assert live.guarantees == table.guarantees
    assert live.game.log_capital == pytest.approx(table.game.log_capital, abs=1e-12)


@pytest.mark.parametrize("name", ["delay", "classes, delay"])
def test_late_outcomes_give_a_live_forecaster_every_digit_of_a_table_with_a_delay(name):
    advice, outcomes, options = PIECES[name]
    delay = options["delay"]
    options = {"classes": 3} if "classes" in options else {}
    table = combine(advice, outcomes, delay=delay, **options)
    live = forecaster(options)
    for at in range(len(advice) + delay):
        if at < len(advice):
            assert np.array_equal(live.predict(advice[at], at), table.forecasts[at])
        if at >= delay:
            live.update(outcomes[at - delay], at - delay)
    assert_same_game(live.game, table.game)


@pytest.mark.parametrize("delay", [0, 2])
def test_illegal_advice_is_placed(delay):
    advice, outcomes = noisy(50, 11)
    advice[30, 9] = -1e-300
    with pytest.raises(InputError, match=r"row 31: expert10: .* not -1e-300"):
        combine(advice, outcomes, delay=delay)


@cases(ONE_OF_EACH)
def test_a_forecaster_refuses_what_the_general_path_does_and_carries_on(way, name):
    advice, outcomes, options = PIECES[name]

    def refusals(live):
        live.predict(advice[1])
        with pytest.raises(InputError) as of_advice:
            live.predict(np.full_like(advice[1], np.inf))
        with pytest.raises(InputError) as of_outcome:
            live.update(np.inf)
        live.update(outcomes[1])
        return str(of_advice.value), str(of_outcome.value)

    general = forecaster(options, compiled=False)
    with played_by(way):
        fast = forecaster(options)
        assert refusals(fast) == refusals(general)
    assert_same_game(fast.game, general.game)


@cases(["plain", "switching", "discount", "blends"], ways=(Way.INTERPRETED, Way.VECTOR))
def test_newcomers_and_provisional_rows_fit_between_stretches(way, name):
    advice, outcomes = noisy(60, 4)
    advice[:20, 1] = advice[:35, 3] = np.nan
    piece = {key: value for key, value in PIECES[name][2].items() if key != "priors"}
    assert_paths_agree(advice, [*outcomes[:-2], np.nan, np.nan], way=way, newcomers=True, **piece)
