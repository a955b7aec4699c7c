"""Which way a game is played."""

import copy

import numpy as np
import pytest

from players import Match, experts, learners, realities
from players.runners.fast import FastRunner, Job, Way
from players.runners.general import GeneralRunner
from players.runners.route import CACHED_GAME, forced, route, runner_for
from protocols import Multiobjective, Standard
from scenarios import Forecaster, combine
from tests.helpers import figures, noisy
from tests.players.paths import COMPILES, PIECES, assert_same_game, fed, python

TABLE = Job(compiled=None, live=True, usual_players=True, blended=False, in_rows=True)
LIVE = TABLE._replace(in_rows=False)
MATCH = LIVE._replace(live=False)


@COMPILES
@pytest.mark.parametrize(
    ("protocol", "job", "rounds", "way"),
    [
        (Multiobjective(4), TABLE, 1, Way.INTERPRETED),
        (Multiobjective(4), TABLE, 99_000, Way.INTERPRETED),
        (Multiobjective(4), TABLE, 100_000, Way.VECTOR),
        (Multiobjective(4), TABLE._replace(late=True), 100_000, Way.COMPILED),
        (Multiobjective(4), TABLE._replace(compiled=False), 100_000, Way.GENERAL),
        (Multiobjective(4, switching=0.1), TABLE, 100_000, Way.COMPILED),
        (Multiobjective(4, ["all"]), TABLE, 15_000, Way.INTERPRETED),
        (Multiobjective(4, ["all"]), TABLE, 100_000, Way.COMPILED),
        (Multiobjective(4, classes=100), TABLE, 500, Way.INTERPRETED),
        (Multiobjective(200), TABLE, 1000, Way.GENERAL),
        (Multiobjective(10_000), TABLE, 1000, Way.VECTOR),
        (Multiobjective(4), LIVE, 1000, Way.INTERPRETED),
        (Multiobjective(4), LIVE, 30_000, Way.VECTOR),
        (Multiobjective(4), MATCH, 29_000, Way.GENERAL),
        (Multiobjective(4), MATCH, 30_000, Way.VECTOR),
        (Multiobjective(4, classes=3), MATCH, 30_000, Way.COMPILED),
    ],
)
def test_the_way_follows_from_the_size(protocol, job, rounds, way):
    assert route(protocol, job._replace(rounds=rounds)).way is way


@pytest.mark.parametrize(
    "rules", [{"bound": "t"}, {"signals": [1]}, {"second_guessing": True}, {"bounds": [1, 1]}]
)
def test_a_piece_that_the_loops_do_not_know_goes_to_the_general_runner(rules):
    def kind(**rules):
        return type(runner_for(Multiobjective(2, **rules), learners.Defensive(), compiled=True))

    assert kind(sleep=True, discount=1, bound=None) is FastRunner
    assert kind(**rules) is GeneralRunner
    assert not issubclass(FastRunner, GeneralRunner)


def test_a_patched_learner_is_not_replaced_by_the_loops(monkeypatch):
    monkeypatch.setattr(learners.Defensive, "predict", lambda self, round: 0.25)
    assert combine([[0.5, 0.7]], [1], compiled=True).forecasts.tolist() == [0.25]


@COMPILES
@pytest.mark.parametrize("name", ["switching", "classes", "range", "reals"])
@pytest.mark.parametrize("compiled", [True, None])
def test_a_short_match_is_compiled_only_if_it_is_told_to_be(name, compiled):
    advice, outcomes, options = PIECES[name]
    protocol = Forecaster(3, **options).game.protocol
    learner = learners.ScaleFree() if name == "reals" else learners.Defensive()
    with forced(None) as taken:
        match = Match(protocol, learner, compiled=compiled)
    match.offer(advice[0])
    match.reveal(outcomes[0])
    assert taken == [Way.COMPILED if compiled else Way.GENERAL]


@COMPILES
def test_a_match_is_compiled_as_soon_as_a_long_play_is_asked_for():
    class Enough(BaseException):
        pass

    class Tired(realities.Bernoulli):
        def update(self, round):
            if round.number == 3:
                raise Enough

    with forced(None) as taken:
        match = Match(Standard(2, "log"), learners.Defensive(), experts.Grid(2), Tired())
    match.play(2)
    with pytest.raises(Enough):
        match.play(30_000)
    assert taken == [Way.GENERAL, Way.VECTOR]


@COMPILES
@pytest.mark.parametrize(
    ("reality", "way"), [(realities.Greedy, Way.GENERAL), (realities.Contrarian, Way.VECTOR)]
)
def test_a_long_match_leaves_compiled_code_if_a_player_keeps_reading_the_ledger(reality, way):
    with forced(None) as taken:
        match = Match(Standard(2, "square"), learners.Defensive(), experts.Grid(2), reality())
    match.runner.expect(30_000)
    assert match.play(1001).ledger.held
    assert taken == [Way.VECTOR, way]


def test_a_small_job_does_not_even_import_the_compiler():
    code = """
import scenarios, sys
scenarios.combine([[.1, .2]] * 99, [1] * 99)
scenarios.run('standard')
live = scenarios.Forecaster(2)
for _ in range(2100):
    live.predict([.1, .2])
    live.update(1)
print({'numba', 'polars', 'matplotlib'} & set(sys.modules))
"""
    assert python(code)[0] == "set()"


@COMPILES
def test_a_provisional_row_after_a_long_table_does_not_ask_for_the_compiler():
    advice, outcomes = noisy(200_000, 2)
    with forced(None) as taken:
        combine(advice, [*outcomes[:-1], np.nan])
    assert (taken[0], taken[-1]) == (Way.VECTOR, Way.INTERPRETED)


@COMPILES
@pytest.mark.parametrize("cached", [True, False])
def test_a_live_forecaster_speeds_up_early_only_if_it_need_not_wait(cached, monkeypatch):
    if cached:
        fed(Forecaster(2, compiled=True), *noisy(1, 2))
    else:
        monkeypatch.setattr("numba.core.dispatcher.Dispatcher.signatures", [])
        monkeypatch.setattr("pathlib.Path.glob", lambda self, pattern: [])
    advice, outcomes = noisy(CACHED_GAME + 100, 2)
    with forced(None) as taken:
        live = Forecaster(2, ["square"])
    fed(live, advice, outcomes)
    assert taken[-2:] == [Way.INTERPRETED, Way.VECTOR if cached else Way.INTERPRETED]
    expected = combine(advice, outcomes, ["square"]).guarantees
    np.testing.assert_allclose(figures(live.guarantees), figures(expected), atol=1e-11)


@pytest.mark.parametrize("losses", [["log"], ["square"], ["all"], ["log", "square"]])
@pytest.mark.parametrize("copies", [False, True])
def test_a_game_that_gains_lanes_changes_its_way_unnoticed(losses, copies):
    """The first late round was answered by the kernels, and may be ended after they have left."""
    advice, outcomes = noisy(12, 3, asleep=0.2)
    advice[7] = np.nan
    games = []
    for compiled in None, False:
        live = Forecaster(3, losses, compiled=compiled, discount=0.9)
        fed(live, advice[:3], outcomes[:3])
        for number in range(3, 12):
            live.predict(advice[number], id=number)
            live = copy.deepcopy(live) if copies else live
            if number > 3:
                live.update(outcomes[number - 1], id=number - 1)
        games.append(live.game)
    assert_same_game(*games)


def test_late_rounds_under_one_closed_form_take_the_general_path():
    late = LIVE._replace(late=True, unusual=True)
    assert route(Standard(4, "log"), late).way is Way.GENERAL
    assert route(Multiobjective(4), late).way is Way.INTERPRETED
